"""Run shots on a state that is a short sum of basis states, its *terms*."""

import math
from typing import NamedTuple

import numpy as np

from tsim_core.compiler.plan import Columns
from tsim_core.engines.interface import IMPOSSIBLE
from tsim_core.engines.layers.batches import Batch, read_signs
from tsim_core.engines.tableau.core import Core, chance_of_one, power_of_i
from tsim_core.support.arrays import Floats, Indices, Words
from tsim_core.support.bits import ONE, ZERO, Index, bit, count_ones
from tsim_core.support.hash_table import VACANT, file_row
from tsim_core.support.jit import inline, kernel, subroutine

MOST_TERMS, WORK = range(2)  # in `Terms.figures`
_NO_ROOM = -1


class Steps(NamedTuple):
    """Step s turns about i^phase X^x Z^z by the signed sum of its parts' angles."""

    xs: Words  # (steps, words)
    zs: Words
    phases: Indices  # (steps,)
    starts: Indices  # (steps + 1,) into the parts
    is_idle_alone: np.ndarray  # (steps,)
    settles: np.ndarray  # (steps,)
    part_zs: Words  # (parts, words)
    half_turns: Floats  # (parts,)
    signs: Columns  # from `sign_table`, with a mask for each part


class Terms(NamedTuple):
    states: Words  # (room, words) distinct
    amplitudes: Core  # (room,) normalized
    slots: Words  # (2 * room, 1) a hash table of the states, vacant between uses
    signs: Words
    figures: Indices


@kernel
def walk_terms(steps: Steps, batch: Batch, terms: Terms, first: int) -> int:
    """Run the shots from `first` on, and return the first that there was no room for."""
    states, words = terms.states, terms.states.shape[1]
    for shot in range(first, len(batch.keys)):
        read_signs(steps.signs, batch.keys, shot, terms.signs)
        for word in range(words):
            states[0, word] = ZERO
        terms.amplitudes[0], count, qubit = 1, 1, 0
        for step in range(len(steps.phases)):
            if count > 1:
                count = _turn(steps, step, terms, count)
            elif not steps.is_idle_alone[step]:
                # The phase of a single term does not matter.
                angle = _angle(steps, step, terms, 0)
                if angle != math.floor(angle):
                    count = _turn(steps, step, terms, count)
                elif angle / 2 != math.floor(angle / 2):
                    for word in range(words):
                        states[0, word] ^= steps.xs[np.uint64(step), word]
            if count == _NO_ROOM:
                return shot
            if steps.settles[step]:
                chance = 1.0 if states[0, qubit >> 6] & bit(qubit) else 0.0
                if count > 1:
                    chance, count = _measure(terms, count, qubit, batch.draws[shot, qubit])
                batch.chances[shot, qubit] = chance
                qubit += 1
    return len(batch.keys)


@inline
def _parity(masks: Words, mask: Index, states: Words, term: Index) -> int:
    common = ZERO
    for word in range(states.shape[1]):
        common ^= masks[np.uint64(mask), word] & states[np.uint64(term), word]
    return count_ones(common) & 1


@inline
def _angle(steps: Steps, step: int, terms: Terms, term: Index) -> float:
    angle = 0.0
    for part in range(steps.starts[np.uint64(step)], steps.starts[np.uint64(step + 1)]):
        by_key = int(terms.signs[np.uint64(part >> 6)] >> np.uint64(part & 63) & ONE)
        is_negated = by_key ^ _parity(steps.part_zs, part, terms.states, term)
        angle += steps.half_turns[np.uint64(part)] * (1 - 2 * is_negated)
    return angle


@inline
def _half_angle(half_turns: float) -> complex:
    """exp(i pi half_turns / 2), exactly where it is a power of i."""
    whole = math.floor(half_turns)
    if whole == half_turns:
        return power_of_i(whole & 3)
    return complex(math.cos(math.pi * half_turns / 2), math.sin(math.pi * half_turns / 2))


@subroutine
def _turn(steps: Steps, step: int, terms: Terms, count: int) -> int:
    """Returns the new number of terms."""
    states, amplitudes, words = terms.states, terms.amplitudes, terms.states.shape[1]
    flipped = ZERO
    for word in range(words):
        flipped |= steps.xs[step, word]
    terms.figures[WORK] += count * (steps.starts[step + 1] - steps.starts[step])
    total = count
    for term in range(count):
        turn = _half_angle(_angle(steps, step, terms, term))
        phase = steps.phases[step] + 2 * _parity(steps.zs, step, states, term) + 3
        moved = amplitudes[term] * power_of_i(phase & 3) * turn.imag
        if not flipped or turn.imag == 0:
            amplitudes[term] = amplitudes[term] * turn.real + moved
            continue
        target = term
        if turn.real != 0:
            if total == len(states):
                return _NO_ROOM
            amplitudes[term] *= turn.real
            target, total = total, total + 1
        amplitudes[target] = moved
        for word in range(words):
            states[target, word] = states[term, word] ^ steps.xs[step, word]
    return _merge(terms, total) if total > count else count


@subroutine
def _merge(terms: Terms, count: int) -> int:
    """Add up the terms of each basis state, and drop those that cancel."""
    size = 4
    while size < 2 * count:
        size *= 2
    slots = terms.slots[:size]
    for term in range(count):
        first, _ = file_row(slots, terms.states, term)
        if first != term:
            terms.amplitudes[first] += terms.amplitudes[term]
            terms.amplitudes[term] = 0
    for slot in range(size):
        slots[slot, 0] = VACANT
    kept = 0
    for term in range(count):
        if _weight(terms, term) > IMPOSSIBLE:
            _move(terms, term, kept, 1.0)
            kept += 1
    terms.figures[MOST_TERMS] = max(terms.figures[MOST_TERMS], kept)
    return kept


@subroutine
def _measure(terms: Terms, count: int, qubit: int, draw: float) -> tuple[float, int]:
    """The probability of 1, and the number of terms that agree with the draw."""
    word, mask = qubit >> 6, bit(qubit)
    zero = one = 0.0
    for term in range(count):
        if terms.states[term, word] & mask:
            one += _weight(terms, term)
        else:
            zero += _weight(terms, term)
    if zero == 0 or one == 0:
        return (1.0 if one else 0.0), count
    chance, kept = chance_of_one(zero, one), 0
    scale = 1 / math.sqrt(one if draw < chance else zero)
    for term in range(count):
        if (terms.states[term, word] & mask != ZERO) == (draw < chance):
            _move(terms, term, kept, scale)
            kept += 1
    return chance, kept


@inline
def _weight(terms: Terms, term: int) -> float:
    amplitude = terms.amplitudes[np.uint64(term)]
    return amplitude.real * amplitude.real + amplitude.imag * amplitude.imag


@inline
def _move(terms: Terms, source: int, target: int, scale: float) -> None:
    terms.amplitudes[np.uint64(target)] = terms.amplitudes[np.uint64(source)] * scale
    for word in range(terms.states.shape[1]):
        terms.states[np.uint64(target), word] = terms.states[np.uint64(source), word]
