"""Noisy circuits with conditions, written apart for Tsim, Cirq and Qiskit Aer, agree."""

import random

import numpy as np
import pytest

import tsim
from tests.support.stats import assert_distribution, assert_same_distribution

QUBITS, ROUNDS, FLIP = 3, 3, 0.1


def program(seed, extra=()):
    """Steps (gate, qubits, condition). A condition is two results and whether both must be 1."""
    chooser, steps = random.Random(seed), []
    for done in range(1, ROUNDS + 1):
        steps += [("RY", [qubit], None) for qubit in range(QUBITS)]
        steps += [("CX", chooser.sample(range(QUBITS), 2), None), ("M", [done % QUBITS], None)]
        for name in chooser.sample(["S", "T", "H", "CZ", "CX", "FLIP", "RY", *extra], 5):
            condition = done - 1, chooser.randrange(done), chooser.random() < 0.5
            steps.append((name, chooser.sample(range(QUBITS), 1 + name.startswith("C")), condition))
    return steps + [(name, [qubit], None) for name in ("H", "M") for qubit in range(QUBITS)]


def from_tsim(steps):
    lines, results = [], 0
    for name, qubits, condition in steps:
        line = {"RY": "R_Y(0.3)", "FLIP": f"Y_ERROR({FLIP})"}.get(name, name)
        line += " " + " ".join(map(str, qubits))
        if condition:
            first, second = (f"rec[{result - results}]" for result in condition[:2])
            test = f"{first} & {second}" if condition[2] else f"!{first}"
            line = f"IF {test} {{\n{line}\n}}"
        lines.append(line)
        results += name == "M"
    return tsim.Circuit("\n".join(lines)).compile_sampler(seed=1).sample(200_000)


@pytest.mark.parametrize("seed", range(2))
def test_against_aer(seed):
    aer = pytest.importorskip("qiskit_aer")
    from qiskit import QuantumCircuit
    from qiskit.circuit.classical import expr

    circuit, results = QuantumCircuit(QUBITS, ROUNDS + QUBITS), 0

    def apply(name, qubits):
        if name == "FLIP":
            circuit.append(aer.noise.pauli_error([("Y", FLIP), ("I", 1 - FLIP)]), qubits)
        elif name == "RY":
            circuit.ry(0.3 * np.pi, *qubits)
        else:
            getattr(circuit, "reset" if name == "R" else name.lower())(*qubits)

    steps = program(seed, ["R"])
    for name, qubits, condition in steps:
        if name == "M":
            circuit.measure(*qubits, results)
            results += 1
        elif condition:
            first, second = (circuit.clbits[result] for result in condition[:2])
            with circuit.if_test(expr.logic_and(first, second) if condition[2] else (first, 0)):
                apply(name, qubits)
        else:
            apply(name, qubits)
    simulator = aer.AerSimulator(method="statevector", seed_simulator=1, max_parallel_threads=1)
    shots = simulator.run(circuit, shots=6000, memory=True).result().get_memory()
    rows = np.array([[bit == "1" for bit in reversed(shot)] for shot in shots])
    assert_same_distribution(from_tsim(steps), rows)


@pytest.mark.parametrize("seed", range(3, 5))
def test_against_cirq(seed):
    """With its measurements deferred, one density matrix gives the exact distribution."""
    cirq = pytest.importorskip("cirq")
    line = cirq.LineQubit.range(QUBITS)
    gates = {"RY": cirq.ry(0.3 * np.pi), "R": cirq.ResetChannel()}
    gates["FLIP"] = cirq.asymmetric_depolarize(p_y=FLIP)
    operations, results = [], 0
    for name, places, condition in program(seed):
        qubits = [line[place] for place in places]
        if name == "M":
            operations.append(cirq.M(*qubits, key=f"m{results}"))
            results += 1
            continue
        operation = (gates.get(name) or getattr(cirq, name))(*qubits)
        if condition and condition[2]:
            operation = operation.with_classical_controls(*(f"m{k}" for k in condition[:2]))
        elif condition:
            is_zero = cirq.BitMaskKeyCondition(f"m{condition[0]}", equal_target=True)
            operation = operation.with_classical_controls(is_zero)
        operations.append(operation)
    deferred = cirq.defer_measurements(cirq.Circuit(operations))
    measured = {
        cirq.measurement_key_name(each): each.qubits[0]
        for each in deferred.all_operations()
        if cirq.is_measurement(each)
    }
    order = [measured[f"m{k}"] for k in range(results)]
    order += sorted(deferred.all_qubits() - set(order))
    gates_only = cirq.Circuit(
        each for each in deferred.all_operations() if not cirq.is_measurement(each)
    )
    simulator = cirq.DensityMatrixSimulator(dtype=np.complex128)
    state = simulator.simulate(gates_only, qubit_order=order).final_density_matrix
    chances = state.diagonal().real.reshape(2**results, -1).sum(axis=1)
    expected = {f"{row:0{results}b}": p for row, p in enumerate(chances) if p > 1e-12}
    assert_distribution(from_tsim(program(seed)), expected)
