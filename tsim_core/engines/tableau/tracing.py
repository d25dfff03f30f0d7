"""Run a script's tableau once for all shots, and keep what is left for each shot to do.

Shots can share a tableau if their rows differ only in sign. So here a guarded Clifford acts on the
core, as a rotation does, and costs width. What is left is a *trace*: logic on bits, which are the
registers, the key and the signs of the rows, and steps on the core.
"""

import math
from array import array
from typing import NamedTuple

import numpy as np

from tsim_core.compiler import script
from tsim_core.compiler.products import Phased
from tsim_core.compiler.script import Script
from tsim_core.engines.tableau import lanes
from tsim_core.engines.tableau.lanes import Trace
from tsim_core.engines.tableau.shared_rows import SharedRows
from tsim_core.ir.operations import FALSE, TRUE

_MOST_ROW_VISITS = 400_000  # beyond a few for each step, since they are made in Python
_ROW_VISITS_PER_STEP = 16
_MEASURE_PASSES = 2
_QUARTER, _NO_TURN = (math.sqrt(0.5), math.sqrt(0.5)), (1.0, 0.0)


class _Step(NamedTuple):
    code: int
    first: int
    second: int
    phase: int
    register: int
    slot: int
    unless: int
    or_unless: int


def trace_of(found: Script, widest: int) -> Trace | None:
    """None if the script has no trace within this width, or one that takes long to find."""
    program = found.program
    if (program.steps["code"] >= script.KRAUS).any():
        return None
    tracer, steps = _Tracer(found), list(map(_Step._make, program.steps.tolist()))
    places, starts = [*program.event_places.tolist(), -1], program.event_starts.tolist()
    key_bit, most_visits = 0, _MOST_ROW_VISITS + _ROW_VISITS_PER_STEP * program.length
    for place in range(program.length):
        while places[key_bit] == place:
            for step in steps[starts[key_bit] : starts[key_bit + 1]]:
                tracer.add(step, tracer.first_key_bit + key_bit)
            key_bit += 1
        tracer.add(steps[place], TRUE)
        if tracer.width > widest or tracer.rows.visits > most_visits:
            return None
    return tracer.finish()


class _Tracer:
    def __init__(self, found: Script) -> None:
        self.program = program = found.program
        self.factors: list[int] = program.factors.tolist()
        self.rows = SharedRows(found.qubits)
        first = len(program.registers)
        self.active, self.sign, self.outcome = first, first + 1, first + 2
        self.signs = list(range(first + 3, first + 3 + 2 * found.qubits))  # the bit of each row
        self.first_key_bit = first + 3 + 2 * found.qubits
        self.quarter, self.no_turn = len(program.angles), len(program.angles) + 1
        self.steps = array("i")
        self.width = self.amplitudes = self.core_steps = 0

    def finish(self) -> Trace:
        return Trace(
            steps=np.array(self.steps, dtype=np.int32).view(lanes.STEP),
            angles=np.vstack([self.program.angles, _QUARTER, _NO_TURN]),
            registers=self.program.registers,
            first_key_bit=self.first_key_bit,
            key_bits=len(self.program.event_places),
            width=self.width,
            amplitudes=self.amplitudes,
            core_steps=self.core_steps,
        )

    def mix(self, target: int, first: int, second: int, addend: int) -> None:
        self.steps.extend((lanes.MIX, target, first, second, addend, 0, 0, 0))

    def xor(self, target: int, source: int, active: int = TRUE) -> None:
        if source != FALSE:
            self.mix(target, source, active, target)

    def decide(self, code: int, bit: int, slot: int) -> None:
        if slot != script.CERTAIN:
            self.steps.extend((code, self.outcome, bit, 0, 0, 0, 0, slot))
        elif code == lanes.COIN:
            self.mix(self.outcome, FALSE, FALSE, FALSE)

    def on_core(self, code: int, product: Phased, active: int, slot: int, width: int) -> None:
        x, z = self.rows.on_core(product, width)
        shape = 4 * width + product.phase % 4
        self.steps.extend((code, self.outcome, self.sign, active, x, z, shape, slot))
        self.width = max(self.width, len(self.rows.active))
        self.amplitudes += (1 if code <= lanes.TURN else _MEASURE_PASSES) << len(self.rows.active)
        self.core_steps += 1

    def add(self, step: _Step, active: int) -> None:
        """The step, in the shots where the bit `active` is 1 and its own guard allows."""
        for register in {step.unless, step.or_unless} - {FALSE}:
            self.mix(self.active, active, register, active)
            active = self.active
        code, first, second = step[:3]
        if code <= script.S:
            (self.add_gate if active == TRUE else self.add_guarded_gate)(step, active)
        elif code in (script.PAULI, script.FEEDBACK):
            self.xor(self.signs[first ^ 1], TRUE if code == script.PAULI else second, active)
        elif code <= script.OR:
            self.add_logic(code, first, second, active)
        elif code == script.MEASURE:
            self.measure(self.load(self.factors[first:second], step.phase), step.slot, active)
            self.xor(step.register, self.outcome)
        elif code == script.RESET:
            if active == TRUE and self.rows.is_sign(self.rows.rows[2 * first]):
                self.add_gate(step._replace(code=script.H), active)
            self.measure(self.load([2 * first + 1], 0), step.slot, active)
            self.xor(self.signs[2 * first + 1], self.outcome)
        elif code <= script.HALF_TURN:
            self.add_rotation(step, active)
        elif code == script.REPORT:
            self.decide(lanes.REPORT, step.register, step.slot)
        else:
            self.decide(lanes.COIN, active, step.slot)
            is_bit = code == script.TOSS_BIT
            self.xor(step.register if is_bit else self.signs[first ^ 1], self.outcome)

    def add_logic(self, code: int, target: int, source: int, active: int) -> None:
        change = self.outcome
        if code == script.XOR:
            change = source
        elif code == script.COPY:
            self.mix(change, source, TRUE, target)
        else:
            self.mix(change, source, target, target if code == script.AND else source)
        self.xor(target, change, active)

    def add_gate(self, step: _Step, _: int) -> None:
        rows, signs, x, z = self.rows.rows, self.signs, 2 * step.first, 2 * step.first + 1
        if step.code == script.H:
            rows[x], rows[z], signs[x], signs[z] = rows[z], rows[x], signs[z], signs[x]
        elif step.code == script.S:
            self.multiply(x, rows[z].times(Phased(phase=3)), signs[z])
        else:
            self.multiply(x, rows[2 * step.second], signs[2 * step.second])
            self.multiply(2 * step.second + 1, rows[z], signs[z])

    def multiply(self, row: int, product: Phased, sign: int) -> None:
        self.rows.rows[row] = self.rows.rows[row].times(product)
        self.xor(self.signs[row], sign)

    def add_guarded_gate(self, step: _Step, active: int) -> None:
        x, z = 2 * step.first, 2 * step.first + 1
        axes = [([z], 0)]
        if step.code == script.H:
            self.xor(self.signs[x], active)
            axes = [([x, z], 1)]
        elif step.code == script.CX:
            axes += [([2 * step.second], 0), ([z, 2 * step.second], 2)]
        for generators, phase in axes:
            self.turn(self.load(generators, phase), self.quarter, active)

    def add_rotation(self, step: _Step, active: int) -> None:
        generators = self.factors[step.first : step.second]
        if step.code == script.HALF_TURN:
            for generator in generators:
                self.xor(self.signs[generator ^ 1], active)
            return
        axis = self.load(generators, step.phase)
        self.xor(self.sign, step.register)
        if step.code == script.ROTATE or active != TRUE:
            self.turn(axis, step.slot if step.code == script.ROTATE else self.quarter, active)
            return
        for generator in generators:
            self.multiply(generator ^ 1, axis.times(Phased(phase=3)), self.sign)

    def load(self, generators: list[int], phase: int) -> Phased:
        """The product of these rows. Its sign in each shot goes to the bit `sign`."""
        product, total = Phased(phase=phase), FALSE
        for generator in generators:
            product = product.times(self.rows.rows[generator])
            self.mix(self.sign, self.signs[generator], TRUE, total)
            total = self.sign
        if not generators:
            self.mix(self.sign, FALSE, FALSE, FALSE)
        self.rows.visits += len(generators)
        return product

    def turn(self, axis: Phased, angle: int, active: int) -> Phased:
        """Returns the axis as the rows then have it."""
        width, code = len(self.rows.active), lanes.TURN
        if self.rows.dormant_x(axis):
            axis, code = self.rows.activate(axis), lanes.WIDEN
        if not self.rows.is_sign(axis):
            self.on_core(code, axis.times(Phased(phase=3)), active, angle, width)
        return axis

    def measure(self, product: Phased, slot: int, active: int) -> None:
        """The result goes to the bit `outcome`."""
        rows = self.rows
        if rows.is_sign(product):
            self.xor(self.sign, product.phase >> 1)
            self.mix(self.outcome, self.sign, active, FALSE)
            self.decide(lanes.REPORT, self.outcome, slot)
        elif active != TRUE:
            if rows.dormant_x(product):
                product = self.turn(product, self.no_turn, active)
            self.on_core(lanes.PROJECT, product, active, slot, len(rows.active))
        else:
            if rows.dormant_x(product):
                self.decide(lanes.COIN, TRUE, slot)
            else:
                self.on_core(lanes.MEASURE, product, active, slot, len(rows.active))
            self.xor(self.sign, self.outcome)
            for row in rows.collapse(product):
                self.xor(self.signs[row], self.sign)
