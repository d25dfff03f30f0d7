"""Decomposing a diagram until only phase terms are left.

After each step the terms are reduced and split into connected pieces. The result is a sum of
products of sums, in which a piece that turns up twice is decomposed once.
"""

import random
from collections.abc import Callable, Hashable
from typing import NamedTuple

from tsim_core.engines.zx.diagram import Diagram
from tsim_core.engines.zx.phases import HALF_PI
from tsim_core.engines.zx.reduction import reduce
from tsim_core.engines.zx.scalar import PhaseTerm
from tsim_core.engines.zx.strategies import Strategy, guess_terms

_PROBES = 3
_DEEPEST = 200  # steps within steps; Python's stack holds little more


class Product(NamedTuple):
    """One stabilizer term: number * sqrt(2)^power * its phase terms * its sums."""

    number: complex
    power: int
    terms: list[PhaseTerm]
    sums: list[int]  # positions in `Expansion.sums`


class OverBudgetError(Exception):
    """The expansion has more terms than it was allowed."""


def _fingerprint(piece: Diagram) -> Hashable:
    """Equal for reduced pieces that differ only in the names of their hubs."""
    edges, phases, masks = piece.edges, piece.phases, piece.masks
    magic = piece.magic_spiders()
    among = sum(1 << v for v in magic)
    hubs = frozenset((edges[v], piece.parity(v)) for v in edges if not phases[v] % HALF_PI)
    return among, hubs, *[(edges[v] & among, phases[v], masks[v]) for v in magic]


class Expansion:
    """The sums of one decomposition. Each refers only to those before it."""

    def __init__(self, strategy: Strategy, budget: float) -> None:
        self.sums: list[list[Product]] = []
        self.term_count = 0
        self.budget = budget
        self._strategy = strategy
        self._progress: Callable[[int], object] | None = None
        self._known: dict[Hashable, int] = {}

    def expand_all(
        self, parts: list[Diagram], progress: Callable[[int], object] | None = None
    ) -> list[int]:
        """The positions of the sums that equal reduced, connected diagrams.

        After an `OverBudgetError`, raise `budget` and call again: finished sums are kept.
        """
        self._progress = progress
        return [self._expand(part, 0) for part in parts]

    def _expand(self, piece: Diagram, depth: int) -> int:
        fingerprint = _fingerprint(piece)
        if (position := self._known.get(fingerprint)) is not None:
            return position
        if depth > _DEEPEST or self.term_count > self.budget:
            raise OverBudgetError
        products = []
        for term in self._strategy(piece):
            reduce(term)
            if term.scalar.constant:
                sums = [self._expand(part, depth + 1) for part in term.pieces()]
                if all(self.sums[position] for position in sums):
                    products.append(Product(*term.scalar.factors(), sums))
        self._known[fingerprint] = len(self.sums)
        self.sums.append(products)
        self.term_count += len(products)
        if self._progress:
            self._progress(len(products))
        return len(self.sums) - 1


def estimate_terms(piece: Diagram, strategy: Strategy, enough: float) -> float:
    """The size of the expansion, from a few random paths through it (Knuth's estimator).

    It does not see pieces that repeat, and can miss a rare deep path. Once a path stands for
    `enough` terms, the rest of it is guessed.
    """
    rng = random.Random(0)
    total = 0.0
    for _ in range(_PROBES):
        waiting = [(piece, 1.0, 0)]
        while waiting:
            current, weight, depth = waiting.pop()
            if weight > enough or depth > _DEEPEST:
                total += max(weight, enough) * guess_terms(current)
                continue
            terms = strategy(current)
            for term in terms:
                reduce(term)
            terms = [term for term in terms if term.scalar.constant]
            weight *= len(terms)
            total += weight
            if terms:
                waiting += [(part, weight, depth + 1) for part in rng.choice(terms).pieces()]
        if total > 16 * _PROBES * enough:
            return total
    return total / _PROBES
