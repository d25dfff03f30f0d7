"""The exact chance that a noiseless component flips one output, within a budget of work."""

from fractions import Fraction
from functools import cached_property, reduce

import numpy as np

from tsim_core.compiler.plan import Component, Rotation
from tsim_core.compiler.products import Phased
from tsim_core.engines.dense.engine import DenseEngine
from tsim_core.sampling.reference.pauli_sums import PauliSums, plain_turns
from tsim_core.support.errors import TooLargeError

# For one component. These are counts and estimates, never the clock, so that runs agree.
_MOST_TERM_STEPS = 3_000_000
_MOST_TERM_STEPS_EACH = 300_000
_MOST_ENGINE_SECONDS = 2.0
_MOST_ENGINES = 4
_MOST_ENGINE_TURNS = 2000


class Chances:
    def __init__(self, component: Component) -> None:
        self._component, self._turns = component, plain_turns(component)
        self._steps_left, self._engines_left = _MOST_TERM_STEPS, _MOST_ENGINES
        self._known: dict[Phased, Fraction | None] = {}

    def of_flip(self, output: int) -> Fraction | None:
        """None if it is out of reach."""
        if self._turns is None:
            return None
        bits = zip(self._component.measured, self._component.flips, strict=True)
        factors = (Phased.from_pauli(pauli) for pauli, flips in bits if flips >> output & 1)
        product = reduce(Phased.times, factors, Phased())
        if product not in self._known:
            most = min(self._steps_left, _MOST_TERM_STEPS_EACH)
            chance, work = self._sums.chance_of_one(product, most)
            self._steps_left -= work
            self._known[product] = self._by_state_vector(product) if chance is None else chance
        return self._known[product]

    @cached_property
    def _sums(self) -> PauliSums:
        return PauliSums(self._turns or [], self._component.qubits)

    def _by_state_vector(self, product: Phased) -> Fraction | None:
        """With no other result measured, one walk gives the chance."""
        if not self._turns or len(self._turns) > _MOST_ENGINE_TURNS or not self._engines_left:
            return None
        self._engines_left -= 1
        rotations = tuple(Rotation(axis.to_pauli(), angle) for axis, angle in self._turns)
        alone = Component(self._component.qubits, rotations, (product.to_pauli(),))
        try:
            engine = DenseEngine(alone, forgets=False)
        except TooLargeError:
            return None
        if engine.seconds_per_shot > _MOST_ENGINE_SECONDS:
            return None
        draws = np.zeros((1, engine.decisions))
        chance = Fraction(float(engine.walk(np.zeros((1, 0), np.uint64), draws).sum()))
        return 1 - chance if engine.offset[0] else chance
