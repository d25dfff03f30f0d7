"""A marginal probability, decomposed and compiled, as a function of the key and the outcomes."""

from collections.abc import Callable

import numpy as np

from tsim_core.engines.zx.evaluation import Evaluator
from tsim_core.engines.zx.gadgets import Layout
from tsim_core.engines.zx.sketches import Sketch
from tsim_core.engines.zx.tensors import compile_tensors
from tsim_core.support.arrays import Floats, Words

# Terms that cancel leave a few units in the last place of the sum of their sizes.
_ROUNDING = 16 * np.finfo(np.float64).eps
_BATCH = 2**16  # evaluations held in memory at once


class Marginal:
    def __init__(self, sketch: Sketch, layout: Layout, progress: Callable[[int], object]) -> None:
        expansion = sketch.expansion
        root = sketch.scalar._replace(sums=expansion.expand_all(sketch.pieces, progress))
        tensors = compile_tensors(expansion.sums, root, sum(layout) + 1)
        self.terms = max(1, expansion.term_count) * sketch.repeats
        self._evaluator = Evaluator(tensors)
        self._exponent = tensors.exponent * (2 if sketch.squared else 1)
        self._squared = sketch.squared
        self._hidden_bits, self._cut_bits = sketch.hidden_bits, sketch.cut_bits

    def probabilities(self, parameters: Words) -> Floats:
        """The value for each row of key and outcome words."""
        fractions, exponents = np.frexp(self.roots(parameters))
        return np.ldexp(fractions**2, 2 * exponents + self._exponent)

    def roots(self, parameters: Words) -> Floats:
        """Square roots of the values, up to one common factor. They underflow much later."""
        hidden = 1 << self._hidden_bits
        totals = np.zeros(len(parameters))
        for rows, values in _blocks(len(parameters), hidden, max(1, _BATCH >> self._cut_bits)):
            repeated = np.repeat(parameters[rows], len(values), axis=0)
            roots = self._sum_cuts(repeated, np.tile(values, len(repeated) // len(values)))
            block = np.hypot.reduce(roots.reshape(-1, len(values)), axis=1)
            totals[rows] = np.hypot(totals[rows], block)
        return totals

    def _sum_cuts(self, parameters: Words, hidden: Words) -> Floats:
        shots, words = parameters.shape
        totals, sizes = np.zeros(shots, complex), np.zeros(shots)
        for rows, cuts in _blocks(shots, 1 << self._cut_bits, _BATCH):
            full = np.empty((rows.stop - rows.start, len(cuts), words + 1), np.uint64)
            full[:, :, :words] = parameters[rows, None]
            full[:, :, words] = hidden[rows, None] | cuts << np.uint64(self._hidden_bits)
            values, value_sizes = self._evaluator(full.reshape(-1, words + 1))
            totals[rows] += values.reshape(-1, len(cuts)).sum(axis=1)
            sizes[rows] += value_sizes.reshape(-1, len(cuts)).sum(axis=1)
        # A marginal may lack a constant phase or sign, along with its other common factors.
        found = np.abs(totals)
        found[found <= _ROUNDING * sizes] = 0
        return found if self._squared else np.sqrt(found)


def _blocks(rows: int, values: int, most: int) -> list[tuple[slice, Words]]:
    """Every row with every value below `values`, in blocks of at most `most` pairs."""
    width = min(values, most)
    height = most // width
    return [
        (slice(row, min(row + height, rows)), np.arange(first, first + width, dtype=np.uint64))
        for row in range(0, rows, height)
        for first in range(0, values, width)
    ]
