"""Sparse bit vectors in bulk: conversions, and products over GF(2)."""

from collections.abc import Sequence

import numpy as np

from tsim_core.compiler import gf2
from tsim_core.compiler.plan import Columns
from tsim_core.support.arrays import Indices, Words
from tsim_core.support.bits import ONE, ZERO, Word, lowest_bit
from tsim_core.support.hash_table import VACANT, absorb, home_slot, new_slots, slot_finder
from tsim_core.support.jit import inline, lean_kernel
from tsim_core.support.memory import require_memory

EMPTY = 0  # the index of the empty column in the result of `multiply`
FULL = -1  # from a kernel that ran out of room


def allocate(columns: int, entries: int) -> Columns:
    """Room for columns that a kernel fills."""
    require_memory(8 * columns + 16 * entries, "The table of what each fault flips")
    starts = np.zeros(columns + 2, dtype=np.int64)
    return Columns(starts, np.empty(entries, dtype=np.int64), np.empty(entries, dtype=np.uint64))


def trim(room: Columns, count: int) -> Columns:
    end = room.starts[count]
    return Columns(
        room.starts[: count + 1].copy(), room.words[:end].copy(), room.masks[:end].copy()
    )


def units(positions: Indices) -> Columns:
    """Columns with one bit each."""
    masks = np.uint64(1) << (positions & 63).astype(np.uint64)
    return Columns(np.arange(len(positions) + 1), positions >> 6, masks)


def from_pairs(pairs: Indices, count: int) -> Columns:
    """`count` columns, from rows (column, bit). A bit that is listed twice cancels."""
    width = int(pairs[:, 1].max(initial=0)) // 64 + 1
    cells, inverse = np.unique(pairs[:, 0] * width + (pairs[:, 1] >> 6), return_inverse=True)
    masks = np.zeros(len(cells), dtype=np.uint64)
    np.bitwise_xor.at(masks, inverse, np.uint64(1) << (pairs[:, 1] & 63).astype(np.uint64))
    owners, words = np.divmod(cells[masks != 0], width)
    return Columns(np.searchsorted(owners, np.arange(count + 1)), words, masks[masks != 0])


def concatenate(first: Columns, second: Columns) -> Columns:
    return Columns(
        np.concatenate([first.starts[:-1], second.starts + first.starts[-1]]),
        np.concatenate([first.words, second.words]),
        np.concatenate([first.masks, second.masks]),
    )


def slices(source: Columns, firsts: Indices, sizes: Indices) -> Columns:
    """A column for each run of `sizes` entries that starts at one of `firsts`."""
    starts = np.concatenate([[0], np.cumsum(sizes)])
    entries = np.arange(starts[-1]) + np.repeat(firsts - starts[:-1], sizes)
    return Columns(starts, source.words[entries], source.masks[entries])


def take(source: Columns, chosen: Indices) -> Columns:
    return slices(source, source.starts[chosen], np.diff(source.starts)[chosen])


def from_ints(vectors: Sequence[int]) -> Columns:
    skips = [max(0, (vector & -vector).bit_length() - 1) >> 6 for vector in vectors]
    spans = [(v.bit_length() + 63 >> 6) - skip for v, skip in zip(vectors, skips, strict=True)]
    packed = b"".join(
        (vector >> 64 * skip).to_bytes(8 * span, "little")
        for vector, skip, span in zip(vectors, skips, spans, strict=True)
    )
    masks = np.frombuffer(packed, dtype=np.uint64)
    bounds = np.cumsum([0, *spans])
    words = np.arange(len(masks)) + np.repeat(np.array(skips, dtype=np.int64) - bounds[:-1], spans)
    used = np.flatnonzero(masks)
    return Columns(np.searchsorted(used, bounds), words[used], masks[used])


def to_ints(columns: Columns, chosen: Indices) -> list[int]:
    lasts = columns.starts[chosen + 1][columns.starts[chosen + 1] > columns.starts[chosen]] - 1
    # The passes make several copies.
    require_memory(40 * int(columns.words[lasts].sum()), "Compiling the circuit")
    vectors = []
    bounds = zip(columns.starts[chosen].tolist(), columns.starts[chosen + 1].tolist(), strict=True)
    for start, stop in bounds:
        if stop - start <= 1:
            single = stop > start
            vectors.append(
                int(columns.masks[start]) << 64 * int(columns.words[start]) if single else 0
            )
            continue
        dense = np.zeros(columns.words[stop - 1] + 1, dtype=np.uint64)
        dense[columns.words[start:stop]] = columns.masks[start:stop]
        vectors.append(gf2.from_words(dense))
    return vectors


def to_dense(columns: Columns, words: int) -> Words:
    count = len(columns.starts) - 1
    dense = np.zeros((count, words), dtype=np.uint64)
    dense[np.repeat(np.arange(count), np.diff(columns.starts)), columns.words] = columns.masks
    return dense


def multiply(
    selections: Columns, source: Columns, lookup: Indices | None = None
) -> tuple[Columns, Indices]:
    """For each selection, the sum of the source columns `lookup[i]` over its bits i.

    Returns the distinct sums, with the empty one first, and each selection's index among them.
    """
    count = len(selections.starts) - 1
    lookup = np.arange(len(source.starts) - 1) if lookup is None else lookup
    width = int(source.words[: source.starts[-1]].max(initial=0)) + 1
    indices = np.empty(count, dtype=np.int64)
    entries = 2 * count + width
    while True:
        room = allocate(count, entries)
        table = new_slots(count)
        scratch = np.zeros(width, dtype=np.uint64), np.zeros((2, width), dtype=np.int64)
        distinct = _multiply(selections, source, lookup, room, indices, table, *scratch)
        if distinct != FULL:
            return trim(room, distinct), indices
        entries *= 4


@lean_kernel
def _multiply(
    selections: Columns,
    source: Columns,
    lookup: Indices,
    result: Columns,
    indices: Indices,
    table: Words,
    total: Words,
    marks: Indices,
) -> int:
    touched, last_user = marks[0], marks[1]
    distinct = 1
    for row in range(len(indices)):
        count = 0
        for entry in range(selections.starts[row], selections.starts[row + 1]):
            mask = selections.masks[entry]
            while mask:
                column = lookup[64 * selections.words[entry] + lowest_bit(mask)]
                mask &= mask - ONE
                for part in range(source.starts[column], source.starts[column + 1]):
                    word = source.words[part]
                    total[word] ^= source.masks[part]
                    if last_user[word] != row + 1:
                        last_user[word] = row + 1
                        count = _insert_sorted(touched, count, word)
        end = result.starts[distinct]
        if end + count > len(result.words):
            return FULL
        for place in range(count):
            word = touched[place]
            result.words[end], result.masks[end] = word, total[word]
            end += int(total[word] != ZERO)
            total[word] = ZERO
        result.starts[distinct + 1] = end
        indices[row] = _intern(result, distinct, table)
        distinct += int(indices[row] == distinct)
    return distinct


@inline
def _insert_sorted(values: Indices, count: int, value: int) -> int:
    place = count
    while place > 0 and values[place - 1] > value:
        values[place] = values[place - 1]
        place -= 1
    values[place] = value
    return count + 1


@inline
def _difference(table: Words, slot: Word, key: tuple[Columns, int]) -> Word:
    (starts, words, masks), column = key
    other = np.int64(table[slot, 0])
    shift = starts[other] - starts[column]
    if starts[other + 1] - starts[column + 1] != shift:
        return ONE
    difference = ZERO
    for entry in range(starts[column], starts[column + 1]):
        difference |= np.uint64(words[entry] ^ words[entry + shift])
        difference |= masks[entry] ^ masks[entry + shift]
    return difference


_find_column = slot_finder(_difference)


@inline
def _intern(columns: Columns, new: int, table: Words) -> int:
    """The first column that equals column `new`."""
    if columns.starts[new] == columns.starts[new + 1]:
        return EMPTY
    digest = ZERO
    for entry in range(columns.starts[new], columns.starts[new + 1]):
        digest = absorb(absorb(digest, columns.masks[entry]), np.uint64(columns.words[entry]))
    slot = _find_column(table, home_slot(table, digest), (columns, new))
    if table[slot, 0] == VACANT:
        table[slot, 0] = new
    return int(np.int64(table[slot, 0]))
