"""Draw the noise of a block of shots, at a cost that follows the number of faults."""

from typing import NamedTuple

import numpy as np

from tsim_core.compiler import columns
from tsim_core.compiler.plan import Columns, Plan
from tsim_core.sampling.column_table import ColumnTable, column_table, prefetch_column, xor_column
from tsim_core.sampling.strata import WIDEST_FRAME, Strata, is_short, scatter_strata, stratify
from tsim_core.support import simd
from tsim_core.support.alias import SPARE_BITS, AliasTable, alias_table, pick, prefetch_bucket
from tsim_core.support.arrays import Bits, Words
from tsim_core.support.bits import ONE, ZERO, bit
from tsim_core.support.jit import inline, kernel, subroutine
from tsim_core.support.rng import Stream, next_word, open_stream, poisson

_BLOCK_BYTES = 32 * 1024  # fits the first-level cache
_SMALLEST_BLOCK = 16
_FEWEST_IN_STRATA = 4096  # fewer flips stay in the cache anyway
# Each stratum's tables are read once a block, so there a block is as large as it can be.
_STRATA_BLOCK_BYTES = 1 << 23
_QUEUE = 128
_LARGEST_COIN_TABLE = 1 << 18  # words


class Process(NamedTuple):
    """Faults that arrive as one Poisson process."""

    rate: float  # expected arrivals per shot
    picker: AliasTable
    table: ColumnTable


class FaultTables(NamedTuple):
    block: int  # shots that are drawn together; a power of two
    flips: Process
    strata: Strata  # the other flips
    joint: Process
    outcomes: np.ndarray  # (outcomes, 2) the channel and the column of each joint outcome
    channels: int
    coin_table: ColumnTable  # every sum of each group of coins
    coin_groups: int
    coins_per_group: int


def fault_tables(plan: Plan) -> FaultTables:
    noise, words = plan.noise, plan.frame_words
    # A channel fires if its process arrives at all, so the rate is -ln(1 - p).
    sizes = np.diff(noise.channel_starts)
    channel_of = np.repeat(np.arange(len(sizes)), sizes)
    fires = np.bincount(channel_of, noise.outcome_probabilities, len(sizes))
    rates = noise.outcome_probabilities * (-np.log1p(-fires) / fires)[channel_of]
    used, outcome_columns = np.unique(noise.outcome_columns, return_inverse=True)
    coins = len(noise.coin_columns)
    per_group = 8 if 32 * coins * words <= _LARGEST_COIN_TABLE else 4
    groups = -(-coins // per_group)
    short = _in_strata(plan)
    fitting = (_STRATA_BLOCK_BYTES if short.any() else _BLOCK_BYTES) // (8 * words)
    long = column_table(noise.columns, noise.flip_columns[~short], words)
    return FaultTables(
        block=min(1 << max(fitting, _SMALLEST_BLOCK).bit_length() - 1, 1 << SPARE_BITS - 1),
        flips=_process(noise.flip_rates[~short], long),
        strata=stratify(noise.columns, noise.flip_columns[short], noise.flip_rates[short]),
        joint=_process(rates, column_table(noise.columns, used, words)),
        outcomes=np.column_stack([channel_of, outcome_columns]).astype(np.uint32),
        channels=len(sizes),
        coin_table=_coin_table(plan, groups, per_group),
        coin_groups=groups,
        coins_per_group=per_group,
    )


def _in_strata(plan: Plan) -> Bits:
    noise = plan.noise
    if 8 < plan.frame_words <= WIDEST_FRAME and len(noise.flip_rates) >= _FEWEST_IN_STRATA:
        short = is_short(noise.columns, noise.flip_columns)
        if noise.flip_rates[short].sum() > noise.flip_rates[~short].sum():
            return short
    return np.zeros(len(noise.flip_rates), dtype=np.bool_)


def _process(rates: np.ndarray, table: ColumnTable) -> Process:
    return Process(float(rates.sum()), alias_table(rates), table)


def _coin_table(plan: Plan, groups: int, per_group: int) -> ColumnTable:
    group, subset = np.divmod(np.arange(groups << per_group), 1 << per_group)
    firsts, coins = group * per_group, plan.noise.coin_columns
    subset &= (1 << np.minimum(len(coins) - firsts, per_group)) - 1
    masks = subset.astype(np.uint64) << (firsts & 63).astype(np.uint64)
    selections = Columns(np.arange(len(masks) + 1), firsts >> 6, masks)
    return column_table(*columns.multiply(selections, plan.noise.columns, coins), plan.frame_words)


def hit_marks(tables: FaultTables) -> tuple[Words, Words]:
    """One thread's scratch: a bit for each joint channel and shot, and a list of those set."""
    expected = int(tables.joint.rate * tables.block)
    marks = np.zeros(tables.channels * tables.block // 64 + 1, dtype=np.uint64)
    return marks, np.zeros(2 * expected + 64, dtype=np.uint64)


@kernel
def draw_frames(
    frames: Words,
    shots: int,
    constant: Words,
    tables: FaultTables,
    seed: Words,
    first_block: int,
    scratch: tuple[Words, Words],
) -> None:
    """Fill the first `shots` frames. There must be room for whole blocks."""
    words = len(constant)
    queue = np.empty((2, _QUEUE), dtype=np.uint64)
    for start in range(0, shots, tables.block):
        size = tables.block
        while size // 2 >= shots - start:
            size //= 2
        block = frames[start : start + size]
        stream = open_stream(seed, first_block + start // tables.block)
        _fill(block, constant)
        # Constant widths let the compiler drop the choice of width from the inner loop.
        if words == 1:
            stream = _scatter_flips(block, 1, tables.flips, stream)
        elif words == 2:
            stream = _scatter_flips(block, 2, tables.flips, stream)
        elif words == 4:
            stream = _scatter_flips(block, 4, tables.flips, stream)
        elif words == 8:
            stream = _scatter_flips(block, 8, tables.flips, stream)
        else:
            stream = _scatter_wide_flips(block, tables.flips, stream, queue)
            stream = scatter_strata(block, tables.strata, stream)
        stream = _scatter_outcomes(block, tables, stream, scratch[0], scratch[1])
        _toss_coins(block, tables, stream)


@inline
def _fill(block: Words, constant: Words) -> None:
    words = len(constant)
    for word in range(min(block.size, max(words, 8))):
        block[word // words, word % words] = constant[word % words]
    period = max(words, 8)
    for start in range(period, block.size, period):
        for word in range(0, period, 8):
            simd.copy_8(block, start + word, block, word)


@inline
def _shot_of(word: np.uint64, block: Words) -> np.int64:
    return np.int64(word >> np.uint64(64 - SPARE_BITS)) & (len(block) - 1)


@inline
def _scatter_flips(block: Words, words: int, flips: Process, stream: Stream) -> Stream:
    # A fault drawn twice cancels, which turns Poisson counts into exact Bernoulli flips.
    arrivals, stream = poisson(stream, flips.rate * len(block))
    for _ in range(arrivals):
        word, stream = next_word(stream)
        flip, stream = pick(flips.picker, word, stream)
        xor_column(block, words, _shot_of(word, block), flips.table, np.int64(flip))
    return stream


@subroutine
def _scatter_wide_flips(block: Words, flips: Process, stream: Stream, queue: Words) -> Stream:
    """The same in three stages, because a large circuit's tables are far from the cache."""
    arrivals, stream = poisson(stream, flips.rate * len(block))
    words, picked = queue[0], queue[1]
    for done in range(0, arrivals, _QUEUE):
        count = min(_QUEUE, arrivals - done)
        for place in range(count):
            words[place], stream = next_word(stream)
            prefetch_bucket(flips.picker, words[place])
        for place in range(count):
            picked[place], stream = pick(flips.picker, words[place], stream)
            prefetch_column(flips.table, np.int64(picked[place]))
        for place in range(count):
            shot, flip = _shot_of(words[place], block), np.int64(picked[place])
            xor_column(block, block.shape[1], shot, flips.table, flip)
    return stream


@subroutine
def _scatter_outcomes(
    block: Words, tables: FaultTables, stream: Stream, marks: Words, marked: Words
) -> Stream:
    # Only the first arrival at a channel and shot counts, so its outcomes exclude each other.
    arrivals, stream = poisson(stream, tables.joint.rate * len(block))
    for arrival in range(arrivals):
        word, stream = next_word(stream)
        outcome, stream = pick(tables.joint.picker, word, stream)
        shot = _shot_of(word, block)
        place = np.int64(tables.outcomes[outcome, 0]) * len(block) + shot
        slot = np.uint64(place >> 6)
        marked[min(arrival, len(marked) - 1)] = slot
        if not marks[slot] & bit(place):
            marks[slot] |= bit(place)
            column = np.int64(tables.outcomes[outcome, 1])
            xor_column(block, block.shape[1], shot, tables.joint.table, column)
    listed = arrivals <= len(marked)
    for index in range(arrivals if listed else len(marks)):
        marks[marked[index] if listed else np.uint64(index)] = ZERO
    return stream


@subroutine
def _toss_coins(block: Words, tables: FaultTables, stream: Stream) -> None:
    size = np.uint64(tables.coins_per_group)
    word = ZERO
    for group in range(tables.coin_groups):
        for shot in range(len(block)):
            if shot & 7 == 0:
                word, stream = next_word(stream)
            column = group << tables.coins_per_group | np.int64(word & ((ONE << size) - ONE))
            word >>= size
            xor_column(block, block.shape[1], shot, tables.coin_table, column)
