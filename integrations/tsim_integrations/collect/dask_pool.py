"""Workers of a Dask cluster. They may join and leave during a run."""

import contextlib
import threading
import time
import uuid
from collections.abc import Hashable, Iterator
from concurrent.futures import CancelledError
from typing import Any

from tsim_core.support.optional import require
from tsim_integrations.collect.batches import Batch, Failure, Lost, Outcome, Workbench

_CONNECT_SECONDS = 30
_ROSTER_SECONDS = 1.0

# In a worker's process. Several workers may share one process, hence the addresses.
_workbenches: dict[str, Workbench] = {}


@contextlib.contextmanager
def connect(address: str) -> Iterator[Any]:
    distributed = require("distributed", "dask")
    try:
        client = distributed.Client(address, timeout=_CONNECT_SECONDS, set_as_default=False)
    except (OSError, ValueError) as error:
        raise OSError(f"Cannot reach a Dask scheduler at {address}: {error}") from error
    with client:
        yield client


class DaskPool:
    def __init__(self, client: Any):
        self._distributed = require("distributed", "dask")
        if not isinstance(client, self._distributed.Client):
            raise TypeError(f"client must be a dask.distributed.Client, but got {client!r}.")
        self._client = client
        self._futures: dict[Any, Hashable] = {}
        self._some_done = threading.Event()
        self._jobs: set[str] = set()
        self._roster: list[Hashable] = []
        self._roster_expires = 0.0

    def workers(self) -> list[Hashable]:
        if time.monotonic() >= self._roster_expires:
            with self._scheduler():
                self._roster = list(self._client.nthreads())
            self._roster_expires = time.monotonic() + _ROSTER_SECONDS
        return self._roster

    def dumps(self, value: object) -> bytes:
        # Unlike pickle, this carries a decoder that is defined in the user's script.
        return require("cloudpickle", "dask").dumps(value)

    def submit(self, worker: Hashable, batch: Batch) -> None:
        with self._scheduler():
            future = self._client.submit(
                _run,
                *batch,
                key=f"tsim-batch-{uuid.uuid4().hex}",
                workers=[worker],
                allow_other_workers=True,
            )
        future.add_done_callback(lambda _: self._some_done.set())
        self._futures[future] = worker
        self._jobs.add(batch.job)

    def wait(self, seconds: float) -> list[tuple[Hashable, Outcome]]:
        self._some_done.wait(seconds)
        self._some_done.clear()
        with self._scheduler():
            finished = [future for future in self._futures if future.done()]
            outcomes = [(self._futures.pop(future), self._outcome(future)) for future in finished]
            # Dask may never move a batch whose worker has gone, so the driver hands it out again.
            present = set(self.workers())
            orphans = [future for future, worker in self._futures.items() if worker not in present]
            if orphans:
                self._client.cancel(orphans)
            return outcomes + [(self._futures.pop(future), Lost.WORKER_DIED) for future in orphans]

    def close(self) -> None:
        with contextlib.suppress(Exception):  # Nothing here is worth hiding the run's own error.
            if self._client.status != "running":
                return
            if self._futures:
                self._client.cancel(list(self._futures))
            for worker in self._client.nthreads() if self._jobs else ():
                # A task and not `client.run`, since it waits for any batch that is still running.
                key = f"tsim-forget-{uuid.uuid4().hex}"
                self._distributed.fire_and_forget(
                    self._client.submit(
                        _forget, self._jobs, key=key, workers=[worker], allow_other_workers=True
                    )
                )

    def _outcome(self, future: Any) -> Outcome:
        try:
            return future.result()
        except (self._distributed.KilledWorker, CancelledError):
            self._roster_expires = 0.0
            return Lost.WORKER_DIED
        except OSError:
            raise
        except Exception as error:
            advice = "Is the same version of Tsim installed on every worker and the scheduler?"
            return Failure(f"Dask could not run a batch: {error}. {advice}", "")

    @contextlib.contextmanager
    def _scheduler(self) -> Iterator[None]:
        """Turns whatever a dead connection raises into one error."""
        try:
            yield
        except Exception as error:
            if self._client.status == "running" and not isinstance(error, OSError):
                raise
            raise OSError(
                "Lost the connection to the Dask scheduler. Counts that had arrived are saved."
            ) from error


def _workbench() -> Workbench:
    worker = require("distributed", "dask").get_worker()
    return _workbenches.setdefault(worker.address, Workbench(worker.state.nthreads))


def _run(*batch: Any) -> Outcome:
    return _workbench().run(Batch(*batch))


def _forget(jobs: set[str]) -> None:
    _workbench().forget(jobs)
