"""The syndromes that were met, so that each is decoded once."""

from typing import NamedTuple

import numpy as np

from tsim_core.compiler import gf2
from tsim_core.counting.decoder import Decoded, Packed
from tsim_core.support.arrays import Indices, Words
from tsim_core.support.hash_table import VACANT, file_row, new_slots
from tsim_core.support.jit import kernel

_MOST_BYTES = 64 << 20
_BYTES_PER_ENTRY = 64  # beside the syndrome


class Filed(NamedTuple):
    places: Indices  # of each row's syndrome
    first_new: int  # the place of the first of `new`
    new: Packed


class Syndromes:
    """Once it is full it keeps the first, which are the commonest, and one batch beyond them.

    Batches may be filed ahead of their answers, if those are then stored and read in order.
    """

    def __init__(self, detectors: int, observables: int) -> None:
        words = max(1, (detectors + 63) // 64)
        self._mask = gf2.to_words((1 << detectors) - 1, words)
        self._bytes = (detectors + 7) // 8
        self._limit = _MOST_BYTES // (8 * words + observables // 8 + _BYTES_PER_ENTRY)
        self._size = 0
        self._slots, self._homes = new_slots(0), np.zeros(0, np.int64)
        self._names = np.zeros((0, words), np.uint64)
        self._flips = np.zeros((0, (observables + 7) // 8), np.uint8)
        self._declined, self._gaps = np.zeros(0, np.bool_), np.zeros(0)

    def file(self, rows: Words) -> Filed:
        """Find the syndromes of rows of all the outputs."""
        known = min(self._size, self._limit)
        self._slots[self._homes[known : self._size]] = VACANT
        self._reserve(known, len(rows))
        places, self._size = self._file(rows, known)
        new = self._names[known : self._size].view(np.uint8)[:, : self._bytes]
        return Filed(places, known, new.copy())

    def store(self, first: int, answers: Decoded) -> None:
        some = slice(first, first + len(answers.flips))
        self._flips[some], self._declined[some] = answers.flips, answers.declined
        if answers.gaps is not None:
            self._gaps[some] = answers.gaps

    def read(self, places: Indices, gaps: bool) -> Decoded:
        found = self._gaps.take(places) if gaps else None
        return Decoded(self._flips.take(places, axis=0), self._declined.take(places), found)

    def _file(self, rows: Words, size: int) -> tuple[Indices, int]:
        places = np.empty(len(rows), np.int64)
        size = _file_rows(self._slots, self._homes, self._names, size, rows, self._mask, places)
        return places, size

    def _reserve(self, known: int, more: int) -> None:
        if known + more <= len(self._homes):
            return
        capacity = min(4 * (known + more), self._limit + 2 * more)
        self._flips, self._declined, self._gaps = (
            _lengthened(answers, capacity) for answers in (self._flips, self._declined, self._gaps)
        )
        names = self._names[:known]
        self._names = np.empty((capacity, names.shape[1]), np.uint64)
        self._slots, self._homes = new_slots(capacity), np.empty(capacity, np.int64)
        self._file(names, 0)


def _lengthened(array: np.ndarray, length: int) -> np.ndarray:
    longer = np.zeros((length, *array.shape[1:]), array.dtype)
    longer[: len(array)] = array
    return longer


@kernel
def _file_rows(
    slots: Words, homes: Indices, names: Words, size: int, rows: Words, mask: Words, places: Indices
) -> int:
    for row in range(len(rows)):
        # The name is written in the first unused place, and stays there if it is new.
        for word in range(len(mask)):
            names[size, word] = rows[row, word] & mask[word]
        place, slot = file_row(slots, names, size)
        places[row] = place
        if place == size:
            homes[size] = slot
            size += 1
    return size
