"""The memo of values: from a shot's *name*, some bits of its frame, to several values at once."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from tsim_core.support.arrays import Floats, Indices, Words
from tsim_core.support.bits import ONE, ZERO
from tsim_core.support.hash_table import file_row, new_slots
from tsim_core.support.jit import kernel

UNSIGNED = -1

_SHOTS_AT_ONCE = 1 << 14
_SLOT_BYTES = 32  # for each entry


class Source(NamedTuple):
    """Some of a shot's values."""

    first_word: int  # of the name in the frame
    mask: Words  # of the name, from that word on
    compute: Callable[[Words], Floats]  # from masked names to (names, values)
    columns: Indices  # (values,) their places among all the values
    signs: Indices  # (values,) the bit of the frame that negates each, or UNSIGNED


class ValueTable:
    """One thread's. A table that outgrows its bytes starts again."""

    def __init__(self, source: Source, most_bytes: int) -> None:
        self._source = source
        entry_bytes = 8 * (len(source.mask) + len(source.columns)) + _SLOT_BYTES
        self._most = most_bytes // entry_bytes // 2
        self._names = np.empty((0, len(source.mask)), np.uint64)
        self._values = np.empty((0, len(source.columns)))
        self._slots, self._used = new_slots(0), 0

    def fill(self, frames: Words, values: Floats) -> None:
        """Write the source's columns of `values`. After an exception the table is of no use."""
        source, entries = self._source, np.empty(min(len(frames), _SHOTS_AT_ONCE), np.int64)
        done = 0
        while done < len(frames):
            known = self._used
            some = frames[done : done + len(entries)]
            shots, self._used = _file(
                some, source.first_word, source.mask, self._slots, self._names, known, entries
            )
            if self._used > known:
                self._values[known : self._used] = source.compute(self._names[known : self._used])
            rows = values[done : done + shots]
            _write(some, entries, self._values, source.columns, source.signs, rows)
            done += shots
            if self._used == len(self._names):
                self._make_room()

    def _make_room(self) -> None:
        size = max(256, min(4 * self._used, max(self._most, _SHOTS_AT_ONCE)))
        kept = self._used if size > self._used else 0
        names, values = self._names[:kept], self._values[:kept]
        self._names = np.empty((size, names.shape[1]), np.uint64)
        self._values, self._slots = np.empty((size, values.shape[1])), new_slots(size)
        self._values[:kept], scratch = values, np.empty(kept, np.int64)
        _, self._used = _file(names, 0, self._source.mask, self._slots, self._names, 0, scratch)


@kernel
def _file(
    frames: Words, first: int, mask: Words, slots: Words, names: Words, used: int, entries: Indices
) -> tuple[int, int]:
    """Find or add each shot's entry until `names` is full. Returns the shots done and `used`."""
    blank = -1  # the entry of the name 0, which most shots have
    for shot in range(len(frames)):
        bits = ZERO
        for word in range(len(mask)):
            bits |= frames[shot, np.uint64(first + word)] & mask[word]
        if bits == ZERO and blank >= 0:
            entries[shot] = blank
            continue
        if used == len(names):
            return shot, used
        for word in range(len(mask)):
            names[np.uint64(used), word] = frames[shot, np.uint64(first + word)] & mask[word]
        entries[shot] = entry = file_row(slots, names, used)[0]
        used += int(entry == used)
        blank = entry if bits == ZERO else blank
    return len(frames), used


@kernel
def _write(
    frames: Words, entries: Indices, known: Floats, columns: Indices, signs: Indices, values: Floats
) -> None:
    for place in range(len(columns)):
        column, sign = np.uint64(columns[place]), max(signs[place], 0)
        word, shift = np.uint64(sign >> 6), np.uint64(sign & 63)
        factor = 0.0 if signs[place] == UNSIGNED else 2.0
        for shot in range(len(values)):
            value = known[np.uint64(entries[shot]), place]
            # Subtracting, unlike negating, never gives -0.0.
            values[shot, column] = value - factor * value * np.int64(
                frames[shot, word] >> shift & ONE
            )
