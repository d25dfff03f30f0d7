"""Methods that rewrite a circuit keep what it does."""

import random

import numpy as np
import pytest

import tsim
from tests.frontends.unitaries import assert_outcomes, assert_unitary, matrix_of
from tests.support.density import exact_distribution
from tests.support.random_circuits import random_circuit


def random_unitary_circuit(seed):
    rng = random.Random(seed)
    gates = [
        *("H {0}", "CX {0} {1}", "SQRT_YY {0} {1}", "T {0} {1}", "T_DAG {0}", "CCX {0} {1} {2}"),
        *("R_X({a}) {0} {0}", "R_Y({a}) {0}", "R_Z({a}) {0} {1}", "U3({a}, {b}, {c}) {0} {1}"),
        *("TPP X{0}*Y{1} Z{0}", "TPP_DAG !Y{0} X{0}*Z{2}", "R_PAULI({a}) !X{0}*Z{1} Y{1}*Z{2}"),
        *("R_XX({a}) {0} {1} {1} {2}", "REPEAT 2 {{\nR_YY({a}) {0} {1}\nT {0}\n}}"),
    ]
    lines = []
    for gate in rng.sample(gates, len(gates)):
        angles = {key: rng.choice([rng.uniform(-3, 3), rng.randint(-4, 4) / 2]) for key in "abc"}
        lines.append(gate.format(*rng.sample(range(3), 3), **angles))
    return tsim.Circuit("\n".join(lines))


@pytest.mark.parametrize("seed", range(15))
def test_inverse_undoes_the_circuit(seed):
    circuit = random_unitary_circuit(seed)
    assert_unitary((circuit + circuit.inverse()).stim_circuit, np.eye(8))
    assert circuit.inverse().inverse() == circuit


@pytest.mark.parametrize("method", ["decomposed", "flattened", "without_tags", "without_noise"])
@pytest.mark.parametrize("seed", range(5))
def test_the_unitary_is_kept(method, seed):
    circuit = random_unitary_circuit(seed)
    assert_unitary(getattr(circuit, method)().stim_circuit, matrix_of(circuit._ir, 3))


@pytest.mark.parametrize("method", ["decomposed", "flattened", "without_tags"])
@pytest.mark.parametrize("seed", range(30))
def test_the_distribution_is_kept(method, seed):
    ir = tsim.Circuit("T 0").stim_circuit + random_circuit(seed, qubits=3, measurements=5)
    assert_outcomes(getattr(tsim.Circuit(ir), method)().stim_circuit, exact_distribution(ir))


def test_notes_are_kept_or_dropped_and_gates_stay():
    circuit = tsim.Circuit("REPEAT[a] 2 {\nR_X[b](0.1) 0\nT[c] 0\nX_ERROR[d](0.123456789) 0\n}")
    assert circuit.without_tags() == tsim.Circuit("R_X(0.1) 0\nT 0\nX_ERROR(0.123456789) 0") * 2
    assert circuit.without_noise().inverse() == tsim.Circuit(
        "REPEAT[a] 2 {\nT_DAG[c] 0\nR_X[b](-0.1) 0\n}"
    )


@pytest.mark.parametrize("line", ["SQRT_X[T] 0", "MY[T:a] 0", "CY[T] 0 1", "Z[T] 0"])
def test_decomposing_makes_no_t_gate_out_of_an_inert_tag(line):
    circuit = tsim.Circuit(line)
    assert circuit.decomposed().without_tags() == circuit.without_tags().decomposed()


@pytest.mark.parametrize(
    "line",
    [
        *(f"{name}(0.1) !0 1 !1" for name in ("M", "MX", "MY", "MR", "MRX", "MRY")),
        *(f"{name}(0.1) !0 1 !1 !0" for name in ("MXX", "MYY", "MZZ")),
        *(f"{name} 1 rec[-1] 0 1" for name in ("CZ", "XCZ", "YCZ")),
        "MPP(0.1) !X0*Y1 X0*!X0 Z1",
        "CZ sweep[0] rec[-1] rec[-1] 0",
    ],
)
def test_decomposing_what_stim_gets_wrong(line):
    circuit = tsim.Circuit(f"U3(0.3, 0.2, 0) 0 1 2\nM 2\n{line}\nU3(0.3, 0.1, 0.4) 0 1\nM 0 1")
    simple = circuit.decomposed()
    assert {entry.name for entry in simple} <= {"U3", "H", "S", "CX", "M", "R", "MPAD"}
    assert_outcomes(simple.stim_circuit, exact_distribution(circuit.stim_circuit))


@pytest.mark.parametrize(
    "line", ["M(0.1) 0", "MRX(0.1) 0", "MYY(0.1) 0 1", "MPP(0.1) X0", "MPAD(0.1) 1"]
)
def test_decomposing_a_clifford_circuit_keeps_flip_probabilities(line):
    circuit = tsim.Circuit(f"{line}\n{line}\nMX 0")
    assert_outcomes(circuit.decomposed().stim_circuit, exact_distribution(circuit.stim_circuit))
    noisy = tsim.Circuit(f"RX 0\n{line}").decomposed()
    assert "(0.1)" in str(noisy)


def test_flattened_operations():
    circuit = tsim.Circuit("REPEAT 2 {\nU3(0.1, 0.2, 0.3) 0\n}\nTPP X1")
    u3 = ("U3", [0], [0.1, 0.2, 0.3])
    assert circuit.flattened_operations() == [u3, u3, ("TPP", [("X", 1)], 0)]


def test_feedback_is_not_moved_through_a_t_gate():
    with pytest.raises(ValueError, match="gate T"):
        tsim.Circuit("M 0\nCX rec[-1] 1\nT 1\nMX 1").with_inlined_feedback()
    plain = tsim.Circuit("T 0\nM 0\nDETECTOR rec[-1]")
    assert plain.with_inlined_feedback() == plain
