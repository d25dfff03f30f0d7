"""Which outputs a single fault flips, and how often."""

import contextlib
import heapq
from collections import Counter, defaultdict
from collections.abc import Sequence
from functools import cached_property, reduce
from operator import and_, itemgetter, or_

import numpy as np
import stim

from tsim_core.compiler import columns, gf2
from tsim_core.compiler.pipeline import plan_in_normal_form
from tsim_core.compiler.plan import Component, Outputs
from tsim_core.engines.choice import choose_engine
from tsim_core.engines.interface import Engine
from tsim_core.error_model.frames import frame_flips
from tsim_core.error_model.outcomes import Distribution, outcome_distributions
from tsim_core.ir.lowering import lower
from tsim_core.sampling.reference import NEARLY_NEVER
from tsim_core.support.errors import TooLargeError
from tsim_core.support.options import SamplerOptions

_MOST_OUTCOMES = 1024  # of one fault
_FEWEST_OUTCOMES = 8
_PATIENCE_WITH_IF = 30
_SECONDS_PER_DECISION = 3e-8  # spent outside the engine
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
        """The outputs that ever vary in the noiseless circuit, or that may."""
        if self._engine is None:
            return self.touched
        # Few walks show that an output varies; it takes many to be sure that it does not.
        if _differing(self._outcomes([0], 1.0)[0]) == self.touched:
            return self.touched
        return _differing(self.noiseless)

    @cached_property
    def noiseless(self) -> Distribution:
        return self._outcomes([0], self._resolution)[0]

    @cached_property
    def random(self) -> int:
        """The varying outputs that have no usual value, from which they nearly never differ."""
        if self._engine is None or not self.varying:
            return self.varying
        chances = self._chances.items()
        return sum((min(chance, 1 - chance) >= NEARLY_NEVER) << k for k, chance in chances)

    def flips(self, key: int) -> Distribution:
        """How the outputs differ from their usual values. A random one flips as in a frame."""
        flips: Distribution = defaultdict(float)
        if self.random == self.touched or not (key or self.varying & ~self.random):
            flips[0] = 1.0
        else:
            for outcome, probability in (self._faulty[key] if key else self.noiseless).items():
                flips[(outcome ^ self._usual) & ~self.random] += probability
        if not (key and self.random and self.component.guards):
            return flips
        with_random: Distribution = {}
        for shown, probability in flips.items():
            fitting = {f: n for f, n in self._frames[key].items() if f & ~self.random == shown}
            for whole, choices in (fitting or {shown: 1}).items():
                with_random[whole] = probability * choices / (sum(fitting.values()) or 1)
        return with_random

    @cached_property
    def _frames(self) -> dict[int, Counter[int]]:
        return dict(zip(self._keys, frame_flips(self.component, self._keys), strict=True))

    @cached_property
    def _chances(self) -> dict[int, float]:
        """That each varying output flips without noise."""
        chances = dict.fromkeys(gf2.ones(self.varying), 0.0)
        for outcome, probability in self.noiseless.items():
            for output in gf2.ones(outcome & self.varying):
                chances[output] += probability
        return chances

    @cached_property
    def _usual(self) -> int:
        likely = sum((chance > 0.5) << output for output, chance in self._chances.items())
        return next(iter(self.noiseless)) & ~self.varying | likely

    @cached_property
    def _faulty(self) -> dict[int, Distribution]:
        return dict(zip(self._keys, self._outcomes(self._keys, self._resolution), strict=True))

    def _outcomes(self, keys: Sequence[int], resolution: float) -> list[Distribution]:
        assert self._engine is not None
        is_thorough = len(keys) * self._seconds * self._decisions < _ESTIMATED_SECONDS
        return outcome_distributions(self._engine, self.component, keys, resolution, is_thorough)

    @cached_property
    def _engine(self) -> Engine | None:
        with contextlib.suppress(TooLargeError):
            engine = choose_engine(self.component, SamplerOptions())
            self._decisions = engine.decisions + 1
            self._seconds = engine.seconds_per_shot + _SECONDS_PER_DECISION * self._decisions
            least_walks = len(self._keys) * min(self._decisions, _FEWEST_OUTCOMES)
            # Conditional gates cannot be twirled, so they are worth a longer wait.
            patience = _PATIENCE_WITH_IF if self.component.is_adaptive else 1
            if least_walks * self._seconds < patience * _ESTIMATED_SECONDS:
                return engine
        if self.component.is_adaptive:
            raise TooLargeError(
                "The error model needs each fault simulated through the circuit's IF blocks, and "
                f"{len(self._keys):,} kinds of fault on {self.component.qubits:,} qubits are too "
                "many for that. Postselect, or give the decoder a model of your own."
            )
        self.was_too_large = True
        return None

    @property
    def _resolution(self) -> float:
        affordable = _ESTIMATED_SECONDS / (len(self._keys) * self._seconds)
        return 1 / min(max(affordable, _FEWEST_OUTCOMES), _MOST_OUTCOMES)


def _differing(outcomes: Distribution) -> int:
    return reduce(or_, outcomes) ^ reduce(and_, outcomes)


def key_of(component: Component, frame: int) -> int:
    return frame >> 64 * component.key_word & (1 << component.key_bits) - 1


class Responses:
    """The effect of each column of a circuit's plan.

    An output that the noiseless circuit fixes, or nearly, gets the exact distribution. A random
    one has no value to differ from, so a fault flips it as it would flip a Pauli frame.
    """

    def __init__(self, circuit: stim.Circuit) -> None:
        self.circuit = circuit
        plan = self.plan = plan_in_normal_form(circuit, lower(circuit), Outputs.DETECTORS)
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
