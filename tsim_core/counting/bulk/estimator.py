"""Estimating an error rate that is too small to count, and its curve against the noise.

It is counting in bulk with three changes. Each shot that passes the checks makes its decisions
many times, so it adds a probability and not a 0 or a 1. Shots are tallied by their number of
faults. And some of the work goes to runs at other multiples of the odds.
"""

import contextlib
import math
from collections.abc import Callable, Sequence
from functools import partial
from typing import TYPE_CHECKING

from numpy.random import SeedSequence

from tsim_core.counting.bulk import long_runs
from tsim_core.counting.bulk.sampler import BulkSampler, bulk_sampler
from tsim_core.counting.bulk.series import Estimator, FamilyEstimator
from tsim_core.counting.estimates import CurvePoint, Estimate
from tsim_core.counting.families import families
from tsim_core.counting.request import OutOfTime, Question, Request, check_time, reason_for
from tsim_core.counting.runner import Runner

if TYPE_CHECKING:
    from tsim_core.counting.ideal import Ideal
    from tsim_core.sampling.sampler import ShotSampler

HANDED_OVER = "handed_over"

# Work is counted in `Work.seconds`.
_WORK_BEFORE_HANDING_OVER, _WORK_BEFORE_GIVING_UP = 3.0, 60.0
_WORK_BEFORE_SHARING = 8.0  # by then the runs have grown to their full size
_FEW_ERRORS = 3.0  # a rate of fewer standard errors than this


def estimate(
    sampler: "ShotSampler",
    question: Question,
    request: Request,
    runner: Runner,
    hand_over: Callable[[], bool] | None = None,
) -> Estimate:
    """Run until the relative error or the time is reached, or until Ctrl-C.

    If a few seconds find next to no error, `hand_over` may end the run for another method.
    """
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
                if hand_over and estimator.spent > _WORK_BEFORE_HANDING_OVER:
                    point = estimator.read(1.0).point
                    if not abs(point.rate) > _FEW_ERRORS * point.std_error and hand_over():
                        stopped_by = HANDED_OVER
                        break
                    hand_over = None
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
