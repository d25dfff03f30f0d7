import math

import numpy as np
import pytest
from qiskit import ClassicalRegister, QuantumCircuit, QuantumRegister, qasm2, qasm3
from qiskit.circuit import Gate, Instruction, Parameter, library
from qiskit.circuit.classical import expr, types
from qiskit.circuit.random import random_circuit
from qiskit.quantum_info import (
    Operator,
    SparsePauliOp,
    Statevector,
    random_clifford,
    random_unitary,
)

from tests.frontends.unitaries import (
    assert_outcomes,
    assert_unitary,
    by_bit_string,
    non_clifford_count,
)
from tsim_frontends.qasm import from_qasm, from_qiskit

STANDARD = {
    name: gate
    for name, gate in library.get_standard_gate_name_mapping().items()
    if isinstance(gate, Gate) and gate.num_qubits
}
ROUTES = {
    "qiskit": from_qiskit,
    "qasm2": lambda circuit: from_qasm(qasm2.dumps(circuit)),
    "qasm3": lambda circuit: from_qasm(qasm3.dumps(circuit)),
}


def holding(gate):
    circuit = QuantumCircuit(gate.num_qubits)
    circuit.append(gate, range(gate.num_qubits))
    return circuit


def matrix(circuit):
    return Operator(circuit).reverse_qargs().data


@pytest.mark.parametrize("route", ROUTES)
@pytest.mark.parametrize("name", STANDARD)
def test_every_standard_gate_has_qiskits_unitary(name, route):
    model = STANDARD[name]
    circuit = holding(model.base_class(*[0.3, 1.1, -2.4, 0.7][: len(model.params)]))
    assert_unitary(ROUTES[route](circuit), matrix(circuit))


@pytest.mark.parametrize("name", [name for name in STANDARD if STANDARD[name].params])
def test_a_gate_is_clifford_exactly_when_qiskit_finds_its_matrix_clifford(name):
    from qiskit.exceptions import QiskitError
    from qiskit.quantum_info import Clifford

    random = np.random.default_rng(1)
    for _ in range(12):
        angles = random.integers(-4, 5, len(STANDARD[name].params)) * math.pi / 2
        circuit = holding(STANDARD[name].base_class(*angles))
        translated = from_qiskit(circuit)
        assert_unitary(translated, matrix(circuit))
        try:
            Clifford.from_operator(Operator(circuit))
        except QiskitError:
            assert non_clifford_count(translated) > 0
        else:
            assert non_clifford_count(translated) == 0


def evolution(*labels):
    return library.PauliEvolutionGate(SparsePauliOp(list(labels), [0.3, 0.5]), 0.7)


OTHER_GATES = {
    **{f"unitary{n}": library.UnitaryGate(random_unitary(2**n, seed=n)) for n in (1, 2, 3)},
    "nearly_cz": library.UnitaryGate(Operator(library.RXXGate(1e-6)) @ Operator(library.CZGate())),
    "controlled_unitary": library.UnitaryGate(random_unitary(4, seed=5)).control(
        2, ctrl_state=1, annotated=False
    ),
    "open_control": library.CXGate(ctrl_state=0),
    "open_toffoli": library.CCXGate(ctrl_state=1),
    "mcx": library.MCXGate(4),
    "mcphase": library.MCPhaseGate(0.3, 3),
    "annotated": library.SXGate().power(0.3, annotated=True).control(1, annotated=True).inverse(),
    "permutation": library.PermutationGate([2, 0, 3, 1]),
    "qft": library.QFTGate(3),
    "diagonal": library.DiagonalGate(np.exp(1j * np.arange(4) ** 2)),
    "pauli": library.PauliGate("XZY"),
    "commuting_evolution": evolution("XXI", "ZZY"),
    "other_evolution": evolution("XI", "ZZ"),
    "clifford": random_clifford(3, seed=2),
    "linear": library.LinearFunction([[1, 1], [0, 1]]),
}


@pytest.mark.parametrize("name", OTHER_GATES)
def test_other_library_gates_have_qiskits_unitary(name):
    circuit = holding(OTHER_GATES[name])
    assert_unitary(from_qiskit(circuit), matrix(circuit))


@pytest.mark.parametrize("route", ROUTES)
@pytest.mark.parametrize("seed", range(6))
def test_random_circuits_match_the_state_vector(seed, route):
    circuit = random_circuit(4, 5, max_operands=3, seed=seed)
    expected = by_bit_string(Statevector(circuit).reverse_qargs().probabilities())
    assert_outcomes(ROUTES[route](circuit.measure_all(inplace=False)), expected)


def test_toffoli_takes_seven_t_gates():
    assert non_clifford_count(from_qiskit(holding(library.CCXGate()))) == 7


def test_a_users_gate_is_not_taken_for_its_standard_namesake():
    body = QuantumCircuit(1, name="x")
    body.h(0)
    assert_unitary(from_qiskit(holding(body.to_gate())), matrix(body))


def test_initialize_resets_and_prepares():
    circuit = QuantumCircuit(2)
    circuit.h(0)
    circuit.initialize([0.6, 0.8j, 0, 0])
    assert_outcomes(from_qiskit(circuit.measure_all(inplace=False)), {"00": 0.36, "10": 0.64})


def coins():
    circuit = QuantumCircuit(QuantumRegister(3, "q"), ClassicalRegister(2, "c"))
    circuit.h([0, 1])
    circuit.measure([0, 1], [0, 1])
    return circuit, circuit.clbits


def third_bit(function):
    return {f"{a}{b}{function(a, b)}": 0.25 for a in (0, 1) for b in (0, 1)}


CONDITIONS = {
    "one": (lambda c, r: (c[0], 1), lambda a, b: a),
    "zero": (lambda c, r: (c[1], False), lambda a, b: 1 - b),
    "not": (lambda c, r: expr.logic_not(c[1]), lambda a, b: 1 - b),
    "xor": (lambda c, r: expr.bit_xor(c[0], c[1]), lambda a, b: a ^ b),
    "equal": (lambda c, r: expr.equal(c[0], c[1]), lambda a, b: 1 ^ a ^ b),
    "mask": (lambda c, r: expr.equal(expr.bit_and(r, 2), 2), lambda a, b: b),
    "index": (lambda c, r: expr.index(r, 1), lambda a, b: b),
}


@pytest.mark.parametrize("route", ["qiskit", "qasm3"])
@pytest.mark.parametrize("name", CONDITIONS)
def test_paulis_follow_their_conditions(name, route):
    condition, function = CONDITIONS[name]
    circuit, bits = coins()
    with circuit.if_test(condition(bits, circuit.cregs[0])) as otherwise:
        circuit.y(2)
    with otherwise:
        circuit.z(2)
    circuit.measure(2, 0)
    assert_outcomes(ROUTES[route](circuit), third_bit(function))


@pytest.mark.parametrize("route", ["qiskit", "qasm3"])
def test_switches_loops_and_boxes(route):
    circuit, bits = coins()
    with circuit.switch(bits[1]) as case:
        with case(0):
            circuit.x(2)
        with case(case.DEFAULT):
            circuit.z(2)
    with circuit.for_loop(range(1, 4)) as index, circuit.box():
        circuit.rx(index * math.pi / 6, 2)
    circuit.measure(2, 0)
    assert_outcomes(ROUTES[route](circuit), third_bit(lambda a, b: b))


def test_stores_and_variables():
    circuit, bits = coins()
    parity = circuit.add_var("parity", expr.bit_xor(bits[0], bits[1]))
    with circuit.if_test(expr.lift(bits[0])):
        circuit.store(parity, expr.logic_not(parity))
    circuit.store(bits[0], parity)
    with circuit.if_test((bits[0], 1)):
        circuit.x(2)
    circuit.measure(2, 1)
    assert_outcomes(from_qiskit(circuit), third_bit(lambda a, b: b))


def test_measurements_inside_an_instruction_keep_their_bits():
    inner = QuantumCircuit(1, 1)
    inner.x(0)
    inner.measure(0, 0)
    circuit = QuantumCircuit(2, 3)
    circuit.append(inner.to_instruction(), [1], [2])
    assert_outcomes(from_qiskit(circuit, "bits"), {"001": 1})


def test_order_is_the_programs_unless_bits_are_asked_for():
    circuit = QuantumCircuit(2, 2)
    circuit.x(0)
    circuit.measure([0, 1], [1, 0])
    assert_outcomes(from_qiskit(circuit), {"10": 1})
    assert_outcomes(from_qiskit(circuit, "bits"), {"01": 1})


def conditioned(circuit, condition, gate):
    with circuit.if_test(condition):
        circuit.append(gate, [2])


def looped(circuit):
    with circuit.while_loop((circuit.clbits[0], 1)):
        circuit.measure(0, 0)


REFUSED = [
    (lambda c: conditioned(c, c.add_input("v", types.Bool()), library.XGate()), "v has no value"),
    (lambda c: c.rz(Parameter("alpha"), 1), r"rz on qubits \[1\].*alpha has no value"),
    (lambda c: c.rz(math.inf, 1), "finite"),
    (lambda c: c.append(Instruction("kraus", 1, 0, []), [0]), "'kraus' has no definition"),
    (looped, "while_loop.*ends on a measurement"),
]


@pytest.mark.parametrize(("add", "message"), REFUSED)
def test_what_cannot_be_expressed_is_named_with_its_place(add, message):
    circuit, _ = coins()
    add(circuit)
    with pytest.raises(ValueError, match=f"^instruction 4, .*{message}"):
        from_qiskit(circuit)


def test_wrong_arguments():
    with pytest.raises(TypeError, match="QuantumCircuit"):
        from_qiskit("h q;")
    with pytest.raises(ValueError, match="order must be"):
        from_qiskit(QuantumCircuit(1), "clbits")
