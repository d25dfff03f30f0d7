"""The short flips of a large circuit, drawn for one stretch of the frame at a time.

A Poisson process is the sum of those of its parts. A *stratum* is a part whose tables fit the
first-level cache, and whose flips fall in a few cache lines of each frame.
"""

from typing import NamedTuple

import numpy as np

from tsim_core.compiler import columns
from tsim_core.compiler.plan import Columns
from tsim_core.support import simd
from tsim_core.support.alias import SPARE_BITS, AliasTable, alias_table, pick
from tsim_core.support.arrays import Bits, Floats, Indices, Words
from tsim_core.support.jit import inline, subroutine
from tsim_core.support.rng import Stream, next_word, poisson

_SIZE = 512  # flips in a stratum
_BYTES = 4  # of the frame, that a short flip can touch
WIDEST_FRAME = 1 << 21  # words; a byte's place has 24 bits


class Strata(NamedTuple):
    rates: Floats  # (strata,) expected arrivals per shot
    pickers: AliasTable  # one after the other
    flips: np.ndarray  # (strata * _SIZE * _BYTES,) uint32: 256 times a byte's place, plus its mask


def is_short(source: Columns, chosen: Indices) -> Bits:
    end = source.starts[-1]
    in_entries = np.count_nonzero(source.masks[:end].view(np.uint8).reshape(-1, 8), axis=1)
    before = np.concatenate([[0], np.cumsum(in_entries)])[source.starts]
    return np.diff(before)[chosen] <= _BYTES


def stratify(source: Columns, chosen: Indices, rates: Floats) -> Strata:
    order = np.argsort(source.words[source.starts[chosen]], kind="stable")
    count = -(-len(chosen) // _SIZE)
    weights = np.zeros(count * _SIZE)
    weights[: len(chosen)] = rates[order]
    tables = [alias_table(some) for some in weights.reshape(count, _SIZE)] or [alias_table(weights)]
    flips = simd.aligned((count * _SIZE, _BYTES), np.uint32)
    flips[: len(chosen)] = _as_bytes(columns.take(source, chosen[order]))
    pickers = AliasTable(*map(np.concatenate, zip(*tables, strict=True)))
    return Strata(weights.reshape(count, _SIZE).sum(axis=1), pickers, flips.reshape(-1))


def _as_bytes(short: Columns) -> Indices:
    masks = short.masks.view(np.uint8)
    used = np.flatnonzero(masks)
    firsts = np.searchsorted(used, 8 * short.starts)
    # The spare entries change nothing. They lie in a cache line that is read anyway, and apart.
    flips = (8 * short.words[short.starts[:-1], None] + np.arange(_BYTES)) << 8
    owners = np.repeat(np.arange(len(flips)), np.diff(firsts))
    places = 8 * short.words[used >> 3] + (used & 7)
    flips[owners, np.arange(len(used)) - firsts[owners]] = places << 8 | masks[used]
    return flips


@subroutine
def scatter_strata(block: Words, strata: Strata, stream: Stream) -> Stream:
    frame_bytes = np.uint64(8 * block.shape[1])
    for stratum in range(len(strata.rates)):
        first, end = stratum * _SIZE, (stratum + 1) * _SIZE
        picker = AliasTable(strata.pickers.entries[first:end], strata.pickers.remainders[first:end])
        arrivals, stream = poisson(stream, strata.rates[stratum] * len(block))
        for arrival in range(arrivals):
            # Meanwhile, fetch the next stratum's tables in order.
            ahead = end + (4 * arrival & _SIZE - 1)
            simd.prefetch(strata.flips, _BYTES * ahead)
            simd.prefetch(strata.pickers.entries, ahead)
            word, stream = next_word(stream)
            flip, stream = pick(picker, word, stream)
            shot = word >> np.uint64(64 - SPARE_BITS) & np.uint64(len(block) - 1)
            at = np.uint64(_BYTES) * (np.uint64(first) + flip)
            _flip_byte(block, shot * frame_bytes, strata.flips[at])
            _flip_byte(block, shot * frame_bytes, strata.flips[at + np.uint64(1)])
            _flip_byte(block, shot * frame_bytes, strata.flips[at + np.uint64(2)])
            _flip_byte(block, shot * frame_bytes, strata.flips[at + np.uint64(3)])
    return stream


@inline
def _flip_byte(block: Words, frame: np.uint64, entry: np.uint32) -> None:
    simd.xor_byte(block, frame + (np.uint64(entry) >> np.uint64(8)), entry)
