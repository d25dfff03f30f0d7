"""Shrinking a failing shot to a set of faults from which none can go."""

import itertools

import numpy as np
from numpy.random import Generator

from tsim_core.compiler.plan import FaultOrigin
from tsim_core.counting.splitting.layout import NO_ORIGIN
from tsim_core.counting.splitting.model import Judged, Model, Shots
from tsim_core.counting.splitting.moves import HOP, FaultSets, Moves, add_columns
from tsim_core.support.arrays import Bits, Indices

_MOST_PAIRED = 12  # faults that fire checks, which can only go together


def shrunk(model: Model, shot: Shots, rng: Generator) -> list[FaultOrigin]:
    """The faults that are left of one shot, which is still an error and passes the cut."""
    layout = model.layout
    while True:
        faults = shot.faults[0]
        real = np.flatnonzero(layout.origins[faults] != NO_ORIGIN)
        checked = np.flatnonzero(faults < layout.graph.checked)[:_MOST_PAIRED].tolist()
        groups = [[place] for place in real.tolist()]
        groups += [list(some) for size in (2, 3) for some in itertools.combinations(checked, size)]
        drops = np.zeros((len(groups), len(faults)), np.bool_)
        for row, group in enumerate(groups):
            drops[row, group] = True
        spare, _ = _still_failing(model, shot, drops, rng)
        if not spare.any():
            origins = layout.origins[faults[real]].tolist()
            return [model.family.sampler.plan.origin(origin) for origin in origins]
        # Most of what can go alone can go together: take the longest run that does.
        fails, smaller = _still_failing(model, shot, np.logical_or.accumulate(drops[spare]), rng)
        if not fails.any():  # a decoder with chances of its own changed its mind
            return [model.family.sampler.plan.origin(at) for at in layout.origins[faults[real]]]
        shot = smaller.take(np.array([len(smaller) - 1]))


def without(model: Model, shot: Shots, drops: Bits, rng: Generator) -> tuple[Indices, Judged]:
    """One shot less each row of places to drop: the rows that pass the checks, and their shots."""
    layout, graph = model.layout, model.layout.graph
    faults = np.sort(np.where(drops, layout.faults, shot.faults), axis=1)
    frames = np.tile(graph.constant, (len(drops), 1))
    add_columns(graph, faults, np.arange(layout.faults + 1) < layout.faults, frames)
    passing = np.flatnonzero(~frames[:, : layout.row_start].any(axis=1))
    faults, copies = faults[passing], shot.take(np.zeros(len(passing), np.int64))
    sets = FaultSets(faults, (faults < layout.faults).sum(axis=1), frames[passing])
    unmoved = Moves(np.full(len(passing), HOP), *np.zeros((2, len(passing))))
    draws = model.decider.moved_draws(copies.path, unmoved, 1.0, rng)
    return passing, model.judge(sets, draws, copies.path, np.zeros(len(passing), np.bool_))


def _still_failing(model: Model, shot: Shots, drops: Bits, rng: Generator) -> tuple[Bits, Shots]:
    """For each row of places to drop, whether the shot is still an error; and those shots."""
    passing, judged = without(model, shot, drops, rng)
    wrong = np.flatnonzero(judged.shots.weights * judged.shots.scores > 0)
    model.find_gaps(judged, wrong)
    wrong = wrong[judged.shots.gaps[wrong] >= model.cap]
    return np.isin(np.arange(len(drops)), passing[wrong]), judged.shots.take(wrong)
