"""What passes between the driver and a worker, and what the worker does with it."""

import pickle
import threading
import time
import traceback
import warnings
import zlib
from collections import OrderedDict
from collections.abc import Hashable
from enum import Enum
from typing import NamedTuple, Protocol, TypeAlias

import sinter

from tsim_integrations.sinter.sampler import SinterSampler, with_default_threads
from tsim_integrations.sinter.throttle import Throttle

_KEPT_JOBS = 2  # each holds a memo


class Batch(NamedTuple):
    """Sample until the first of the three limits is reached."""

    job: str  # differs from run to run
    payload: bytes | None  # the sampler and the task; None if the worker should have them
    shots: int
    errors: int | None
    seconds: float
    error_key: str | None  # the custom count that stands for errors


class Lost(Enum):
    WORKER_DIED = "the worker died"
    NO_PAYLOAD = "the worker needs the payload"


class Failure(NamedTuple):
    """An exception as text, since not every exception can be pickled."""

    message: str
    traceback: str


class Doubted(NamedTuple):
    """Counts that came with warnings, which the user would not see in a worker's log."""

    stats: sinter.AnonTaskStats
    warnings: frozenset[str]


Outcome: TypeAlias = sinter.AnonTaskStats | Doubted | Lost | Failure


class Pool(Protocol):
    """Workers that run one batch at a time. Each batch has exactly one outcome."""

    def workers(self) -> list[Hashable]: ...

    def dumps(self, value: object) -> bytes: ...

    def submit(self, worker: Hashable, batch: Batch) -> None: ...

    def wait(self, seconds: float) -> list[tuple[Hashable, Outcome]]: ...

    def close(self) -> None: ...


def errors_in(stats: sinter.AnonTaskStats, error_key: str | None) -> int:
    return stats.errors if error_key is None else stats.custom_counts[error_key]


class Workbench:
    """A worker's compiled samplers. Each draws its seed from the operating system."""

    def __init__(self, threads: int = 1):
        self._threads = threads
        self._compiled: OrderedDict[str, tuple[sinter.CompiledSampler, Throttle]] = OrderedDict()
        self._lock = threading.Lock()

    def run(self, batch: Batch) -> Outcome:
        with warnings.catch_warnings(record=True) as caught:
            outcome = self._run(batch)
        if caught and isinstance(outcome, sinter.AnonTaskStats):
            return Doubted(outcome, frozenset(str(warning.message) for warning in caught))
        return outcome

    def _run(self, batch: Batch) -> Outcome:
        with self._lock:
            try:
                if batch.job not in self._compiled:
                    if batch.payload is None:
                        return Lost.NO_PAYLOAD
                    self._compile(batch.job, batch.payload)
                self._compiled.move_to_end(batch.job)
                return _sample(*self._compiled[batch.job], batch)
            except Exception as error:
                kind = "" if isinstance(error, ValueError) else f"{type(error).__name__}: "
                return Failure(f"{kind}{error}", traceback.format_exc())

    def forget(self, jobs: set[str]) -> None:
        with self._lock:
            for job in jobs:
                self._compiled.pop(job, None)

    def _compile(self, job: str, payload: bytes) -> None:
        while len(self._compiled) >= _KEPT_JOBS:
            self._compiled.popitem(last=False)
        sampler, task = pickle.loads(zlib.decompress(payload))
        if isinstance(sampler, SinterSampler):
            sampler = with_default_threads(sampler, self._threads)
        self._compiled[job] = sampler.compiled_sampler_for_task(task), Throttle()


def _sample(
    compiled: sinter.CompiledSampler, throttle: Throttle, batch: Batch
) -> sinter.AnonTaskStats:
    total = sinter.AnonTaskStats()
    deadline = time.monotonic() + batch.seconds
    while True:
        start = time.monotonic()
        shots = batch.shots - total.shots
        stats = compiled.sample(
            shots if compiled.handles_throttling() else min(shots, throttle.shots)
        )
        if stats.shots < 1:
            raise ValueError("The sampler returned no shots.")
        throttle.record(stats.shots, stats.errors, time.monotonic() - start)
        total += stats
        enough = batch.errors is not None and errors_in(total, batch.error_key) >= batch.errors
        if enough or total.shots >= batch.shots or time.monotonic() >= deadline:
            return total
