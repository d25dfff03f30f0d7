"""Populations of failing shots, and one stage of their walk.

A stage moves every shot several times at one level. Each state that a shot visits is weighed by
the next level's density over this one's. The mean weight is the ratio of the two levels' totals,
and the next population is drawn from the visited states in proportion. With stages that were fixed
beforehand, the product of those means is unbiased however badly the shots mix.
"""

from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.random import Generator

from tsim_core.counting.request import check_time
from tsim_core.counting.splitting.decisions import Path
from tsim_core.counting.splitting.levels import Level, Setting
from tsim_core.counting.splitting.model import Model, Shots
from tsim_core.counting.splitting.moves import WINDOW, FaultSets, Moves, propose
from tsim_core.counting.splitting.plain import bins_of, cuts_of
from tsim_core.support.arrays import Bits, Floats, Indices

_SIZE_SPREAD = 1.0  # each move's size varies by this many octaves either way


class Stage(NamedTuple):
    level: Level
    following: Level | None  # None leaves the population at `level`
    sweeps: int
    shares: Floats  # (kinds,) of the moves
    sizes: Floats  # (kinds,)
    reads: float | None = None  # the scale whose rate this level gives
    # What the pilot saw: the standard deviation of ln(weight), and its work.
    spread: float = 0.0
    work: float = 0.0


@dataclass
class Populations:
    """Several independent populations of one size, one after another."""

    shots: Shots
    log_totals: Floats  # (populations,) each one's estimate of its level's total density
    founders: Indices  # (shots,) the first shot from which each descends, within its population
    numbers: Indices  # (populations,) among those that were begun: some may find no failure

    @property
    def size(self) -> int:
        return len(self.shots) // len(self.numbers)


def find_gaps(model: Model, shots: Shots) -> None:
    """From here on, the moves keep the gaps up to date."""
    if model.cap:
        everyone = np.ones(len(shots), np.bool_)
        judged = model.judge(shots.sets, np.zeros(shots.made.shape), shots.path, everyone)
        model.find_gaps(judged, np.arange(len(shots)))
        shots.gaps = judged.shots.gaps


def run_stage(
    model: Model,
    populations: Populations,
    stage: Stage,
    heat: Floats,
    rng: Generator,
    deadline: float,
    watch: Callable[[Moves, Bits], None] | None = None,
) -> tuple[Populations, Floats]:
    """The populations at the next level, and their errors per attempt in each bin of the gap."""
    here = model.setting(stage.level)
    there = model.setting(stage.following) if stage.following else None
    count, cuts = len(populations.numbers), cuts_of(model)
    everyone = np.arange(len(populations.shots))
    shots, chosen = populations.shots.take(everyone), populations.shots.take(everyone)
    first_bins = everyone // populations.size * len(cuts)
    errors: Floats = np.zeros(count * len(cuts))
    sums: Floats = np.zeros(len(shots))
    shift = float(log_weights(model, shots, here, there).max()) if there else 0.0
    wants_gaps = stage.reads is not None or here.tilt > 0
    for _ in range(stage.sweeps):
        moves = _random_moves(stage, len(shots), rng)
        accepted = _sweep(model, shots, here, moves, heat, rng, wants_gaps)
        if watch:
            watch(moves, accepted)
        if stage.reads is not None:
            errors += np.bincount(
                first_bins + bins_of(cuts, shots.gaps), untilted(shots, here.tilt), len(errors)
            )
        if there:
            # Each shot keeps one of its states, in proportion to their weights.
            weights = np.exp(log_weights(model, shots, here, there) - shift)
            sums += weights
            replaced = np.flatnonzero(rng.random(len(shots)) * sums <= weights)
            chosen.put(replaced, shots.take(replaced))
        check_time(deadline)

    visits, log_totals = stage.sweeps * populations.size, populations.log_totals
    errors = errors.reshape(count, -1) * np.exp(log_totals)[:, None] / visits
    if not there:
        return Populations(shots, log_totals, populations.founders, populations.numbers), errors
    sums = sums.reshape(count, -1)
    parents = resampled(sums, populations.size, rng)
    log_totals = log_totals + shift + np.log(sums.sum(axis=1) / visits)
    founders = populations.founders[parents]
    return Populations(chosen.take(parents), log_totals, founders, populations.numbers), errors


def untilted(shots: Shots, tilt: float) -> Floats:
    """What each shot adds to the errors, as a share of the level's total."""
    return np.sign(shots.scores) * np.exp(-tilt * shots.gaps)


def log_weights(model: Model, shots: Shots, here: Setting, there: Setting) -> Floats:
    """ln of each shot's density `there` over that `here`."""
    logs = (there.tilt - here.tilt) * shots.gaps + (here.log_partition - there.log_partition)
    faults = shots.faults[:, : shots.counts.max()]
    logs += (there.log_odds.take(faults) - here.log_odds.take(faults)).sum(axis=1)
    if there.temper != here.temper:
        logs += model.decider.log_chances(shots.path, there.temper)
        logs -= model.decider.log_chances(shots.path, here.temper)
    return logs


def _sweep(
    model: Model,
    shots: Shots,
    setting: Setting,
    moves: Moves,
    heat: Floats,
    rng: Generator,
    wants_gaps: bool,
) -> Bits:
    """Try one move on each shot. The cheap tests come first, and the gap last."""
    layout, decider, tilt = model.layout, model.decider, setting.tilt
    new = FaultSets._make(field.copy() for field in shots.sets)
    log_ratios = propose(layout.graph, setting.tables, heat, shots.sets, new, moves, rng)
    # The move is accepted if the new shot's weight, score and tilt reach this together.
    own = np.log(shots.weights * abs(shots.scores)) + tilt * shots.gaps
    needed = own - log_ratios - rng.standard_exponential(len(shots))
    is_possible = needed <= np.log(model.largest_score) + tilt * model.top

    differs = new.frames != shots.frames
    draws = decider.moved_draws(shots.path, moves, setting.temper, rng)
    is_known = ~differs[:, layout.outputs.stop :].any(axis=1)
    if decider.has_free:
        is_known &= decider.repeats(shots.path, draws)
    # Other faults with the same frame have the same verdict, unless they share it out otherwise.
    is_same = is_known & ~differs.any(axis=1)
    if layout.has_hidden or model.num_regions > 1:
        is_same[is_same] = _same_sets(new.faults[is_same], shots.faults[is_same])
    accepted = is_same & (needed <= own)
    shots.faults[accepted], shots.counts[accepted] = new.faults[accepted], new.counts[accepted]

    tried = np.flatnonzero(is_possible & ~is_same)
    sets = FaultSets._make(field.take(tried, axis=0) for field in new)
    guess = Path(shots.made[tried], shots.chances[tried])
    judged = model.judge(sets, draws[tried], guess, is_known[tried], setting.region)
    with np.errstate(divide="ignore"):
        spare = np.log(judged.shots.weights * abs(judged.shots.scores)) - needed[tried]
    if wants_gaps:
        model.find_gaps(judged, np.flatnonzero(spare + tilt * model.top >= 0))
    better = np.flatnonzero(spare + tilt * judged.shots.gaps >= 0)
    shots.put(tried[better], judged.shots.take(better))
    accepted[tried[better]] = True
    return accepted


def _same_sets(first: Indices, second: Indices) -> Bits:
    return (np.sort(first, axis=1) == np.sort(second, axis=1)).all(axis=1)


def _random_moves(stage: Stage, shots: int, rng: Generator) -> Moves:
    for_kind, for_size, for_start = rng.random((3, shots))
    kinds = np.searchsorted(np.cumsum(stage.shares), for_kind * stage.shares.sum(), side="right")
    sizes = stage.sizes[kinds] * np.exp2(_SIZE_SPREAD * (2 * for_size - 1))
    return Moves(kinds, sizes, np.where(kinds == WINDOW, for_start * (1 + sizes) - sizes, 0.0))


def resampled(weights: Floats, size: int, rng: Generator) -> Indices:
    """For each row, `size` evenly spaced draws in proportion to it, as indices into all rows."""
    count, width = weights.shape
    marks = (np.arange(size) + rng.random((count, 1))) / size
    sums = np.cumsum(weights, axis=1)
    picks = [np.searchsorted(row, mark * row[-1]) for row, mark in zip(sums, marks, strict=True)]
    return (np.array(picks) + width * np.arange(count)[:, None]).ravel()
