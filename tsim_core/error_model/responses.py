"""Which outputs a single fault flips, and how often."""

import contextlib
import heapq
from collections import defaultdict
from collections.abc import Sequence
from functools import cached_property, reduce
from operator import and_, itemgetter, or_

import numpy as np
import stim

from tsim_core.compiler import columns, gf2
from tsim_core.compiler.pipeline import compile_plan
from tsim_core.compiler.plan import Component, Outputs
from tsim_core.engines.choice import choose_engine
from tsim_core.engines.interface import Engine
from tsim_core.error_model.outcomes import Distribution, outcome_distributions
from tsim_core.support.errors import TooLargeError
from tsim_core.support.options import SamplerOptions

_MOST_OUTCOMES = 1024  # of one fault
_ESTIMATED_SECONDS = 10.0  # for one component; by the engine's estimate, so runs agree


class ComponentResponse:
    """What a component does to the outputs that it fixes when there is no fault.

    Nothing is simulated until it is asked for.
    """

    def __init__(self, component: Component, keys: Sequence[int]) -> None:
        self.component = component
        self.touched = reduce(or_, component.flips, 0)
        self.was_too_large = False
        self._keys = sorted({0, *keys})

    @cached_property
    def varying(self) -> int:
        """The outputs that are random in the noiseless circuit, or that may be."""
        if self._engine is None:
            return self.touched
        # Few walks show that an output varies; it takes many to be sure that it does not.
        for resolution in (1.0, self._resolution(self._engine)):
            (outcomes,) = outcome_distributions(self._engine, self.component, [0], resolution)
            varying = reduce(or_, outcomes) ^ reduce(and_, outcomes)
            if varying == self.touched:
                break
        return varying

    def flips(self, key: int) -> Distribution:
        return self._flips[key] if key and self.varying != self.touched else {0: 1.0}

    @cached_property
    def _flips(self) -> dict[int, Distribution]:
        assert self._engine is not None
        resolution = self._resolution(self._engine)
        found = outcome_distributions(self._engine, self.component, self._keys, resolution)
        noiseless, fixed = next(iter(found[0])), self.touched & ~self.varying
        flips: dict[int, Distribution] = {key: defaultdict(float) for key in self._keys}
        for key, outcomes in zip(self._keys, found, strict=True):
            for outcome, probability in outcomes.items():
                flips[key][(outcome ^ noiseless) & fixed] += probability
        return flips

    @cached_property
    def _engine(self) -> Engine | None:
        with contextlib.suppress(TooLargeError):
            engine = choose_engine(self.component, SamplerOptions())
            least_walks = len(self._keys) * (engine.readout.shape[1] + 1)
            if least_walks * engine.seconds_per_shot < _ESTIMATED_SECONDS:
                return engine
        self.was_too_large = True
        return None

    def _resolution(self, engine: Engine) -> float:
        seconds = len(self._keys) * engine.seconds_per_shot
        return max(1 / _MOST_OUTCOMES, seconds / _ESTIMATED_SECONDS)


def key_of(component: Component, frame: int) -> int:
    return frame >> 64 * component.key_word & (1 << component.key_bits) - 1


class Responses:
    """The effect of each column of a circuit's plan.

    An output that the noiseless circuit fixes gets the exact distribution. One that varies has no
    value to differ from, so a fault flips it as it would flip a Pauli frame.
    """

    def __init__(self, circuit: stim.Circuit) -> None:
        plan = self.plan = compile_plan(circuit, Outputs.DETECTORS)
        table = plan.noise.columns
        self.columns = columns.to_ints(table, np.arange(len(table.starts) - 1))
        difference = plan.constant ^ plan.noiseless_constant
        self.folded = gf2.from_words(difference)
        self._outputs = (1 << plan.num_outputs) - 1
        keyed = [frame for frame in self.columns if frame > self._outputs]
        frames = [self.folded ^ frame for frame in (0, *keyed)]
        self.components = [
            ComponentResponse(component, [key_of(component, frame) for frame in frames])
            for component in plan.components
        ]
        self.coins = [self.columns[index] for index in plan.noise.coin_columns]

    @property
    def varying(self) -> int:
        return reduce(or_, [*self.coins, *(part.varying for part in self.components)], 0)

    def of(self, column: int) -> Distribution:
        """The outputs that differ from a noiseless shot's when `column` is the only fault."""
        frame = column ^ self.folded
        flips = {frame & self._outputs: 1.0}
        if frame > self._outputs:
            for part in self.components:
                if key := key_of(part.component, frame):
                    flips = _combine(flips, part.flips(key))
        return flips


def _combine(first: Distribution, second: Distribution) -> Distribution:
    """The distribution of the XOR of two independent draws."""
    both: Distribution = defaultdict(float)
    for left, p in first.items():
        for right, q in second.items():
            both[left ^ right] += p * q
    if len(first) == 1 or len(both) <= _MOST_OUTCOMES:
        return both
    likeliest = heapq.nlargest(_MOST_OUTCOMES, both.items(), key=itemgetter(1))
    total = sum(probability for _, probability in likeliest)
    return {flips: probability / total for flips, probability in likeliest}
