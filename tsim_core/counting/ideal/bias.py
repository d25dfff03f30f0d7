"""The mean of ±1 over the kept shots of the noiseless circuit."""

import math
from collections.abc import Callable
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from tsim_core.compiler import gf2
from tsim_core.compiler.plan import Plan
from tsim_core.counting.bulk.decisions import Groups
from tsim_core.counting.bulk.sampler import BulkSampler
from tsim_core.counting.bulk.schedule import Work, grown
from tsim_core.counting.bulk.selection import Selection
from tsim_core.counting.decoder import Packed
from tsim_core.sampling.sampler import ShotSampler
from tsim_core.support.arrays import Bits, Floats, Indices, Words

# From rows of all the outputs, which shots are kept after decoding, and which are then wrong.
Judge = Callable[[Packed], tuple[Bits, Bits]]

_FIRST_SHOTS = 64.0
_AS_GOOD_AS_EXACT = 1e34  # shots, whose spread is below rounding
_MOST_SECONDS = 1.0  # of `Work`
_MOST_GROUPS = 1 << 16
_LISTED_COINS = 6
_DRAWN_ROWS = 1 << 14  # for a judge, if there are more coins than that
ROUNDING = 1e-13  # of a mean of ±1


class Bias(NamedTuple):
    mean: float  # NaN if no noiseless shot is kept
    std_error: float


def noiseless_bias(
    sampler: ShotSampler,
    offset: Bits,
    postselected: Bits,
    errors: Bits,
    judge: Judge | None,
    leans_of: Callable[[Selection, Words], Floats],
) -> Bias:
    """It is exact if the noiseless paths can be listed, or if all that are met have one mean."""
    quiet = object.__new__(ShotSampler)
    quiet.__dict__.update(sampler.__dict__, plan=_without_faults(sampler.plan))
    # A judge needs every output, and postselects the observables itself.
    tested = postselected & (np.arange(len(errors)) < sampler.plan.num_detectors)
    question = (tested, None) if judge else (postselected, errors)
    bulk, rng = BulkSampler(quiet, offset, *question), np.random.default_rng(0)
    groups = _kept_groups(bulk, rng)
    if not len(groups.sizes):
        return Bias(math.nan, 0.0)
    sizes, leans = groups.sizes, leans_of(bulk.selection, groups.rows)
    if judge:
        chosen, sizes, rows = _with_coins(groups, bulk.selection, len(errors), rng)
        kept, wrong = judge(rows)
        sizes, means = sizes[kept], np.where(wrong, -leans[chosen], leans[chosen])[kept]
    elif bulk.selection.free_coins:
        return Bias(0.0, 0.0)
    else:
        means = np.where(bulk.is_wrong(groups), -leans, leans)
    if not len(sizes):
        return Bias(math.nan, 0.0)
    commonest, shots = float(means[sizes.argmax()]), float(sizes.sum())
    mean = commonest + float(sizes @ (means - commonest)) / shots
    spread = math.sqrt(float(sizes @ (means - mean) ** 2) / shots)
    std_error = spread / math.sqrt(min(shots, float(groups.sizes.sum())))
    return Bias(mean, std_error if std_error > ROUNDING else 0.0)


def _without_faults(plan: Plan) -> Plan:
    noise = plan.noise
    emptied = {
        name: values[:0]
        for name, values in vars(noise).items()
        if name.startswith(("flip_", "outcome_"))
    }
    silent = replace(noise, channel_starts=noise.channel_starts[:1], **emptied)
    return replace(plan, constant=plan.noiseless_constant, noise=silent)


def _kept_groups(bulk: BulkSampler, rng: np.random.Generator) -> Groups:
    """The kept groups of the largest number of shots that is quick to split."""
    shots = _FIRST_SHOTS
    while True:
        work, parts = Work(), [Groups.empty(0, bulk.selection.row_words)]
        for passed in bulk.passed(shots, rng, work):
            parts += bulk.kept(passed.rows, passed.sizes, rng, work)
        groups = Groups.join(parts)
        more = grown(shots, work.seconds, _MOST_SECONDS) // 1
        is_many = len(groups.sizes) > _MOST_GROUPS
        if is_many or more < 2 * shots or shots > _AS_GOOD_AS_EXACT * 2.0**64:
            return groups
        if groups.sizes.sum() > _AS_GOOD_AS_EXACT:
            return groups
        shots = more


def _with_coins(
    groups: Groups, selection: Selection, outputs: int, rng: np.random.Generator
) -> tuple[Indices, Floats, Packed]:
    """The groups split by the free coins: each part's group, its size and its row."""
    coins, count = selection.free_coins, len(groups.sizes)
    if len(coins) <= _LISTED_COINS and count << len(coins) <= _MOST_GROUPS * 16:
        chosen, subsets = np.divmod(np.arange(count << len(coins)), 1 << len(coins))
        heads = (subsets[:, None] >> np.arange(len(coins)) & 1).astype(np.bool_)
        sizes = groups.sizes[chosen] / 2 ** len(coins)
    else:
        chosen = rng.choice(count, _DRAWN_ROWS, p=groups.sizes / groups.sizes.sum())
        heads, sizes = rng.random((_DRAWN_ROWS, len(coins))) < 0.5, np.ones(_DRAWN_ROWS)
    rows = groups.rows[chosen, : selection.output_words]
    for coin, is_heads in zip(coins, heads.T, strict=True):
        rows[is_heads] ^= gf2.to_words(coin, selection.output_words)
    octets = np.ascontiguousarray(rows).view(np.uint8)
    return chosen, sizes, np.ascontiguousarray(octets[:, : (outputs + 7) // 8])
