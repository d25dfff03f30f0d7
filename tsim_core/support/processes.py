"""Share jobs among processes, for work that holds Python's lock, as decoders do.

Unlike those of `multiprocessing`, these do not import the user's script again, so it needs no
`__main__` guard, and its classes travel by value.
"""

import contextlib
import os
import pickle
import queue
import subprocess
import sys
import threading
import time
import warnings
from collections import deque
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import Future, wait
from functools import cached_property
from typing import IO, Any, Generic, Self, TypeVar, cast

from tsim_core.support.errors import TsimWarning

State = TypeVar("State")
Job = TypeVar("Job")
Result = TypeVar("Result")

_POLL_SECONDS = 0.1  # on Windows, Ctrl-C does not end a wait
_JOBS_AHEAD = 4  # for each process
_PROGRAM = (
    "import pickle, sys; sys.path[:] = pickle.load(sys.stdin.buffer); "
    f"from {__name__} import serve; serve()"
)


class Workers(Generic[State]):
    """`size` processes, each with its own `build()`. Use it in a `with` block.

    Starting them takes about a second. So the caller does the jobs itself for `patience` seconds,
    and then until one is ready. With a patience of 0 it waits for them. With a size of 1 there are
    none. `local` stands in for the caller's own `build()`.

    >>> with Workers(lambda: 10, size=1) as workers:
    ...     list(workers.map(pow, range(3)))
    [1, 10, 100]
    """

    def __init__(
        self,
        build: Callable[[], State],
        size: int,
        *,
        patience: float = 0.5,
        local: State | None = None,
    ) -> None:
        self._build, self._size, self._patience = build, size, patience
        if local is not None:
            self.local = local
        self._worked = 0.0
        self._processes: list[subprocess.Popen[bytes]] = []
        self._feeders: list[threading.Thread] = []
        self._queue: queue.SimpleQueue[tuple[Future[Any], bytes] | None] = queue.SimpleQueue()
        self._starts: list[Future[Any]] = []

    @cached_property
    def local(self) -> State:
        """The calling process's own state."""
        return self._build()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def close(self) -> None:
        for process in self._processes:
            process.kill()
            self._queue.put(None)
        for feeder in self._feeders:
            feeder.join()

    def map(self, work: Callable[[State, Job], Result], jobs: Iterable[Job]) -> Iterator[Result]:
        """`work(state, job)` for each job, in order. Only a few jobs are taken ahead."""
        pending: deque[Future[Any]] = deque()
        for job in jobs:
            if pending or self._are_ready():
                pending.append(Future())
                self._queue.put((pending[-1], _dumps((work, job))))
                while pending and (pending[0].done() or len(pending) > _JOBS_AHEAD * self._size):
                    yield _outcome(pending.popleft())
            else:
                start = time.monotonic()
                result = work(self.local, job)
                self._worked += time.monotonic() - start
                yield result
        while pending:
            yield _outcome(pending.popleft())

    def _are_ready(self) -> bool:
        if self._size < 2 or self._worked < self._patience:
            return False
        try:
            if not self._starts:
                self._start()
            while not self._patience and not any(start.done() for start in self._starts):
                wait(self._starts, _POLL_SECONDS, "FIRST_COMPLETED")
            done = [start for start in self._starts if start.done()]
            if any(start.exception() is None for start in done):
                return True
            return bool(done) and _outcome(done[0])
        except Exception as error:
            self._size = 1
            message = f"Only one core is used, since no other process could be set up: {error}"
            warnings.warn(message, TsimWarning, stacklevel=3)
            return False

    def _start(self) -> None:
        build = _dumps(self._build)
        for _ in range(self._size):
            process = subprocess.Popen(
                [sys.executable, "-P", "-c", _PROGRAM],
                stdin=subprocess.PIPE,
                stdout=subprocess.PIPE,
                # Ctrl-C is the caller's to handle.
                process_group=0 if os.name == "posix" else None,
                creationflags=getattr(subprocess, "CREATE_NEW_PROCESS_GROUP", 0),
            )
            self._processes.append(process)
            self._starts.append(Future())
            arguments = process, self._starts[-1], build
            feeder = threading.Thread(target=self._feed, args=arguments, daemon=True)
            feeder.start()
            self._feeders.append(feeder)

    def _feed(self, process: "subprocess.Popen[bytes]", start: Future[Any], build: bytes) -> None:
        with contextlib.suppress(OSError), process:
            _exchange(process, start, pickle.dumps(sys.path) + pickle.dumps(build))
            while start.exception() is None and (waiting := self._queue.get()):
                _exchange(process, waiting[0], pickle.dumps(waiting[1]))


def _exchange(process: "subprocess.Popen[bytes]", future: Future[Any], message: bytes) -> None:
    requests, answers = cast(tuple[IO[bytes], IO[bytes]], (process.stdin, process.stdout))
    try:
        requests.write(message)
        requests.flush()
        answer = pickle.load(answers)
    except (OSError, EOFError, pickle.UnpicklingError):
        process.kill()
        cause = f"A worker process ended with exit code {process.wait()}."
        future.set_exception(ChildProcessError(cause))
        return
    try:
        value, failure, doubts = pickle.loads(answer)
        if failure is not None:
            raise failure
        future.set_result((value, doubts))
    except Exception as error:
        future.set_exception(error)


def _outcome(future: Future[Any]) -> Any:
    while wait([future], _POLL_SECONDS).not_done:
        pass
    value, doubts = future.result()
    for doubt in doubts:
        warnings.warn(doubt, TsimWarning, stacklevel=3)
    return value


def _dumps(value: object) -> bytes:
    import cloudpickle

    return cloudpickle.dumps(value)


def serve() -> None:
    """A worker's life. It ends when the caller closes its input, or dies."""
    answers = os.fdopen(os.dup(1), "wb")
    os.dup2(2, 1)  # what the work prints must not pass for an answer
    states: list[Any] = []

    def run(request: Any) -> Any:
        if not states:
            return states.append(request())
        work, job = request
        return work(states[0], job)

    with contextlib.suppress(EOFError, OSError, pickle.UnpicklingError), answers:
        while True:
            request = pickle.load(sys.stdin.buffer)
            with warnings.catch_warnings(record=True) as caught:
                try:
                    value = run(pickle.loads(request))
                    doubts = [str(w.message) for w in caught if w.category is TsimWarning]
                    answer = _dumps((value, None, doubts))
                except Exception as error:
                    answer = _failure(error)
            pickle.dump(answer, answers)
            answers.flush()


def _failure(error: Exception) -> bytes:
    try:
        pickle.loads(answer := _dumps((None, error, [])))
        return answer
    except Exception:  # not every exception can be pickled
        return _dumps((None, RuntimeError(f"{type(error).__name__}: {error}"), []))
