from pathlib import Path

import numpy as np
import pytest
import qiskit
from scipy.linalg import block_diag

from tests.frontends.qasm.test_qasm import V3, controlled
from tests.frontends.unitaries import assert_unitary
from tsim_core.support.errors import TsimWarning
from tsim_frontends.qasm import from_qasm, from_qiskit

THETA, PHI, LAMBDA, GAMMA = ANGLES = 0.3, 1.1, -2.4, 0.7
X, Y, Z = np.array([[0, 1], [1, 0]]), np.array([[0, -1j], [1j, 0]]), np.diag([1, -1])
SWAP = np.eye(4)[[0, 2, 1, 3]]


def turn(pauli, angle=THETA):
    return np.cos(angle / 2) * np.eye(2) - 1j * np.sin(angle / 2) * pauli


def phase(angle):
    return np.diag([1, np.exp(1j * angle)])


def euler(theta, phi, lam):
    return turn(Z, phi) @ turn(Y, theta) @ turn(Z, lam)


# With their global phases, by the specification's standard library.
PLAIN = {"x": X, "y": Y, "z": Z, "h": (X + Z) / 2**0.5, "swap": SWAP, "p(0.3)": phase(THETA)}
PLAIN |= {f"r{name}(0.3)": turn(pauli) for name, pauli in zip("xyz", (X, Y, Z), strict=True)}
STANDARD = PLAIN | {f"c{name}": controlled(matrix) for name, matrix in PLAIN.items()}
STANDARD |= {"s": phase(np.pi / 2), "sdg": phase(-np.pi / 2), "t": phase(np.pi / 4)}
STANDARD |= {"tdg": phase(-np.pi / 4), "id": np.eye(2), "ccx": controlled(X, 2)}
STANDARD |= {"sx": np.exp(0.25j * np.pi) * turn(X, np.pi / 2), "u1(0.3)": phase(THETA)}
STANDARD |= {"phase(0.3)": phase(THETA), "cphase(0.3)": controlled(phase(THETA))}
STANDARD |= {"u2(1.1, -2.4)": euler(np.pi / 2, PHI, LAMBDA), "CX": controlled(X)}
STANDARD |= {"u3(0.3, 1.1, -2.4)": euler(THETA, PHI, LAMBDA), "u3(0, 0, pi)": turn(Z, np.pi)}
STANDARD["cu(0.3, 1.1, -2.4, 0.7)"] = controlled(
    np.exp(1j * (GAMMA + (PHI + LAMBDA) / 2)) * euler(THETA, PHI, LAMBDA)
)
STANDARD["cu(0, 0, 0, pi / 2)"] = controlled(1j * np.eye(2))


def assert_call(header, call, matrix):
    count = len(matrix).bit_length() - 1
    operands = ", ".join(f"q[{k}]" for k in range(count))
    assert_unitary(from_qasm(f"{header}qubit[{count}] q; {call} {operands};"), matrix)


@pytest.mark.parametrize("call", STANDARD)
def test_every_standard_gate_keeps_its_phase_under_controls_and_inverses(call):
    matrix = STANDARD[call]
    assert_call(V3, f"inv @ ctrl @ {call}", controlled(matrix.conj().T))
    assert_call(V3, f"negctrl @ pow(2) @ {call}", block_diag(matrix @ matrix, np.eye(len(matrix))))


def test_inverses_and_controls_inside_definitions():
    call = "cu(0.3, 1.1, -2.4, 0.7)"
    header = (
        f"{V3}gate f a, b, c {{ ctrl @ {call} a, b, c; }} gate g a, b, c {{ inv @ f a, b, c; }}"
    )
    assert_call(header, "g", controlled(STANDARD[call].conj().T))
    assert_call(header, "ctrl @ pow(-1) @ g", controlled(STANDARD[call], 2))


@pytest.mark.parametrize("call", ["h", "cy", "crx(0.3)", "sx", *list(STANDARD)[-6:]])
def test_a_pasted_standard_library_means_the_same(call):
    pasted = (Path(qiskit.__file__).parent / "qasm/libs/stdgates.inc").read_text("utf-8")
    assert_call(pasted, f"ctrl @ {call}", controlled(STANDARD[call]))


def test_a_controlled_u_says_which_phase_it_has():
    with pytest.warns(TsimWarning, match="controls a U gate"):
        assert_call(V3, "ctrl @ U(pi, 0, pi)", controlled(X))


def test_qiskits_annotated_inverse_of_a_controlled_cu():
    gate = qiskit.circuit.library.CUGate(*ANGLES).control(1, annotated=True).inverse(annotated=True)
    circuit = qiskit.QuantumCircuit(3)
    circuit.append(gate, range(3))
    assert_unitary(from_qiskit(circuit), controlled(STANDARD["cu(0.3, 1.1, -2.4, 0.7)"].conj().T))
