"""Prepare each qubit as late as possible, and give a finished qubit's place to a new one.

A run of the circuit as written would else hold every magic state from the start, and a row of the
tableau for every ancilla that it ever uses.
"""

from collections import defaultdict
from typing import NamedTuple

from tsim_core.ir import operations as op

_CAN_WAIT = {op.H, op.S, op.X, op.ROTATE, op.PROBE_X, op.PROBE_Z}
_PROBES = {op.PROBE_X, op.PROBE_Z, op.PROBE_RECORD, op.PROBE_SET, op.PROBE_CLEAR}
_ON_A_QUBIT = _CAN_WAIT | {op.CX, op.MEASURE, op.RESET, op.FEEDBACK, op.TOSS_X, op.TOSS_Z}
_ON_A_QUBIT |= {op.PARTNER, op.KRAUS, op.EXPECT}


class Guarded(NamedTuple):
    """An operation. Probes are numbered through the circuit, and S has its power as `second`."""

    code: int
    first: int
    second: int
    guard: tuple[int, int]


def shorten_lifetimes(operations: op.Operations) -> tuple[list[Guarded], int]:
    """The operations without GUARD and SITE, and the number of qubits that they then need."""
    return _reuse_qubits(_postpone(operations))


def _postpone(operations: op.Operations) -> list[Guarded]:
    ordered: list[Guarded] = []
    waiting: dict[int, list[Guarded]] = defaultdict(list)
    used: set[int] = set()
    guard, site = op.UNGUARDED, -operations.probes_per_site
    # An expectation can tell in which basis a reset collapsed its qubit.
    resets_forget = not operations.total(op.EXPECT)
    for code, first, second in operations.stream.tolist():
        if code == op.GUARD:
            guard = first, second
            continue
        if code == op.SITE:
            site += operations.probes_per_site
            continue
        second = site + second if code in _PROBES else 1 if code == op.S else second
        operation = Guarded(code, first, second, guard)
        if guard == op.UNGUARDED and code in _CAN_WAIT:
            _append(waiting[first], operation)
            continue
        if guard == op.UNGUARDED and code == op.RESET and (resets_forget or first not in used):
            waiting.pop(first, None)
            if first not in used:
                continue
        for qubit in _qubits(operation):
            used.add(qubit)
            ordered += waiting.pop(qubit, ())
        _append(ordered, operation)
    return ordered


def _append(operations: list[Guarded], new: Guarded) -> None:
    if operations and new.code == op.H and operations[-1] == new:
        operations.pop()
    elif operations and new.code == op.S and operations[-1]._replace(second=1) == new:
        if power := (operations.pop().second + 1) % 4:
            operations.append(new._replace(second=power))
    else:
        operations.append(new)


def _qubits(operation: Guarded) -> tuple[int, ...]:
    if operation.code == op.CX:
        return operation.first, operation.second
    return (operation.first,) if operation.code in _ON_A_QUBIT else ()


def _reuse_qubits(operations: list[Guarded]) -> tuple[list[Guarded], int]:
    last = {qubit: index for index, each in enumerate(operations) for qubit in _qubits(each)}
    renamed: list[Guarded] = []
    places: dict[int, int] = {}
    free: list[int] = []
    count = 0
    for index, operation in enumerate(operations):
        code, first, second, guard = operation
        if not (qubits := _qubits(operation)):
            renamed.append(operation)
            continue
        for qubit in qubits:
            if qubit not in places and free:
                places[qubit] = free.pop()
                renamed.append(Guarded(op.RESET, places[qubit], 0, op.UNGUARDED))
            elif qubit not in places:
                places[qubit], count = count, count + 1
        renamed.append(
            Guarded(code, places[first], places[second] if qubits[1:] else second, guard)
        )
        if last[first] == index and code in (op.MEASURE, op.RESET) and guard == op.UNGUARDED:
            free.append(places[first])
    return renamed, count
