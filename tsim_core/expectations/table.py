"""The memo of values: from a shot's *name*, some bits of its frame, to several values at once."""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from tsim_core.compiler import gf2
from tsim_core.sampling.rows import word_from
from tsim_core.support.arrays import Floats, Indices, Words
from tsim_core.support.bits import ONE, ZERO, Word
from tsim_core.support.hash_table import file_row, new_slots
from tsim_core.support.jit import inline, kernel

UNSIGNED = -1

_SHOTS_AT_ONCE = 1 << 16
_FEWEST_ENTRIES = 1 << 10
# Short names are all worked out at once, when that takes no longer than the shots so far have.
_MOST_LISTED = 1 << 20  # values
_SECONDS_PER_SHOT = 5e-8
_SLOT_BYTES = 32  # for each entry


class Source(NamedTuple):
    """Some of a shot's values."""

    first_word: int  # of the name in the frame
    mask: Words  # of the name, from that word on
    compute: Callable[[Words], Floats]  # from masked names to (names, values)
    columns: Indices  # (values,) their places among all the values
    signs: Indices  # (values,) the bit of the frame that negates each, or UNSIGNED
    seconds: float = math.inf  # to compute a name, if the mask is one run of bits


class ValueTable:
    """One thread's. A table that outgrows its bytes starts again."""

    def __init__(self, source: Source, most_bytes: int) -> None:
        self._source = source
        entry_bytes = 8 * (len(source.mask) + len(source.columns)) + _SLOT_BYTES
        self._most = most_bytes // entry_bytes // 2
        self._names = np.empty((0, len(source.mask)), np.uint64)
        self._values = np.empty((0, len(source.columns)))
        self._slots, self._used = new_slots(0), 0
        mask = gf2.from_words(source.mask)
        self._skip, self._bits = max(0, gf2.lowest(mask)), mask.bit_count()
        self._listed: Floats | None = None
        fits = len(source.columns) << self._bits <= min(_MOST_LISTED, most_bytes // 8)
        self._shots_to_list = (
            source.seconds * 2**self._bits / _SECONDS_PER_SHOT if fits else math.inf
        )

    def fill(self, frames: Words, values: Floats) -> None:
        """Write the source's columns of `values`. After an exception the table is of no use."""
        source = self._source
        self._shots_to_list -= len(frames)
        if self._shots_to_list > 0:
            self._fill_from_hashes(frames, values)
            return
        if self._listed is None:
            numbers = np.arange(1 << self._bits, dtype=np.uint64)
            skip = np.uint64(self._skip)
            words = np.column_stack([numbers << skip, numbers >> ONE >> np.uint64(63) - skip])
            self._listed = source.compute(words[:, : len(source.mask)])
        start = 64 * source.first_word + self._skip if self._bits else 0
        _write_listed(frames, start, self._listed, source.columns, source.signs, values)

    def _fill_from_hashes(self, frames: Words, values: Floats) -> None:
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
        size = max(_FEWEST_ENTRIES, min(4 * self._used, self._most))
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
    for shot in range(len(values)):
        _write_row(frames, shot, known, np.uint64(entries[shot]), columns, signs, values)


@kernel
def _write_listed(
    frames: Words, start: int, listed: Floats, columns: Indices, signs: Indices, values: Floats
) -> None:
    """The name is the number that starts at bit `start`."""
    mask = np.uint64(len(listed) - 1)
    for shot in range(len(values)):
        name = word_from(frames, shot, start)
        # A constant turns the loop over values into straight code.
        if len(columns) == 1:
            _write_value(frames, shot, listed[name & mask, 0], columns[0], signs[0], values)
        else:
            _write_row(frames, shot, listed, name & mask, columns, signs, values)


@inline
def _write_row(
    frames: Words,
    shot: int,
    known: Floats,
    entry: Word,
    columns: Indices,
    signs: Indices,
    values: Floats,
) -> None:
    for place in range(len(columns)):
        _write_value(frames, shot, known[entry, place], columns[place], signs[place], values)


@inline
def _write_value(
    frames: Words, shot: int, value: float, column: int, sign: int, values: Floats
) -> None:
    position = np.uint64(max(sign, 0))
    bit = frames[shot, position >> np.uint64(6)] >> (position & np.uint64(63))
    # Subtracting, unlike negating, never gives -0.0.
    negated = np.int64(bit & np.uint64(sign != UNSIGNED))
    values[shot, np.uint64(column)] = value - 2 * value * negated
