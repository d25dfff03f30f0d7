"""The script of a component in normal form."""

import math

from tsim_core.compiler import gf2, script
from tsim_core.compiler.plan import ALWAYS, Component, Pauli, signals_needed
from tsim_core.compiler.products import Phased, multiplier
from tsim_core.compiler.script import Script, ScriptWriter
from tsim_core.ir.tags import is_clifford_angle

_NEVER, _TRUE = 0, 1  # registers


def script_of(component: Component) -> Script:
    """Each read and product of quantum bits is measured as early as the written order allows.

    A rotation waits until a measurement needs it.
    """
    writer = _Writer(component)
    count, bits = len(component.rotations), len(component.measured)
    measured = [Phased.from_pauli(product) for product in component.measured]
    basis = gf2.Echelon(pivots_within=(1 << count) - 1)
    free = [
        basis.add(writer.clashing(product) | 1 << count + k) for k, product in enumerate(measured)
    ]
    product_of = multiplier(dict(enumerate(measured)))
    # What to measure: the rotations that disturb it, and its signal or its quantum bits.
    wanted = [
        (writer.clashing(signal.read), index, 0)
        for index, signal in enumerate(component.signals)
        if signal.read is not None
    ]
    for row in (*filter(None, free), *basis.rows.values()):
        wanted.append((row & (1 << count) - 1, 0, row >> count))
    decisions: dict[int, int] = {}  # by the quantum bits whose product each is
    wanted.sort(key=lambda each: -gf2.lowest(each[0]) if each[0] else -count)
    for disturbing, index, quantum_bits in wanted:
        writer.catch_up(disturbing)
        if quantum_bits:
            decisions[quantum_bits] = writer.measure(product_of(quantum_bits), writer.unread)
        elif (read := component.signals[index].read) is not None:
            writer.measure(Phased.from_pauli(read), writer.negations[index])

    # Each product is one quantum bit times earlier ones, so solve for the bits in order.
    solved: list[int] = []
    sum_of = gf2.combiner(solved)
    for bit, product in zip(range(bits), sorted(decisions), strict=True):
        solved.append(1 << decisions[product] ^ sum_of(product ^ 1 << bit))
    return writer.out.finish(component.qubits, [list(gf2.ones(row)) for row in solved])


class _Writer:
    def __init__(self, component: Component) -> None:
        self.component = component
        # In a mask of rotations bit 0 is the last, so a product's pivot is the last to disturb it.
        self.axes = axes = [rotation.axis for rotation in reversed(component.rotations)]
        self.hold_x = gf2.combiner(gf2.transpose([axis.x for axis in axes], component.qubits))
        self.hold_z = gf2.combiner(gf2.transpose([axis.z for axis in axes], component.qubits))
        self.waiting = (1 << len(axes)) - 1
        self.out = out = ScriptWriter(2)
        out.registers[_TRUE] = 1
        self.unread = out.new_register()
        # A signal's register holds its negation, which is what skips a step.
        self.negations = [out.new_register(not signal.negated) for signal in component.signals]
        self.known: set[int] = set()
        masks = dict.fromkeys(rotation.key_mask for rotation in component.rotations)
        self.signs = {mask: out.new_register() for mask in masks}
        registers = [*self.negations, *self.signs.values()]
        parities = [*(signal.key_mask for signal in component.signals), *masks]
        for users in gf2.transpose(parities, component.key_bits):
            out.new_key_bit()
            for user in gf2.ones(users):
                out.event(script.XOR, registers[user], _TRUE)

    def clashing(self, pauli: Pauli | Phased) -> int:
        return self.hold_x(pauli.z) ^ self.hold_z(pauli.x)

    def catch_up(self, rotations: int) -> None:
        """Apply these rotations, after the earlier ones that do not commute with them."""
        needed, due = rotations & self.waiting, []
        while needed:
            due.append(place := gf2.lowest(needed))
            self.waiting ^= 1 << place
            if earlier := self.waiting >> place << place:
                needed = (needed | self.clashing(self.axes[place])) & earlier
            needed &= earlier
        for place in reversed(due):
            self.rotate(len(self.axes) - 1 - place)

    def product(self, pauli: Phased) -> tuple[int, int]:
        xs, zs = (2 * qubit for qubit in gf2.ones(pauli.x)), gf2.ones(pauli.z)
        return self.out.product([*xs, *(2 * qubit + 1 for qubit in zs)])

    def measure(self, pauli: Phased, register: int) -> int:
        slot = self.out.new_decisions()
        self.out.step(
            script.MEASURE, *self.product(pauli), phase=pauli.phase, register=register, slot=slot
        )
        return slot

    def rotate(self, index: int) -> None:
        axis, half_turns, key_mask = self.component.rotations[index]
        guard = self.component.guards[index] if self.component.guards else ALWAYS
        if guard != ALWAYS:
            self.work_out(guard)
        code, slot = script.ROTATE, 0
        if not is_clifford_angle(half_turns):
            slot = self.out.angle(math.remainder(half_turns, 2))
        elif (quarters := round(2 * math.remainder(half_turns, 2)) % 4) == 0:
            return
        else:
            code = script.HALF_TURN if quarters == 2 else script.QUARTER_TURN
            axis = Pauli(axis.x, axis.z, axis.negative ^ (quarters == 3))
        pauli, unless = (
            Phased.from_pauli(axis),
            _NEVER if guard == ALWAYS else self.negations[guard],
        )
        self.out.step(
            code,
            *self.product(pauli),
            (unless, _NEVER),
            phase=pauli.phase,
            register=self.signs[key_mask],
            slot=slot,
        )

    def work_out(self, wanted: int) -> None:
        """Write the steps of a signal, after those of the signals that it needs."""
        out = self.out
        for index in signals_needed(self.component.signals, wanted, self.known):
            signal, register = self.component.signals[index], self.negations[index]
            addends = [self.negations[other] for other in signal.summed]
            if signal.multiplied:
                addends.append(out.new_register())
                for other in signal.multiplied:
                    out.step(script.OR, addends[-1], self.negations[other])
            for addend in addends:
                out.step(script.XOR, register, addend)
                out.registers[register] ^= 1
