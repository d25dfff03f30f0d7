"""Workers on this machine. One that dies is replaced."""

import contextlib
import multiprocessing
import os
import pickle
import signal
from collections.abc import Hashable, Sequence
from multiprocessing.connection import Connection, wait
from multiprocessing.process import BaseProcess
from typing import Any

from tsim_integrations.collect.batches import Batch, Lost, Outcome, Workbench


class ProcessPool:
    def __init__(self, size: int, cores: Sequence[int] = ()):
        self._size, self._cores = size, cores
        self._running: dict[Hashable, tuple[BaseProcess, Connection]] = {}
        self._busy: dict[Connection, Hashable] = {}

    def workers(self) -> list[Hashable]:
        return list(range(self._size))

    def dumps(self, value: object) -> bytes:
        return pickle.dumps(value)

    def submit(self, worker: Any, batch: Batch) -> None:
        if worker not in self._running:
            self._start(worker)
        pipe = self._running[worker][1]
        self._busy[pipe] = worker
        with contextlib.suppress(OSError):  # `wait` reports the death
            pipe.send(batch)

    def wait(self, seconds: float) -> list[tuple[Hashable, Outcome]]:
        outcomes = []
        ready: list[Any] = wait(list(self._busy), seconds)
        for pipe in ready:
            worker = self._busy.pop(pipe)
            try:
                outcomes.append((worker, pipe.recv()))
            except (EOFError, OSError):
                self._stop(worker)
                outcomes.append((worker, Lost.WORKER_DIED))
        return outcomes

    def close(self) -> None:
        for worker in list(self._running):
            self._stop(worker)

    def _start(self, worker: int) -> None:
        # A forked worker would share the state of any random generator in a user's decoder.
        context = multiprocessing.get_context("spawn")
        ours, theirs = context.Pipe()
        core = self._cores[worker % len(self._cores)] if self._cores else None
        process = context.Process(target=_serve, args=(theirs, core))
        process.start()
        theirs.close()
        self._running[worker] = process, ours

    def _stop(self, worker: Hashable) -> None:
        process, pipe = self._running.pop(worker)
        process.kill()
        process.join()
        pipe.close()


def _serve(pipe: Connection, core: int | None) -> None:
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # Ctrl-C is the driver's to handle
    if core is not None and hasattr(os, "sched_setaffinity"):
        os.sched_setaffinity(0, {core})
    workbench = Workbench()
    with contextlib.suppress(EOFError, OSError):  # the driver is gone
        while True:
            pipe.send(workbench.run(pipe.recv()))
