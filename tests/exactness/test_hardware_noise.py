"""Loss, leakage and damping through each door, against closed forms and Cirq."""

import math

import numpy as np
import pytest

import tsim
from tests.support.stats import assert_counts, assert_distribution

LOSSY = """
    X 0
    LOSS(0.2) 0
    CX 0 1
    HERALD_LOSS(0.1) 0
    DETECTOR rec[-1]
    M 1
    OBSERVABLE_INCLUDE(0) rec[-1]
"""
KEPT, WRONG = 0.8 * 0.9 + 0.2 * 0.1, 0.2 * 0.1


@pytest.mark.parametrize("seed", range(6))
def test_damping_against_cirq(seed):
    cirq = pytest.importorskip("cirq")
    rng, qubits = np.random.default_rng(seed), cirq.LineQubit.range(3)
    lines, theirs = [], cirq.Circuit(cirq.I.on_each(qubits))
    for _ in range(8):
        (a, b), decay, angle = rng.permutation(3)[:2], rng.random() / 2, rng.random()
        lines += [f"R_Y({angle}) {a}", f"CX {a} {b}", f"T {b}", f"AMPLITUDE_DAMP({decay}) {b}"]
        first, second = qubits[a], qubits[b]
        theirs.append([cirq.ry(math.pi * angle)(first), cirq.CX(first, second), cirq.T(second)])
        theirs.append(cirq.amplitude_damp(decay)(second))
    theirs.append(cirq.H(qubits[0]))
    state = cirq.DensityMatrixSimulator(dtype=np.complex128).simulate(theirs).final_density_matrix
    rows = tsim.Circuit("\n".join([*lines, "MX 0\nM 1 2"])).compile_sampler(seed=1).sample(30_000)
    assert_distribution(rows, {f"{k:03b}": p for k, p in enumerate(np.diag(state).real)})


def test_a_product_with_a_lost_qubit_has_expectation_zero():
    circuit = tsim.Circuit("RX 0\nCX 0 1\nLOSS(0.3) 1\nHERALD_LOSS 1\nEXP_VAL X0*X1")
    rows, values = circuit.compile_sampler(seed=1).sample(2000, expectations=True)
    assert_counts([rows.sum()], 2000, [0.3])
    assert np.allclose(values[:, 0], ~rows[:, 0])


def test_sweep_bits_beside_loss():
    sampler = tsim.Circuit("LOSS(0.5) 0\nCX sweep[0] 0\nM 0\nHERALD_LOSS 0").compile_sampler(seed=1)
    bits = np.arange(200)[:, None] % 2 == 1
    results, lost = sampler.sample(200, sweep_bits=bits).T
    assert lost.any() and np.array_equal(results, bits[:, 0] & ~lost)


@pytest.mark.parametrize("gate", ["", "T 0\n"])
def test_sinters_sampler(gate):
    task = tsim.sinter_task(tsim.Circuit(gate + LOSSY), postselection_mask="all")
    for options in ({}, {"count_detection_events": True}):
        compiled = tsim.SinterSampler(**options).compiled_sampler_for_task(task)
        stats = compiled.sample(1)
        while stats.shots < 20_000:
            stats += compiled.sample(20_000)
        found = [stats.shots - stats.discards, stats.errors]
        assert_counts(found, stats.shots, [KEPT, WRONG], false_alarm=1e-9)


def test_the_command_line_adds_loss_and_heralds_and_warns_of_stacked_noise(tmp_path, capsys):
    path = tmp_path / "pair.stim"
    path.write_text("X_ERROR(0.1) 2\nCZ 0 1\nM 0 1\n")
    arguments = ["detect", "--in", str(path), "--shots", "2", "--out", str(tmp_path / "out")]
    assert tsim.main(command_line_args=[*arguments, "--noise", "loss=1,heralds=1"]) == 0
    assert (tmp_path / "out").read_text() == "11\n11\n"
    assert not capsys.readouterr().err
    assert tsim.main(command_line_args=[*arguments, "--noise", "uniform:0.01"]) == 0
    assert "already has Pauli noise" in capsys.readouterr().err
