"""The one hash table for kernels: open addressing, with linear probing.

A table is an array of slots, a power of two of them. A slot's first word is its entry, or
`VACANT`. Where the keys are kept is up to the user, who says how to compare one with a slot.
"""

from collections.abc import Callable
from typing import Any

import numpy as np

from tsim_core.support.arrays import Words
from tsim_core.support.bits import ONE, ZERO, Index, Word
from tsim_core.support.jit import inline
from tsim_core.support.rng import GOLDEN

VACANT = np.uint64(0)

_HALF = np.uint64(32)


def new_slots(entries: int) -> Words:
    """A table of bare entries that is at most half full with this many."""
    return np.zeros((1 << (2 * entries).bit_length(), 1), dtype=np.uint64)


@inline
def absorb(digest: Word, word: Word) -> Word:
    """The digest of a key, which starts from zero, with one more word."""
    digest = (digest ^ word) * GOLDEN
    return (digest ^ (digest >> _HALF)) * GOLDEN


@inline
def home_slot(slots: Words, digest: Word) -> Word:
    return (digest >> _HALF) & np.uint64(len(slots) - 1)


@inline
def row_digest(rows: Words, row: Index, first: int, words: int) -> Word:
    digest = ZERO
    for word in range(words):
        digest = absorb(digest, rows[np.uint64(row), np.uint64(first + word)])
    return digest


def slot_finder(difference: Callable[[Words, Word, Any], Word]) -> Callable[..., Word]:
    """The search for a kind of key. `difference(slots, slot, key)` is zero where they match."""

    @inline
    def find(slots: Words, slot: Word, key: Any) -> Word:
        """From `slot` on, the slot that holds the key, or the vacant one where it belongs."""
        while slots[slot, 0] != VACANT and difference(slots, slot, key) != ZERO:
            slot = (slot + ONE) & np.uint64(len(slots) - 1)
        return slot

    return find


@inline
def _row_difference(slots: Words, slot: Word, key: tuple[Words, Index]) -> Word:
    rows, row = key
    difference = ZERO
    for word in range(rows.shape[1]):
        difference |= rows[slots[slot, 0] - ONE, word] ^ rows[np.uint64(row), word]
    return difference


_find_row = slot_finder(_row_difference)


@inline
def file_row(slots: Words, rows: Words, row: Index) -> tuple[int, Word]:
    """The filed row that equals this one, which is filed if there is none, and its slot."""
    slot = _find_row(slots, home_slot(slots, row_digest(rows, row, 0, rows.shape[1])), (rows, row))
    if slots[slot, 0] == VACANT:
        slots[slot, 0] = row + 1
    return int(np.int64(slots[slot, 0])) - 1, slot
