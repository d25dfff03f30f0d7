"""Estimating an error rate that is too small to count, and its curve against the noise.

It is counting in bulk with three changes. Each shot that passes the checks makes its decisions
many times, so it adds a probability and not a 0 or a 1. Shots are tallied by their number of
faults. And some of the work goes to runs at other multiples of the odds.
"""

import contextlib
import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import partial
from typing import TYPE_CHECKING, NamedTuple

import numpy as np
from numpy.random import Generator, SeedSequence

from tsim_core.compiler.plan import FaultOrigin, Noise
from tsim_core.counting.bulk import long_runs
from tsim_core.counting.bulk.order import FaultOrder, order_faults, project_faults
from tsim_core.counting.bulk.sampler import BulkSampler, bulk_sampler
from tsim_core.counting.bulk.schedule import Work, grown
from tsim_core.counting.bulk.search import Passed
from tsim_core.counting.bulk.tally import REPEATS, Outcomes, Reading, Tally, Targets
from tsim_core.counting.estimates import CurvePoint, Estimate, no_such_circuit
from tsim_core.counting.families import Family, families
from tsim_core.counting.request import OutOfTime, Question, Request, check_time, reason_for
from tsim_core.counting.runner import Runner
from tsim_core.support.arrays import Floats

if TYPE_CHECKING:
    from tsim_core.counting.ideal import Ideal
    from tsim_core.sampling.sampler import ShotSampler

_LONGEST_EXAMPLE = 32
_FIRST_RUN, _LARGEST_RUN = 256.0, 1e100
_SHARE_OF_OTHER_SCALES = 0.35
# Work is counted in `Work.seconds`.
_SHORTEST_RUN, _LONGEST_RUN, _LEAST_WORK, _WORK_BEFORE_GIVING_UP = 0.004, 4.0, 0.02, 60.0
_WORK_BEFORE_SHARING = 8.0  # by then the runs have grown to their full size


@dataclass
class _Series:
    """The runs at one multiple of a family's odds."""

    multiple: float
    order: FaultOrder
    size: float = _FIRST_RUN
    spent: float = 0.0
    last_size: float = _FIRST_RUN
    last_work: float = 0.0


class Run(NamedTuple):
    size: float
    sums: Floats  # as in `Tally`
    example: list[int] | None  # the fewest faults that caused an error
    work: float


class _TooManyFaults(Exception):
    pass


class FamilyEstimator:
    """The runs and the tally of one family of scales. `part` picks the noise that is to act."""

    def __init__(
        self,
        family: Family,
        bulk: BulkSampler,
        ideal: "Ideal | None",
        part: Callable[[Noise], Noise] = lambda noise: noise,
    ) -> None:
        self._family, self._bulk, self.ideal = family, bulk, ideal
        faults = [project_faults(part(noise), bulk.selection) for noise in family.noises.values()]
        self.tally = Tally(Targets(list(family.noises), faults))
        numbered = faults[0]._replace(origins=np.arange(len(faults[0].odds)))
        self.series = [
            _Series(multiple, order_faults(numbered, bulk.selection.checks, multiple))
            for multiple in _spaced(self.tally.targets.multiples)
        ]
        self._listed = _LONGEST_EXAMPLE
        self._example: list[int] | None = None

    def read(self, scale: float) -> Reading:
        ideal = self.ideal
        return self.tally.read(scale, max(ideal.most, -ideal.least) if ideal else 1.0)

    def example(self) -> list[FaultOrigin] | None:
        if self._example is None:
            return None
        origins = self.tally.targets.base.origins[self._example]
        return [self._family.sampler.plan.origin(origin) for origin in origins.tolist()]

    def sample(self, series: _Series, size: float, rng: Generator, deadline: float) -> Run:
        """One more run. It counts whole or not at all."""
        state = rng.bit_generator.state
        work, tally, examples = Work(), Tally(self.tally.targets), []
        try:
            for passed in self._bulk.passed(size, rng, work, series.order, self._listed):
                if len(passed.sizes):
                    examples.append(self._decide(passed, rng, work, tally, deadline))
                check_time(deadline)
        except _TooManyFaults:
            # The same shots again, since dropping a run for what it held would bias the rest.
            rng.bit_generator.state, self._listed = state, 2 * self._listed
            return self.sample(series, size, rng, deadline)
        return Run(size, tally.sums, _shortest(examples), work.seconds)

    def add(self, series: _Series, run: Run) -> None:
        tally = Tally(self.tally.targets, {series.multiple: run.size})
        tally.sums = run.sums
        tally.add(self.tally)
        self.tally, self._example = tally, _shortest([self._example, run.example])
        series.spent += run.work
        series.last_size, series.last_work = run.size, max(run.work, _SHORTEST_RUN)
        allowed = min(_LONGEST_RUN, max(_SHORTEST_RUN, series.spent))
        size = grown(run.size, run.work, allowed) // 1
        series.size = min(_LARGEST_RUN, max(_FIRST_RUN, size))

    def _decide(
        self, passed: Passed, rng: Generator, work: Work, tally: Tally, deadline: float
    ) -> list[int] | None:
        """Add the groups to `tally`, and return the fewest faults that caused an error."""
        if passed.faults.max() > self._listed:
            raise _TooManyFaults
        count, repeated = len(passed.sizes), passed.sizes * REPEATS
        sums = np.zeros((3, count))
        for groups in self._bulk.kept(passed.rows, repeated, rng, work):
            is_wrong = self._bulk.is_wrong(groups)
            if self.ideal is None:
                places = groups.parents + count * ~is_wrong
                sums[:2] += np.bincount(places, groups.sizes, 2 * count).reshape(2, count)
            else:
                leans = self.ideal.leans_of_groups(self._bulk.selection, groups.rows)
                scores = self.ideal.scores(leans, is_wrong)
                for row, terms in enumerate((scores, 1 - scores, scores * (1 - scores))):
                    sums[row] += np.bincount(groups.parents, groups.sizes * terms, count)
            check_time(deadline)
        wrong, right, between = sums / repeated
        lucky = 0.5 ** len(self._bulk.selection.free_coins)
        right, wrong = right * lucky, wrong + right * (1 - lucky)
        tally.add_groups(passed, Outcomes(wrong, right, between))

        found = np.flatnonzero((wrong > 0) & (passed.faults <= _LONGEST_EXAMPLE))
        if not len(found):
            return None
        best = found[np.lexsort((-wrong[found], passed.faults[found]))[0]]
        return passed.origins[best, : passed.faults[best]].tolist()


def _shortest(examples: list[list[int] | None]) -> list[int] | None:
    return min((each for each in examples if each is not None), key=len, default=None)


class Estimator:
    """Shares the work between the series of several families. The first has scale 1."""

    def __init__(self, parts: Sequence[FamilyEstimator], rng: Generator) -> None:
        self.parts, self._rng = parts, rng
        self._series = [(part, series) for part in parts for series in part.series]

    @property
    def spent(self) -> float:
        return sum(series.spent for _, series in self._series)

    @property
    def has_curve(self) -> bool:
        return self.spent >= _LEAST_WORK and all(series.spent for _, series in self._series)

    @property
    def is_exhausted(self) -> bool:
        return self.parts[0].tally.shots.get(1.0, 0.0) >= _LARGEST_RUN

    @property
    def shares(self) -> list[float]:
        """Of the work, by series."""
        others = len(self._series) - 1
        return [1 - _SHARE_OF_OTHER_SCALES] + [_SHARE_OF_OTHER_SCALES / max(1, others)] * others

    def run(self, deadline: float) -> None:
        """One more run, of the series that is furthest behind."""
        behind = np.array([series.spent for _, series in self._series]) / self.shares
        part, series = self._series[int(np.argmin(behind))]
        part.add(series, part.sample(series, series.size, self._rng, deadline))

    def has(self, scale: float) -> bool:
        return any(scale in part.tally.targets.scales for part in self.parts)

    def read(self, scale: float) -> Reading:
        for part in self.parts:
            if scale in part.tally.targets.scales:
                return part.read(scale)
        return Reading(no_such_circuit(scale), math.nan, {})


def estimate(
    sampler: "ShotSampler", question: Question, request: Request, runner: Runner
) -> Estimate:
    """Run until the relative error or the time is reached, or until Ctrl-C."""
    estimator, runs, stopped_by = None, None, ""
    masks = question.offset, question.postselected, question.errors
    try:
        with contextlib.ExitStack() as stack:
            every, rng = families(sampler, request.scales), sampler.generator()
            parts = [
                FamilyEstimator(
                    family,
                    stack.enter_context(bulk_sampler(family.sampler, *masks)),
                    _ideal(family.sampler, question),
                )
                for family in every
            ]
            estimator = Estimator(parts, rng)
            estimator.run(math.inf)
            while not (stopped_by := _reason_to_stop(estimator, request)):
                check_time(request.deadline)
                if estimator.spent < _WORK_BEFORE_SHARING or not estimator.has_curve:
                    estimator.run(request.deadline)
                    continue
                if runs is None:
                    bench = long_runs.Bench(
                        parts, partial(_parts, sampler, question, request.scales)
                    )
                    seeds = SeedSequence(rng.integers(1 << 63, size=4).tolist())
                    jobs = long_runs.jobs(parts, estimator.shares, seeds)
                    runs = runner.run(bench, long_runs.Bench.run, jobs, 0.0, request.deadline)
                    stack.enter_context(contextlib.closing(runs))
                job, run = next(runs)
                parts[job.part].add(parts[job.part].series[job.series], run)
    except (OutOfTime, KeyboardInterrupt, ConnectionError, ChildProcessError) as stop:
        if estimator is None or not estimator.spent:
            raise
        stopped_by = reason_for(stop)

    assert estimator is not None
    point, discard_std_error, shares = estimator.read(1.0)
    curve = [estimator.read(scale).point for scale in request.scales]
    if ideal := estimator.parts[0].ideal:
        point, *curve = (_with_bias_error(entry, ideal) for entry in (point, *curve))
    if not question.postselected.any():
        point, discard_std_error = point._replace(discard_rate=0.0), 0.0
        curve = [
            entry if math.isnan(entry.discard_rate) else entry._replace(discard_rate=0.0)
            for entry in curve
        ]
    origins = estimator.parts[0].example()
    return Estimate(
        rate=point.rate,
        std_error=point.std_error,
        interval=(point.low, point.high),
        discard_rate=point.discard_rate,
        discard_std_error=discard_std_error,
        shares=shares,
        curve=tuple(curve),
        example=None if origins is None else request.locate(origins),
        stopped_by=stopped_by,
        seconds=request.seconds,
    )


def _with_bias_error(point: CurvePoint, ideal: "Ideal") -> CurvePoint:
    """A noiseless mean that had to be sampled adds its own error."""
    if not ideal.bias_error or math.isnan(point.rate):
        return point
    spread = abs((0.5 - point.rate) * ideal.bias_error / ideal.bias)
    return point._replace(
        std_error=math.hypot(point.std_error, spread),
        low=point.rate - math.hypot(point.rate - point.low, 1.96 * spread),
        high=point.rate + math.hypot(point.high - point.rate, 1.96 * spread),
    )


def _parts(
    sampler: "ShotSampler", question: Question, scales: Sequence[float]
) -> list[FamilyEstimator]:
    masks = question.offset, question.postselected, question.errors
    return [
        FamilyEstimator(
            family, BulkSampler(family.sampler, *masks), _ideal(family.sampler, question)
        )
        for family in families(sampler, scales)
    ]


def _ideal(sampler: "ShotSampler", question: Question) -> "Ideal | None":
    if not question.against_ideal:
        return None
    from tsim_core.counting.ideal import Ideal

    return Ideal(sampler, question.offset, question.postselected, question.errors)


def _reason_to_stop(estimator: Estimator, request: Request) -> str:
    point = estimator.read(1.0).point
    done = request.share_done(point.rate, point.std_error)
    request.report(
        done, f"{point.rate:.3g} +- {point.std_error:.2g}" if done else f"below {point.high:.2g}"
    )
    if done >= 1:
        return "relative_error" if estimator.has_curve else ""
    tired = request.max_seconds is None and estimator.spent > _WORK_BEFORE_GIVING_UP
    # Scores against the ideal may cancel, and a rate of 0 has no relative error to reach.
    is_nil = not abs(point.rate) > 0 or point.low < 0
    return "no_errors" if is_nil and (estimator.is_exhausted or tired) else ""


def _spaced(multiples: Sequence[float]) -> list[float]:
    """The multiples at which to run, about a factor 2 apart, with 1 first.

    They go past the largest that is wanted, since its errors come from shots with many faults.
    """
    smallest, largest = min(multiples), max(multiples)
    chosen = [1.0] + [smallest] * (smallest < 1) + [2 * largest] * (largest > 1)
    for multiple in sorted(multiples):
        if all(max(multiple / other, other / multiple) > 1.9 for other in chosen):
            chosen.append(multiple)
    return chosen
