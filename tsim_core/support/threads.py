"""Share a list of jobs among threads, which all stop when one fails or the user interrupts."""

import os
import threading
from collections.abc import Callable, Iterator
from concurrent.futures import Future, ThreadPoolExecutor, wait
from functools import cache
from typing import TypeVar

from tsim_core.support.options import usable_cores

Result = TypeVar("Result")

_POLL_SECONDS = 0.1  # on Windows, Ctrl-C does not end a wait


class Jobs:
    """An iterator that hands each job to one thread, and ends early once `stopping` is set.

    Setting it abandons the jobs in hand too, so only a call that raises or is over may do so.
    """

    def __init__(self, starts: range) -> None:
        self.stopping = threading.Event()
        self._pending = iter(starts)
        self._lock = threading.Lock()

    def __iter__(self) -> Iterator[int]:
        return self

    def __next__(self) -> int:
        with self._lock:
            if self.stopping.is_set():
                raise StopIteration
            return next(self._pending)


def share(
    starts: range, threads: int, drain: Callable[[Jobs, int], Result], *, joins_in: bool
) -> list[Result]:
    """What `drain(jobs, slot)` returns in each thread that got to work.

    Ctrl-C reaches only the calling thread, and only between kernels. So it should not join in
    where one kernel may run for long. It does not wait for the others when it is interrupted.
    """
    jobs = Jobs(starts)
    # The pool closes when the main thread ends.
    is_pooled = joins_in and threading.main_thread().is_alive()
    start: Callable[..., Future[Result]] = _pool().submit if is_pooled else _start_daemon

    def help_out(slot: int) -> Result:
        try:
            return drain(jobs, slot)
        except BaseException:
            jobs.stopping.set()
            raise

    try:
        slots = range(int(joins_in), max(1, len(starts[:threads])))
        helpers = [start(help_out, slot) for slot in slots]
        results = [drain(jobs, 0)] if joins_in else []
        working = [helper for helper in helpers if not helper.cancel()]
        while working and wait(working, _POLL_SECONDS).not_done:
            pass
        return results + [helper.result() for helper in working]
    finally:
        jobs.stopping.set()


@cache
def _pool() -> ThreadPoolExecutor:
    """Lasting threads, because starting one costs as much as a short call."""
    return ThreadPoolExecutor(max(1, usable_cores() - 1), "tsim")


if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=_pool.cache_clear)


def _start_daemon(work: Callable[[int], Result], slot: int) -> Future[Result]:
    """Unlike a pool's threads, this one does not keep an interrupted program from exiting."""
    future: Future[Result] = Future()
    future.set_running_or_notify_cancel()

    def run() -> None:
        try:
            future.set_result(work(slot))
        except BaseException as failure:
            future.set_exception(failure)

    threading.Thread(target=run, daemon=True).start()
    return future
