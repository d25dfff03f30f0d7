"""Shots of the general plan, given that at least one of some losses or leaks happens."""

import math
from collections.abc import Sequence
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
from tsim_core.ir.timelines import Departure
from tsim_core.sampling.faults import fault_tables
from tsim_core.sampling.sampler import Seeds, ShotSampler, Worker
from tsim_core.support.arrays import Bits, Floats, Indices, Words
from tsim_core.support.jit import kernel
from tsim_core.support.rng import open_stream, uniform


class DepartureFaults(NamedTuple):
    """The faults of a plan that are departures, in order, and the noise without them."""

    departures: Indices  # (faults,) the number of each one's departure
    probabilities: Floats  # (faults,)
    columns: Indices  # (faults,)
    others: Noise


class _Table(NamedTuple):
    """Faults are stretches of a line. Those fire in which a Poisson process of rate 1 arrives."""

    ends: Floats  # (faults,)
    next_starts: Floats  # (faults,) where the next departure's faults start
    columns: Indices  # (faults,)


def departure_faults(
    circuit: stim.Circuit, plan: Plan, departures: Sequence[Departure]
) -> DepartureFaults | None:
    """None unless each departure is a channel of its own, as it is if it is not too likely."""
    noise, numbers = plan.noise, _numbers_of_sites(circuit, departures)
    if numbers is None:
        return None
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
    return DepartureFaults(owners[order], chances[order], columns[order], others)


def _numbers_of_sites(circuit: stim.Circuit, departures: Sequence[Departure]) -> Indices | None:
    """For each site of noise, the number of its departure or -1."""
    groups = {
        position: [tuple(target.value for target in group) for group in extension.groups]
        for position, instruction in enumerate(instructions(circuit))
        if extension_name(instruction) in REMOVERS and (extension := extension_of(instruction))
    }
    sites = lower(circuit).sites
    chosen = np.flatnonzero(np.isin(sites[:, 1], list(groups)))
    qubits = [groups[position][group] for _, position, group in sites[chosen].tolist()]
    if qubits != [each.qubits for each in departures]:
        return None
    numbers = np.full(len(sites), -1)
    numbers[chosen] = np.arange(len(chosen))
    return numbers


class DepartedShots(ShotSampler):
    """At least one of the `chosen` departures happens in each shot, and no other.

    Its plan does not say so. It serves only to draw shots one by one.
    """

    def __init__(self, general: ShotSampler, faults: DepartureFaults, chosen: Bits) -> None:
        vars(self).update(vars(general))  # with its engines, and the memos of its workers
        self._next_seed = general._next_seed  # type: ignore[method-assign]
        self.tables = fault_tables(replace(general.plan, noise=faults.others))
        is_chosen = chosen[faults.departures]
        owners, chances = faults.departures[is_chosen], faults.probabilities[is_chosen]
        # A departure has one or two outcomes, and the second can fire only if the first does not.
        excluded = np.where(np.diff(owners, prepend=-1) == 0, np.roll(chances, 1), 0.0)
        ends = np.cumsum(-np.log1p(-chances / (1 - excluded)))
        lasts = np.searchsorted(owners, owners, side="right") - 1
        self._table = _Table(ends, ends[lasts], faults.columns[is_chosen])

    def _draw(
        self, frames: Words, shots: int, constant: Words, seeds: Seeds, first: int, worker: Worker
    ) -> None:
        super()._draw(frames, shots, constant, seeds, first, worker)
        columns, block = self.plan.noise.columns, self.tables.block
        _add_departures(frames[:shots], self._table, columns, ~seeds.faults, first // block, block)


@kernel
def _add_departures(
    frames: Words, table: _Table, columns: Columns, seed: Words, first_block: int, block: int
) -> None:
    length = table.ends[-1]
    chance_of_any = -math.expm1(-length)
    for start in range(0, len(frames), block):
        stream = open_stream(seed, first_block + start // block)
        for shot in range(start, min(start + block, len(frames))):
            draw, stream = uniform(stream)
            place = min(-math.log1p(-draw * chance_of_any), length)
            while place <= length:
                low, high = 0, len(table.ends) - 1
                while low < high:
                    middle = (low + high) // 2
                    low, high = (middle + 1, high) if table.ends[middle] <= place else (low, middle)
                column = table.columns[low]
                for entry in range(columns.starts[column], columns.starts[column + 1]):
                    frames[shot, columns.words[entry]] ^= columns.masks[entry]
                if table.next_starts[low] == length:
                    break
                draw, stream = uniform(stream)
                place = table.next_starts[low] - math.log1p(-draw)
