"""The stages that populations go through, and the pilot run that chooses them.

    descent   from raised noise down to the anchor, which is one of the scales
    climb     at the anchor, with a growing tilt towards large gaps
    branches  from there to the scales below, and to those above

The pilot's own estimate is biased by its choices, and serves only to choose the method.
"""

import itertools
import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.random import Generator

from tsim_core.counting.splitting.founders import Founding, boost_of_checked, found
from tsim_core.counting.splitting.heat import heat_of, needed_sites
from tsim_core.counting.splitting.levels import Level, Waypoint
from tsim_core.counting.splitting.model import Model
from tsim_core.counting.splitting.moves import HOP, HOT_HOP, KINDS, THIN, WINDOW, WORM, Moves
from tsim_core.counting.splitting.plain import cuts_of
from tsim_core.counting.splitting.population import (
    Populations,
    Stage,
    find_gaps,
    log_weights,
    run_stage,
)
from tsim_core.counting.splitting.start import Start
from tsim_core.support.arrays import Bits, Floats

# The constants are from trials on surface codes and on end-to-end cultivation. A few shots that
# move often do better than many that move seldom.
_PILOT_SIZE, _SIZE, _SIZE_FOR_A_CLIMB = 64, 16, 32
_SPREAD, _TILT_SPREAD = 0.9, 0.5  # the standard deviation of ln(weight) in a stage
_LONGEST_STEP = 0.7  # in ln(odds), which keeps rare shots with few faults in sight
_LONGEST_TILT_STEP, _STEEPEST_TILT, _SHARE_PAST_THE_CUT = 0.03, 0.6, 0.3
_SWEEPS, _BRANCH_SWEEPS = 10, 6  # in a stage of the pilot
_LEAST_SLOWING = 1.5
_SWEEPS_PER_VARIANCE = 17.0  # in a stage, over the product of its spread and its walk's length
_CLIMB_SWEEPS_PER_FAULT, _MOST_CLIMB_SWEEPS = 1.5, 50
_FAULTS_FOR_FREE = 4.0  # a shot costs as much as this many faults more
_ACCEPTANCE, _LEARNING_RATE = 0.45, 0.6
_SHARES = {WINDOW: 0.2, THIN: 0.45, HOP: 0.35, HOT_HOP: 0.0, WORM: 0.15}
_TILTED_SHARES = {WINDOW: 0.05, THIN: 0.1, HOP: 0.0, HOT_HOP: 0.25, WORM: 0.6}
_STAGES_FOR_FOUNDERS, _MORE_FOUNDERS = 2, 1.5
_STAGES_THAT_WARM = 4  # later in a climb, errors outlive the loss of any one fault


class Ladder(NamedTuple):
    founding: Founding
    size: int  # of the first populations
    descent: list[Stage]
    climb: list[Stage]
    branches: list[list[Stage]]
    heat: Floats  # by site
    blend: Floats  # (1 + stages of the climb, cuts) the founders' say in each bin, and each stage's
    errors: float  # per attempt, past the last cut, by the pilot
    work: float  # for a population of `size`


def pilot(
    model: Model, start: Start, scales: Sequence[float], rng: Generator, deadline: float
) -> Ladder | None:
    """The ladder from `start` to its own scale and then the others. None if it finds no failure."""
    work, anchor = model.work, Waypoint(*start.waypoint[:2])
    founding = Founding(Level.at(start.waypoint), start.attempts)
    populations, _ = found(model, founding, 1, (1, _PILOT_SIZE), rng, deadline)
    founding_work = model.work - work
    if populations is None:
        return None
    walk = _Pilot(model, populations, start.waypoint, rng, deadline)
    descent = walk.leg(start.waypoint, anchor, 0.0, _SWEEPS) if start.waypoint != anchor else []
    climb, blend, errors = walk.climb(anchor)
    top, tilt, sizes, branches = walk.populations, climb[-1].level.tilt, walk.sizes, []
    below = [anchor._replace(scale=scale) for scale in scales if scale < anchor.scale][::-1]
    above = [anchor._replace(scale=scale) for scale in scales if scale > anchor.scale]
    for side in filter(None, (below, above)):
        walk.populations, walk.sizes = top, sizes
        branches.append(walk.branch([anchor, *side], tilt))

    # The variance of a walk grows as the square of its length, and falls with the moves made.
    size = _SIZE_FOR_A_CLIMB if model.cap else _SIZE
    length, work = sum(stage.spread for stage in descent), model.work - work

    def slowed(stage: Stage) -> Stage:
        nonlocal work
        factor = max(
            _LEAST_SLOWING, _SWEEPS_PER_VARIANCE / _SWEEPS * _SIZE / size * length * stage.spread
        )
        work += (factor - 1) * stage.work
        return stage._replace(sweeps=round(factor * stage.sweeps))

    descent = list(map(slowed, descent))
    branches = branches if model.cap else [list(map(slowed, branch)) for branch in branches]
    skipped = 0
    if not descent and len(climb) > _STAGES_FOR_FOUNDERS + 1:
        # More founders take the place of the first stages, and the tilt picks among them.
        skipped, level = _STAGES_FOR_FOUNDERS, climb[_STAGES_FOR_FOUNDERS].level
        boost, fewer = boost_of_checked(model, walk.heat, model.setting(level))
        founding = Founding(level, _MORE_FOUNDERS * fewer * start.attempts, boost)
        work += (_MORE_FOUNDERS - 1) * founding_work - sum(stage.work for stage in climb[:skipped])
    climb, blend = climb[skipped:], np.vstack([blend[:skipped].sum(axis=0), blend[skipped:]])
    work *= size / _PILOT_SIZE
    return Ladder(founding, size, descent, climb, branches, walk.heat, blend, errors, work)


class _Pilot:
    def __init__(
        self, model: Model, first: Populations, start: Waypoint, rng: Generator, deadline: float
    ) -> None:
        self._model, self.populations, self._rng, self._deadline = model, first, rng, deadline
        self._most_faults = model.setting(Level.at(start)).mean_faults
        self.sizes = np.array([0.3, 0.15, 1 + self._most_faults / 10, 2.0, 1.0])
        self._needed = np.zeros(len(model.layout.graph.touch_starts) - 1)
        self.heat: Floats = self._needed + 1

    def leg(self, start: Waypoint, end: Waypoint, tilt: float, sweeps: int) -> list[Stage]:
        model, along, stages = self._model, 0.0, []
        distance = np.abs(model.log_odds(end) - model.log_odds(start)).max(initial=0.0)
        # Tempering changes the odds of a decision as rare as 1e-4 by about this much.
        distance = max(float(distance), 9 * abs(end.temper - start.temper), 1e-9)
        while along < 1:
            level, probe = Level(start, end, along, tilt), 0.01 * _LONGEST_STEP / max(distance, 1)
            here, there = model.setting(level), model.setting(level._replace(along=along + probe))
            slope = float(log_weights(model, self.populations.shots, here, there).std()) / probe
            steps = math.ceil((1 - along) * max(slope / _SPREAD, distance / _LONGEST_STEP))
            step = (1 - along) / max(1, steps)
            along = along + step if steps > 1 else 1.0
            # A stage with fewer faults is cheaper, and so gets more sweeps.
            cheaper = (_FAULTS_FOR_FREE + self._most_faults) / (_FAULTS_FOR_FREE + here.mean_faults)
            own = round(sweeps * (1 if tilt else min(4, math.sqrt(max(1, cheaper)))))
            stage, _ = self._run(level, level._replace(along=along), own)
            stages.append(stage._replace(spread=slope * step))
        return stages

    def climb(self, anchor: Waypoint) -> tuple[list[Stage], Floats, float]:
        """The stages, their blend, and the errors per attempt past the last cut."""
        model, cuts, level = self._model, cuts_of(self._model), Level.at(anchor)
        heights = np.append(cuts[:-1], model.top)
        find_gaps(model, self.populations.shots)
        stages: list[Stage] = []
        says, readings = [], []
        while True:
            gaps, following = self.populations.shots.gaps, None
            if np.mean(gaps >= model.cap) < _SHARE_PAST_THE_CUT and level.tilt < _STEEPEST_TILT:
                step = min(_LONGEST_TILT_STEP, _TILT_SPREAD / max(1.0, float(gaps.std())))
                following = level._replace(tilt=level.tilt + step)
            if (model.cap or model.layout.graph.checks) and len(stages) < _STAGES_THAT_WARM:
                self._warm(level)
            faults = float(self.populations.shots.counts.mean())
            sweeps = round(min(_MOST_CLIMB_SWEEPS, max(_SWEEPS, _CLIMB_SWEEPS_PER_FAULT * faults)))
            sweeps = sweeps * (1 if following else 2) if level.tilt else _SWEEPS
            # Each stage has a say in a bin in proportion to the states that it has there.
            says.append(math.log(sweeps) + level.tilt * heights - self.populations.log_totals[0])
            stage, errors = self._run(level, following, sweeps, anchor.scale)
            stages.append(stage)
            readings.append(errors[0, -1])
            if following is None:
                blend = np.exp(np.array(says) - np.logaddexp.reduce(says))
                return stages, blend, float(blend[:, -1] @ np.abs(readings))
            level = following

    def branch(self, stops: Sequence[Waypoint], tilt: float) -> list[Stage]:
        stages: list[Stage] = []
        for start, end in itertools.pairwise(stops):
            first, *rest = self.leg(start, end, tilt, _BRANCH_SWEEPS)
            stages += [first._replace(reads=start.scale) if stages else first, *rest]
        last, _ = self._run(Level.at(stops[-1], tilt), None, _BRANCH_SWEEPS, stops[-1].scale)
        return [*stages, last]

    def _run(
        self, level: Level, following: Level | None, sweeps: int, reads: float | None = None
    ) -> tuple[Stage, Floats]:
        graph = self._model.layout.graph
        shares = np.array([(_TILTED_SHARES if level.tilt else _SHARES)[kind] for kind in KINDS])
        shares[WORM] *= bool(level.tilt or graph.checks)
        shares[[HOP, HOT_HOP, WORM]] *= bool(len(graph.sites))
        sizes = self.sizes.copy()
        hops = 1 + 2 * self.populations.shots.counts.mean()
        largest, work = np.array([1.0, 0.5, hops, hops, 1.0]), self._model.work

        def tune(moves: Moves, accepted: Bits) -> None:
            tried, taken = (np.bincount(moves.kinds, each, len(KINDS)) for each in (None, accepted))
            surplus = (taken - _ACCEPTANCE * tried) / np.maximum(tried, 16)
            sizes[:] = np.minimum(largest, sizes * np.exp(_LEARNING_RATE * surplus))

        stage = Stage(level, following, sweeps, shares, sizes, reads)
        self.populations, errors = run_stage(
            self._model, self.populations, stage, self.heat, self._rng, self._deadline, tune
        )
        self.sizes = sizes
        return stage._replace(work=self._model.work - work), errors

    def _warm(self, level: Level) -> None:
        model, shots = self._model, self.populations.shots
        self._needed += needed_sites(model, shots, self._rng)
        self.heat = heat_of(model, self._needed, shots, model.setting(level))
