"""Weights on the vectors of an affine space over GF(2), which grows and shrinks as needed."""

from collections.abc import Callable, Sequence

import numpy as np

from tsim_core.compiler import gf2
from tsim_core.support.arrays import Floats, Indices, Words

_CASES_AT_ONCE = 1 << 16


class XorTable:
    """`weights[i]` belongs to `offset` plus the vectors of `basis` at the ones of i.

    A table that is not `weighted` follows only its basis, which is how large it would be.
    """

    def __init__(self, offset: int, weighted: bool = True) -> None:
        self.offset = offset
        self.basis: list[int] = []
        self.weights: Floats = np.ones(1)
        self._weighted = weighted

    def convolve(self, outcomes: Sequence[tuple[int, float]]) -> None:
        """Add one of these vectors, with its weight."""
        self.basis, indices = _span([*self.basis, *(vector for vector, _ in outcomes)])
        if not self._weighted:
            return
        old = np.pad(self.weights, (0, 2 ** len(self.basis) - len(self.weights)))
        every = np.arange(len(old))
        self.weights = np.zeros(len(old))
        for index, (_, weight) in zip(indices[-len(outcomes) :], outcomes, strict=True):
            self.weights += weight * (old[every ^ index] if index else old)

    def keep_zero(self, mask: int) -> None:
        """Drop the vectors that have a 1 within `mask`."""
        for bit in gf2.ones(mask):
            holders = sum((vector >> bit & 1) << i for i, vector in enumerate(self.basis))
            is_set = self.offset >> bit & 1
            if not holders:
                self.weights = self.weights * 0 if is_set else self.weights
                continue
            place = holders.bit_length() - 1
            pivot = self.basis.pop(place)
            self.basis = [vector ^ pivot * (vector >> bit & 1) for vector in self.basis]
            self.offset ^= pivot * is_set
            if self._weighted:
                images = [
                    1 << i | (holders >> i & 1) << place
                    for i in range(len(self.basis) + 1)
                    if i != place
                ]
                self.weights = self.weights[_all_sums(images) ^ is_set << place]

    def sum_out(self, mask: int, factors: Callable[[Words], Floats] | None) -> None:
        """Multiply by `factors` of the run of bits in `mask`, and then forget those bits."""
        if factors:
            inside, indices = _span([vector & mask for vector in self.basis])
            case_of = _all_sums(indices)
            cases = np.flatnonzero(np.bincount(case_of, self.weights))
            values = np.zeros(2 ** len(inside))
            start, words = gf2.lowest(mask), (mask.bit_count() + 63) // 64
            for some in np.array_split(cases, len(cases) // _CASES_AT_ONCE + 1):
                rows = np.tile(gf2.to_words((self.offset & mask) >> start, words), (len(some), 1))
                for place, vector in enumerate(inside):
                    rows[some >> place & 1 == 1] ^= gf2.to_words(vector >> start, words)
                values[some] = factors(rows)
            self.weights = self.weights * values[case_of]
        self.basis, indices = _span([vector & ~mask for vector in self.basis])
        self.offset &= ~mask
        if self._weighted:
            sums = np.bincount(_all_sums(indices), self.weights, 2 ** len(self.basis))
            self.weights = np.asarray(sums, np.float64)


def _span(vectors: Sequence[int]) -> tuple[list[int], list[int]]:
    """The vectors that are independent of those before them, and each vector in terms of those."""
    basis: list[int] = []
    reduced: dict[int, tuple[int, int]] = {}
    indices = []
    for vector in vectors:
        rest, index = vector, 0
        while rest and (known := reduced.get(rest.bit_length())):
            rest, index = rest ^ known[0], index ^ known[1]
        if rest:
            reduced[rest.bit_length()] = rest, index | 1 << len(basis)
            index = 1 << len(basis)
            basis.append(vector)
        indices.append(index)
    return basis, indices


def _all_sums(images: Sequence[int]) -> Indices:
    """Entry i is the sum of the images at the ones of i."""
    sums = np.zeros(1, np.int64)
    for image in images:
        sums = np.concatenate([sums, sums ^ image])
    return sums
