"""When each operation of a circuit happens, which decides where qubits idle."""

from collections.abc import Iterable, Iterator, Sequence
from enum import Enum, auto
from functools import cache
from typing import NamedTuple

import stim

from tsim_core.ir.extensions import extension_of
from tsim_core.ir.tags import gate_of

NOISELESS_TAG = "noiseless"


class Kind(Enum):
    GATE = auto()
    MEASUREMENT = auto()
    RESET = auto()
    MEASUREMENT_AND_RESET = auto()
    FREE = auto()  # takes no time and gets no noise: annotations, noise, feedback, ideal operations


class Step(NamedTuple):
    """An instruction, or a part of one, whose operations share no qubit."""

    instruction: stim.CircuitInstruction
    kind: Kind
    groups: list[tuple[int, ...]]  # the qubits of each operation; empty for a free step
    layers: list[int]  # the layer of each operation


def kind_of(instruction: stim.CircuitInstruction) -> Kind:
    gate = gate_of(instruction) or extension_of(instruction)
    if (gate.note if gate else instruction.tag) == NOISELESS_TAG or (
        gate and gate.name == "EXP_VAL"
    ):
        return Kind.FREE
    return _kind_of_name(instruction.name)


@cache
def _kind_of_name(name: str) -> Kind:
    data = stim.gate_data(name)
    if data.is_unitary:
        return Kind.GATE
    if data.is_reset:
        return Kind.MEASUREMENT_AND_RESET if data.produces_measurements else Kind.RESET
    if data.produces_measurements and name != "MPAD" and not name.startswith("HERALDED"):
        return Kind.MEASUREMENT
    return Kind.FREE


def qubits_of(targets: Iterable[stim.GateTarget]) -> tuple[int, ...]:
    """The distinct qubits among `targets`, in order."""
    return tuple(dict.fromkeys(q for t in targets if (q := t.qubit_value) is not None))


def schedule(stretch: Sequence[stim.CircuitInstruction]) -> list[Step]:
    """Put each operation in the first layer in which its qubits are free, keeping the order."""
    clock = _Clock()
    return [step for instruction in stretch for step in clock.steps(instruction)]


class _Clock:
    def __init__(self) -> None:
        self.free_from: dict[int, int] = {}  # by qubit
        self.known_from: list[int] = []  # by measurement result

    def steps(self, instruction: stim.CircuitInstruction) -> Iterator[Step]:
        kind = kind_of(instruction)
        if kind is Kind.FREE:
            self.known_from += [0] * instruction.num_measurements
            yield Step(instruction, kind, [], [])
            return
        extension = extension_of(instruction)
        parts = list(
            _disjoint_parts(extension.groups if extension else instruction.target_groups())
        )
        for is_feedback, operations in parts:
            part = instruction if len(parts) == 1 else _with_operations(instruction, operations)
            if is_feedback:
                for operation in operations:
                    self._await_result(operation)
                yield Step(part, Kind.FREE, [], [])
                continue
            groups = [qubits_of(operation) for operation in operations]
            layers = [self._occupy(group) for group in groups]
            if kind in (Kind.MEASUREMENT, Kind.MEASUREMENT_AND_RESET):
                self.known_from += [layer + 1 for layer in layers]
            yield Step(part, kind, groups, layers)

    def _occupy(self, qubits: tuple[int, ...]) -> int:
        layer = max(self.free_from.get(qubit, 0) for qubit in qubits)
        self.free_from.update(dict.fromkeys(qubits, layer + 1))
        return layer

    def _await_result(self, feedback: list[stim.GateTarget]) -> None:
        for bit in feedback:
            if bit.is_measurement_record_target and -bit.value <= len(self.known_from):
                for qubit in qubits_of(feedback):
                    known = self.known_from[bit.value]
                    self.free_from[qubit] = max(self.free_from.get(qubit, 0), known)


def _disjoint_parts(
    operations: list[list[stim.GateTarget]],
) -> Iterator[tuple[bool, list[list[stim.GateTarget]]]]:
    """Runs of operations that share no qubit, each all feedback or free of it."""
    part: list[list[stim.GateTarget]] = []
    used: set[int] = set()
    was_feedback = False
    for operation in operations:
        is_feedback = any(target.qubit_value is None for target in operation)
        qubits = qubits_of(operation)
        if part and (is_feedback != was_feedback or not used.isdisjoint(qubits)):
            yield was_feedback, part
            part, used = [], set()
        part.append(operation)
        used.update(qubits)
        was_feedback = is_feedback
    yield was_feedback, part


def _with_operations(
    instruction: stim.CircuitInstruction, operations: list[list[stim.GateTarget]]
) -> stim.CircuitInstruction:
    is_product = stim.gate_data(instruction.name).takes_pauli_targets
    targets = []
    for first, *rest in operations:
        targets.append(first)
        for target in rest:
            targets += [stim.target_combiner(), target] if is_product else [target]
    return stim.CircuitInstruction(
        instruction.name, targets, instruction.gate_args_copy(), tag=instruction.tag
    )
