"""Pauli gates under conditions, as plain feedback wherever they add up to it."""

from collections.abc import Iterable, Iterator

from tsim_core.ir.layers import NOISELESS_TAG
from tsim_frontends.translation.bits import ONE, ZERO, Bit
from tsim_frontends.translation.steps import Step


def with_feedback(steps: Iterable[Step]) -> list[Step]:
    """`steps`, in which a Pauli under a condition is feedback, or else an IF that gets no noise.

    Such Paulis wait for the next other step on their qubit, since a table of corrections is often
    linear as a whole although no row of it is.
    """
    result: list[Step] = []
    waiting: dict[int, tuple[Bit, Bit]] = {}  # by qubit: when to apply X, and when Z
    for step in steps:
        if step.condition is not ONE and step.name in ("X", "Y", "Z"):
            if step.condition.is_parity:
                result += _pauli(step.name, step.qubits, step.condition)
                continue
            for qubit in step.qubits:
                x, z = waiting.get(qubit, (ZERO, ZERO))
                x ^= step.condition & (step.name != "Z")
                z ^= step.condition & (step.name != "X")
                waiting[qubit] = x, z
            continue
        # A chain of errors must stay whole, and commutes with Paulis.
        if waiting and step.name != "ELSE_CORRELATED_ERROR":
            is_barrier = step.name == "TICK" and not step.qubits
            result += _released(waiting, list(waiting) if is_barrier else step.qubits)
        result.append(step)
    result += _released(waiting, list(waiting))
    return result


def _released(waiting: dict[int, tuple[Bit, Bit]], qubits: Iterable[int]) -> Iterator[Step]:
    for qubit in qubits:
        x, z = waiting.pop(qubit, (ZERO, ZERO))
        for name, condition in [("Y", x)] if x == z else [("X", x), ("Z", z)]:
            yield from _pauli(name, (qubit,), condition)


def _pauli(name: str, qubits: tuple[int, ...], condition: Bit) -> list[Step]:
    if not condition.is_parity:
        return [Step(name, qubits, tag=NOISELESS_TAG, condition=condition)]
    records, inverted = condition.parity()
    constant = [Step(name, qubits, tag=NOISELESS_TAG)] if inverted else []
    return constant + [Step(f"C{name}", qubits, records=(record,)) for record in records]
