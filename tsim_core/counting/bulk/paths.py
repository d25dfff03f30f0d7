"""The engines' exact probabilities along likeliest paths, remembered by key and prefix.

A *path* starts from a key and some decisions already made, and goes on by the likelier value of
each later one.

An engine's last bits may depend on what else is in its batch, and a group of 1e15 shots can tell.
So neither the size of this table nor the batches depend on `memo_bytes` or `threads`.
"""

from typing import NamedTuple

import numpy as np

from tsim_core.counting.bulk.selection import Decisions
from tsim_core.engines.interface import FORCE_ONE, FORCE_ZERO, Engine
from tsim_core.support.arrays import Indices, Words
from tsim_core.support.bits import ONE, ZERO, bit
from tsim_core.support.hash_table import VACANT, file_row, new_slots
from tsim_core.support.jit import inline, kernel
from tsim_core.support.threads import Jobs, share

# A path takes 1 above this probability. It is off 1/2 so that rounding does not settle ties.
LIKELIER = 0.501

_SECONDS_PER_BATCH = 0.01  # short, so that threads can share the batches and Ctrl-C is heard
_FEWEST_PER_BATCH, _MOST_DRAWS_PER_BATCH = 64, 1 << 22


class _Table(NamedTuple):
    slots: Words  # a hash table of the names
    homes: Indices  # (capacity,) each path's slot
    names: Words  # (capacity, words) the key, then the prefix under a leading 1


class Paths:
    """One component's paths. Once it is full it keeps the first, which are the commonest."""

    def __init__(self, engine: Engine, decisions: Decisions, most_bytes: int, threads: int) -> None:
        self._engine, self._threads = engine, threads
        self._key_word = decisions.key_word
        self._key_words = decisions.decision_word - decisions.key_word
        length = len(decisions.bound)
        words = self._key_words + (length + 63) // 64
        self._limit = most_bytes // (8 * (length + words + 5))
        self._size = 0
        none = np.zeros(0, dtype=np.int64)
        self._table = _Table(new_slots(0), none, np.zeros((0, words), dtype=np.uint64))
        self.probabilities = np.zeros((0, length))  # (capacity, decisions) each of 1

    def find(self, rows: Words, depths: Indices) -> tuple[Indices, int]:
        """Each row's path from its depth on, valid until the next call, and how many were new."""
        known = min(self._size, self._limit)
        self._table.slots[self._table.homes[known : self._size]] = VACANT
        self._size = known
        self._reserve(known + len(rows))
        paths = np.empty(len(rows), dtype=np.int64)
        self._size = _look_up(
            self._table, known, rows, depths, self._key_word, self._key_words, paths
        )
        new = np.flatnonzero(paths >= known)
        new_depths = np.empty(self._size - known, dtype=np.int64)
        new_depths[paths[new] - known] = depths[new]
        self._walk(known, new_depths)
        return paths, len(new_depths)

    def _reserve(self, needed: int) -> None:
        old, size = self._table, self._size
        if needed <= len(old.homes):
            return
        capacity = min(4 * needed, 2 * needed - size + self._limit)
        table = _Table(
            new_slots(3 * capacity // 4 + 1),
            np.empty(capacity, dtype=np.int64),
            np.empty((capacity, old.names.shape[1]), dtype=np.uint64),
        )
        probabilities = np.empty((capacity, self.probabilities.shape[1]))
        table.names[:size], probabilities[:size] = old.names[:size], self.probabilities[:size]
        _file_again(table, size)
        self._table, self.probabilities = table, probabilities

    def _walk(self, first: int, depths: Indices) -> None:
        """Ask the engine for the paths from `first` on."""
        cost = max(self._engine.seconds_per_shot, 1e-9)
        length = self.probabilities.shape[1]

        def walk_part(part: slice) -> None:
            paths = slice(first + part.start, first + part.stop)
            names = self._table.names[paths]
            packed = np.ascontiguousarray(names[:, self._key_words :]).view(np.uint8)
            made = np.unpackbits(packed, axis=1, count=length, bitorder="little")
            draws = np.full((len(names), self._engine.decisions), LIKELIER)
            forced = np.array([FORCE_ZERO, FORCE_ONE])[made]
            np.copyto(draws[:, :length], forced, where=np.arange(length) < depths[part, None])
            keys = np.ascontiguousarray(names[:, : self._key_words])
            self.probabilities[paths] = self._engine.walk(keys, draws)[:, :length]

        most = min(int(_SECONDS_PER_BATCH / cost), _MOST_DRAWS_PER_BATCH // (length + 1))
        size = max(_FEWEST_PER_BATCH, most)

        def drain(jobs: Jobs, slot: int) -> None:
            for start in jobs:
                walk_part(slice(start, min(start + size, len(depths))))

        share(range(0, len(depths), size), self._threads, drain, joins_in=True)


@kernel
def _look_up(
    table: _Table,
    size: int,
    rows: Words,
    depths: Indices,
    key_word: int,
    key_words: int,
    paths: Indices,
) -> int:
    for group in range(len(rows)):
        # The name is written in the first unused place, and stays there if it is new.
        last = key_words + (depths[group] >> 6)
        for word in range(table.names.shape[1]):
            table.names[size, word] = rows[group, key_word + word] if word <= last else ZERO
        leading = bit(depths[group])
        table.names[size, last] = table.names[size, last] & (leading - ONE) | leading
        paths[group] = _file(table, size)
        size += int(paths[group] == size)
    return size


@kernel
def _file_again(table: _Table, size: int) -> None:
    for path in range(size):
        _file(table, path)


@inline
def _file(table: _Table, path: int) -> int:
    """The filed path with the same name as `path`, which is filed if there is none."""
    filed, slot = file_row(table.slots, table.names, path)
    table.homes[filed] = slot
    return filed
