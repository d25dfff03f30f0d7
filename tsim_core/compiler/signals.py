"""What registers hold, as formulas over reads, and each component's share of those formulas.

A *read* is an item of the normal form that stands where a condition looks at a parity of records,
or at a fault. It is treated as a rotation, so faults and the gauge negate it as they do the others.
"""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import NamedTuple

from tsim_core.compiler.plan import ALWAYS, Rotation, Signal, signals_needed


class Value(NamedTuple):
    """The XOR of a constant, some records and some signals."""

    constant: bool = False
    records: frozenset[int] = frozenset()
    signals: frozenset[int] = frozenset()

    def __xor__(self, other: "Value") -> "Value":
        return Value(
            self.constant ^ other.constant,
            self.records ^ other.records,
            self.signals ^ other.signals,
        )

    def __invert__(self) -> "Value":
        return self._replace(constant=not self.constant)


FALSE, TRUE = Value(False), Value(True)


@dataclass
class Conditions:
    """Which items of a normal form are reads, and which act only under a signal."""

    signals: list[Signal] = field(default_factory=list)  # a read's is empty
    reads: dict[int, int] = field(default_factory=dict)  # by signal, its item
    guards: dict[int, int] = field(default_factory=dict)  # by item, its signal
    needs: list[int] = field(default_factory=list)  # for each signal, the reads behind it
    read_mask: int = 0
    half_turns: int = 0  # the items that are Paulis, whose signs do not matter

    def add(self, signal: Signal, read: int | None = None) -> int:
        needs = 0
        if read is not None:
            needs = 1 << read
            self.reads[len(self.signals)] = read
            self.read_mask |= needs
        for other in signal.summed + signal.multiplied:
            needs |= self.needs[other]
        self.signals.append(signal)
        self.needs.append(needs)
        return len(self.signals) - 1

    def reads_behind(self, item: int) -> int:
        return self.needs[self.guards[item]] if item in self.guards else 0

    def share_of(
        self, items: Mapping[int, Rotation]
    ) -> tuple[tuple[Rotation, ...], tuple[Signal, ...], tuple[int, ...]]:
        """The rotations, signals and guards of a component with these items."""
        acting = [item for item in items if not self.read_mask >> item & 1]
        rotations = tuple(items[item] for item in acting)
        used: set[int] = set()
        for item in self.guards.keys() & acting:
            signals_needed(self.signals, self.guards[item], used)
        number = {old: new for new, old in enumerate(sorted(used))}
        signals = tuple(
            _as_signal(items[self.reads[old]])
            if old in self.reads
            else _renumbered(self.signals[old], number)
            for old in number
        )
        guards = [number[self.guards[item]] if item in self.guards else ALWAYS for item in acting]
        fixed = _fixed_values(signals)
        if ALWAYS in guards and all(g == ALWAYS or fixed[g] is False for g in guards):
            # No shot takes a branch, so any engine will do.
            return tuple(items[item] for item in acting if item not in self.guards), (), ()
        return rotations, signals, tuple(guards) if used else ()


def _fixed_values(signals: tuple[Signal, ...]) -> list[bool | None]:
    """The value of each signal that no fault and no result can change, and else None."""
    values: list[bool | None] = []
    for signal in signals:
        parts = [values[other] for other in signal.summed]
        if factors := [values[other] for other in signal.multiplied]:
            parts.append(False if False in factors else None if None in factors else True)
        varies = signal.key_mask or signal.read is not None or None in parts
        values.append(None if varies else bool(parts.count(True) % 2) != signal.negated)
    return values


def _as_signal(read: Rotation) -> Signal:
    if read.axis.x or read.axis.z:
        return Signal(read.key_mask, read=read.axis)
    return Signal(read.key_mask, read.axis.negative)


def _renumbered(signal: Signal, number: Mapping[int, int]) -> Signal:
    return signal._replace(
        summed=tuple(number[old] for old in signal.summed),
        multiplied=tuple(number[old] for old in signal.multiplied),
    )
