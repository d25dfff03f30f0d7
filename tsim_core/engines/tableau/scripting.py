"""The script of a component in normal form."""

import math

from tsim_core.compiler import gf2, script
from tsim_core.compiler.plan import ALWAYS, Component, Pauli, signals_needed
from tsim_core.compiler.products import Phased, multiplier
from tsim_core.compiler.script import Script, ScriptWriter
from tsim_core.ir.tags import is_clifford_angle

_NEVER, _TRUE = 0, 1  # registers


def script_of(component: Component) -> Script:
    """The rotations in order, with each product of quantum bits measured as early as it can be."""
    writer = _Writer(component)
    count, bits = len(component.rotations), len(component.measured)
    measured = [Phased.from_pauli(product) for product in component.measured]
    # Bit 0 is the last rotation, so a product's pivot is the last one that disturbs it.
    axes = [rotation.axis for rotation in reversed(component.rotations)]
    hold_x = gf2.combiner(gf2.transpose([axis.x for axis in axes], component.qubits))
    hold_z = gf2.combiner(gf2.transpose([axis.z for axis in axes], component.qubits))
    basis = gf2.Echelon(pivots_within=(1 << count) - 1)
    free = [
        basis.add(hold_x(product.z) ^ hold_z(product.x) | 1 << count + k)
        for k, product in enumerate(measured)
    ]
    product_of = multiplier(dict(enumerate(measured)))
    decisions: dict[int, int] = {}  # by the quantum bits whose product each is

    def measure(row: int) -> None:
        decisions[row >> count] = writer.measure(product_of(row >> count))

    for row in filter(None, free):
        measure(row)
    for index in range(count):
        writer.rotate(index)
        if count - 1 - index in basis.rows:
            measure(basis.rows[count - 1 - index])

    # Each product is one quantum bit times earlier ones, so solve for the bits in order.
    solved: list[int] = []
    sum_of = gf2.combiner(solved)
    for bit, product in zip(range(bits), sorted(decisions), strict=True):
        solved.append(1 << decisions[product] ^ sum_of(product ^ 1 << bit))
    return writer.out.finish(component.qubits, [list(gf2.ones(row)) for row in solved])


class _Writer:
    def __init__(self, component: Component) -> None:
        self.component = component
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

    def product(self, pauli: Phased) -> tuple[int, int]:
        xs, zs = (2 * qubit for qubit in gf2.ones(pauli.x)), gf2.ones(pauli.z)
        return self.out.product([*xs, *(2 * qubit + 1 for qubit in zs)])

    def measure(self, pauli: Phased, register: int | None = None) -> int:
        slot = self.out.new_decisions()
        register = self.unread if register is None else register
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
            if signal.read is not None:
                self.measure(Phased.from_pauli(signal.read), register)
            addends = [self.negations[other] for other in signal.summed]
            if signal.multiplied:
                addends.append(out.new_register())
                for other in signal.multiplied:
                    out.step(script.OR, addends[-1], self.negations[other])
            for addend in addends:
                out.step(script.XOR, register, addend)
                out.registers[register] ^= 1
