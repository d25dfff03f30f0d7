"""IF blocks and Tsim's own instructions, written for Cirq."""

import cirq
import numpy as np
import pytest

import tsim
from tests.frontends.cirq.branches import assert_same_rows
from tests.frontends.unitaries import assert_outcomes
from tests.support.density import exact_distribution
from tests.support.random_extended import random_extended_circuit
from tests.support.stats import assert_distribution
from tsim_frontends.cirq import from_cirq, from_json, to_cirq, to_json


@pytest.mark.parametrize("seed", range(16))
def test_random_adaptive_circuits_mean_the_same_to_cirq_and_come_back(seed):
    circuit = random_extended_circuit(seed, ("if", "gates", "damping", "kraus"), measurements=4)
    unswept = {f"sweep[{k}]": 0 for k in range(circuit.num_sweep_bits)}
    assert_same_rows(circuit, cirq.resolve_parameters(to_cirq(circuit), unswept))
    assert_outcomes(from_json(to_json(circuit)), exact_distribution(circuit))


def test_cirqs_simulator_runs_conditional_measurements_and_noise():
    circuit = tsim.Circuit("""
        H 0 1
        M 0 1
        IF rec[-1] ^ !rec[-2] {
            MX(0.1) !0
            IF rec[-1] | rec[-2] & !rec[-3] {
                AMPLITUDE_DAMP(0.7) 1
            }
        } ELSE {
            MR 1
        }
        M 1
    """)
    found = cirq.Simulator(seed=1).run(circuit.to_cirq(), repetitions=120).measurements
    rows = np.hstack([found[str(k)] for k in range(5)]).astype(bool)
    assert_distribution(rows, exact_distribution(circuit.stim_circuit))


@pytest.mark.parametrize("condition", ["rec[-1] ^ rec[-1]", "!(rec[-1] ^ rec[-1])"])
def test_a_condition_that_is_constant(condition):
    circuit = tsim.Circuit(f"H 0\nM 0\nIF {condition} {{\nX 1\nM 1\n}} ELSE {{\nH 1\n}}\nM 1")
    expected = exact_distribution(circuit.stim_circuit)
    assert_outcomes(from_json(to_json(circuit.stim_circuit)), expected)


def test_hidden_results_take_no_numbered_key_and_stay_hidden():
    qubit = cirq.LineQubit(0)
    lossy = cirq.M(qubit, confusion_map={(0,): np.array([[1, 0], [0.25, 0.75]])})
    written = to_cirq(from_cirq(cirq.Circuit(cirq.X(qubit), lossy)))
    assert written.all_measurement_key_names() == {"0", "hidden_0", "hidden_1"}
    assert_outcomes(from_cirq(written), {"0": 0.25, "1": 0.75})
    assert {*tsim.CirqSimulator().run(written).records} == {"0"}


@pytest.mark.parametrize("channel", ["LOSS(0.2) 1", "CORRELATED_LOSS(0.2) 0 1", "LEAKAGE(0.2) 0"])
def test_loss_and_leakage_are_carried(channel):
    circuit = tsim.Circuit(f"X 1\n{channel}\nX 0\nM 0 1").stim_circuit
    assert_outcomes(from_cirq(to_cirq(circuit)), exact_distribution(circuit))


@pytest.mark.parametrize(
    ("text", "name"),
    [
        ("EXP_VAL Z0", "EXP_VAL"),
        ("HERALD_LOSS 0", "HERALD_LOSS"),
        ("LOSS(0.1) 0\nCS 0 1", "CS"),
        ("LOSS(0.1) 0\nM[lost=1] 0", "lost=1"),
        ("LOSS(0.1) 0\nMZZ(0.1) 0 1", "MZZ"),
    ],
)
def test_what_cirq_cannot_hold_is_named(text, name):
    with pytest.raises(ValueError, match=f"Cirq does not support .*{name}"):
        tsim.Circuit(text).to_cirq()
