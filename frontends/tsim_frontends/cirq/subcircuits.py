"""The moments of a `CircuitOperation`, with its maps applied."""

import cirq

from tsim_frontends.cirq.conditions import renamable
from tsim_frontends.translation.errors import check_length


def unrolled(operation: cirq.CircuitOperation) -> cirq.Circuit:
    check_length(_length(operation))
    return _mapped(operation, operation.circuit)


def round_and_exit(operation: cirq.CircuitOperation) -> tuple[cirq.Circuit, cirq.Condition]:
    """One round of a `repeat_until`, and its condition with the keys that the round has."""
    assert operation.repeat_until is not None
    carrier = cirq.global_phase_operation(1).with_classical_controls(operation.repeat_until)
    body = cirq.FrozenCircuit.from_moments(*operation.circuit, carrier)
    mapped = _mapped(operation.replace(repeat_until=None), body)
    (condition,) = mapped[-1].operations[0].classical_controls
    return mapped[:-1], condition


def _mapped(operation: cirq.CircuitOperation, body: cirq.FrozenCircuit) -> cirq.Circuit:
    if any(part.classical_controls for part in body.all_operations()):
        moments = (cirq.Moment(map(_with_renamable_controls, moment)) for moment in body)
        operation = operation.replace(circuit=cirq.FrozenCircuit.from_moments(*moments))
    return operation.mapped_circuit()


def _with_renamable_controls(operation: cirq.Operation) -> cirq.Operation:
    if not (controls := operation.classical_controls):
        return operation
    return operation.without_classical_controls().with_classical_controls(*map(renamable, controls))


def _length(operation: cirq.Operation) -> int:
    loop = operation.untagged.without_classical_controls().untagged
    if not isinstance(loop, cirq.CircuitOperation) or cirq.is_parameterized(loop.repetitions):
        return 1
    body = len(loop.circuit) + sum(map(_length, loop.circuit.all_operations()))
    return abs(int(loop.repetitions)) * max(body, 1)
