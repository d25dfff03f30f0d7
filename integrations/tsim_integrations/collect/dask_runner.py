"""An estimate's jobs on a Dask cluster. Workers may join and leave during a run."""

import contextlib
import math
import threading
import time
import uuid
from collections import deque
from collections.abc import Generator, Iterator
from concurrent.futures import CancelledError
from typing import Any

from tsim_core.counting.request import check_time
from tsim_core.counting.runner import Work
from tsim_core.support.optional import require

_JOBS_AHEAD = 3  # for each thread of the cluster
_POLL_SECONDS = 0.1

# In a worker: the state of each thread's latest run. A decoder serves one thread at a time.
_held = threading.local()


class DaskRunner:
    def __init__(self, client: Any) -> None:
        if not isinstance(client, require("distributed", "dask").Client):
            raise TypeError(f"client must be a dask.distributed.Client, but got {client!r}.")
        self._client = client

    def run(
        self, state: object, work: Work, jobs: Iterator[Any], seconds_each: float, deadline: float
    ) -> Generator[Any, None, None]:
        client, name = self._client, f"tsim-estimate-{uuid.uuid4().hex}"
        packed = require("cloudpickle", "dask").dumps((state, work))
        pending: deque[Any] = deque()
        try:
            # The result of a task, and not scattered data, so that it outlives any one worker.
            shared = client.submit(bytes, packed, key=name)
            while True:
                for _ in range(_JOBS_AHEAD * sum(client.nthreads().values()) - len(pending)):
                    key, left = f"{name}-{uuid.uuid4().hex}", deadline - time.monotonic()
                    pending.append(client.submit(_run, name, shared, next(jobs), left, key=key))
                if not _wait_for_first(pending):
                    check_time(deadline)
                while pending and pending[0].done():
                    yield pending.popleft().result()
        except (OSError, CancelledError) as error:
            raise ConnectionError("Lost the connection to the Dask scheduler.") from error
        except Exception as error:
            if client.status != "running":
                raise ConnectionError("Lost the connection to the Dask scheduler.") from error
            if isinstance(error, require("distributed", "dask").KilledWorker):
                raise ChildProcessError("A job ended each Dask worker that took it.") from error
            raise
        finally:
            with contextlib.suppress(Exception):  # nothing here is worth hiding the run's error
                if client.status == "running":
                    client.cancel(list(pending))


def _wait_for_first(pending: deque[Any]) -> bool:
    for _ in range(10):
        if pending and pending[0].done():
            return True
        time.sleep(_POLL_SECONDS / 10)
    return False


def _run(name: str, packed: bytes, job: object, seconds: float = math.inf) -> object:
    deadline = time.monotonic() + seconds
    if getattr(_held, "name", None) != name:
        _held.state, _held.work = require("cloudpickle", "dask").loads(packed)
        _held.name = name
    return _held.work(_held.state, job, deadline)
