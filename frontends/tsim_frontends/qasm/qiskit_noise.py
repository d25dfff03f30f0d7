"""Qiskit's channels, and Aer's errors and noise models. Aer itself is never imported."""

import math
import warnings
from collections import defaultdict
from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np
from qiskit import QuantumCircuit
from qiskit.quantum_info import Operator, Pauli

from tsim_core.support.errors import TsimWarning
from tsim_frontends.translation.kraus import check_channel_size, compressed, kraus_steps
from tsim_frontends.translation.steps import Step, pauli_channel
from tsim_frontends.translation.synthesis import Matrix

_RESET = np.array([[[1, 0], [0, 0]], [[0, 1], [0, 0]]])
_NATIVE = {"barrier", "diagonal", "initialize", "mcphase", "mcx", "pauli", "unitary"}
_PAULI_GATES = {"id": "I", "x": "X", "y": "Y", "z": "Z"}


def is_channel(operation: Any) -> bool:
    return hasattr(operation, "_quantum_error") or (operation.name == "kraus" and operation.params)


def channel_steps(operation: Any) -> list[Step]:
    """The steps on qubits 0, 1, ... of a `kraus` instruction, or of one that holds an Aer error."""
    qubits = range(operation.num_qubits)
    if not hasattr(operation, "_quantum_error"):
        return kraus_steps(operation.params, qubits[::-1])
    # Aer's own Kraus form leaves out operators of weight below 1e-8.
    error = operation._quantum_error
    if hasattr(error, "generators"):
        return [
            step
            for pauli, rate in zip(error.generators, error.rates, strict=True)
            for step in _pauli_steps({_letters(pauli): -math.expm1(-2 * rate) / 2}, qubits)
        ]
    if hasattr(error, "paulis"):
        labels: list[str | None] = list(map(_letters, error.paulis))
    else:
        labels = list(map(_as_pauli, error.circuits))
    if all(labels):
        probabilities: dict[str, float] = defaultdict(float)
        for label, probability in zip(labels, error.probabilities, strict=True):
            probabilities[str(label)] += probability
        return _pauli_steps(probabilities, qubits)
    check_channel_size(len(qubits))
    cases = zip(error.circuits, error.probabilities, strict=True)
    operators = [math.sqrt(p) * matrix for circuit, p in cases for matrix in _operators(circuit)]
    return kraus_steps(operators, qubits[::-1])


def flip_chances(rows: Any) -> tuple[float, float]:
    """From a readout error's rows, the chances that a 0 reads 1 and that a 1 reads 0."""
    if len(rows) != 2:
        raise ValueError("a readout error must be on one qubit.")
    return float(rows[0][1]), float(rows[1][0])


class AerNoise:
    """Where a `qiskit_aer.noise.NoiseModel` puts its errors."""

    def __init__(self, model: Any) -> None:
        if not hasattr(model, "_default_quantum_errors"):
            raise TypeError(
                f"noise_model must be Qiskit Aer's NoiseModel, but got {type(model).__name__}. "
                "For Tsim's models, call with_noise on the result."
            )
        self._model = model
        self._instructions: dict[int, Any] = {}  # by the id of an error, so that each is read once

    def with_passes(self, circuit: QuantumCircuit) -> QuantumCircuit:
        """The circuit with the errors that depend on more than a name, as on a delay's length."""
        passes = self._model._pass_manager()
        return circuit if passes is None else passes.run(circuit)

    def errors(self, operation: Any, qubits: Sequence[int]) -> Iterator[Any]:
        """The instructions that go with an operation, on the same qubits."""
        label = getattr(operation, "label", None) or operation.name
        error = self._model._local_quantum_errors.get(label, {}).get(tuple(qubits))
        error = self._model._default_quantum_errors.get(label) if error is None else error
        if error is not None:
            if error.num_qubits != len(qubits):
                raise ValueError(f"the noise model's error has {error.num_qubits} qubits.")
            if id(error) not in self._instructions:
                self._instructions[id(error)] = error.to_instruction()
            yield self._instructions[id(error)]

    def check_composite(self, operation: Any) -> None:
        """Aer would refuse a gate made of others, where Tsim would run it without their errors."""
        is_native = operation.name in _NATIVE or is_channel(operation) or operation.num_clbits
        names = {operation.name, getattr(operation, "label", None)}
        if not is_native and names.isdisjoint(self._model.noise_instructions):
            warnings.warn(
                f"The noise model has no error for '{operation.name}', and the gates inside it get "
                "none. Transpile the circuit to the model's basis gates first.",
                TsimWarning,
                stacklevel=2,
            )

    def readout(self, qubit: int) -> tuple[float, float]:
        local = self._model._local_readout_errors
        if any(len(qubits) > 1 and qubit in qubits for qubits in local):
            raise ValueError("a readout error must be on one qubit.")
        error = local.get((qubit,), self._model._default_readout_error)
        return (0, 0) if error is None else flip_chances(error.probabilities)


def _pauli_steps(probabilities: dict[str, float], qubits: range) -> list[Step]:
    if min(probabilities.values()) < 0:
        raise ValueError("an error with a negative probability or rate is no channel.")
    return pauli_channel(probabilities, qubits)


def _letters(pauli: Pauli) -> str:
    """One letter a qubit, the first qubit first."""
    return "".join("IXZY"[int(x) + 2 * int(z)] for x, z in zip(pauli.x, pauli.z, strict=True))


def _as_pauli(circuit: QuantumCircuit) -> str | None:
    total = Pauli("I" * circuit.num_qubits)
    for part in circuit.data:
        label = part.params[0] if part.name == "pauli" else _PAULI_GATES.get(part.name)
        if label is None:
            return None
        total = total.compose(Pauli(label), [circuit.find_bit(q).index for q in part.qubits])
    return _letters(total)


def _operators(circuit: QuantumCircuit) -> Matrix:
    """The Kraus operators of a circuit of gates, resets and channels, in Qiskit's order."""
    identity = Operator(np.eye(2**circuit.num_qubits))
    total = identity.data[None]
    for part in circuit.data:
        own = {"kraus": part.params, "reset": _RESET}.get(part.name, [part.operation])
        qubits = [circuit.find_bit(qubit).index for qubit in part.qubits]
        widened = [identity.compose(Operator(each), qubits).data for each in own]
        total = np.concatenate([matrix @ total for matrix in widened])
        total = compressed(total) if len(total) > total[0].size else total
    return total
