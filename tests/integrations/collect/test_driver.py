"""The driver's accounts, against a pool that loses batches and workers at random."""

import pickle
import random
import zlib
from collections import Counter

import pytest
import sinter
import stim

from tsim_integrations.collect.batches import Batch, Failure, Lost, Workbench
from tsim_integrations.collect.driver import Driver
from tsim_integrations.collect.jobs import Job, complete_tasks


class UnreliablePool:
    def __init__(self, seed, loss=0.05):
        self.random = random.Random(seed)
        self.loss = loss
        self.running = {}
        self.delivered = 0
        self.largest = 0

    def workers(self):
        return list(range(self.random.choice([0, 3, 3, 5])))

    def dumps(self, value):
        return b"job"

    def submit(self, worker, batch):
        assert worker not in self.running and batch.shots > 0
        self.running[worker] = batch
        self.largest = max(self.largest, batch.shots)

    def wait(self, seconds):
        done = [worker for worker in self.running if self.random.random() < 0.5]
        return [(worker, self.outcome(self.running.pop(worker))) for worker in done]

    def outcome(self, batch):
        if self.random.random() < self.loss:
            return self.random.choice(list(Lost))
        shots = self.random.choice([batch.shots, self.random.randint(1, batch.shots)])
        self.delivered += shots
        return sinter.AnonTaskStats(
            shots=shots, errors=shots // 2, seconds=1, custom_counts=Counter(rare=shots // 100)
        )


def job(name, **limits):
    task = sinter.Task(circuit=stim.Circuit(), json_metadata=name)
    return Job(complete_tasks(task, ["tsim"], sinter.CollectionOptions(**limits))[0], None)


def new_stats(driver):
    return [stats for progress in driver.run() for stats in progress.new_stats]


@pytest.mark.parametrize("seed", range(30))
def test_each_shot_is_taken_exactly_once(seed):
    wanted = {"one": 1, "few": 7, "many": 10**18 + 1, "none": 0, "resumed": 1000}
    jobs = [job(name, max_shots=shots) for name, shots in wanted.items()]
    existing = {jobs[-1].task.strong_id(): sinter.AnonTaskStats(shots=400)}
    pool = UnreliablePool(seed)
    taken = Counter(resumed=400)
    for stats in new_stats(Driver(jobs, existing, pool, None)):
        taken[stats.json_metadata] += stats.shots
    assert taken == Counter(wanted)
    assert pool.delivered == sum(wanted.values()) - 400


@pytest.mark.parametrize("key, shots_an_error", [(None, 2), ("rare", 100)])
def test_errors_stop_the_run_and_batches_under_way_still_count(key, shots_an_error):
    pool = UnreliablePool(1)
    jobs = [job("a", max_shots=10**9, max_errors=5000, max_batch_size=1000)]
    shots = sum(stats.shots for stats in new_stats(Driver(jobs, {}, pool, key)))
    assert 5000 * shots_an_error <= shots < 5500 * shots_an_error + 5 * 1000
    assert (shots, pool.running, pool.largest) == (pool.delivered, {}, 1000)


def test_workers_that_always_die_end_the_run():
    with pytest.raises(ValueError, match="workers keep dying"):
        new_stats(Driver([job("a", max_shots=10)], {}, UnreliablePool(0, loss=1), None))


def test_counts_that_arrive_with_a_failure_are_reported_first():
    pool = UnreliablePool(0)
    pool.workers = lambda: [0, 1]
    pool.wait = lambda seconds: [(0, Failure("bad", "")), (1, sinter.AnonTaskStats(shots=5))]
    run = Driver([job("a", max_shots=10)], {}, pool, None).run()
    assert [stats.shots for stats in next(run).new_stats] == [5]
    with pytest.raises(ValueError, match="tsim on 'a': bad"):
        next(run)


class Unthrottled(sinter.Sampler, sinter.CompiledSampler):
    def compiled_sampler_for_task(self, task):
        return self

    def sample(self, suggested_shots):
        assert suggested_shots < 1000
        return sinter.AnonTaskStats(shots=suggested_shots, errors=suggested_shots)


def test_a_worker_throttles_other_samplers_and_keeps_only_its_latest_jobs():
    payload = zlib.compress(pickle.dumps((Unthrottled(), None)))
    workbench = Workbench()

    def run(name, payload):
        return workbench.run(Batch(name, payload, 10**9, errors=10, seconds=1e6, error_key=None))

    assert [run(name, payload).errors for name in "abc"] == [1 + 1 + 2 + 4 + 8] * 3
    assert run("a", None) is Lost.NO_PAYLOAD
    assert run("b", None).errors == 16
    workbench.forget({"b"})
    assert run("b", None) is Lost.NO_PAYLOAD
