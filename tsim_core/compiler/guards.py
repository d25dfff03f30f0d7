"""Rewrite what IF guards as guarded rotations, so that the circuit has a normal form.

A guarded Clifford becomes quarter turns. A guarded measurement or reset becomes a guarded CX onto
a fresh qubit. A fault under a guard is a half turn, under both the guard and a read of the fault.
"""

from array import array
from itertools import groupby

import numpy as np

from tsim_core.compiler.plan import Signal
from tsim_core.compiler.signals import FALSE, TRUE, Conditions, Value
from tsim_core.ir import operations as op

_PARITIES = (op.DETECTOR, op.INCLUDE_RECORD, op.INCLUDE_Z)
_READ_ANGLE = 0.25  # never used
_MOST_GUARDED = 4000  # operations


def suits_normal_form(operations: op.Operations) -> bool:
    """Whether only IF parts the shots, in few enough places: the passes are quadratic in those."""
    if operations.last_code >= op.RECORD:
        return False
    codes = operations.stream[:, 0]
    guards = operations.stream[codes == op.GUARD, 1:].any(axis=1)
    is_guarded = np.concatenate([[False], guards])[np.cumsum(codes == op.GUARD)]
    # Only a normal form can hold the Pauli targets of an observable.
    return np.count_nonzero(is_guarded) <= _MOST_GUARDED or op.INCLUDE_Z in codes


def remove_guards(operations: op.Operations) -> tuple[op.Operations, Conditions]:
    """The k-th ROTATE of the new operations is item k of the conditions."""
    writer = _Writer(operations)
    for (code, first, second), run in groupby(operations.stream.tolist()):
        times = len(list(run))
        if code == op.S and writer.active != TRUE:
            writer.turn(first, times % 4 / 2, writer.active)
        else:
            for _ in range(times):
                writer.add(code, first, second)
    writer.close_record()
    unguarded = operations._replace(
        stream=np.frombuffer(writer.stream, dtype=np.int32).reshape(-1, 3),
        angles=tuple(writer.angles),
        qubits=operations.qubits + 2,
    )
    return unguarded, writer.conditions


class _Writer:
    def __init__(self, operations: op.Operations) -> None:
        self.written_angles = operations.angles
        self.stream = array("i")
        self.angles: dict[float, int] = {}
        self.conditions = Conditions()
        self.registers = [FALSE] * operations.registers
        self.registers[op.TRUE] = TRUE
        self.active = TRUE  # whether the present guard lets operations act
        self.scratch, self.result = operations.qubits, operations.qubits + 1
        self.items = self.records = 0
        self.is_open = False  # whether the latest record still waits on the qubit `result`
        self.signals: dict[Value | tuple[int, ...], int] = {}
        self.faults: dict[int, Value] = {}  # of the present site, by probe

    def emit(self, code: int, first: int = 0, second: int = 0) -> None:
        self.stream.extend((code, first, second))

    def add(self, code: int, first: int, second: int) -> None:
        if code == op.GUARD:
            self.active = self.both(~self.registers[first], ~self.registers[second])
        elif code > op.GUARD:
            self.registers[first] = self.evaluate(code, self.registers[first], second)
        elif code == op.ROTATE:
            self.turn(first, self.written_angles[second], self.active)
        elif code == op.MEASURE:
            self.measure(first, second)
        elif code == op.FEEDBACK:
            self.flip(first, self.both(self.active, self.record(second)))
        elif code == op.SITE:
            self.faults = {}
            self.emit(code)
        elif self.active == TRUE or code in _PARITIES:
            if code == op.INCLUDE_RECORD:
                self.close_record()
            self.emit(code, first, second)
        else:
            self.add_guarded(code, first, second)

    def evaluate(self, code: int, held: Value, second: int) -> Value:
        if code == op.LOAD:
            return self.record(second)
        other = self.registers[second]
        if code == op.AND:
            return self.both(held, other)
        if code == op.OR:
            return ~self.both(~held, ~other)
        return other if code == op.COPY else held ^ other

    def add_guarded(self, code: int, qubit: int, second: int) -> None:
        if code == op.X:
            self.flip(qubit, self.active)
        elif code == op.H:
            self.turn(qubit, 1, self.active)
            for gate in (op.S, op.S, op.S, op.H):
                self.emit(gate, qubit)
            self.turn(qubit, 0.5, self.active)
            self.stream.extend((op.H, qubit, 0, op.S, qubit, 0))
        elif code == op.CX:
            self.guarded_cx(qubit, second)
        elif code == op.RESET:
            self.signal(self.active)  # its reads need the scratch qubit first
            self.guarded_cx(qubit, self.scratch)
            self.stream.extend((op.CX, self.scratch, qubit, op.RESET, self.scratch, 0))
        else:
            if second not in self.faults:
                self.emit(op.PROBE_X, self.scratch, second)
                self.faults[second] = Value(signals=frozenset([self.read_scratch()]))
            fires = self.both(self.active, self.faults[second])
            if code == op.PROBE_Z:
                self.turn(qubit, 1, fires)
            else:
                self.flip(qubit if code == op.PROBE_X else self.result, fires)

    def guarded_cx(self, control: int, target: int) -> None:
        self.emit(op.H, target)
        self.turn(control, 0.5, self.active)
        self.turn(target, 0.5, self.active)
        self.emit(op.CX, control, target)
        self.turn(target, -0.5, self.active)
        self.stream.extend((op.CX, control, target, op.H, target, 0))

    def measure(self, qubit: int, inverted: int) -> None:
        self.close_record()
        if self.active == TRUE:
            self.emit(op.MEASURE, qubit, inverted)
        else:
            self.guarded_cx(qubit, self.result)
            self.flip(self.result, self.active if inverted else FALSE)
            self.is_open = True
        self.records += 1

    def close_record(self) -> None:
        if self.is_open:
            self.stream.extend((op.MEASURE, self.result, 0, op.RESET, self.result, 0))
            self.is_open = False

    def record(self, look_back: int) -> Value:
        self.close_record()
        return Value(records=frozenset([self.records - look_back]))

    def flip(self, qubit: int, condition: Value) -> None:
        """X on the qubit, with the linear part of the condition as plain feedback."""
        if condition.constant:
            self.emit(op.X, qubit)
        for record in sorted(condition.records):
            self.emit(op.FEEDBACK, qubit, self.records - self.is_open - record)
        if condition.signals:
            self.emit(op.H, qubit)
            self.conditions.half_turns |= 1 << self.rotate(
                qubit, 1, Value(signals=condition.signals)
            )
            self.emit(op.H, qubit)

    def turn(self, qubit: int, half_turns: float, condition: Value) -> None:
        if half_turns == 1:
            self.emit(op.H, qubit)
            self.flip(qubit, condition)
            self.emit(op.H, qubit)
        elif half_turns and condition != FALSE:
            self.rotate(qubit, half_turns, condition)

    def rotate(self, qubit: int, half_turns: float, condition: Value = TRUE) -> int:
        if condition != TRUE:
            signal = self.signal(condition)
            self.conditions.guards[self.items] = signal
        self.emit(op.ROTATE, qubit, self.angles.setdefault(half_turns, len(self.angles)))
        self.items += 1
        return self.items - 1

    def read_scratch(self) -> int:
        item = self.rotate(self.scratch, _READ_ANGLE)
        self.emit(op.RESET, self.scratch)
        return self.conditions.add(Signal(), read=item)

    def signal(self, value: Value) -> int:
        """Records are read as one parity, since each of them alone may be a mere coin."""
        if not (value.constant or value.records) and len(value.signals) == 1:
            return min(value.signals)
        if value not in self.signals:
            parity = Value(records=value.records)
            if value == parity:
                self.flip(self.scratch, parity)
                self.signals[value] = self.read_scratch()
            else:
                summed = sorted(value.signals) + ([self.signal(parity)] if value.records else [])
                formula = Signal(negated=value.constant, summed=tuple(summed))
                self.signals[value] = self.conditions.add(formula)
        return self.signals[value]

    def both(self, first: Value, second: Value) -> Value:
        if FALSE in (first, second) or first == ~second:
            return FALSE
        if first in (TRUE, second) or second == TRUE:
            return second if first == TRUE else first
        factors = tuple(sorted((self.signal(first), self.signal(second))))
        if factors not in self.signals:
            self.signals[factors] = self.conditions.add(Signal(multiplied=factors))
        return Value(signals=frozenset([self.signals[factors]]))
