"""What both engines do with a batch of shots: read its keys, and find room for its states."""

import threading
from collections.abc import Callable, Sequence
from typing import Generic, NamedTuple, TypeVar

import numpy as np

from tsim_core.compiler import columns, gf2
from tsim_core.compiler.plan import Columns
from tsim_core.support.arrays import Floats, Words
from tsim_core.support.bits import ONE, ZERO, lowest_bit
from tsim_core.support.jit import subroutine

Space = TypeVar("Space")


class Batch(NamedTuple):
    keys: Words  # (shots, key words)
    draws: Floats  # (shots, decisions)
    chances: Floats  # (shots, decisions)

    @staticmethod
    def of(keys: Words, draws: Floats) -> "Batch":
        return Batch(
            np.ascontiguousarray(keys, dtype=np.uint64),
            np.ascontiguousarray(draws, dtype=np.float64),
            np.empty(draws.shape),
        )

    @staticmethod
    def without_faults(key_words: int, decisions: int) -> "Batch":
        return Batch.of(np.zeros((1, key_words), np.uint64), np.full((1, decisions), 0.5))


class Growing(Generic[Space]):
    """Each thread's room for 2^width amplitudes, which grows when a shot needs more."""

    def __init__(self, allocate: Callable[[int], Space], width: int) -> None:
        self._allocate, self._first_width = allocate, width
        self._local = threading.local()

    def finish(self, run: Callable[[Space, int], int], shots: int) -> None:
        """`run(space, first shot)` returns the first shot that it had no room for."""
        local, done = self._local, 0
        if not hasattr(local, "space"):
            local.space, local.width = self._allocate(self._first_width), self._first_width
        while (done := run(local.space, done)) < shots:
            local.space = self._allocate(local.width + 1)
            local.width += 1


def word_rows(vectors: Sequence[int], words: int) -> Words:
    packed = b"".join(vector.to_bytes(8 * words, "little") for vector in vectors)
    return np.frombuffer(packed, dtype=np.uint64).reshape(len(vectors), words).copy()


def sign_table(key_masks: Sequence[int], key_bits: int) -> Columns:
    """For each bit of the key, the masks that hold it."""
    return columns.from_ints(gf2.transpose(key_masks, key_bits))


@subroutine
def read_signs(table: Columns, keys: Words, shot: int, signs: Words) -> None:
    """Set bit j of `signs` to the parity of the key under mask j."""
    for word in range(len(signs)):
        signs[word] = ZERO
    for word in range(keys.shape[1]):
        bits = keys[shot, word]
        while bits:
            column = 64 * word + lowest_bit(bits)
            bits &= bits - ONE
            for entry in range(table.starts[column], table.starts[column + 1]):
                signs[np.uint64(table.words[np.uint64(entry)])] ^= table.masks[np.uint64(entry)]
