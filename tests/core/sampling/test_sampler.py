import copy
import math
import multiprocessing
import pickle
import signal
import threading
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest

from tests.core.sampling.samplers import bits_of, numbers, sampler_of
from tests.support.stats import assert_counts
from tsim_core.engines.dense.engine import DenseEngine
from tsim_core.support.errors import TooLargeError
from tsim_core.support.threads import share

NOISY = """
    R_X(0.3) 0 1
    DEPOLARIZE2(0.123456789012) 0 1
    PAULI_CHANNEL_1(0.1, 0, 0.6) 1
    R_PAULI(0.2) Y0*X1
    MX 2
    M(0.01) 0 1
"""


def slowed(monkeypatch, walk=None):
    """Make the dense engine claim to be slow."""
    slow = property(lambda self: 1.0, lambda self, value: None)
    monkeypatch.setattr(DenseEngine, "seconds_per_shot", slow, raising=False)
    if walk:
        monkeypatch.setattr(DenseEngine, "walk", walk)


def test_threads_and_batches_change_no_bit(monkeypatch):
    expected = sampler_of(NOISY, threads=1).rows(30_001)
    assert np.array_equal(sampler_of(NOISY, threads=5).rows(30_001, batch_size=1), expected)
    slowed(monkeypatch)
    assert np.array_equal(sampler_of(NOISY, threads=3, engine="dense").rows(30_001), expected)


def test_hundreds_of_components_are_independent():
    angles, qubits = np.linspace(0.05, 0.45, 200), numbers(range(200))
    layer = "".join(f"R_X({angle}) {q}\n" for q, angle in enumerate(angles))
    sampler = sampler_of(f"{layer}Z_ERROR(0.1) {qubits}\n{layer}M {qubits}")
    rows, chances = sampler.rows(10_000, bit_packed=False), 0.9 * np.sin(math.pi * angles) ** 2
    assert len(sampler.engines) == 200
    assert_counts(rows.sum(axis=0), len(rows), chances)
    assert_counts((rows[:, 1:] & rows[:, :-1]).sum(axis=0), len(rows), chances[1:] * chances[:-1])


def test_spans_and_offsets_show_the_same_shots():
    offset = np.array([True, False, True])
    parts = sampler_of(NOISY).split_rows(100, offset, [(0, 1), (1, 1), (1, 3)], bit_packed=False)
    assert np.array_equal(np.hstack(parts), bits_of(NOISY, 100) ^ offset)


def test_each_generator_is_new_and_follows_the_seed():
    first, second = sampler_of(NOISY), sampler_of(NOISY)
    assert first.generator().random() == second.generator().random() != first.generator().random()


def test_bad_requests_are_refused():
    sampler = sampler_of(NOISY)
    with pytest.raises(TooLargeError, match="The rows of 1,000,000,000,000,000 shots"):
        sampler.rows(10**15)
    with pytest.raises(ValueError, match="batch_size"):
        sampler.rows(1, batch_size=0)
    with pytest.raises(ValueError, match="offset has 70 bits"):
        sampler.rows(1, np.ones(70, dtype=bool))


@pytest.mark.parametrize("duplicate", [copy.deepcopy, lambda s: pickle.loads(pickle.dumps(s))])
def test_a_copy_goes_on_with_a_seed_and_is_independent_without(duplicate):
    for seed in (5, None):
        sampler = sampler_of(NOISY, seed=seed)
        sampler.rows(10)
        twin = duplicate(sampler)
        assert twin.circuit == sampler.circuit
        assert np.array_equal(twin.rows(500), sampler.rows(500)) == (seed is not None)


@pytest.mark.skipif("fork" not in multiprocessing.get_all_start_methods(), reason="needs fork")
@pytest.mark.filterwarnings("ignore:.*fork")
@pytest.mark.parametrize("seed", [5, None])
def test_a_fork_goes_on_with_a_seed_and_is_independent_without(seed):
    sampler = sampler_of(NOISY, seed=seed, threads=2)
    sampler.rows(10_000, batch_size=1)
    context = multiprocessing.get_context("fork")
    ours, theirs = context.Pipe()
    child = context.Process(target=lambda: theirs.send(sampler.rows(10_000, batch_size=1)))
    child.start()
    theirs.close()
    forked = ours.recv()
    child.join()
    assert np.array_equal(forked, sampler.rows(10_000)) == (seed is not None)


@pytest.mark.parametrize("failure", [KeyboardInterrupt, MemoryError])
@pytest.mark.parametrize("in_caller", [True, False])
def test_a_failure_in_any_thread_ends_an_endless_call(failure, in_caller):
    sampler, untouched = sampler_of(NOISY, threads=3), sampler_of(NOISY, threads=1)
    caller = threading.current_thread()

    def use(frames, first):
        if (threading.current_thread() is caller) == in_caller:
            raise failure
        return 0

    with pytest.raises(failure):
        sampler.sum_batches(10**15, None, use)
    untouched.rows(1)
    assert np.array_equal(sampler.rows(20_000, batch_size=1), untouched.rows(20_000))


@pytest.mark.skipif(not hasattr(signal, "pthread_kill"), reason="needs POSIX signals")
def test_ctrl_c_does_not_wait_for_a_slow_engine(monkeypatch):
    released, walkers = threading.Event(), []

    def walk(self, keys, draws):
        walkers.append(threading.current_thread())
        signal.pthread_kill(threading.main_thread().ident, signal.SIGINT)
        released.wait(60)
        return np.zeros(draws.shape)

    slowed(monkeypatch, walk)
    monkeypatch.setattr("tsim_core.sampling.resolver._MOST_DRAWS", 1)
    sampler = sampler_of(NOISY, threads=1, engine="dense")
    previous = signal.signal(signal.SIGINT, signal.default_int_handler)
    try:
        with pytest.raises(KeyboardInterrupt):
            sampler.rows(10_000)
        assert walkers[0] is not threading.main_thread() and walkers[0] in threading.enumerate()
    finally:
        released.set()
        signal.signal(signal.SIGINT, previous)
    walkers[0].join()
    assert len(walkers) == 1


def test_a_slow_engines_failure_reaches_the_caller(monkeypatch):
    slowed(monkeypatch, lambda *_: 1 / 0)
    with pytest.raises(ZeroDivisionError):
        sampler_of(NOISY, threads=2, engine="dense").rows(10_000)


def test_calls_from_several_threads_at_once_each_get_one_calls_shots():
    shared, alone = sampler_of(NOISY, threads=2), sampler_of(NOISY, threads=1)
    with ThreadPoolExecutor(4) as pool:
        calls = pool.map(lambda _: shared.rows(20_000, batch_size=1).tobytes(), range(12))
        assert set(calls) == {alone.rows(20_000).tobytes() for _ in range(12)}


def test_a_thread_with_no_job_left_does_not_cut_short_the_others():
    def drain(jobs, slot):
        return list(jobs), jobs.stopping.wait(0.05 * slot)

    results = share(range(5), 2, drain, joins_in=False)
    assert sorted(job for done, _ in results for job in done) == [0, 1, 2, 3, 4]
    assert [stopped for _, stopped in results] == [False, False]
