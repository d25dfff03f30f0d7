"""Channel reduction: drop what has no effect, and merge what has the same effect."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from tsim_core.compiler import columns
from tsim_core.compiler.columns import EMPTY
from tsim_core.compiler.plan import Columns, Noise
from tsim_core.ir.operations import MOST_PROBES, Channel, Link, Operations
from tsim_core.support.arrays import Floats, Indices

OUTCOMES_PER_SITE = 1 << MOST_PROBES
_FLIP = -1  # in place of a joint channel's number

# Near p = 1/2 a flip's Poisson rate grows without bound, and a joint channel is cheaper.
_LIKELIEST_FLIP = 0.4
# A smaller share of the largest rate has too few correct digits, and may truly be negative.
_SMALLEST_SHARE = 1e-5


class _Faults(NamedTuple):
    channels: Indices  # or _FLIP
    columns: Indices
    weights: Floats  # a flip's rate, or an outcome's probability
    origins: Indices  # site * OUTCOMES_PER_SITE + outcome

    def where(self, chosen: np.ndarray) -> "_Faults":
        return _Faults(*(field[chosen] for field in self))

    @staticmethod
    def join(parts: Sequence["_Faults"]) -> "_Faults":
        none = np.zeros(0, dtype=np.int64)
        fields = zip(_Faults(none, none, np.zeros(0), none), *parts, strict=True)
        return _Faults(*map(np.concatenate, fields))


def reduce_channels(
    operations: Operations, probe_columns: Columns, probes: Indices, coins: list[int]
) -> tuple[Noise, int]:
    """The noise, and the sum of the columns that are folded into the constant."""
    faults = _list_faults(operations)
    sites, outcomes = np.divmod(faults.origins, OUTCOMES_PER_SITE)
    first_probes = sites * operations.probes_per_site
    masks = outcomes.astype(np.uint64) << (first_probes & 63).astype(np.uint64)
    selections = Columns(np.arange(len(sites) + 1), first_probes >> 6, masks)
    table, indices = columns.multiply(selections, probe_columns, probes)
    faults = _merge(faults._replace(columns=indices))
    table, faults, folded = _fold_likely_outcomes(table, faults)
    faults = _choose_cheapest_form(faults)

    used = np.concatenate([faults.columns, len(table.starts) - 1 + np.arange(len(coins))])
    table = columns.concatenate(table, columns.from_ints(coins))
    table, used = columns.multiply(columns.units(used), table)
    faults = faults._replace(columns=used[: len(faults.columns)] - 1)
    flips, joint = faults.where(faults.channels == _FLIP), faults.where(faults.channels != _FLIP)
    noise = Noise(
        columns=table._replace(starts=table.starts[1:]),
        flip_columns=flips.columns,
        flip_rates=flips.weights,
        flip_origins=flips.origins,
        channel_starts=np.append(_run_starts(joint.channels), len(joint.channels)),
        outcome_columns=joint.columns,
        outcome_probabilities=joint.weights,
        outcome_origins=joint.origins,
        coin_columns=used[len(faults.columns) :] - 1,
    )
    return noise, folded


def sweep_columns(
    operations: Operations, probe_columns: Columns, probes: Indices
) -> Columns | None:
    """The column of each sweep bit, up to the last that the operations hold."""
    sites = np.flatnonzero(operations.sites[:, 2] < 0)
    if not len(sites):
        return None
    bits = ~operations.sites[sites, 2].astype(np.int64)
    pairs = np.column_stack([bits, sites * operations.probes_per_site])
    selections = columns.from_pairs(pairs, int(bits.max()) + 1)
    return columns.take(*columns.multiply(selections, probe_columns, probes))


def independent_rates(channel: Channel) -> dict[int, float] | None:
    """The Poisson rates of independent flips that equal the channel, if there surely are such."""
    if sum(probability for _, probability in channel.outcomes) > _LIKELIEST_FLIP:
        return None
    group = {0}
    for outcome, _ in channel.outcomes:
        group |= {member ^ outcome for member in group}
    parities = 1 << max(group).bit_length()
    # Each parity of the probes has mean exp(-2 * the rates of the flips that change it).
    logs = [
        math.log1p(-2 * sum(p for key, p in channel.outcomes if (key & parity).bit_count() % 2))
        for parity in range(parities)
    ]
    rates = {
        key: math.fsum(log * (-1) ** (key & parity).bit_count() for parity, log in enumerate(logs))
        / parities
        for key in sorted(group - {0})
    }
    largest = max(rates.values(), default=0)
    return rates if all(rate > _SMALLEST_SHARE * largest for rate in rates.values()) else None


def _list_faults(operations: Operations) -> _Faults:
    """Every outcome of every site. A joint channel has the number of its first site."""
    kinds = operations.sites[:, 0]
    by_kind = np.argsort(kinds, kind="stable")
    bounds = np.searchsorted(kinds[by_kind], np.arange(len(operations.channels) + 1))
    parts = [_list_chains(operations)]
    for kind, channel in enumerate(operations.channels):
        if channel.link is Link.NONE and channel.outcomes:
            sites = by_kind[bounds[kind] : bounds[kind + 1]]
            rates = independent_rates(channel)
            weights = rates or dict(channel.outcomes)
            origins = np.add.outer(sites * OUTCOMES_PER_SITE, list(weights)).ravel()
            channels = np.full(len(origins), _FLIP) if rates else origins // OUTCOMES_PER_SITE
            tiled = np.tile(list(weights.values()), len(sites))
            parts.append(_Faults(channels, origins, tiled, origins))
    return _Faults.join(parts)


def _list_chains(operations: Operations) -> _Faults:
    is_link = np.array([channel.link is not Link.NONE for channel in operations.channels], bool)
    sites = np.flatnonzero(is_link[operations.sites[:, 0]])
    chains, probabilities = np.empty(len(sites), dtype=np.int64), np.empty(len(sites))
    chain, none_fired = 0, 1.0
    for index, site in enumerate(sites.tolist()):
        channel = operations.channels[operations.sites[site, 0]]
        if channel.link is Link.FIRST or index == 0:
            chain, none_fired = site, 1.0
        probability = channel.outcomes[0][1] if channel.outcomes else 0.0
        chains[index], probabilities[index] = chain, none_fired * probability
        none_fired *= 1 - probability
    origins = sites * OUTCOMES_PER_SITE + 1
    return _Faults(chains, origins, probabilities, origins)


def _merge(faults: _Faults) -> _Faults:
    """One fault for each channel and column, sorted that way. Rates add, as probabilities do."""
    faults = faults.where((faults.columns != EMPTY) & (faults.weights > 0))
    if not len(faults.columns):
        return faults
    keys = faults.channels * (int(faults.columns.max()) + 1) + faults.columns
    order = np.argsort(keys, kind="stable")
    starts = _run_starts(keys[order])
    weights = np.add.reduceat(faults.weights[order], starts)
    return faults.where(order[starts])._replace(weights=weights)


def _run_starts(values: Indices) -> Indices:
    return np.flatnonzero(np.diff(values, prepend=values[:1] - 1))


def _fold_likely_outcomes(table: Columns, faults: _Faults) -> tuple[Columns, _Faults, int]:
    """Make each channel's likeliest outcome part of the constant, and its absence the fault."""
    starts = _run_starts(faults.channels)
    if not len(starts):
        return table, faults, 0
    stops = np.append(starts[1:], len(faults.channels))
    silence = 1 - np.add.reduceat(faults.weights, starts)
    likely = (np.maximum.reduceat(faults.weights, starts) > silence) & (
        faults.channels[starts] >= 0
    )
    folded = 0
    added: list[int] = []
    for start, stop in zip(starts[likely], stops[likely], strict=True):
        weights = faults.weights[start:stop]
        vectors = columns.to_ints(table, faults.columns[start:stop])
        best = int(np.argmax(weights))
        folded ^= vectors[best]
        # Less than this is what rounding leaves of a sum that is 1.
        quiet = 1 - math.fsum(weights)
        weights[best] = quiet if quiet > (len(weights) - 1) * 2.0**-53 else 0.0
        faults.columns[start:stop] = len(table.starts) - 1 + len(added) + np.arange(stop - start)
        added += [vector ^ vectors[best] or vector for vector in vectors]
    if not added:
        return table, faults, 0
    table = columns.concatenate(table, columns.from_ints(added))
    table, indices = columns.multiply(columns.units(faults.columns), table)
    return table, _merge(faults._replace(columns=indices)), folded


def _choose_cheapest_form(faults: _Faults) -> _Faults:
    """A channel with one outcome is a flip, unless its probability is near 1/2."""
    channels, weights = faults.channels.copy(), faults.weights.copy()
    alone = (np.diff(channels, prepend=-2) != 0) & (np.diff(channels, append=-2) != 0)
    rare = alone & (channels != _FLIP) & (weights <= _LIKELIEST_FLIP)
    channels[rare], weights[rare] = _FLIP, -np.log1p(-2 * weights[rare]) / 2
    faults = _merge(faults._replace(channels=channels, weights=weights))
    probabilities = -np.expm1(-2 * faults.weights) / 2
    common = np.flatnonzero((faults.channels == _FLIP) & (probabilities > _LIKELIEST_FLIP))
    if not len(common):
        return faults
    faults.weights[common] = probabilities[common]
    faults.channels[common] = faults.channels.max() + 1 + np.arange(len(common))
    return _merge(faults)
