"""The ZX engine: autoregressive sampling from the marginals of a component."""

import math
import sys
import threading
from typing import TYPE_CHECKING

import numpy as np
from tqdm import tqdm

from tsim_core.compiler.plan import Component
from tsim_core.engines.interface import IMPOSSIBLE
from tsim_core.engines.zx.cost import MAX_ROTATIONS, seconds_per_shot
from tsim_core.engines.zx.decisions import earliest_first
from tsim_core.engines.zx.expansion import OverBudgetError
from tsim_core.engines.zx.gadgets import Layout
from tsim_core.engines.zx.sketches import Sketch, best_sketch
from tsim_core.engines.zx.strategies import CAT5_GROWTH, STRATEGIES
from tsim_core.support.arrays import Bits, Floats, Words
from tsim_core.support.distinct_rows import distinct_rows
from tsim_core.support.errors import TRY_DENSE, TooLargeError
from tsim_core.support.options import DEFAULT_MAX_TERMS

if TYPE_CHECKING:
    from tsim_core.engines.zx.marginals import Marginal

_QUIET_SECONDS = 2  # a compile shorter than this shows no progress bar
_LOG_SECONDS = 20  # and between its updates where they would pile up
_QUICK_TERMS = 20_000  # `describe` decomposes up to this many terms to count them


class ZxEngine:
    """It makes one decision for each quantum bit. Marginals are decomposed when first needed."""

    name = "zx"

    def __init__(
        self, component: Component, strategy: str = "cat5", max_terms: int = DEFAULT_MAX_TERMS
    ) -> None:
        bits, rotations = len(component.measured), len(component.rotations)
        if rotations > MAX_ROTATIONS:
            raise TooLargeError(
                f"A component has {rotations:,} non-Clifford rotations, for which Cat5 may need "
                f"2^{CAT5_GROWTH * rotations:.0f} stabilizer terms. The ZX engine takes at most "
                f"{MAX_ROTATIONS:,} rotations in a component.{TRY_DENSE}"
            )
        component, self._decisions_of_bits, self.readout = earliest_first(component)
        self.decisions = self.readout.shape[1]
        self.offset = np.zeros(bits, np.bool_)
        self._component, self._strategy, self._max_terms = component, strategy, max_terms
        self._layout = Layout.of(component)
        self._lock = threading.Lock()
        self._sketches: dict[int, Sketch] = {}
        self._conditionals: list[Marginal] | None = None
        self._joint: Marginal | None = None
        terms = self._sketch(bits).estimated_terms if bits else 0
        if terms > max_terms:
            raise self._refusal("One probability of", terms)
        self.seconds_per_shot = seconds_per_shot(bits, bits and bits * self._sketch(bits).work)

    def walk(self, keys: Words, draws: Floats) -> Floats:
        """For each shot and decision, the probability of 1 given the key and earlier ones."""
        conditionals = self._compiled_conditionals()
        result = np.empty(draws.shape)
        # Shots with one key and one prefix form a group, which is evaluated once.
        groups, group_of = distinct_rows(keys[:, : self._layout.key_words])
        groups = np.pad(groups, ((0, 0), (0, self._layout.outcome_words)))
        for bit, marginal in enumerate(conditionals):
            both = np.repeat(groups, 2, axis=0)
            both[1::2, self._layout.key_words + bit // 64] |= np.uint64(1 << bit % 64)
            result[:, bit] = _chance_of_one(marginal.roots(both).reshape(-1, 2))[group_of]
            branches = 2 * group_of + (draws[:, bit] < result[:, bit])
            taken = np.zeros(len(both), np.bool_)
            taken[branches] = True
            groups, group_of = both[taken], (np.cumsum(taken) - 1)[branches]
        return result

    def probabilities(self, keys: Words, bits: Bits) -> Floats:
        """For each key, the probability of its row of quantum bits."""
        with self._lock:
            if self._joint is None:
                sketch = self._new_sketch(len(self.offset), conditional=False)
                if sketch.estimated_terms > self._max_terms:
                    raise self._refusal("One probability of", sketch.estimated_terms)
                (self._joint,) = self._compile([sketch], "One probability of")
        padded = np.zeros((len(bits), 64 * self._layout.outcome_words), np.bool_)
        padded[:, : bits.shape[1]] = bits.astype(np.float32) @ self._decisions_of_bits.T % 2
        outcomes = np.packbits(padded, axis=1, bitorder="little").view("<u8")
        return self._joint.probabilities(np.hstack([keys[:, : self._layout.key_words], outcomes]))

    def describe(self) -> dict[str, int | str]:
        """The strategy, and the stabilizer terms of all marginals together."""
        with self._lock:
            if self._conditionals is not None:
                terms: int | str = sum(marginal.terms for marginal in self._conditionals)
            else:
                terms = self._count_terms()
        return {"strategy": self._strategy, "terms": terms}

    def _count_terms(self) -> int | str:
        sketches, estimate = self._priced_conditionals()
        if estimate > self._max_terms:
            return f"{_rough(estimate)} to sample, past max_terms"
        if estimate > _QUICK_TERMS:
            return _rough(estimate)
        try:
            for sketch in sketches:
                sketch.expansion.expand_all(sketch.pieces)
        except OverBudgetError:
            return "past max_terms"
        return sum(max(1, s.expansion.term_count) * s.repeats for s in sketches)

    def _new_sketch(self, bits: int, conditional: bool) -> Sketch:
        strategy = STRATEGIES[self._strategy]
        return best_sketch(self._component, bits, strategy, self._max_terms, conditional)

    def _sketch(self, bits: int) -> Sketch:
        if bits not in self._sketches:
            self._sketches[bits] = self._new_sketch(bits, conditional=True)
        return self._sketches[bits]

    def _priced_conditionals(self) -> tuple[list[Sketch], float]:
        """The marginals and their estimated terms, as far as the first that passes the limit."""
        sketches, total = [], 0.0
        for bits in range(1, len(self.offset) + 1):
            sketches.append(self._sketch(bits))
            total += sketches[-1].estimated_terms
            if total > self._max_terms:
                break
        return sketches, total

    def _compiled_conditionals(self) -> "list[Marginal]":
        with self._lock:
            if self._conditionals is None:
                sketches, estimate = self._priced_conditionals()
                if estimate > self._max_terms:
                    raise self._refusal("Sampling", estimate)
                self._conditionals = self._compile(sketches, "Sampling")
                self._sketches.clear()
            return self._conditionals

    def _compile(self, sketches: list[Sketch], task: str) -> "list[Marginal]":
        from tsim_core.engines.zx.marginals import Marginal  # loads JAX

        marginals, left = [], self._max_terms
        live = sys.stderr is not None and sys.stderr.isatty() or "ipykernel" in sys.modules
        with tqdm(
            desc="tsim: decomposing",
            total=round(sum(sketch.estimated_terms / sketch.repeats for sketch in sketches)),
            unit=" terms",
            delay=_QUIET_SECONDS if live else _LOG_SECONDS,
            mininterval=0.2 if live else _LOG_SECONDS,
            maxinterval=2 * _LOG_SECONDS,
            disable=sys.stderr is None,
            leave=False,
        ) as bar:
            for sketch in sketches:
                sketch.expansion.budget = left / sketch.repeats
                try:
                    marginals.append(Marginal(sketch, self._layout, bar.update))
                except OverBudgetError:
                    raise self._refusal(task, None) from None
                left -= marginals[-1].terms
        return marginals

    def _refusal(self, task: str, terms: float | None) -> TooLargeError:
        component = self._component
        size = "more" if terms is None else _rough(terms)
        return TooLargeError(
            f"{task} a component with {len(component.rotations)} non-Clifford rotations on "
            f"{component.qubits} qubits needs {size} stabilizer terms with strategy "
            f"'{self._strategy}', and the limit is max_terms={self._max_terms}. "
            f"Raise max_terms, or choose another strategy.{TRY_DENSE}"
        )


def _chance_of_one(roots: Floats) -> Floats:
    # Dividing by the sum of both outcomes, not by the last marginal, keeps errors from adding up.
    total = np.hypot(roots[:, 0], roots[:, 1])
    chance = (roots[:, 1] / np.where(total > 0, total, 1)) ** 2
    chance[chance < IMPOSSIBLE] = 0
    return chance


def _rough(terms: float) -> str:
    return f"about {terms:.2g}" if math.isfinite(terms) else "over 1e300"
