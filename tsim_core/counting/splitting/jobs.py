"""Independent pieces of work. A job's result depends on its seed, and not on who runs it."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import NamedTuple

import numpy as np
from numpy.random import Generator, SeedSequence

from tsim_core.compiler.plan import FaultOrigin
from tsim_core.counting.families import families
from tsim_core.counting.request import Question
from tsim_core.counting.splitting.answers import Answers
from tsim_core.counting.splitting.example import shrunk
from tsim_core.counting.splitting.founders import found
from tsim_core.counting.splitting.ladder import Ladder
from tsim_core.counting.splitting.levels import Level, Waypoint
from tsim_core.counting.splitting.model import Model, Shots
from tsim_core.counting.splitting.plain import (
    Plain,
    count_plainly,
    cuts_of,
    fewest_faults,
    padded_sum,
    sums_by,
)
from tsim_core.counting.splitting.population import (
    Populations,
    Stage,
    find_gaps,
    run_stage,
    untilted,
)
from tsim_core.counting.splitting.routes import Route
from tsim_core.sampling.sampler import ShotSampler
from tsim_core.support.arrays import Floats

ROUND = 16  # populations of one size. Larger ones are less skewed, so the size then doubles.
_LARGEST_SIZE = 16
_FREE_WORK_ON_CURVE, _SHARE_OF_CURVE = 10.0, 0.35
_WORK_PER_JOB = 3.0  # small populations share their calls of the decoder


class Job(NamedTuple):
    populations: int
    size: int  # a multiple of the first populations', which doubles moves and shots in turn
    seed: SeedSequence
    has_curve: bool  # whether it takes the routes that are anchored at other scales too


@dataclass
class Outcome:
    job: Job
    plain: dict[float, Plain] = field(default_factory=dict)  # by scale
    # By scale and region, (populations, cuts): errors per attempt in each bin of the gap.
    errors: dict[tuple[float, int], Floats] = field(default_factory=dict)
    # At scale 1 and the last cut. By region, each population's chance that two of its errors
    # share a founder; and by the number of faults, errors per attempt, summed over populations.
    kinship: dict[int, Floats] = field(default_factory=dict)
    by_faults: Floats = field(default_factory=lambda: np.zeros(1))
    example: list[FaultOrigin] | None = None
    work: float = 0.0


def jobs(routes: Sequence[Route], seeds: SeedSequence) -> Iterator[Job]:
    own, others = routes[0].work, sum(route.work for route in routes[1:])
    size, on_own, on_others = 1, 0.0, 0.0
    while True:
        together = ROUND
        while together > 1 and together * size * (own + others) > _WORK_PER_JOB:
            together //= 2
        for _ in range(ROUND // together):
            has_curve = on_others <= _FREE_WORK_ON_CURVE + _SHARE_OF_CURVE * on_own
            yield Job(together, size, seeds.spawn(1)[0], has_curve)
            on_own += together * size * own
            on_others += together * size * others * has_curve
        size = min(_LARGEST_SIZE, 2 * size)


class Bench:
    """All that jobs need. A copy in another process compiles its own models."""

    def __init__(self, sampler: ShotSampler, question: Question, scales: Sequence[float]) -> None:
        self._sampler, self._question, self._scales = sampler, question, scales
        self.routes: list[Route] = []

    def __getstate__(self) -> dict[str, object]:
        return {name: value for name, value in vars(self).items() if name != "models"}

    @cached_property
    def models(self) -> list[Model]:
        plan = self._sampler.plan
        sizes = plan.num_detectors, plan.num_outputs - plan.num_detectors
        decoder = Answers(self._question.decoder, *sizes)
        every = families(self._sampler, self._scales)
        return [Model(family, self._question, decoder) for family in every]

    def run(self, job: Job, deadline: float) -> Outcome:
        outcome, rng = Outcome(job), np.random.default_rng(job.seed)
        for route in self.routes[: None if job.has_curve else 1]:
            model, smallest = self.models[route.family], None
            model.work = 0.0
            for scale, attempts in route.attempts.items():
                setting = model.setting(Level.at(Waypoint(scale)))
                attempts = attempts * job.populations * job.size
                outcome.plain[scale], error = count_plainly(model, setting, attempts, rng, deadline)
                smallest = error if scale == 1 else smallest
            for region, ladder in route.ladders.items():
                for scale in route.attempts:
                    outcome.errors[scale, region] = np.zeros((job.populations, len(cuts_of(model))))
                if route.anchor == 1:
                    outcome.kinship[region] = np.ones(job.populations)
                if ladder and (last := _walk(model, ladder, region, outcome, rng, deadline)):
                    smallest = fewest_faults(model, last, smallest)
            if smallest and route.anchor == 1:
                outcome.example = shrunk(model, smallest, rng)
            outcome.work += model.work
        return outcome


def _walk(
    model: Model, ladder: Ladder, region: int, outcome: Outcome, rng: Generator, deadline: float
) -> Shots | None:
    """Add the job's populations to `outcome`, and return their shots at the anchor."""
    job, anchor = outcome.job, ladder.founding.level.start.scale
    slower = 1 << job.size.bit_length() // 2
    # Far from scale 1, the curve makes do with smaller populations.
    size = ladder.size * job.size // slower // (1 if anchor == 1 else 2)

    def advance(populations: Populations, stage: Stage) -> tuple[Populations, Floats]:
        stage = stage._replace(sweeps=slower * stage.sweeps)
        return run_stage(model, populations, stage, ladder.heat, rng, deadline)

    effort = 1 if ladder.descent else slower
    top, errors = found(model, ladder.founding, effort, (job.populations, size), rng, deadline)
    outcome.errors[anchor, region] += ladder.blend[0] * errors
    if top is None:
        return None
    for stage in ladder.descent:
        top, _ = advance(top, stage)
    find_gaps(model, top.shots)
    for stage, say in zip(ladder.climb, ladder.blend[1:], strict=True):
        top, errors = advance(top, stage)
        outcome.errors[anchor, region][top.numbers] += say * errors
    for branch in ladder.branches:
        populations = top
        for stage in branch:
            populations, errors = advance(populations, stage)
            if stage.reads:
                outcome.errors[stage.reads, region][top.numbers] = errors
    if anchor == 1:
        _describe(model, top, ladder.climb[-1].level.tilt, region, outcome)
    return top.shots


def _describe(model: Model, top: Populations, tilt: float, region: int, outcome: Outcome) -> None:
    errors = (untilted(top.shots, tilt) * (top.shots.gaps >= model.cap)).reshape(-1, top.size)
    founders = top.founders.reshape(errors.shape)
    for number, own, by_founder in zip(top.numbers, abs(errors), founders, strict=True):
        if own.any():
            outcome.kinship[region][number] = (np.bincount(by_founder, own / own.sum()) ** 2).sum()
    masses = errors * np.exp(top.log_totals)[:, None] / top.size
    by_faults = sums_by(model.real_faults(top.shots), masses.ravel())
    outcome.by_faults = padded_sum(outcome.by_faults, by_faults)
