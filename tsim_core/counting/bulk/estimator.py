"""Estimating an error rate that is too small to count, and its curve against the noise.

It is counting in bulk with three changes. Each shot that passes the checks makes its decisions
many times, so it adds a probability and not a 0 or a 1. Shots are tallied by their number of
faults. And some of the work goes to runs at other scales of the noise.
"""

import math
import time
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np
from numpy.random import Generator

from tsim_core.compiler.plan import FaultOrigin
from tsim_core.counting.bulk.order import FaultOrder, order_faults
from tsim_core.counting.bulk.sampler import BulkSampler, bulk_sampler
from tsim_core.counting.bulk.schedule import Work, grown
from tsim_core.counting.bulk.search import Passed
from tsim_core.counting.bulk.tally import REPEATS, Tally
from tsim_core.counting.estimates import Estimate, Fault
from tsim_core.support.arrays import Bits

if TYPE_CHECKING:
    from tsim_core.sampling.sampler import ShotSampler

_LISTED_FAULTS = 32
_FIRST_RUN, _LARGEST_RUN = 256.0, 1e100
_SHARE_OF_OTHER_SCALES = 0.35
# Work is counted in `Work.seconds`.
_SHORTEST_RUN, _LONGEST_RUN, _LEAST_WORK, _WORK_BEFORE_GIVING_UP = 0.004, 4.0, 0.02, 60.0


@dataclass
class _Series:
    """The runs at one scale."""

    scale: float
    order: FaultOrder
    share: float
    size: float = _FIRST_RUN
    spent: float = 0.0


class _Stopped(Exception):
    pass


class _Estimator:
    def __init__(self, bulk: BulkSampler, rng: Generator, scales: Sequence[float]) -> None:
        self._bulk, self._rng = bulk, rng
        others = _spaced(scales)
        self.series = [_Series(1.0, bulk.order, 1 - _SHARE_OF_OTHER_SCALES)] + [
            _Series(
                scale,
                order_faults(bulk.faults, bulk.selection.checks, scale),
                _SHARE_OF_OTHER_SCALES / len(others),
            )
            for scale in others
        ]
        self.tally = Tally()
        self.example: list[int] | None = None  # origins

    @property
    def spent(self) -> float:
        return sum(series.spent for series in self.series)

    def run(self, deadline: float) -> None:
        """One more run, of the series that is furthest behind. It counts whole or not at all."""
        series = min(self.series, key=lambda series: series.spent / series.share)
        work, tally = Work(), Tally(shots={series.scale: series.size})
        for passed in self._bulk.passed(series.size, self._rng, work, series.order, _LISTED_FAULTS):
            if len(passed.sizes):
                self._decide(passed, work, tally, deadline)
            _check(deadline)
        tally.add(self.tally)
        self.tally = tally
        series.spent += work.seconds
        allowed = min(_LONGEST_RUN, max(_SHORTEST_RUN, series.spent))
        size = grown(series.size, work.seconds, allowed) // 1
        series.size = min(_LARGEST_RUN, max(_FIRST_RUN, size))

    def _decide(self, passed: Passed, work: Work, tally: Tally, deadline: float) -> None:
        count, repeated = len(passed.sizes), passed.sizes * REPEATS
        results = np.zeros(2 * count)
        for groups in self._bulk.kept(passed.rows, repeated, self._rng, work):
            places = groups.parents + count * self._bulk.is_wrong(groups)
            results += np.bincount(places, groups.sizes, minlength=2 * count)
            _check(deadline)
        right, wrong = results.reshape(2, count) / repeated
        lucky = 0.5 ** len(self._bulk.selection.free_coins)
        right, wrong = right * lucky, wrong + right * (1 - lucky)
        tally.add_groups(passed.faults, passed.sizes, wrong, right)

        fewer_than = _LISTED_FAULTS + 1 if self.example is None else len(self.example)
        found = np.flatnonzero((wrong > 0) & (passed.faults < fewer_than))
        if len(found):
            best = found[np.lexsort((-wrong[found], passed.faults[found]))[0]]
            self.example = passed.origins[best, : passed.faults[best]].tolist()


def estimate(
    sampler: "ShotSampler",
    offset: Bits,
    postselected: Bits,
    errors: Bits,
    *,
    relative_error: float,
    max_seconds: float | None,
    scales: Sequence[float],
    locate: Callable[[list[FaultOrigin]], tuple[Fault, ...]],
    show: Callable[[float, str], None],
) -> Estimate:
    """Run until the relative error or the time is reached, or until Ctrl-C."""
    start = time.monotonic()
    limit = math.inf if max_seconds is None else max_seconds
    estimator, stopped_by = None, ""
    try:
        with bulk_sampler(sampler, offset, postselected, errors) as bulk:
            estimator = _Estimator(bulk, sampler.generator(), scales)
            estimator.run(math.inf)
            while True:
                point = estimator.tally.read(bulk.faults, 1.0).point
                done = (relative_error * point.rate / point.std_error) ** 2 if point.rate > 0 else 0
                if stopped_by := _reason_to_stop(estimator, done, max_seconds):
                    break
                note = f"{point.rate:.3g} +- {point.std_error:.2g}"
                show(
                    max(done, (time.monotonic() - start) / limit),
                    note if point.rate > 0 else f"below {point.high:.2g}",
                )
                _check(start + limit)
                estimator.run(start + limit)
    except _Stopped:
        stopped_by = "max_seconds"
    except KeyboardInterrupt:
        if estimator is None or not estimator.tally.shots:
            raise
        stopped_by = "interrupt"

    assert estimator is not None
    point, discard_std_error, shares = estimator.tally.read(bulk.faults, 1.0)
    curve = [estimator.tally.read(bulk.faults, scale).point for scale in sorted(set(scales))]
    if not postselected.any():
        point, discard_std_error = point._replace(discard_rate=0.0), 0.0
        curve = [entry._replace(discard_rate=0.0) for entry in curve]
    origins = estimator.example
    return Estimate(
        rate=point.rate,
        std_error=point.std_error,
        interval=(point.low, point.high),
        discard_rate=point.discard_rate,
        discard_std_error=discard_std_error,
        shares=shares,
        curve=tuple(curve),
        example=None if origins is None else locate([sampler.plan.origin(at) for at in origins]),
        stopped_by=stopped_by,
        seconds=time.monotonic() - start,
    )


def _reason_to_stop(estimator: _Estimator, done: float, max_seconds: float | None) -> str:
    if done >= 1:
        has_curve = estimator.spent >= _LEAST_WORK and all(each.spent for each in estimator.series)
        return "relative_error" if has_curve else ""
    exhausted = estimator.tally.shots[1.0] >= _LARGEST_RUN
    tired = max_seconds is None and estimator.spent > _WORK_BEFORE_GIVING_UP
    return "no_errors" if not done and (exhausted or tired) else ""


def _check(deadline: float) -> None:
    if time.monotonic() > deadline:
        raise _Stopped


def _spaced(scales: Sequence[float]) -> list[float]:
    """The scales besides 1 at which to run, about a factor 2 apart.

    They go past the largest that is wanted, since its errors come from shots with many faults.
    """
    smallest, largest = min(scales, default=1.0), max(scales, default=1.0)
    chosen = [1.0] + [smallest] * (smallest < 1) + [2 * largest] * (largest > 1)
    for scale in sorted(scales):
        if all(max(scale / other, other / scale) > 1.9 for other in chosen):
            chosen.append(scale)
    return chosen[1:]
