"""Random components that are made of commuting layers."""

import numpy as np
import stim

from tsim_core.compiler.plan import Component, Pauli, Rotation


def _pauli(string):
    x, z = (sum(1 << int(q) for q in np.flatnonzero(bits)) for bits in string.to_numpy())
    return Pauli(x, z, string.sign == -1)


def _scrambler(rng, qubits):
    tableau = stim.Tableau(qubits)
    for _ in range(6 * qubits):
        gate = stim.Tableau.from_named_gate(rng.choice(["H", "S", "CX", "CX"]))
        tableau.append(gate, rng.choice(qubits, len(gate), replace=False).tolist())
    return tableau


def _product(tableau, parity):
    letters = ["_Z"[parity >> qubit & 1] for qubit in range(len(tableau))]
    return _pauli(tableau(stim.PauliString("".join(letters))))


def _parities(rng, qubits):
    """A few T gates, hidden among sets whose cubic form is zero."""
    parities = rng.integers(1, 2**qubits, size=rng.integers(4)).tolist()
    for _ in range(rng.integers(1, 3)):
        subspace = [int(rng.integers(2**qubits))]
        for direction in rng.integers(1, 2**qubits, size=rng.choice([1, 4])).tolist():
            subspace += [parity ^ direction for parity in subspace]
        parities += subspace
    return rng.permutation([parity for parity in parities if parity] or [1]).tolist()


def layered_component(seed, qubits, layers, key_bits):
    """Phase polynomials in random bases, other rotations among them, and a random measurement."""
    rng = np.random.default_rng(seed)
    rotations = []
    for _ in range(layers):
        basis = _scrambler(rng, qubits)
        for parity in _parities(rng, qubits):
            is_odd = rng.random() < 0.95
            angle = rng.choice([-3, -1, 1, 3, 5, 9]) / 4 if is_odd else rng.uniform(-1, 1)
            key_mask = int(rng.integers(2**key_bits)) * (rng.random() < 0.5)
            rotations.append(Rotation(_product(basis, parity), float(angle), key_mask))
    basis = _scrambler(rng, qubits)
    measured = [_product(basis, 1 << k) for k in range(rng.integers(1, qubits + 1))]
    return Component(qubits, tuple(rotations), tuple(measured), key_bits)
