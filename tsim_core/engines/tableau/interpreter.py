"""Run a script for each shot."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from tsim_core.compiler import script
from tsim_core.compiler.script import Program
from tsim_core.engines.tableau import rows, state
from tsim_core.engines.tableau.core import Core
from tsim_core.engines.tableau.kraus import apply_channel
from tsim_core.engines.tableau.rows import Tableau
from tsim_core.engines.tableau.state import TOO_WIDE
from tsim_core.support.arrays import Floats, Words
from tsim_core.support.bits import ONE, ZERO, Word, lowest_bit
from tsim_core.support.jit import inline, kernel

_NO_BIT = -1
WIDEST, AMPLITUDES, PASSES = range(3)  # the figures of a dry run


class Batch(NamedTuple):
    keys: Words  # (shots, key words)
    draws: Floats  # (shots, decisions)
    chances: Floats  # (shots, decisions) zeros at the start
    expectations: Floats  # (shots, expectations) zeros at the start


class Workspace(NamedTuple):
    tableau: Tableau
    core: Core  # empty for a dry run
    registers: NDArray[np.uint8]
    weights: Floats  # for the operators of a channel
    figures: Floats  # the greatest width, the amplitudes touched and the passes over all rows


@kernel
def run(program: Program, batch: Batch, first: int, space: Workspace) -> int:
    """Run the shots from `first` on, and return the first that the core has no room for."""
    words = len(space.tableau.is_active)
    for shot in range(first, len(batch.keys)):
        # A constant turns the loops over words into straight code.
        if words == 1:
            fits = _run_shot(program, batch, shot, space, 1)
        else:
            fits = _run_shot(program, batch, shot, space, words)
        if not fits:
            return shot
    return len(batch.keys)


@inline
def _next_key_bit(key: Words, word: int, rest: Word) -> tuple[int, int, Word]:
    while rest == ZERO:
        word += 1
        if word >= len(key):
            return _NO_BIT, word, ZERO
        rest = key[np.uint64(word)]
    return 64 * word + lowest_bit(rest), word, rest & (rest - ONE)


@inline
def _run_shot(program: Program, batch: Batch, shot: int, space: Workspace, words: int) -> bool:
    key, registers = batch.keys[shot], space.registers
    rows.clear(space.tableau, words)
    for register in range(len(registers)):
        registers[register] = program.registers[register]
    if len(space.core):
        space.core[0] = 1
    key_bit, word, rest = _next_key_bit(key, -1, ZERO)
    width, done, in_event = 0, 0, False
    # Stretches of the script and events take turns.
    while True:
        if in_event:
            start, stop = program.event_starts[key_bit], program.event_starts[key_bit + 1]
            key_bit, word, rest = _next_key_bit(key, word, rest)
        else:
            start = done
            stop = done = program.length if key_bit == _NO_BIT else program.event_places[key_bit]
        for place in range(start, stop):
            step = program.steps[np.uint64(place)]
            if registers[np.uint32(step["unless"])] | registers[np.uint32(step["or_unless"])]:
                continue
            if step["code"] < script.MEASURE:
                _run_simple(step, space.tableau, words, registers)
                continue
            width = _run_step(program, step, batch, shot, space, words, width)
            if width == TOO_WIDE:
                return False
        if not in_event and key_bit == _NO_BIT:
            return True
        in_event = not in_event


@inline
def _run_simple(step: np.void, tableau: Tableau, words: int, registers: NDArray[np.uint8]) -> None:
    code, first, second = step["code"], step["first"], step["second"]
    if code == script.CX:
        rows.apply_cx(tableau, words, first, second)
    elif code == script.H:
        rows.apply_h(tableau, words, first)
    elif code == script.S:
        rows.apply_s(tableau, words, first)
    elif code == script.PAULI:
        rows.apply_pauli(tableau, first, 1)
    elif code == script.COPY:
        registers[np.uint32(first)] = registers[np.uint32(second)]
    elif code == script.XOR:
        registers[np.uint32(first)] ^= registers[np.uint32(second)]
    elif code == script.AND:
        registers[np.uint32(first)] &= registers[np.uint32(second)]
    else:
        registers[np.uint32(first)] |= registers[np.uint32(second)]


@inline
def _run_step(
    program: Program,
    step: np.void,
    batch: Batch,
    shot: int,
    space: Workspace,
    words: int,
    width: int,
) -> int:
    tableau, core, registers = space.tableau, space.core, space.registers
    code, slot, register = step["code"], np.uint32(step["slot"]), np.uint32(step["register"])
    draws, chances = batch.draws[np.uint64(shot)], batch.chances[np.uint64(shot)]
    if code <= script.RESET:
        _load(program, step, tableau, words)
        is_decision = step["slot"] != script.CERTAIN
        draw = draws[slot] if is_decision else 0.5
        if len(core) == 0 and not rows.is_sign(tableau, words, tableau.spare):
            _count_work(space.figures, width, 2)
        width, chance = state.measure(tableau, words, core, width, draw)
        if is_decision:
            chances[slot] = chance
        if code == script.RESET:
            rows.apply_pauli(tableau, 2 * step["first"], int(draw < chance))
        else:
            registers[register] ^= draw < chance
    elif code == script.ROTATE:
        _load(program, step, tableau, words)
        sine = program.angles[slot, 1] * (2.0 * registers[register] - 1)
        width = state.apply_sum(tableau, words, core, width, program.angles[slot, 0], 1j * sine)
        if len(core) == 0:
            _count_work(space.figures, width, 1)
    elif code <= script.HALF_TURN:
        _turn_rows(program, step, tableau, words, int(registers[register]))
    elif code == script.FEEDBACK:
        rows.apply_pauli(tableau, step["first"], int(registers[np.uint32(step["second"])]))
    elif code == script.TOSS_PAULI:
        chances[slot] = 0.5
        rows.apply_pauli(tableau, step["first"], int(draws[slot] < 0.5))
    elif code == script.TOSS_BIT:
        chances[slot] = 0.5
        registers[register] ^= draws[slot] < 0.5
    elif code == script.REPORT:
        chances[slot] = registers[register]
    elif code == script.KRAUS:
        channels, weights = program.channels, space.weights
        width = apply_channel(tableau, core, width, channels, step, draws, chances, weights)
        if len(core) == 0:
            _count_work(space.figures, width, 6)
    else:
        _load(program, step, tableau, words)
        batch.expectations[shot, slot] = state.expectation(tableau, words, core, width).real
    return width


@inline
def _load(program: Program, step: np.void, tableau: Tableau, words: int) -> None:
    """Put the step's product in the spare row."""
    rows.load(tableau, words, step["phase"])
    if step["code"] == script.RESET:
        # Any basis will do, and one in which the qubit has a value leaves nothing to decide.
        if rows.is_sign(tableau, words, 2 * step["first"]):
            rows.apply_h(tableau, words, step["first"])
        rows.multiply(tableau, words, tableau.spare, 2 * step["first"] + 1)
        return
    for factor in range(step["first"], step["second"]):
        rows.multiply(tableau, words, tableau.spare, program.factors[np.uint32(factor)])


@inline
def _turn_rows(program: Program, step: np.void, tableau: Tableau, words: int, negated: int) -> None:
    """A Clifford rotation changes the generators that anticommute with its axis."""
    is_quarter = step["code"] == script.QUARTER_TURN
    if is_quarter:
        _load(program, step, tableau, words)
        rows.add_phase(tableau, tableau.spare, np.uint64(3 + 2 * negated))
    for factor in range(step["first"], step["second"]):
        generator = program.factors[np.uint32(factor)]
        if is_quarter:
            rows.multiply(tableau, words, generator ^ 1, tableau.spare)
        else:
            rows.apply_pauli(tableau, generator, 1)


@inline
def _count_work(figures: Floats, width: int, sweeps: int) -> None:
    figures[WIDEST] = max(figures[WIDEST], width)
    figures[AMPLITUDES] += sweeps * 2.0 ** min(width, 500)
    figures[PASSES] += 1
