"""A search that is put off, and shots that are dropped early, change only the speed."""

import pickle

import numpy as np
import pytest

import tsim
from tests.support.density import exact_distribution
from tests.support.stats import assert_distribution
from tsim_core.engines import choice
from tsim_core.engines.dense.engine import DenseEngine
from tsim_core.sampling import resolver

WIDE_AS_WRITTEN = """
    R_X(0.2) 0 1 2 3 4 5
    X_ERROR(0.1) 0 3
    CX 0 1 1 2 2 3 3 4 4 5
    R_Y(0.3) 0 1 2 3 4 5
    M 0 1 2 3 4 5
"""


@pytest.fixture
def searches(monkeypatch):
    calls, choose = [], choice.choose_engine
    monkeypatch.setattr(choice, "NARROW_ENOUGH", 0)
    monkeypatch.setattr(choice, "search_seconds", lambda turns: 2e-3)
    monkeypatch.setattr(
        "tsim_core.sampling.sampler.choose_engine", lambda *given: calls.append(1) or choose(*given)
    )
    return calls


def test_shots_before_and_after_the_search_are_exact(searches):
    circuit = tsim.Circuit(WIDE_AS_WRITTEN)
    sampler, exact = circuit.compile_sampler(seed=1), exact_distribution(circuit.stim_circuit)
    assert_distribution(sampler.sample(4000), exact)
    assert not searches
    assert_distribution(sampler.sample(200_000), exact)
    sampler.sample(10)
    assert len(searches) == 1


def test_a_seed_gives_the_same_bits_across_the_search(searches):
    circuit = tsim.Circuit(WIDE_AS_WRITTEN)
    one = circuit.compile_sampler(seed=2, threads=1, memo_bytes=0)
    other = circuit.compile_sampler(seed=2, threads=2)
    assert other._shots.engines  # an earlier search must not show
    for shots in (100, 3000, 100_000, 100):
        copy = pickle.loads(pickle.dumps(one))
        rows = one.sample(shots)
        assert np.array_equal(rows, other.sample(shots, batch_size=1000))
        assert np.array_equal(rows, copy.sample(shots))


@pytest.mark.parametrize("mask", ["all", "D0-11", "D2,D3,D9,D30"])
@pytest.mark.parametrize("copies", [1, 2])
def test_dropping_doomed_shots_changes_no_count(mask, copies, monkeypatch):
    circuit = tsim.Circuit.generated(
        "surface_code:coherent_memory_x", distance=3, rounds=6, angle=0.02
    )
    circuit = circuit.with_noise("uniform:0.002")
    if copies == 2:  # another component flips a postselected detector back
        circuit += tsim.Circuit("R_X(0.3) 99\nM 99\nDETECTOR rec[-1] rec[-57]")
    walks, walk = [], DenseEngine.walk
    monkeypatch.setattr(
        DenseEngine, "walk", lambda *given: walks.append(given[2].shape[1]) or walk(*given)
    )
    found = []
    for seconds in (0, 1e9):
        monkeypatch.setattr(resolver, "_DROPPING_SECONDS", seconds)
        sampler = circuit.compile_detector_sampler(seed=3, engine="dense", memo_bytes=0)
        walks.clear()
        counts = sampler.count(5000, mask, method="shots")
        found.append((counts.discards, counts.errors))
        assert (8 in walks) == (seconds == 0)
    assert found[0] == found[1] and 0 < found[0][0] < 5000
