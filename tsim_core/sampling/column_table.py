"""Columns laid out so that one is quick to XOR into a frame."""

from typing import NamedTuple

import numpy as np

from tsim_core.compiler import columns
from tsim_core.compiler.plan import Columns
from tsim_core.support import simd
from tsim_core.support.arrays import Indices, Words
from tsim_core.support.bits import Index
from tsim_core.support.jit import inline

# A sparse column's first few words lie in one cache line: their places, then their masks.
_HEAD = 4
_HAS_TAIL = np.uint64(1 << 63)  # in the first place


class ColumnTable(NamedTuple):
    """Whole frames when those are short or mostly full, and else only the words in use."""

    is_dense: bool
    rows: Words  # (columns, frame words) or (columns, 2 * _HEAD)
    tails: Columns  # the words of sparse columns that are not in `rows`


def column_table(source: Columns, chosen: Indices, words: int) -> ColumnTable:
    sizes = np.diff(source.starts)[chosen]
    # One vector covers eight words, and a loop of unknown length costs as much as several.
    if words <= 8 or len(chosen) * words <= 6 * np.maximum(sizes, _HEAD).sum():
        rows = simd.aligned((len(chosen), words), np.uint64)
        rows[:] = columns.to_dense(columns.take(source, chosen), words)
        return ColumnTable(True, rows, columns.take(source, chosen[:0]))
    rows = simd.aligned((len(chosen), 2 * _HEAD), np.uint64)
    for place in range(_HEAD):
        present = np.flatnonzero(sizes > place)
        entries = source.starts[chosen[present]] + place
        rows[:, place] = place  # distinct words, so that empty masks do not wait for each other
        rows[present, place], rows[present, _HEAD + place] = (
            source.words[entries],
            source.masks[entries],
        )
    rows[sizes > _HEAD, 0] |= _HAS_TAIL
    tails = columns.slices(source, source.starts[chosen] + _HEAD, np.maximum(sizes - _HEAD, 0))
    return ColumnTable(False, rows, tails)


@inline
def xor_frame(frames: Words, shot: Index, source: Words, start: Index, words: int) -> None:
    """XOR into a frame the `words` words of `source` from `start` on."""
    if words == 1:
        simd.xor_1(frames, shot, source, start)
    elif words == 2:
        simd.xor_2(frames, 2 * shot, source, start)
    elif words == 4:
        simd.xor_4(frames, 4 * shot, source, start)
    else:
        for word in range(0, words, 8):
            simd.xor_8(frames, words * shot + word, source, start + word)


@inline
def prefetch_column(table: ColumnTable, column: Index) -> None:
    simd.prefetch(table.rows, column * table.rows.shape[1])


@inline
def xor_column(frames: Words, words: int, shot: Index, table: ColumnTable, column: Index) -> None:
    if words <= 8 or table.is_dense:
        xor_frame(frames, shot, table.rows, column * words, words)
        return
    frame, head, tails = frames[np.uint64(shot)], table.rows[np.uint64(column)], table.tails
    for place in range(_HEAD):
        frame[head[place] & ~_HAS_TAIL] ^= head[_HEAD + place]
    if head[0] & _HAS_TAIL:
        for entry in range(tails.starts[column], tails.starts[column + 1]):
            frame[tails.words[entry]] ^= tails.masks[entry]
