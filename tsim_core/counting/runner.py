"""Where an estimate's jobs run. Results come in the jobs' order, so a seed fixes the answer."""

import time
from collections.abc import Callable, Generator, Iterator
from dataclasses import dataclass
from functools import partial
from typing import Any, Protocol

from tsim_core.support.processes import Workers

# From the shared state, a job and a deadline by `time.monotonic`, to the job's result.
Work = Callable[[Any, Any, float], Any]

_LONG_JOB, _PATIENCE = 2.0, 1.0  # seconds


class Runner(Protocol):
    def run(
        self, state: object, work: Work, jobs: Iterator[Any], seconds_each: float, deadline: float
    ) -> Generator[Any, None, None]:
        """The results, until the caller closes it. At the deadline it raises `OutOfTime`."""


@dataclass(frozen=True)
class LocalRunner:
    cores: int

    def run(
        self, state: object, work: Work, jobs: Iterator[Any], seconds_each: float, deadline: float
    ) -> Generator[Any, None, None]:
        patience = 0.0 if seconds_each > _LONG_JOB else _PATIENCE
        # Processes share the time of day, but perhaps not the monotonic clock.
        timed = partial(_until, work, time.time() + deadline - time.monotonic())
        with Workers(lambda: state, self.cores, patience=patience, local=state) as workers:
            yield from workers.map(timed, jobs)


def _until(work: Work, time_of_day: float, state: object, job: object) -> object:
    return work(state, job, time.monotonic() + time_of_day - time.time())
