from collections import defaultdict

import cirq
import numpy as np
import pytest
import stim
import stimcirq
import sympy

import tsim
from tests.frontends.unitaries import (
    assert_outcomes,
    assert_unitary,
    by_bit_string,
    non_clifford_count,
)
from tests.support.density import exact_distribution
from tests.support.random_circuits import random_circuit
from tests.support.stats import assert_distribution
from tsim_core.support.errors import TooLargeError
from tsim_frontends.cirq import from_cirq, from_json, to_cirq, to_json

A, B, C = QUBITS = cirq.LineQubit.range(3)


class Composite(cirq.Gate):
    __hash__ = None

    def _num_qubits_(self):
        return 2

    def _decompose_(self, qubits):
        return [cirq.T(qubits[1]), cirq.CX(qubits[1], qubits[0]), cirq.H(qubits[1])]


class MatrixOnly(cirq.Gate):
    def _num_qubits_(self):
        return 2

    def _unitary_(self):
        return cirq.testing.random_unitary(4, random_state=9)


POWERS = [cirq.X, cirq.Y, cirq.Z, cirq.H, cirq.CX, cirq.CY, cirq.CZ, cirq.SWAP, cirq.ISWAP]
POWERS += [cirq.XX, cirq.YY, cirq.ZZ, cirq.CCX, cirq.CCZ]
UNITARIES = [
    *(gate**exponent for gate in POWERS for exponent in (1, -1, 0, 2, 0.5, -0.25, 0.37)),
    *(cirq.MatrixGate(cirq.testing.random_unitary(2**n, random_state=n)) for n in (1, 2, 3)),
    *cirq.SingleQubitCliffordGate.all_single_qubit_cliffords,
    *(
        cirq.I,
        cirq.IdentityGate(2),
        cirq.CSWAP,
        cirq.rx(0.3),
        cirq.ry(-2),
        cirq.rz(7),
        cirq.ms(0.3),
    ),
    cirq.FSimGate(0.3, 0.8),
    cirq.PhasedFSimGate(0.1, 0.2, 0.3, 0.4, 0.5),
    cirq.PhasedISwapPowGate(phase_exponent=0.2, exponent=0.7),
    cirq.givens(0.4),
    cirq.cphase(1.1),
    cirq.PhasedXPowGate(phase_exponent=0.2, exponent=0.7),
    cirq.PhasedXZGate(x_exponent=0.3, z_exponent=0.4, axis_phase_exponent=0.9),
    cirq.circuits.qasm_output.QasmUGate(0.1, 0.2, 0.3),
    cirq.PauliInteractionGate(cirq.X, True, cirq.Y, False),
    cirq.PauliInteractionGate(cirq.Y, False, cirq.Z, True, exponent=0.3),
    cirq.DensePauliString("XYZ", coefficient=1j),
    cirq.PauliStringPhasorGate(-cirq.DensePauliString("XYZ"), exponent_neg=0.3, exponent_pos=0.1),
    cirq.PauliStringPhasorGate(cirq.DensePauliString("XIZ"), exponent_neg=0.3),
    cirq.DiagonalGate([0.1, 0.5, 0.2, 3]),
    cirq.ThreeQubitDiagonalGate(list(np.arange(8.0) ** 2)),
    cirq.QuantumFourierTransformGate(3),
    cirq.PhaseGradientGate(num_qubits=2, exponent=0.3),
    cirq.QubitPermutationGate([2, 0, 1]),
    cirq.H.controlled(2, control_values=[0, 1]),
    cirq.rx(0.3).controlled(),
    cirq.ISWAP.controlled(),
    cirq.T.controlled(2, control_values=cirq.SumOfProducts([[0, 1], [1, 0]])),
    cirq.ControlledGate(cirq.GlobalPhaseGate(1j)),
    cirq.ParallelGate(cirq.T, 2),
    cirq.WaitGate(cirq.Duration(nanos=5)),
    cirq.CliffordGate.CNOT,
    cirq.BooleanHamiltonianGate(["a", "b"], ["a ^ b"], 0.3),
    cirq.UniformSuperpositionGate(3, 2),
    stimcirq.CXSwapGate(inverted=True),
    Composite(),
    MatrixOnly(),
]


def on_line(gate):
    return cirq.Circuit(gate.on(*cirq.LineQubit.range(cirq.num_qubits(gate))))


@pytest.mark.parametrize("gate", UNITARIES, ids=lambda gate: type(gate).__name__)
def test_every_gate_has_cirqs_unitary_and_is_clifford_if_that_is(gate):
    matrix = cirq.unitary(gate)
    translated = from_cirq(on_line(gate))
    assert_unitary(translated, matrix)
    is_clifford = cirq.has_stabilizer_effect(cirq.MatrixGate(matrix))
    assert (non_clifford_count(translated) == 0) == is_clifford


@pytest.mark.parametrize(
    "gate",
    [
        cirq.FSimGate(np.pi / 2, np.pi),
        cirq.PhasedXZGate(x_exponent=0, z_exponent=0.5, axis_phase_exponent=0.3),
        cirq.PhasedXPowGate(phase_exponent=0.25),
        cirq.MatrixGate(cirq.unitary(cirq.H).round(7), unitary_check=False),
        cirq.rz(3 * np.pi / 2),
    ],
)
def test_cliffords_in_disguise_stay_clifford(gate):
    assert non_clifford_count(from_cirq(on_line(gate))) == 0


def test_small_numbers_keep_every_digit():
    circuit = cirq.Circuit(cirq.Z(A) ** 1.2345678901234e-17, cirq.depolarize(1 / 3e15).on(B))
    rotation, noise = from_cirq(circuit)
    assert rotation.tag == "R_Z(theta=1.2345678901234e-17*pi)"
    assert noise.gate_args_copy() == [1 / 3e15]


CHANNELS = [
    cirq.depolarize(0.2),
    cirq.depolarize(0.9),
    cirq.depolarize(0.2, 2),
    cirq.depolarize(0.3, 3),
    cirq.asymmetric_depolarize(0.1, 0.2, 0.3),
    cirq.asymmetric_depolarize(error_probabilities={"II": 0.5, "XZ": 0.2, "IY": 0.3}),
    cirq.asymmetric_depolarize(error_probabilities={"XXI": 0.5, "IZY": 0.2, "ZIX": 0.3}),
    cirq.bit_flip(0.2),
    cirq.phase_flip(0.2),
    cirq.phase_damp(0.3),
    cirq.amplitude_damp(0),
    cirq.Y.with_probability(0.3),
    cirq.rx(np.pi).with_probability(0.3),
    cirq.DensePauliString("XZ").with_probability(0.3),
    cirq.depolarize(0.4).with_probability(0.5),
    cirq.KrausChannel(cirq.kraus(cirq.phase_damp(0.4))),
    cirq.MixedUnitaryChannel([(0.5, cirq.unitary(cirq.rx(a))) for a in (0.7, -0.7)]),
    stimcirq.TwoQubitAsymmetricDepolarizingChannel(list(np.arange(15) / 200)),
    cirq.ResetChannel(),
]


def density_probabilities(circuit):
    state = cirq.DensityMatrixSimulator(dtype=np.complex128).simulate(circuit, qubit_order=QUBITS)
    return by_bit_string(state.final_density_matrix.diagonal().real)


@pytest.mark.parametrize("seed", range(len(CHANNELS)))
def test_random_noisy_circuits_match_the_density_matrix(seed):
    domain = {gate: cirq.num_qubits(gate) for gate in UNITARIES[: 7 * len(POWERS)]}
    mixing = cirq.Circuit(cirq.H.on_each(QUBITS)) + [cirq.rx(0.4 + q.x).on(q) for q in QUBITS]
    before, after = (
        cirq.testing.random_circuit(QUBITS, 4, 1, domain, random_state=seed + k) for k in (0, 99)
    )
    circuit = mixing + before + on_line(CHANNELS[seed]) + after + mixing
    assert_outcomes(from_cirq(circuit + cirq.M(*QUBITS)), density_probabilities(circuit))


def cirq_rows(circuit, shots):
    """Cirq's own samples, with the measurements in the order they happen."""
    records = cirq.Simulator(seed=1).run(circuit, repetitions=shots).records
    seen, columns = defaultdict(int), []
    for operation in cirq.unroll_circuit_op(
        circuit, deep=True, tags_to_check=None
    ).all_operations():
        for key in cirq.measurement_key_names(operation):
            columns.append(records[key][:, seen[key]])
            seen[key] += 1
    return np.hstack(columns).astype(bool)


def flips_c_if(*conditions):
    start = [cirq.H(A), cirq.H(B), cirq.M(A, key="a"), cirq.M(B, key="b"), cirq.M(A, B, key="w")]
    return cirq.Circuit(
        map(cirq.Moment, [*start, cirq.Y(C).with_classical_controls(*conditions), cirq.M(C)])
    )


SYMBOL_A, SYMBOL_B = sympy.symbols("a b")
WORD = sympy.IndexedBase("w")
BODY = cirq.FrozenCircuit(cirq.H(A), cirq.M(A, key="m"), cirq.X(B).with_classical_controls("m"))
RECORDING = {
    "invert_mask": cirq.Circuit(cirq.H(A), cirq.M(C, A, B, invert_mask=(True, False))),
    "pauli": cirq.Circuit(
        cirq.H(A),
        cirq.CX(A, B),
        cirq.measure_single_paulistring(-cirq.X(A) * cirq.X(B), key="x"),
        cirq.measure_single_paulistring(cirq.Y(A) * cirq.Y(B) * cirq.Z(C), key="y"),
    ),
    "confusion": cirq.Circuit(cirq.M(A, B, confusion_map={(1,): np.array([[3, 1], [1, 3]]) / 4})),
    "key": flips_c_if("a"),
    "xor": flips_c_if(sympy.Xor(SYMBOL_A, SYMBOL_B)),
    "equal": flips_c_if(sympy.Eq(SYMBOL_A, SYMBOL_B)),
    "zero": flips_c_if(sympy.Eq(SYMBOL_B, 0)),
    "indexed": flips_c_if(sympy.Eq(WORD[1], 1)),
    "indexed_xor": flips_c_if(sympy.Xor(WORD[0], SYMBOL_B)),
    "threshold": flips_c_if(sympy.Symbol("w") >= 2),
    "mask": flips_c_if(cirq.BitMaskKeyCondition("w", bitmask=2)),
    "mask_equal": flips_c_if(cirq.BitMaskKeyCondition("w", bitmask=1, equal_target=True)),
    "first_instance": cirq.Circuit(
        [cirq.H(A), cirq.M(A, key="m")] * 2,
        cirq.X(B).with_classical_controls(cirq.KeyCondition(cirq.MeasurementKey("m"), 0)),
        cirq.M(B),
    ),
    "loop": cirq.Circuit(cirq.CircuitOperation(BODY, repetitions=2), cirq.M(B)),
    "loop_ids": cirq.Circuit(
        cirq.CircuitOperation(BODY, 2, {A: C}, use_repetition_ids=True), cirq.M(B)
    ),
    "conditioned_block": cirq.Circuit(
        cirq.H(A),
        cirq.M(A, key="m"),
        cirq.CircuitOperation(cirq.FrozenCircuit(cirq.X(B), cirq.Z(C))).with_classical_controls(
            "m"
        ),
        cirq.M(B, C),
    ),
}


@pytest.mark.parametrize("name", RECORDING)
def test_measurements_and_feedback_match_cirqs_simulator(name):
    circuit = RECORDING[name]
    assert_distribution(cirq_rows(circuit, 50), exact_distribution(from_cirq(circuit)))


def test_operations_without_gates_and_inverse_loops():
    block = cirq.CircuitOperation(cirq.FrozenCircuit(cirq.T(A), cirq.H(A)), repetitions=-2)
    circuit = cirq.Circuit(block, cirq.X(A) * cirq.Y(B), block.controlled_by(B))
    circuit += [cirq.global_phase_operation(1j), cirq.S(C).with_tags("T")]
    assert_unitary(from_cirq(circuit), circuit.unitary())


def test_stimcirqs_annotations_come_back_as_they_were():
    circuit = stim.Circuit.generated(
        "surface_code:rotated_memory_x",
        distance=3,
        rounds=3,
        after_clifford_depolarization=0.01,
        before_measure_flip_probability=0.02,
    )
    expected = circuit.flattened().detector_error_model()
    for converted in (stimcirq.stim_circuit_to_cirq_circuit(circuit), to_cirq(circuit)):
        assert (
            from_cirq(converted)
            .flattened()
            .detector_error_model()
            .approx_equals(expected, atol=1e-12)
        )


def test_stimcirqs_gates_come_back_as_they_were():
    circuit = stim.Circuit("""
        MRX(0.125) !0
        RY 1
        TICK
        CY rec[-1] 1
        CZ sweep[2] 0
        TICK
        I_ERROR[loss](0.25) 0
        OBSERVABLE_INCLUDE[mine](1) rec[-1] X1
    """)
    assert from_cirq(stimcirq.stim_circuit_to_cirq_circuit(circuit)) == circuit
    written = str(from_cirq(to_cirq(circuit)))
    assert all(str(circuit[k]) in written for k in (3, 4, 6, 7))


@pytest.mark.parametrize(
    ("operation", "message"),
    [
        (cirq.X(C).with_classical_controls("later"), "'later' has not been measured"),
        (cirq.X(C).with_classical_controls(cirq.KeyCondition("a", 1)), "no instance 1"),
        (cirq.X(C).with_classical_controls(WORD[2]), "out of range"),
        (cirq.KrausChannel([np.eye(2) / 2]).on(C), "keep the trace"),
        (cirq.KrausChannel([np.eye(2) / 2], key="k").on(C), "keep the trace"),
        (cirq.KrausChannel([np.eye(2)], key="a").on(C), "both a channel and a measurement"),
        (cirq.KrausChannel([np.eye(2) / 8] * 64, key="k").on(C), "too large"),
        (cirq.M(C, confusion_map={(0,): np.array([[1, 0], [0.1, 0.8]])}), "add up to 1"),
        (cirq.M(C, confusion_map={(0,): np.eye(4)}), "confusion map"),
        (cirq.X(C) ** sympy.Symbol("t"), "parameter t has no value"),
        (cirq.XPowGate(dimension=3).on(cirq.LineQid(5, 3)), "qudits"),
        (cirq.testing.SingleQubitGate().on(C), "no unitary"),
        (
            cirq.CircuitOperation(BODY, repeat_until=cirq.KeyCondition(cirq.MeasurementKey("m"))),
            "max_iterations",
        ),
    ],
)
def test_what_cannot_be_expressed_is_named_with_its_moment(operation, message):
    circuit = cirq.Circuit(map(cirq.Moment, [cirq.M(A, key="a"), cirq.M(B, C, key="w"), operation]))
    with pytest.raises(ValueError, match=f"^moment 2, .*{message}"):
        from_cirq(circuit)


def test_json_keeps_which_instance_of_a_key_a_condition_reads():
    circuit = RECORDING["first_instance"]
    assert from_json(cirq.to_json(circuit)) == from_cirq(circuit)


def test_a_json_field_of_the_wrong_type_is_a_value_error():
    with pytest.raises(ValueError, match="wrong type"):
        from_json(cirq.to_json(cirq.Circuit(cirq.X(A) ** 0.375)).replace("0.375", "null"))


def test_an_endless_loop_is_refused():
    with pytest.raises(TooLargeError):
        from_cirq(cirq.Circuit(cirq.CircuitOperation(BODY, repetitions=10**12)))
    with pytest.raises(TooLargeError):
        to_cirq(stim.Circuit("REPEAT 10000000 {\nH 0\n}"))


CLIFFORDS = [n for n, g in stim.gate_data().items() if g.is_unitary and not g.takes_pauli_targets]
ROTATIONS = ["T 0", "T_DAG 1", "R_X(0.2) 0", "R_Y(0.3) 0 1", "R_Z(-1.7) 0", "U3(0.1, 0.2, 0.3) 0"]
ROTATIONS += ["TPP X0*Y1", "TPP_DAG !Z1", "R_PAULI(0.3) Y0*!Z1", "R_PAULI(0) X0", "SPP_DAG Y0*X1"]


@pytest.mark.parametrize("text", [f"{name} 1 0" for name in CLIFFORDS] + ROTATIONS)
def test_to_cirq_keeps_every_unitary(text):
    circuit = tsim.Circuit(text)
    assert_unitary(circuit.stim_circuit, circuit.to_cirq().unitary([A, B]))


@pytest.mark.parametrize("seed", range(30))
def test_random_circuits_survive_cirq_and_its_json(seed):
    circuit = random_circuit(seed, qubits=3, measurements=5)
    assert_outcomes(from_json(to_json(circuit)), exact_distribution(circuit))


@pytest.mark.parametrize("seed", range(2))
def test_cirq_can_simulate_what_to_cirq_writes(seed):
    circuit = random_circuit(seed, qubits=2, depth=10, measurements=3)
    assert_distribution(cirq_rows(to_cirq(circuit), 80), exact_distribution(circuit))


@pytest.mark.parametrize("text", ["MPP(0.1) !X0*X0", "MPAD(0.2) 1 0", "E(0.2) X0 X0\nM 0"])
def test_results_that_belong_to_no_qubit(text):
    circuit = stim.Circuit(text)
    assert_outcomes(from_cirq(to_cirq(circuit)), exact_distribution(circuit))


def test_to_cirq_places_qubits_on_a_grid_and_keeps_moments():
    circuit = tsim.Circuit("QUBIT_COORDS(1, 2) 0\nQUBIT_COORDS(0, 5) 1\nH 0\nTICK\nT 1")
    moments = [cirq.H(cirq.GridQubit(1, 2)), cirq.T(cirq.GridQubit(0, 5))]
    assert circuit.to_cirq() == cirq.Circuit(map(cirq.Moment, moments))
