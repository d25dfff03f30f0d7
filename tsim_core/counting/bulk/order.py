"""The faults, in the order in which the search meets them.

A flip belongs to the *stage* of the first check that it fires. No later fault touches that check,
so a shot passes it only if the number of the stage's flips that fire has the right parity. The
hazards below are those of a shot that is known to have that parity. A fault that fires no check,
and a joint channel, stands between stages and has its plain hazard.
"""

import math
from typing import NamedTuple

import numpy as np

from tsim_core.compiler import columns
from tsim_core.compiler.columns import EMPTY
from tsim_core.compiler.plan import Columns, Noise
from tsim_core.counting.bulk.selection import Selection
from tsim_core.support.arrays import Floats, Indices

# The two rows of `FaultOrder.hazards`: the check of the fault's stage is clear so far, or set.
CLEAR, SET = 0, 1


class Faults(NamedTuple):
    """The faults that matter, sorted by channel. A flip is a channel with one outcome."""

    table: Columns  # distinct, over the checks and the row
    columns: Indices  # (faults,) into `table`
    channels: Indices  # (faults,) numbered from 0
    odds: Floats  # (faults,) against the channel's silence
    origins: Indices  # (faults,) for `Plan.origin`

    def log_partition(self, scale: float) -> float:
        """-ln of the probability of no fault, with all odds multiplied by `scale`."""
        return float(np.log1p(scale * np.bincount(self.channels, self.odds)).sum())


class FaultOrder(NamedTuple):
    table: Columns
    columns: Indices  # (faults,)
    origins: Indices  # (faults,)
    resume: Indices  # (faults,) the next fault that can fire after this one has
    hazards: Floats  # (2, faults) -ln P(it does not fire)
    spans: Floats  # (2, faults) at i, the sum of the next i & -i hazards
    remaining: Floats  # (faults + 1,) the sum of the CLEAR hazards from here on
    stage_starts: Indices  # (checks + 1,) the last is the number of faults
    repair_odds: Floats  # (checks,) P(odd number of flips) / P(even number)
    upfront_hazard: float  # -ln P(every stage has an even number)


def project_faults(noise: Noise, selection: Selection) -> Faults:
    """The noise in the selection's basis, where more faults are alike and some do nothing."""
    table, images = columns.multiply(noise.columns, selection.basis)
    flips, rates, flip_origins = _merged(
        images[noise.flip_columns], noise.flip_rates, noise.flip_origins
    )
    channel_of = np.repeat(np.arange(len(noise.channel_starts) - 1), np.diff(noise.channel_starts))
    outcomes = images[noise.outcome_columns]
    width = len(table.starts)
    keys = np.where(outcomes == EMPTY, EMPTY, channel_of * width + outcomes)
    keys, probabilities, origins = _merged(keys, noise.outcome_probabilities, noise.outcome_origins)
    channels = np.unique(keys // width, return_inverse=True)[1]
    silence = 1 - np.bincount(channels, probabilities)
    return Faults(
        table,
        columns=np.concatenate([flips, keys % width]),
        channels=np.concatenate([np.arange(len(flips)), len(flips) + channels]),
        odds=np.concatenate([np.tanh(rates), probabilities / silence[channels]]),
        origins=np.concatenate([flip_origins, origins]),
    )


def _merged(keys: Indices, weights: Floats, origins: Indices) -> tuple[Indices, Floats, Indices]:
    """The distinct keys but EMPTY, their total weights, and the origin of the heaviest of each."""
    order = np.lexsort((-weights, keys))
    order = order[keys[order] != EMPTY]
    distinct, firsts, inverse = np.unique(keys[order], return_index=True, return_inverse=True)
    return distinct, np.bincount(inverse, weights[order]).astype(float), origins[order[firsts]]


def order_faults(faults: Faults, checks: int, scale: float = 1.0) -> FaultOrder:
    """The order and hazards of the faults, with all their odds multiplied by `scale`."""
    odds = faults.odds * scale
    sizes = np.bincount(faults.channels)
    first_checks = np.full(len(sizes), checks)
    np.minimum.at(first_checks, faults.channels, _first_bits(faults.table, faults.columns))
    stages = first_checks[faults.channels]
    # Odds above 1 could make an odd number likelier than an even one, which thinning cannot do.
    staged = (sizes[faults.channels] == 1) & (stages < checks) & (odds <= 1)
    slots = 2 * stages + staged
    # The likeliest go last, so that no hazard takes nearly all of a group but the very last.
    order = np.lexsort((odds, np.where(staged, 0, faults.channels), slots))
    odds, slots, staged, channels = odds[order], slots[order], staged[order], faults.channels[order]

    after, resume, repair_odds = _look_ahead(odds, np.where(staged, -slots, channels), checks)
    with np.errstate(divide="ignore", over="ignore"):
        clear = np.where(staged, odds * after, odds / (1 + after))
        hazards = np.log1p([clear, np.where(staged, odds / after, 0)])
    return FaultOrder(
        table=faults.table,
        columns=faults.columns[order],
        origins=faults.origins[order],
        resume=resume,
        hazards=hazards,
        spans=_spans(hazards),
        remaining=np.append(np.cumsum(hazards[CLEAR, ::-1])[::-1], 0.0),
        stage_starts=np.searchsorted(slots, 2 * np.arange(checks + 1) + 1),
        repair_odds=repair_odds,
        upfront_hazard=math.fsum(np.log1p(repair_odds)),
    )


def _first_bits(table: Columns, chosen: Indices) -> Indices:
    entries = table.starts[chosen]
    masks = table.masks[entries]
    return 64 * table.words[entries] + np.bitwise_count(~masks & (masks - np.uint64(1)))


def _look_ahead(odds: Floats, runs: Indices, checks: int) -> tuple[Floats, Indices, Floats]:
    """What follows each fault within its run: a channel (from 0 up) or a stage (-2 check - 1).

    In a channel that is the odds of the later outcomes. In a stage it is the odds that an odd
    number of the later flips fire. Also returns `resume`, and those odds for whole stages.
    """
    after, resume = [0.0] * len(odds), list(range(1, len(odds) + 1))
    repair_odds = [0.0] * checks
    total, end, current = 0.0, 0, None
    entries = zip(range(len(odds)), odds.tolist(), runs.tolist(), strict=True)
    for fault, own, run in reversed(list(entries)):
        if run != current:
            total, end, current = 0.0, fault + 1, run
        after[fault] = total
        if run >= 0:
            total, resume[fault] = total + own, end
        else:
            total = repair_odds[-run // 2] = (total + own) / (1 + total * own)
    return np.array(after), np.array(resume, dtype=np.int64), np.array(repair_odds)


def _spans(hazards: Floats) -> Floats:
    """Sums over aligned blocks. Differences of running sums would lose the tiny hazards."""
    spans, sums, size = hazards.copy(), hazards, 1
    while sums.shape[1] > 1:
        sums = np.add.reduceat(sums, np.arange(0, sums.shape[1], 2), axis=1)
        size *= 2
        spans[:, size::size] = sums[:, 1:]
    return spans
