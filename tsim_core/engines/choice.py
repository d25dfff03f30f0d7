"""Choose an engine for a component."""

import math
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from functools import partial
from typing import Any, NamedTuple, cast

from tsim_core.compiler.plan import Component
from tsim_core.engines.dense.engine import DenseEngine
from tsim_core.engines.dense.merging import merge_rotations
from tsim_core.engines.dense.ordering import NARROW_ENOUGH, search_seconds, written_schedule
from tsim_core.engines.interface import Engine
from tsim_core.engines.layers.selection import named_engine, reduced_engines
from tsim_core.support.arrays import Floats, Words
from tsim_core.support.errors import TRY_DENSE, TooLargeError
from tsim_core.support.options import SamplerOptions, usable_cores

# The ZX engine takes seconds to start, which only a slow state vector repays.
_WORTH_COMPARING_SECONDS = 0.02
# On so few qubits the dense engine is asked first, and no reduction beats it if it is this quick.
_FEW_QUBITS = 16
_QUICK_SECONDS = 3e-6
# A reduction this quick is taken without a search for the best order of the unreduced rotations.
_QUICK_SECONDS_PER_ROTATION = 4e-8
# A search is put off if it would outlast this many shots, which it does only at a small width.
_FIRST_SHOTS = 4000
_WIDEST_AT_FIRST = 14


class FirstEngine(NamedTuple):
    engine: Engine
    repaid_at: float = math.inf  # the shots that repay a search for a better one

    @property
    def is_final(self) -> bool:
        return self.repaid_at == math.inf


def first_engine(component: Component, options: SamplerOptions) -> FirstEngine:
    """The rotations in their written order, if a few shots of that are quicker than a search."""
    if options.engine in ("auto", "dense") and not (options.strategy or component.is_adaptive):
        merged = merge_rotations(component)
        if written := written_schedule(merged, _WIDEST_AT_FIRST):
            engine = DenseEngine(component, schedule=written)
            if engine.width <= NARROW_ENOUGH and engine.seconds_per_shot < _QUICK_SECONDS:
                return FirstEngine(engine)
            repaid_at = search_seconds(len(merged.turns)) / engine.seconds_per_shot
            if repaid_at > _FIRST_SHOTS:
                return FirstEngine(engine, repaid_at)
    return FirstEngine(choose_engine(component, options))


def choose_engine(component: Component, options: SamplerOptions) -> Engine:
    if options.engine == "tableau" or component.is_adaptive:
        return _tableau_engine(component, options)
    if options.engine == "zx" or options.strategy:
        return _zx_engine(component, options)
    if options.engine == "dense":
        return _dense_engine(component, options)
    if options.engine != "auto":
        return named_engine(options.engine, component)
    return _quickest_engine(component, options)


def _quickest_engine(component: Component, options: SamplerOptions) -> Engine:
    ordinary = partial(_ordinary_engine, options=options)
    unreduced = ordinary(component) if component.qubits <= _FEW_QUBITS else None
    if unreduced and unreduced.seconds_per_shot < _QUICK_SECONDS:
        return unreduced
    found, unbeatable = [], _QUICK_SECONDS + _QUICK_SECONDS_PER_ROTATION * len(component.rotations)
    for engine in reduced_engines(component, ordinary):
        if not unreduced and engine.seconds_per_shot < unbeatable:
            return engine
        found.append(engine)
    if not found:
        return unreduced or ordinary(component)
    with suppress(TooLargeError):
        found.append(unreduced or _dense_engine(component, options))
    return min(found, key=lambda engine: engine.seconds_per_shot)


def _ordinary_engine(component: Component, options: SamplerOptions) -> Engine:
    try:
        dense = _dense_engine(component, options)
    except TooLargeError as too_wide:
        return cast(Engine, _LastResort(component, options, str(too_wide)))
    if dense.seconds_per_shot > _WORTH_COMPARING_SECONDS:
        from tsim_core.engines.zx.cost import estimate_seconds_per_shot

        if estimate_seconds_per_shot(component, int(options.max_terms)) < dense.seconds_per_shot:
            try:
                return _zx_engine(component, options)
            except TooLargeError:
                return dense
    return dense


def _dense_engine(component: Component, options: SamplerOptions) -> DenseEngine:
    return DenseEngine(component, threads=int(options.threads or usable_cores()))


def _tableau_engine(component: Component, options: SamplerOptions) -> Engine:
    from tsim_core.engines.tableau.engine import TableauEngine

    if options.engine not in ("auto", "tableau") or options.strategy:
        name = "ZX" if options.engine == "zx" or options.strategy else options.engine
        raise ValueError(
            f"The {name} engine cannot run gates that differ from shot to shot, as those under "
            "IF, loss, leakage and Kraus channels do. Use engine='auto' or 'tableau'."
        )
    try:
        return TableauEngine(component)
    except TooLargeError as refusal:
        if not component.is_adaptive:
            raise
        raise TooLargeError(
            f"{refusal} Beside IF, loss, leakage or damping, transversal layers and Toffoli gates "
            "are not reduced, and each damped qubit can add to the width."
        ) from None


def _zx_engine(component: Component, options: SamplerOptions) -> Engine:
    from tsim_core.engines.zx.engine import ZxEngine

    strategy = options.strategy or "cat5"
    return cast(Engine, ZxEngine(component, strategy=strategy, max_terms=int(options.max_terms)))


class _LastResort:
    """The ZX engine for a component that is too wide. Its refusals give the width too.

    It may accept a component for its probabilities, and refuse only when asked for a shot.
    """

    def __init__(self, component: Component, options: SamplerOptions, too_wide: str) -> None:
        self._too_wide = too_wide
        with self._naming_the_width():
            self._engine = _zx_engine(component, options)

    def __getattr__(self, name: str) -> Any:
        return getattr(self._engine, name)

    def walk(self, keys: Words, draws: Floats) -> Floats:
        with self._naming_the_width():
            return self._engine.walk(keys, draws)

    @contextmanager
    def _naming_the_width(self) -> Iterator[None]:
        try:
            yield
        except TooLargeError as refusal:
            message = f"{self._too_wide} The ZX engine refuses it too: {refusal}"
            raise TooLargeError(message.removesuffix(TRY_DENSE)) from None
