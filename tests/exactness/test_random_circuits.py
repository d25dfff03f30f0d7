"""Random noisy circuits have the distribution that a density matrix gives."""

import itertools

import numpy as np
import pytest
import stim

import tsim
from tests.exactness.sampling import RAW, raw_rows
from tests.support.density import exact_distribution
from tests.support.random_circuits import random_circuit
from tests.support.stats import assert_counts, assert_distribution


def check(circuit, shots=50_000, outputs=(False, True), **options):
    print(circuit)  # shown when the test fails
    for detectors in outputs:
        rows = raw_rows(circuit, detectors, shots, **options)
        assert_distribution(rows, exact_distribution(circuit, detectors))


@pytest.mark.parametrize("seed", range(160))
def test_dense_engine(seed):
    size = {"qubits": 2 + seed % 3, "depth": 12 + seed % 5 * 5, "rotations": 3 + seed % 11}
    check(random_circuit(seed, **size), engine="dense")


@pytest.mark.parametrize("seed", range(200, 224))
def test_zx_engine(seed):
    strategy = ("cat5", "bss", "cutting")[seed % 3]
    check(random_circuit(seed, rotations=8), outputs=[seed % 8 < 4], strategy=strategy)


@pytest.mark.parametrize("seed", range(700, 740))
def test_tableau_engine(seed):
    size = {"qubits": 2 + seed % 3, "depth": 12 + seed % 5 * 5, "rotations": 3 + seed % 11}
    check(random_circuit(seed, **size), 20_000, outputs=[seed % 8 < 4], engine="tableau")


@pytest.mark.parametrize("seed", range(300, 316))
@pytest.mark.parametrize("noise", [0, 0.003, 0.4])
def test_other_strengths_of_noise(seed, noise):
    check(random_circuit(seed, noise=noise, rotations=10), 100_000, engine="dense")


@pytest.mark.parametrize("seed", range(400, 416))
@pytest.mark.parametrize("memo_bytes", [0, 20_000])
def test_without_room_in_the_memo(seed, memo_bytes):
    circuit = random_circuit(seed, depth=30, rotations=14)
    check(circuit, 20_000, engine="dense", memo_bytes=memo_bytes)


@pytest.mark.kernels
@pytest.mark.parametrize("seed", range(500, 524))
def test_in_a_few_shots(seed):
    circuit = random_circuit(seed, depth=30, rotations=14, noise=0.03)
    check(circuit, 200, engine="dense", memo_bytes=[0, 5_000, 10**6][seed % 3])


@pytest.mark.parametrize("seed", range(6))
def test_keys_of_several_words(seed):
    rng = np.random.default_rng(seed)
    lines = []
    for _ in range(50 + 25 * seed):
        a, b = rng.choice(3, 2, replace=False)
        first, second = rng.choice(list("XYZ"), 2)
        lines.append(f"SPP[R_PAULI(theta={rng.uniform(-0.15, 0.15)}*pi)] {first}{a}*{second}{b}")
        lines.append(f"DEPOLARIZE2(0.005) {a} {b}")
    check(stim.Circuit("\n".join([*lines, "M 0 1 2"])), outputs=[False], engine="dense")


@pytest.mark.parametrize("seed", range(600, 640))
def test_postselected_counts(seed):
    circuit = random_circuit(seed, depth=20, rotations=10, noise=0.03)
    mask = np.random.default_rng(seed).random(circuit.num_detectors) < 0.6
    discard = error = 0.0
    for row, p in exact_distribution(circuit, detectors=True).items():
        if "1" in itertools.compress(row, mask):
            discard += p
        elif "1" in row[len(mask) :]:
            error += p
    sampler = tsim.Circuit(circuit).compile_detector_sampler(seed=seed, engine="dense")
    counts = sampler.count(300_000, postselection_mask=mask, **RAW)
    assert counts.shots == 300_000
    assert_counts([counts.discards, counts.errors], counts.shots, [discard, error])
