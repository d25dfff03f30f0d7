"""Runs of the bulk estimator as jobs, for other cores, once their sizes have settled."""

from collections.abc import Callable, Iterator, Sequence
from functools import cached_property
from typing import NamedTuple

import numpy as np
from numpy.random import SeedSequence

from tsim_core.counting.bulk.series import FamilyEstimator, Run


class Job(NamedTuple):
    part: int
    series: int
    size: float
    seed: SeedSequence


class Bench:
    """A copy in another process builds its own parts."""

    def __init__(
        self, parts: Sequence[FamilyEstimator], build: Callable[[], Sequence[FamilyEstimator]]
    ) -> None:
        self.parts, self._build = parts, build

    def __getstate__(self) -> dict[str, object]:
        return {"_build": self._build}

    @cached_property
    def parts(self) -> Sequence[FamilyEstimator]:
        return self._build()

    def run(self, job: Job, deadline: float) -> tuple[Job, Run]:
        part, rng = self.parts[job.part], np.random.default_rng(job.seed)
        return job, part.sample(part.series[job.series], job.size, rng, deadline)


def jobs(
    parts: Sequence[FamilyEstimator], shares: Sequence[float], seeds: SeedSequence
) -> Iterator[Job]:
    """Each series gets its share of the work. No job depends on the result of another."""
    runs = [
        (number, place, series.last_size, series.last_work)
        for number, part in enumerate(parts)
        for place, series in enumerate(part.series)
    ]
    planned = np.array([series.spent for part in parts for series in part.series])
    while True:
        behind = int(np.argmin(planned / shares))
        part, series, size, work = runs[behind]
        planned[behind] += work
        yield Job(part, series, size, seeds.spawn(1)[0])
