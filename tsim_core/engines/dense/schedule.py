"""From an order of rotations to steps on the active qubits.

A qubit becomes active when a rotation first holds X on it. It joins in |+>, in a basis where that
rotation is about its Z, so rotations that commute are diagonal together. A product of outputs is
measured as soon as no rotation to come disturbs it, and measuring it frees a qubit. The state is
never changed by a Clifford: the Paulis to come are rewritten instead.
"""

from dataclasses import dataclass
from enum import Enum
from heapq import heappop, heappush
from typing import NamedTuple

from tsim_core.compiler import gf2
from tsim_core.compiler.products import Phased, multiplier
from tsim_core.engines.dense.merging import Merged

SECONDS_PER_WORK = 2e-10  # fitted to single shots of widths 4 to 20, on one core
_MEASURE_PASSES = 1.6  # over the state, where a turn takes one, or a share of one if diagonal


class Action(Enum):
    TURN = 0
    MEASURE = 1
    COIN = 2  # a measurement that is fair whatever the state


class Step(NamedTuple):
    action: Action
    pauli: Phased  # on the numbers of the qubits
    qubit: int  # the one that a turn activates or a measurement frees, or -1
    item: int  # the position of a turn among the items


@dataclass(frozen=True)
class Schedule:
    steps: list[Step]
    terms: dict[int, dict[int, float]]  # of the turn at each position
    negated_by: list[int]  # for each position, the decisions whose parity negates its Pauli
    readout: list[int]  # for each quantum bit, the decisions that add up to it
    offset: list[bool]
    decisions: int
    width: int
    work: int  # amplitudes touched in one shot


def schedule(merged: Merged, order: list[int], forget: bool, widest: int) -> Schedule | None:
    """The steps for the turns in `order`, or None if they pass the width `widest`.

    With `forget`, whatever nothing to come depends on is measured before the state grows.
    """
    items = _interleave(merged, order)
    frame = _Frame([item.pauli for item in items], merged.qubits)
    values: dict[int, tuple[int, bool]] = {}
    for position, item in enumerate(items):
        if item.outputs:
            values[position] = frame.measure_item(position)
            continue
        while forget and position in frame.dormant and frame.forget_one(position):
            pass
        frame.turn(position)
        if frame.width > widest:
            return None

    negated_by = gf2.transpose(frame.negations, len(items))
    # Each product is one quantum bit times earlier ones, so solve for the bits in order.
    solved: list[int] = []
    sum_of = gf2.combiner(solved)
    for position in sorted(values, key=lambda position: items[position].outputs):
        decision, negative = values[position]
        earlier = sum_of(items[position].outputs ^ 1 << len(solved))
        solved.append(((decision ^ negated_by[position]) << 1 | negative) ^ earlier)
    return Schedule(
        steps=frame.steps,
        terms={position: item.terms for position, item in enumerate(items)},
        negated_by=negated_by,
        readout=[value >> 1 for value in solved],
        offset=[bool(value & 1) for value in solved],
        decisions=len(frame.negations),
        width=frame.width,
        work=frame.work,
    )


class _Item(NamedTuple):
    pauli: Phased
    terms: dict[int, float]
    outputs: int  # the quantum bits whose product is measured, or 0 for a turn


def _interleave(merged: Merged, order: list[int]) -> list[_Item]:
    """The turns, with a basis of the products of outputs each at its earliest place."""
    count = len(order)
    # Bit 0 is the last turn, so the pivot of a product is the last turn that disturbs it.
    disturbed_by = gf2.transpose(
        [merged.disturbs[j] for j in reversed(order)], len(merged.measured)
    )
    basis = gf2.Echelon(pivots_within=(1 << count) - 1)
    free = [basis.add(turns | 1 << count + k) for k, turns in enumerate(disturbed_by)]
    product_of = multiplier(dict(enumerate(merged.measured)))

    def measurement(row: int) -> _Item:
        return _Item(product_of(row >> count), {}, row >> count)

    items = [measurement(row) for row in free if row]
    for place, turn in enumerate(order):
        items.append(_Item(*merged.turns[turn], 0))
        if count - 1 - place in basis.rows:
            items.append(measurement(basis.rows[count - 1 - place]))
    return items


class _Frame:
    """The Paulis of the items, held by qubit as masks over the items."""

    def __init__(self, paulis: list[Phased], qubits: int) -> None:
        self.holds_x = gf2.transpose([pauli.x for pauli in paulis], qubits)
        self.holds_z = gf2.transpose([pauli.z for pauli in paulis], qubits)
        self.phase_low, self.phase_high = gf2.transpose([pauli.phase for pauli in paulis], 2)
        self.items = len(paulis)
        self.active: list[int] = []
        self.dormant: dict[int, int] = {}  # qubits in |0>, by the first item with X on them
        self.steps: list[Step] = []
        self.negations: list[int] = []  # for each decision, the items that it negates
        self.width = self.work = 0
        # CX gates fix |0...0>. These leave each item with at most one qubit to activate.
        for qubit in reversed(range(qubits)):
            while (first := gf2.lowest(self.holds_x[qubit])) in self.dormant:
                self.holds_x[qubit] ^= self.holds_x[self.dormant[first]]
                self.holds_z[self.dormant[first]] ^= self.holds_z[qubit]
            if first >= 0:
                self.dormant[first] = qubit
        # Each dormant qubit is either due for a look, or filed under the next item with Z on it.
        self.due = set(self.dormant.values())
        self.filed: list[tuple[int, int]] = []
        self.woken_by = {qubit: item for item, qubit in self.dormant.items()}

    def turn(self, item: int) -> None:
        qubit = self.dormant.pop(item, -1)
        if qubit >= 0:
            self._activate(qubit, item)
        pauli = self._pauli(item, self.active)
        if pauli.x or pauli.z:
            self._record(Step(Action.TURN, pauli, qubit, item))

    def measure_item(self, item: int) -> tuple[int, bool]:
        """Returns the decision made, as a mask, and a constant; their sum is the item's value."""
        fresh = self.dormant.pop(item, -1)
        near = self._pauli(item, self.active if fresh < 0 else [*self.active, fresh])
        if not (near.x or near.z):
            return 0, near.phase == 2
        self._measure(near, self._dormant_z(item), item + 1, fresh)
        return 1 << len(self.negations) - 1, False

    def forget_one(self, item: int) -> bool:
        """Measure a Pauli that commutes with every item from `item` on, if there is one."""
        to_come = (1 << self.items) - (1 << item)
        found: dict[int, tuple[int, int, int]] = {}
        for qubit in reversed(self.active):
            for column, x, z in (
                (self.holds_x[qubit] & to_come, 0, 1 << qubit),
                (self.holds_z[qubit] & to_come, 1 << qubit, 0),
            ):
                while (first := gf2.lowest(column)) in found or first in self.dormant:
                    if first in found:
                        other, other_x, other_z = found[first]
                    else:
                        other, other_x = self.holds_x[self.dormant[first]], 0
                        other_z = 1 << self.dormant[first]
                    column, x, z = column ^ other, x ^ other_x, z ^ other_z
                if not column:
                    dormant_z = z & ~sum(1 << active for active in self.active)
                    pauli = Phased(x, z ^ dormant_z, (x & z).bit_count() % 4)
                    self._measure(pauli, dormant_z, item, -1)
                    return True
                found[first] = column, x, z
        return False

    def _measure(self, pauli: Phased, dormant_z: int, first_later: int, fresh: int) -> None:
        """Free a qubit. Later items that need it are multiplied by the Pauli, now a known sign."""
        if fresh >= 0:
            pivot = fresh
            self.steps.append(Step(Action.COIN, pauli, -1, -1))
        else:
            pivot = next(q for q in reversed(self.active) if (pauli.x or pauli.z) >> q & 1)
            self._record(Step(Action.MEASURE, pauli, pivot, -1))
            self.active.remove(pivot)
        later = (self.holds_x if pauli.x else self.holds_z)[pivot] >> first_later << first_later
        self.negations.append(later)
        self._multiply(later, pauli._replace(z=pauli.z | dormant_z))

    def _activate(self, qubit: int, item: int) -> None:
        """Call the item's Pauli this qubit's X, which leaves |0> as it is, and then apply H."""
        self.active.append(qubit)
        near = self._pauli(item, self.active)
        axis = near._replace(z=near.z | self._dormant_z(item))
        holding = self.holds_x[qubit] >> item << item
        clashing = gf2.combine(self.holds_z, axis.x) ^ gf2.combine(self.holds_x, axis.z)
        # An item is (item * axis) * axis, and the first factor holds Z here if it clashes. After H
        # that is X and then Z, the order in which phases are counted.
        self._multiply(holding, axis)
        self.holds_x[qubit], self.holds_z[qubit] = clashing, holding

    def _multiply(self, items: int, pauli: Phased) -> None:
        """Multiply the items by the Pauli, on the right."""
        self.phase_high ^= items & gf2.combine(self.holds_z, pauli.x)
        for _ in range(pauli.phase):
            self.phase_high ^= items & self.phase_low
            self.phase_low ^= items
        for qubit in gf2.ones(pauli.x):
            self.holds_x[qubit] ^= items
        for qubit in gf2.ones(pauli.z):
            self.holds_z[qubit] ^= items
            self.due.add(qubit)

    def _pauli(self, item: int, qubits: list[int]) -> Phased:
        mask = 1 << item
        return Phased(
            sum(1 << qubit for qubit in qubits if self.holds_x[qubit] & mask),
            sum(1 << qubit for qubit in qubits if self.holds_z[qubit] & mask),
            bool(self.phase_low & mask) + 2 * bool(self.phase_high & mask),
        )

    def _dormant_z(self, item: int) -> int:
        """Items must come in order."""
        while self.filed and self.filed[0][0] <= item:
            self.due.add(heappop(self.filed)[1])
        found = 0
        for qubit in self.due:
            if self.woken_by.get(qubit) in self.dormant and (rest := self.holds_z[qubit] >> item):
                found |= (rest & 1) << qubit
                heappush(self.filed, (item + gf2.lowest(rest), qubit))
        self.due.clear()
        return found

    def _record(self, step: Step) -> None:
        self.steps.append(step)
        self.width = max(self.width, len(self.active))
        passes = _MEASURE_PASSES if step.action is Action.MEASURE else 1 if step.pauli.x else 0.4
        self.work += int(passes * 2 ** len(self.active))
