"""The estimator's runs, in series at several multiples of the odds, and their share of the work."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, NamedTuple

import numpy as np
from numpy.random import Generator

from tsim_core.compiler.plan import FaultOrigin, Noise
from tsim_core.counting.bulk.order import FaultOrder, order_faults, project_faults
from tsim_core.counting.bulk.sampler import BulkSampler
from tsim_core.counting.bulk.schedule import Work, grown
from tsim_core.counting.bulk.search import Passed
from tsim_core.counting.bulk.tally import REPEATS, Outcomes, Reading, Tally, Targets
from tsim_core.counting.estimates import no_such_circuit
from tsim_core.counting.families import Family
from tsim_core.counting.request import check_time
from tsim_core.support.arrays import Floats

if TYPE_CHECKING:
    from tsim_core.counting.ideal import Ideal

_LONGEST_EXAMPLE = 32
_FIRST_RUN, _LARGEST_RUN = 256.0, 1e100
_SHARE_OF_OTHER_SCALES = 0.35
_SHORTEST_RUN, _LONGEST_RUN, _LEAST_WORK = 0.004, 4.0, 0.02  # in `Work.seconds`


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
