"""Shots of the general plan, given that at least one of some losses or leaks happens."""

import math
from collections.abc import Collection, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np
import stim

from tsim_core.compiler.channels import OUTCOMES_PER_SITE
from tsim_core.compiler.plan import Columns, Noise, Plan
from tsim_core.ir.extensions import extension_name, extension_of
from tsim_core.ir.features import REMOVERS
from tsim_core.ir.lowering import lower
from tsim_core.ir.tags import instructions
from tsim_core.ir.timelines import Herald, Timelines
from tsim_core.sampling.faults import fault_tables
from tsim_core.sampling.lossy.fates import Hazards
from tsim_core.sampling.sampler import Seeds, ShotSampler, Worker
from tsim_core.support.arrays import Floats, Indices, Words
from tsim_core.support.jit import inline, kernel
from tsim_core.support.rng import open_stream, uniform

_HERALDS = ("HERALD_LEAKAGE_EVENT", "HERALD_LOSS")


class DepartureFaults(NamedTuple):
    """The faults of a plan that are departures, in order, and the noise without them."""

    departures: Indices  # (faults,) the number of each one's departure
    probabilities: Floats  # (faults,)
    columns: Indices  # (faults,)
    others: Noise
    herald_columns: Indices  # (heralds,) that of the flip of each, or -1


class _Table(NamedTuple):
    """Faults are stretches of two lines, on each of which a Poisson process has rate 1.

    Those with one teller form a group. The line `firsts` gives the first of a group to fire, and
    the line `laters` the others.
    """

    firsts: Floats  # (faults,) where each ends
    laters: Floats
    next_departures: Floats  # (faults,) where the next departure starts, on `laters`
    lasts: Indices  # (faults,) the last fault of its group
    columns: Indices  # (faults,)
    teller_columns: Indices  # (faults,) or -1


def departure_faults(
    circuit: stim.Circuit, plan: Plan, timelines: Timelines
) -> DepartureFaults | None:
    """None unless each departure is a channel of its own, as it is if it is not too likely."""
    noise, departures, sites = plan.noise, timelines.departures, lower(circuit).sites
    chosen, written = _sites_of(circuit, sites, REMOVERS)
    if written != [(each.name, each.qubits) for each in departures]:
        return None
    numbers = np.full(len(sites), -1)
    numbers[chosen] = np.arange(len(chosen))
    flips = numbers[noise.flip_origins // OUTCOMES_PER_SITE]
    outcomes = numbers[noise.outcome_origins // OUTCOMES_PER_SITE]
    owners = np.concatenate([flips, outcomes])
    order = np.argsort(owners, kind="stable")[np.count_nonzero(owners < 0) :]
    chances = np.concatenate([-np.expm1(-2 * noise.flip_rates) / 2, noise.outcome_probabilities])
    totals = np.bincount(owners[order], chances[order], len(departures))
    if not np.allclose(totals, [each.probability for each in departures], rtol=1e-9, atol=0):
        return None
    kept_before = np.concatenate([[0], np.cumsum(outcomes < 0)])
    others = replace(
        noise,
        flip_columns=noise.flip_columns[flips < 0],
        flip_rates=noise.flip_rates[flips < 0],
        flip_origins=noise.flip_origins[flips < 0],
        channel_starts=np.unique(kept_before[noise.channel_starts]),
        outcome_columns=noise.outcome_columns[outcomes < 0],
        outcome_probabilities=noise.outcome_probabilities[outcomes < 0],
        outcome_origins=noise.outcome_origins[outcomes < 0],
    )
    columns = np.concatenate([noise.flip_columns, noise.outcome_columns])
    heralds = _herald_columns(circuit, sites, noise, timelines.heralds)
    return DepartureFaults(owners[order], chances[order], columns[order], others, heralds)


def _sites_of(
    circuit: stim.Circuit, sites: np.ndarray, names: Collection[str]
) -> tuple[list[int], list[tuple[str, tuple[int, ...]]]]:
    """The sites of these instructions, and the name and the qubits of each."""
    written = {
        position: [(extension.name, tuple(t.value for t in group)) for group in extension.groups]
        for position, instruction in enumerate(instructions(circuit))
        if extension_name(instruction) in names and (extension := extension_of(instruction))
    }
    chosen = np.flatnonzero(np.isin(sites[:, 1], list(written)))
    return chosen.tolist(), [written[place][group] for _, place, group in sites[chosen].tolist()]


def _herald_columns(
    circuit: stim.Circuit, sites: np.ndarray, noise: Noise, heralds: Sequence[Herald]
) -> Indices:
    chosen, written = _sites_of(circuit, sites, _HERALDS)
    keys, found = [(_HERALDS[h.of_loss], (h.qubit,)) for h in heralds], np.full(len(heralds), -1)
    with_sites = set(written)
    numbers = [k for k, herald in enumerate(heralds) if herald.error and keys[k] in with_sites]
    if [keys[number] for number in numbers] == written:
        origins = (noise.flip_origins // OUTCOMES_PER_SITE).tolist()
        columns = dict(zip(origins, noise.flip_columns.tolist(), strict=True))
        found[numbers] = [columns.get(site, -1) for site in chosen]
    return found


class DepartedShots(ShotSampler):
    """At least one open departure happens in each shot, and no other.

    Its plan does not say so. It serves only to draw shots one by one.
    """

    def __init__(self, general: ShotSampler, faults: DepartureFaults, hazards: Hazards) -> None:
        vars(self).update(vars(general))
        self._idle = {}  # a worker's scratch is sized for one set of tables
        self._next_seed = general._next_seed  # type: ignore[method-assign]
        self.tables = fault_tables(replace(general.plan, noise=faults.others))
        self._table = _table(faults, hazards)

    def _draw(
        self, frames: Words, shots: int, constant: Words, seeds: Seeds, first: int, worker: Worker
    ) -> None:
        super()._draw(frames, shots, constant, seeds, first, worker)
        columns, block = self.plan.noise.columns, self.tables.block
        _add_departures(frames[:shots], self._table, columns, ~seeds.faults, first // block, block)


def _table(faults: DepartureFaults, hazards: Hazards) -> _Table:
    chosen = np.flatnonzero(hazards.is_open[faults.departures])
    tellers = hazards.tellers[faults.departures]
    groups = np.where(tellers < 0, faults.departures, len(hazards.tellers) + tellers)
    chosen = chosen[np.argsort(groups[chosen], kind="stable")]
    owners, chances, groups = (
        faults.departures[chosen],
        faults.probabilities[chosen],
        groups[chosen],
    )
    # A departure has one or two outcomes, and the second can fire only if the first does not.
    is_second = np.diff(owners, prepend=-1) == 0
    lengths = -np.log1p(-chances / (1 - is_second * np.roll(chances, 1)))
    laters = np.cumsum(lengths)
    starts, lasts = np.searchsorted(groups, groups), np.searchsorted(groups, groups, "right") - 1
    # A fault is the first of its group as often as ever, times its share.
    shares, reached = hazards.shares[owners], laters - laters[starts] + lengths[starts]
    unfired = np.exp(-reached[lasts]) * (1 - shares) + shares * np.exp(-reached)
    own = shares * np.exp(-reached) * np.expm1(lengths)
    return _Table(
        firsts=np.cumsum(np.log1p(own / unfired)),
        laters=laters,
        next_departures=laters[np.arange(len(owners)) + np.roll(is_second, -1)],
        lasts=lasts,
        columns=faults.columns[chosen],
        teller_columns=np.append(faults.herald_columns, -1)[tellers[chosen]],
    )


@kernel
def _add_departures(
    frames: Words, table: _Table, columns: Columns, seed: Words, first_block: int, block: int
) -> None:
    final = len(table.firsts) - 1
    chance_of_any = -math.expm1(-table.firsts[final])
    for start in range(0, len(frames), block):
        stream = open_stream(seed, first_block + start // block)
        for shot in range(start, min(start + block, len(frames))):
            draw, stream = uniform(stream)
            fault = min(_fault_at(table.firsts, -math.log1p(-draw * chance_of_any)), final)
            while fault <= final:
                last = table.lasts[fault]
                if table.teller_columns[fault] >= 0:
                    _add_column(frames, shot, columns, table.teller_columns[fault])
                while fault <= last:
                    _add_column(frames, shot, columns, table.columns[fault])
                    draw, stream = uniform(stream)
                    fault = _fault_at(
                        table.laters, table.next_departures[fault] - math.log1p(-draw)
                    )
                draw, stream = uniform(stream)
                fault = _fault_at(table.firsts, table.firsts[last] - math.log1p(-draw))


@inline
def _fault_at(ends: Floats, place: float) -> int:
    """How many faults end at or before this place."""
    low, high = 0, len(ends)
    while low < high:
        middle = (low + high) // 2
        low, high = (middle + 1, high) if ends[middle] <= place else (low, middle)
    return low


@inline
def _add_column(frames: Words, shot: int, columns: Columns, column: int) -> None:
    for entry in range(columns.starts[column], columns.starts[column + 1]):
        frames[shot, columns.words[entry]] ^= columns.masks[entry]
