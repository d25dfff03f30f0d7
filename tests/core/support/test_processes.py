import itertools
import os
import threading
import time
import warnings

import psutil
import pytest

from tsim_core.support.errors import TsimWarning
from tsim_core.support.processes import Workers


class Unpicklable(Exception):
    def __init__(self, first, second):
        super().__init__(first + second)


def test_jobs_run_elsewhere_in_order_and_leave_no_process():
    def work(offset, job):
        print("chatter")
        time.sleep(0.02 * (job % 2))
        return offset + job, os.getpid()

    with Workers(lambda: 100, 2, patience=0) as workers:
        values, pids = zip(*itertools.islice(workers.map(work, itertools.count()), 20), strict=True)
    assert values == tuple(range(100, 120)) and os.getpid() not in pids
    assert not any(map(psutil.pid_exists, pids))


def test_quick_work_stays_here_and_long_work_moves():
    def work(_, job):
        time.sleep(0.01)
        return os.getpid()

    with Workers(int, 2, patience=0.1) as workers:
        assert set(workers.map(work, range(2))) == {os.getpid()}
        assert any(pid != os.getpid() for pid in workers.map(work, range(3000)))


def test_failures_warnings_and_deaths_reach_the_caller():
    def work(_, job):
        if job == "warn":
            return warnings.warn("in doubt", TsimWarning, stacklevel=1)
        if job == "die":
            os._exit(7)
        raise job()

    with Workers(int, 2, patience=0) as workers:
        with pytest.warns(TsimWarning, match="in doubt"):
            list(workers.map(work, ["warn"]))
        with pytest.raises(KeyError):
            list(workers.map(work, [KeyError]))
        with pytest.raises(RuntimeError, match="Unpicklable: 3"):
            list(workers.map(work, [lambda: Unpicklable(1, 2)]))
        with pytest.raises(ChildProcessError, match="exit code 7"):
            list(workers.map(work, ["die"]))


def test_a_state_that_cannot_travel_is_used_here_with_a_warning():
    lock, here = threading.Lock(), os.getpid()
    for build in (lambda: int(not lock.locked()), lambda: 1 // (os.getpid() == here)):
        with Workers(build, 2, patience=0) as workers, pytest.warns(TsimWarning, match="one core"):
            assert list(workers.map(lambda one, job: one + job, range(3))) == [1, 2, 3]
