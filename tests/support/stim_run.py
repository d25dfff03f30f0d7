"""Stim's instructions and the tagged rotations, on a stack of unnormalised density matrices.

There is one matrix for each value of the classical bits that still matter: the outputs so far, the
records that feedback will read, and whether the current chain of correlated errors has fired.
"""

import itertools
import math
import re
from functools import cache

import numpy as np
import stim

PAULIS = {
    "I": np.eye(2, dtype=complex),
    "X": np.array([[0, 1], [1, 0]], dtype=complex),
    "Y": np.array([[0, -1j], [1j, 0]]),
    "Z": np.array([[1, 0], [0, -1]], dtype=complex),
}
INERT = {"TICK", "QUBIT_COORDS", "SHIFT_COORDS", "DETECTOR", "I_ERROR", "II_ERROR"}
# Rounding leaves an impossible branch about this much weight.
NEGLIGIBLE = 1e-14


@cache
def _clifford_matrix(name):
    """Stim's single-precision matrix, made exact, with the first target most significant."""
    rough = stim.gate_data(name).tableau.to_unitary_matrix(endian="big").astype(complex)
    exact = np.array([0, 0.5, -0.5, 1, -1, math.sqrt(0.5), -math.sqrt(0.5)])
    real, imag = (exact[abs(x[..., None] - exact).argmin(-1)] for x in (rough.real, rough.imag))
    assert np.allclose(real + 1j * imag, rough, atol=1e-6)
    return real + 1j * imag


def _rotation(axis, half_turns):
    half_angle = math.pi * math.fmod(half_turns, 4) / 2
    return math.cos(half_angle) * np.eye(len(axis)) - 1j * math.sin(half_angle) * axis


def _angle(tag, name):
    return float(re.search(rf"\b{name}\s*=\s*([^*]+)\*\s*pi", tag)[1])


def _is_t(tag):
    return tag.split(":")[0] == "T"


def _gate_matrix(name, tag):
    if name in ("S", "S_DAG") and _is_t(tag):
        return _rotation(PAULIS["Z"], 0.25 if name == "S" else -0.25)
    if name == "I" and tag.startswith(("R_X(", "R_Y(", "R_Z(")):
        return _rotation(PAULIS[tag[2]], _angle(tag, "theta"))
    if name == "I" and tag.startswith("U3("):
        return (
            _rotation(PAULIS["Z"], _angle(tag, "phi"))
            @ _rotation(PAULIS["Y"], _angle(tag, "theta"))
            @ _rotation(PAULIS["Z"], _angle(tag, "lambda"))
        )
    return _clifford_matrix(name)


def _channel_terms(name, args):
    """The (Pauli letters, probability) of each fault of a Pauli channel."""
    if name.endswith("_ERROR"):
        return [(name[0], args[0])]
    words = ["".join(word) for word in itertools.product("IXYZ", repeat=int(name[-1]))][1:]
    if name.startswith("DEPOLARIZE"):
        args = [args[0] / len(words)] * len(words)
    return list(zip(words, args, strict=True))


def weights_of(states):
    return np.einsum("bii->b", states).real


def _sandwich(matrix, states):
    return matrix @ states @ matrix.conj().T


class StimRun:
    def __init__(self, circuit, program, detectors):
        """`program` is every instruction of `circuit`, with its loops unrolled."""
        self.program = program
        self.detectors = detectors
        self.num_detectors = circuit.num_detectors
        self.num_outputs = circuit.num_measurements
        if detectors:
            self.num_outputs = circuit.num_detectors + circuit.num_observables
        self.chain_bit = 1 << self.num_outputs
        self.record_masks = self._record_masks(circuit.num_measurements)
        self.recorded = 0
        qubits = {
            target.qubit_value
            for instruction in self.program
            if instruction.name not in INERT | {"MPAD"} or self._is_extension(instruction)
            for target in instruction.targets_copy()
        }
        self.axis = {qubit: k for k, qubit in enumerate(sorted(qubits - {None}))}
        self.identity = np.eye(2 ** len(self.axis), dtype=complex)
        self.labels = [0]
        self.states = np.zeros((1, *self.identity.shape), dtype=complex)
        self.states[0, 0, 0] = 1

    def _is_extension(self, instruction):
        return False

    def _record_masks(self, num_measurements):
        """For each measurement, the bits of a branch's label that it flips by reading 1."""
        masks = [0 if self.detectors else 1 << k for k in range(num_measurements)]
        recorded = detector = 0
        for instruction in self.program:
            for target in instruction.targets_copy():
                if not target.is_measurement_record_target:
                    continue
                record = recorded + target.value
                assert record >= 0, "look-back past the start"
                if instruction.name == "DETECTOR":
                    masks[record] ^= self.detectors << detector
                elif instruction.name == "OBSERVABLE_INCLUDE":
                    masks[record] ^= self.detectors * self._observable_bit(instruction)
                else:
                    masks[record] |= self._feedback_bit(record)
            detector += instruction.name == "DETECTOR"
            recorded += instruction.num_measurements
        return masks

    def _observable_bit(self, instruction):
        return 1 << self.num_detectors + int(instruction.gate_args_copy()[0])

    def _feedback_bit(self, record):
        return self.chain_bit << 1 + record

    def _embed(self, matrix, qubits):
        axes = [self.axis[qubit] for qubit in qubits]
        tensor = self.identity.reshape([2] * len(self.axis) + [-1])
        front = np.moveaxis(tensor, axes, range(len(axes)))
        moved = (matrix @ front.reshape(len(matrix), -1)).reshape(front.shape)
        return np.moveaxis(moved, range(len(axes)), axes).reshape(self.identity.shape)

    def _product(self, targets, letters=None):
        """The matrix of a Pauli product; each inverted target negates it."""
        matrix = self.identity
        for target, letter in zip(targets, letters or [t.pauli_type for t in targets], strict=True):
            matrix = matrix @ self._embed(PAULIS[letter], [target.qubit_value])
            matrix = -matrix if target.is_inverted_result_target else matrix
        return matrix

    def _branch(self, *parts):
        """Replace the state by a sum of (label bits to flip, states)."""
        summed = {}
        for mask, states in parts:
            summed[mask] = summed.get(mask, 0) + states
        if list(summed) == [0]:
            self.states = summed[0]
            return
        merged = {}
        for mask, states in summed.items():
            for label, state, weight in zip(self.labels, states, weights_of(states), strict=True):
                if weight > NEGLIGIBLE * 1e-2:
                    merged[label ^ mask] = merged.get(label ^ mask, 0) + state
        self._set(list(merged), list(merged.values()))

    def _set(self, labels, states):
        self.labels, self.states = labels, np.array(states).reshape(-1, *self.identity.shape)

    def _mix(self, *terms):
        self._branch(*((0, states) for states in terms))

    def _record(self, zeros, ones, flip=0.0):
        """Record 0 for one list of states and 1 for another, wrongly with probability `flip`."""
        mask = self.record_masks[self.recorded]
        self.recorded += 1
        self._branch(
            *(
                (mask * (bit ^ wrong), weight * states)
                for bit, terms in enumerate((zeros, ones))
                for wrong, weight in enumerate((1 - flip, flip))
                for states in terms
                if weight
            )
        )

    def _measure(self, product, flip=0.0):
        plus, minus = self._halves(product)
        self._record([plus], [minus], flip)

    def _halves(self, product):
        return [_sandwich((self.identity + s * product) / 2, self.states) for s in (1, -1)]

    def _having(self, bit):
        return np.array([bool(label & bit) for label in self.labels])[:, None, None]

    def _faulty(self, terms, targets):
        return [p * _sandwich(self._error(targets, word), self.states) for word, p in terms if p]

    def _error(self, targets, letters=None):
        return self._product(targets, letters)

    def _pauli_channel(self, name, args, targets):
        terms = _channel_terms(name, args)
        quiet = max(0.0, 1 - sum(p for _, p in terms))
        self._mix(quiet * self.states, *self._faulty(terms, targets))

    def do(self, instruction):
        name, args = instruction.name, instruction.gate_args_copy()
        if name in ("E", "ELSE_CORRELATED_ERROR"):
            self._correlated_error(name == "E", args[0], instruction.targets_copy())
        elif name == "OBSERVABLE_INCLUDE":
            self._include_paulis(instruction)
        elif name not in INERT:
            for targets in instruction.target_groups():
                self._do_once(name, instruction.tag, args, targets)

    def _do_once(self, name, tag, args, targets):
        data = stim.gate_data(name)
        if name in ("SPP", "SPP_DAG"):
            angle = _angle(tag, "theta") if tag.startswith("R_PAULI(") else 0.5
            angle *= (0.5 if _is_t(tag) else 1) * (1 if name == "SPP" else -1)
            self.states = _sandwich(_rotation(self._product(targets), angle), self.states)
        elif data.is_unitary and all(target.is_qubit_target for target in targets):
            matrix = self._embed(_gate_matrix(name, tag), [target.value for target in targets])
            self.states = _sandwich(matrix, self.states)
        elif data.is_unitary:
            self._feedback(name, targets)
        elif name == "MPAD":
            self._measure(self.identity * (-1) ** targets[0].value, *args)
        elif name == "MPP":
            self._measure(self._product(targets), *args)
        elif name.startswith("HERALDED"):
            weights = [args[0] / 4] * 4 if name == "HERALDED_ERASE" else args
            fired = self._faulty(zip("IXYZ", weights, strict=True), targets)
            self._record([(1 - sum(weights)) * self.states], fired)
        elif data.produces_measurements or data.is_reset:
            letters = name.lstrip("MR") or "Z"
            if data.produces_measurements:
                self._measure(self._product(targets, letters), *args)
            if data.is_reset:
                self._reset(letters, targets[0].value)
        else:
            self._pauli_channel(name, args, targets)

    def _reset(self, basis, qubit):
        """Measure in the Z basis, forget the result, and prepare the state."""
        prepared = {"X": [1, 1], "Y": [1, 1j], "Z": [math.sqrt(2), 0]}[basis]
        self._kraus([np.outer(prepared, row) / math.sqrt(2) for row in np.eye(2)], [qubit])

    def _kraus(self, matrices, qubits):
        self._mix(*(_sandwich(self._embed(matrix, qubits), self.states) for matrix in matrices))

    def _feedback(self, name, targets):
        qubits = [target for target in targets if target.is_qubit_target]
        records = [target for target in targets if target.is_measurement_record_target]
        # Sweep bits are 0, and a gate between two classical bits does nothing.
        if qubits and records:
            pauli = self._product(qubits, name[1] if name[0] == "C" else name[0])
            fired = self._having(self._feedback_bit(self.recorded + records[0].value))
            self.states = np.where(fired, _sandwich(pauli, self.states), self.states)

    def _correlated_error(self, starts_chain, probability, targets):
        if starts_chain:
            self.labels = [label & ~self.chain_bit for label in self.labels]
        fired = probability * self.states * ~self._having(self.chain_bit)
        pauli = self._error([target for target in targets if not target.is_combiner])
        self._branch((0, self.states - fired), (self.chain_bit, _sandwich(pauli, fired)))

    def _include_paulis(self, instruction):
        targets = [t for t in instruction.targets_copy() if not t.is_measurement_record_target]
        if targets and self.detectors:
            plus, minus = self._halves(self._product(targets))
            if not np.allclose(plus + minus, self.states):
                raise NotImplementedError("an observable's Pauli term would disturb the state")
            self._branch((0, plus), (self._observable_bit(instruction), minus))
