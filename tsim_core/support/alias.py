"""Weighted choice in constant time (Walker's alias method), exact for tiny weights too."""

from typing import NamedTuple

import numpy as np

from tsim_core.support import simd
from tsim_core.support.arrays import Floats, Indices, Words
from tsim_core.support.bits import Word
from tsim_core.support.jit import inline, lean_kernel
from tsim_core.support.rng import Stream, uniform

# `pick` uses the low 52 bits of its word. The top 12 are free for the caller.
SPARE_BITS = 12
_COARSE_BITS = 22
_COARSE = np.uint64((1 << _COARSE_BITS) - 1)


class AliasTable(NamedTuple):
    entries: Words  # (buckets,) a power of two; the alias above the threshold's leading bits
    remainders: Floats  # (buckets,) the rest of the threshold, for a draw that ties with it


def alias_table(weights: Floats) -> AliasTable:
    buckets = 1 << max(0, len(weights) - 1).bit_length()
    shares = np.zeros(buckets)
    if len(weights):
        shares[: len(weights)] = weights / weights.sum() * buckets
    aliases = np.full(buckets, np.argmax(shares))
    _pair_up(shares, aliases, np.flatnonzero(shares < 1), np.flatnonzero(shares >= 1))
    scaled = np.clip(shares, 0, 1) * 2**_COARSE_BITS
    coarse = np.minimum(np.floor(scaled), float(_COARSE))
    entries = aliases.astype(np.uint64) << np.uint64(_COARSE_BITS) | coarse.astype(np.uint64)
    return AliasTable(entries, scaled - coarse)


@lean_kernel
def _pair_up(shares: Floats, aliases: Indices, light: Indices, heavy: Indices) -> None:
    """Top up each light bucket from a heavy one. What rounding leaves goes to the heaviest."""
    donor = 0
    for bucket in light:
        while donor < len(heavy):
            aliases[bucket] = heavy[donor]
            shares[heavy[donor]] -= 1 - shares[bucket]
            if shares[heavy[donor]] >= 1:
                break
            bucket = heavy[donor]
            donor += 1


@inline
def _bucket(table: AliasTable, word: Word) -> Word:
    return (word >> np.uint64(_COARSE_BITS)) & np.uint64(len(table.entries) - 1)


@inline
def prefetch_bucket(table: AliasTable, word: Word) -> None:
    simd.prefetch(table.entries, _bucket(table, word))


@inline
def pick(table: AliasTable, word: Word, stream: Stream) -> tuple[Word, Stream]:
    """An index with probability in proportion to its weight, from one random word."""
    bucket = _bucket(table, word)
    entry = table.entries[bucket]
    draw, threshold = word & _COARSE, entry & _COARSE
    alias = entry >> np.uint64(_COARSE_BITS)
    if draw == threshold:
        finer, stream = uniform(stream)
        return (bucket if finer < table.remainders[bucket] else alias), stream
    # A mask, because a branch here would be mispredicted half the time.
    stays = np.uint64((np.int64(draw) - np.int64(threshold)) >> np.int64(63))
    return alias ^ ((alias ^ bucket) & stays), stream
