"""The state before the first decision is simulated once, and only the key 0 may use it."""

import numpy as np
import pytest

import tsim
from tests.support.density import exact_distribution
from tests.support.stats import assert_distribution
from tsim_core.engines.dense import engine


@pytest.mark.kernels
def test_later_calls_with_and_without_faults_match_the_density_matrix(monkeypatch):
    monkeypatch.setattr(engine, "_WIDEST_ACROSS_SHOTS", 0)
    rng = np.random.default_rng(5)
    layers = [
        "U3({}, {}, {}) {}\nCX 0 1 1 2 2 0".format(*rng.uniform(-1, 1, 3), qubit % 3)
        for qubit in range(12)
    ]
    layers.insert(5, "X_ERROR(0.3) 1")
    circuit = tsim.Circuit("\n".join([*layers, "M 0", "R_X(0.3) 0 1", "M 0 1 2"]))
    sampler = circuit.compile_sampler(seed=1, memo_bytes=0, threads=1)

    rows = np.concatenate([sampler.sample(2000) for _ in range(3)])

    assert sampler._shots.engines[0]._trees._opening is not None
    assert_distribution(rows, exact_distribution(circuit.stim_circuit))
