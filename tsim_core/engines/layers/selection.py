"""An engine for a component's reduced form, where that form is much smaller."""

import contextlib
from collections.abc import Callable, Iterator
from typing import TYPE_CHECKING, Any, cast

from tsim_core.compiler import gf2
from tsim_core.compiler.layers import screening
from tsim_core.compiler.plan import Component, Rotation
from tsim_core.engines.interface import Engine
from tsim_core.support.errors import TooLargeError

if TYPE_CHECKING:
    from tsim_core.compiler.layers.reduction import Reduced

Ordinary = Callable[[Component], Engine]

_MOST_SPLITTING = 16  # steps that make superpositions without a fault


def reduced_engines(component: Component, ordinary: Ordinary) -> Iterator[Engine]:
    """The engines that are worth a look. `ordinary` gives one for any plain component."""
    if screening.may_permute(component):
        from tsim_core.compiler.layers.permutations import group_rotations

        found = group_rotations(component)
        if found.splitting <= min(_MOST_SPLITTING, len(found.steps) // 2):
            from tsim_core.engines.layers.sparse import SparseEngine

            with contextlib.suppress(TooLargeError):
                yield SparseEngine(component, found)
    if screening.may_reduce(component):
        from tsim_core.compiler.layers.reduction import reduce_layers

        reduced = reduce_layers(component)
        if 2 * _qubits_turned(reduced.rotations) <= _qubits_turned(component.rotations) or (
            reduced.spared >= screening.WIDE
        ):
            with contextlib.suppress(TooLargeError):
                yield _engine_of(reduced, ordinary)


def named_engine(name: str, component: Component) -> Engine:
    """The layers or the sparse engine, whether or not it pays."""
    from tsim_core.compiler.layers.permutations import group_rotations
    from tsim_core.compiler.layers.reduction import reduce_layers
    from tsim_core.engines.layers.engine import LayersEngine
    from tsim_core.engines.layers.sparse import SparseEngine

    if name == "sparse":
        return SparseEngine(component, group_rotations(component))
    return LayersEngine(reduce_layers(component))


def _qubits_turned(rotations: tuple[Rotation, ...]) -> int:
    return len(gf2.Echelon(rotation.axis.x for rotation in rotations).rows)


def _engine_of(reduced: "Reduced", ordinary: Ordinary) -> Engine:
    if core := reduced.as_component():
        return cast(Engine, _OnCore(ordinary(core), reduced.describe()))
    from tsim_core.engines.layers.engine import LayersEngine

    return LayersEngine(reduced)


class _OnCore:
    """An ordinary engine on what the reduction left. Its figures say so."""

    def __init__(self, engine: Engine, figures: dict[str, int | str]) -> None:
        self._engine, self._figures = engine, figures

    def __getattr__(self, name: str) -> Any:
        return getattr(self._engine, name)

    def describe(self) -> dict[str, int | str]:
        return self._figures | self._engine.describe()
