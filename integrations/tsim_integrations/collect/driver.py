"""Sharing out the shots of a run, so that each is taken once whatever the workers suffer.

A batch reserves shots. Its outcome releases them, and only the shots it reports are counted.
"""

import math
import time
import uuid
import warnings
import zlib
from collections import Counter
from collections.abc import Hashable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field

import sinter

from tsim_core.support.errors import TsimWarning
from tsim_integrations.collect.batches import (
    Batch,
    Doubted,
    Failure,
    Lost,
    Outcome,
    Pool,
    errors_in,
)
from tsim_integrations.collect.jobs import Job

# A batch is a line of the CSV file, and the most that a crash loses. It lengthens with the run.
_SHORTEST_BATCH_SECONDS = 0.5
_LONGEST_BATCH_SECONDS = 20.0
_BATCH_SHARE_OF_RUN = 0.05
_POLL_SECONDS = 0.5
_STATUS_LINES = 20


@dataclass(eq=False)
class _Account:
    job: Job
    total: sinter.AnonTaskStats
    error_key: str | None
    key: str = field(default_factory=lambda: uuid.uuid4().hex)
    payload: bytes | None = None
    started: float | None = None
    rate: float = 0.0  # shots a second, in the last batch
    reserved: int = 0
    workers: int = 0
    deaths_in_a_row: int = 0
    warned: set[str] = field(default_factory=set)

    @property
    def shots_left(self) -> int:
        return self.job.limits.max_shots - self.total.shots

    @property
    def errors_left(self) -> int | None:
        limit = self.job.limits.max_errors
        return None if limit is None else limit - errors_in(self.total, self.error_key)

    @property
    def finished(self) -> bool:
        return self.shots_left <= 0 or (self.errors_left is not None and self.errors_left <= 0)

    @property
    def wants_workers(self) -> bool:
        return not self.finished and self.shots_left > self.reserved


class Driver:
    def __init__(
        self,
        jobs: Sequence[Job],
        existing: Mapping[str, sinter.AnonTaskStats],
        pool: Pool,
        error_key: str | None,
    ):
        accounts = [
            _Account(job, existing.get(job.strong_id, sinter.AnonTaskStats()), error_key)
            for job in jobs
        ]
        self._open = [account for account in accounts if not account.finished]
        self._pool = pool
        self._busy: dict[Hashable, tuple[_Account, int]] = {}
        self._compiled: dict[Hashable, _Account] = {}  # what each worker sampled last
        self._pool_size = self._largest_pool = 0

    def run(self) -> Iterator[sinter.Progress]:
        while self._open:
            self._hand_out()
            outcomes = self._pool.wait(_POLL_SECONDS)
            new_stats, failures = [], []
            for worker, outcome in outcomes:
                try:
                    new_stats += self._settle(worker, outcome)
                except ValueError as failure:
                    failures.append(failure)
            self._open = [entry for entry in self._open if entry.workers or not entry.finished]
            yield sinter.Progress(tuple(new_stats), self._status())
            if failures:  # only now, so that the others' counts have been saved
                raise failures[0]

    def _hand_out(self) -> None:
        workers = self._pool.workers()
        self._pool_size = len(workers)
        self._largest_pool = max(self._largest_pool, len(workers))
        for worker in workers:
            if worker in self._busy:
                continue
            account = self._compiled.get(worker)
            if account is None or not account.wants_workers:
                wanting = [entry for entry in self._open if entry.wants_workers]
                if not wanting:
                    return
                crowds = Counter(self._compiled.get(other) for other in workers)
                account = min(wanting, key=lambda entry: crowds[entry])
            batch = self._next_batch(account, needs_payload=self._compiled.get(worker) != account)
            self._pool.submit(worker, batch)
            self._busy[worker] = account, batch.shots
            self._compiled[worker] = account
            account.reserved += batch.shots
            account.workers += 1

    def _next_batch(self, account: _Account, needs_payload: bool) -> Batch:
        limits = account.job.limits
        share = -(-account.shots_left // self._pool_size)
        shots = max(share, int(account.rate * _SHORTEST_BATCH_SECONDS))
        shots = min(shots, account.shots_left - account.reserved, limits.max_batch_size or shots)
        if account.started is None:
            account.started = time.monotonic()
            shots = min(shots, limits.start_batch_size or shots)
        seconds = _BATCH_SHARE_OF_RUN * (time.monotonic() - account.started)
        seconds = min(
            max(seconds, _SHORTEST_BATCH_SECONDS),
            limits.max_batch_seconds or _LONGEST_BATCH_SECONDS,
        )
        errors = account.errors_left
        if errors is not None:
            errors = math.ceil(errors / (account.workers + 1))
        if account.payload is None:
            job = account.job
            account.payload = zlib.compress(self._pool.dumps((job.sampler, job.task)), 1)
        payload = account.payload if needs_payload else None
        return Batch(account.key, payload, shots, errors, seconds, account.error_key)

    def _settle(self, worker: Hashable, outcome: Outcome) -> list[sinter.TaskStats]:
        account, reserved = self._busy.pop(worker)
        account.reserved -= reserved
        account.workers -= 1
        if isinstance(outcome, Doubted):
            for message in sorted(outcome.warnings - account.warned):
                warnings.warn(f"{account.job.name}: {message}", TsimWarning, stacklevel=1)
            account.warned |= outcome.warnings
            outcome = outcome.stats
        if isinstance(outcome, Failure):
            error = ValueError(f"{account.job.name}: {outcome.message}")
            error.add_note(outcome.traceback)
            raise error
        if isinstance(outcome, Lost):
            del self._compiled[worker]
            account.deaths_in_a_row += outcome is Lost.WORKER_DIED
            # A whole cluster may go at once, as when its allocation ends.
            if account.deaths_in_a_row > 2 * self._largest_pool + 1:
                raise ValueError(
                    f"{account.job.name}: workers keep dying. They may lack memory, the decoder "
                    "may crash, or a script may lack its `if __name__ == '__main__':` line."
                )
            return []
        account.deaths_in_a_row = 0
        account.total += outcome
        account.rate = outcome.shots / max(outcome.seconds, 1e-3)
        return [account.job.labelled(outcome)]

    def _status(self) -> str:
        if self._open and not self._pool_size:
            return "Waiting for workers to join the cluster."
        lines = [f"{len(self._open)} tasks left, {self._pool_size} workers"]
        for account in [entry for entry in self._open if entry.started][:_STATUS_LINES]:
            errors = errors_in(account.total, account.error_key)
            lines.append(
                f"  {account.job.name}: {account.total.shots:,} of "
                f"{account.job.limits.max_shots:,} shots, {errors:,} errors"
            )
        return "\n".join(lines)
