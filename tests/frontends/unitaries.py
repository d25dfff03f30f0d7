"""Matrices and distributions of circuits, for comparing a reader with its ecosystem."""

import itertools
import re
from functools import reduce

import numpy as np
import pytest
import stim

from tests.support.density import PAULIS, exact_distribution
from tsim_core.ir.hidden import hides_results, shown_as_detectors


def matrix_of(circuit, num_qubits):
    """The unitary of a tagged Stim circuit, with the first qubit most significant."""
    total = np.eye(2**num_qubits, dtype=complex).reshape([2] * num_qubits + [-1])
    for instruction in circuit.flattened():
        if instruction.name in ("TICK", "QUBIT_COORDS"):
            continue
        for group in instruction.target_groups():
            qubits, count = [target.value for target in group], len(group)
            gate = _gate_matrix(instruction, group).reshape([2] * 2 * count)
            total = np.tensordot(gate, total, (range(count, 2 * count), qubits))
            total = np.moveaxis(total, range(count), qubits)
    return total.reshape(2**num_qubits, -1)


def _rotation(paulis, half_turns):
    product = reduce(np.kron, [PAULIS[letter] for letter in paulis])
    half = half_turns * np.pi / 2
    return np.cos(half) * np.eye(len(product)) - 1j * np.sin(half) * product


def _gate_matrix(instruction, group):
    name, tag = instruction.name, instruction.tag
    angles = [float(text) for text in re.findall(r"=([^*]+)\*pi", tag)]
    sign = -1 if name.endswith("DAG") else 1
    if name.startswith("SPP"):
        sign *= (-1) ** sum(target.is_inverted_result_target for target in group)
        angle = angles[0] if angles else 0.25 if tag == "T" else 0.5
        return _rotation([target.pauli_type for target in group], sign * angle)
    if tag == "T":
        return _rotation("Z", sign / 4)
    if tag.startswith("R_"):
        return _rotation(tag[2], angles[0])
    if tag.startswith("U3"):
        return _rotation("Z", angles[1]) @ _rotation("Y", angles[0]) @ _rotation("Z", angles[2])
    rough = stim.gate_data(name).tableau.to_unitary_matrix(endian="big").astype(complex)
    rough = np.round(rough / abs(rough).max() * np.sqrt(2), 3)
    phases = np.exp(1j * np.pi / 4 * np.round(np.angle(rough) * 4 / np.pi)) * (abs(rough) > 0.1)
    return phases / np.linalg.norm(phases[0])


def assert_unitary(circuit, expected, tolerance=1e-11):
    """The circuit applies the matrix `expected`, up to a phase."""
    found = matrix_of(circuit, len(expected).bit_length() - 1)
    overlap = np.vdot(found, expected)
    assert abs(overlap) > 0.5
    np.testing.assert_allclose(found * overlap / abs(overlap), expected, atol=tolerance, rtol=0)


def assert_outcomes(circuit, expected, detectors=False):
    """The circuit's exact distribution is `expected`, a map from bit strings to chances."""
    if not detectors and hides_results(circuit):
        circuit, detectors = shown_as_detectors(circuit), True
    found = exact_distribution(circuit, detectors)
    keys = sorted({*found, *expected})
    assert {key: found.get(key, 0) for key in keys} == pytest.approx(
        {key: expected.get(key, 0) for key in keys}, abs=1e-9
    )


def by_bit_string(probabilities):
    width = len(probabilities).bit_length() - 1
    keys = map("".join, itertools.product("01", repeat=width))
    return dict(zip(keys, map(float, probabilities), strict=True))


def non_clifford_count(circuit):
    tagged = [instruction for instruction in circuit.flattened() if instruction.tag]
    return sum(len(instruction.target_groups()) for instruction in tagged)
