"""Faults, losses and leaks, drawn one at a time by the gaps between them."""

import math

import numpy as np
from numpy.typing import NDArray

from tsim_core.sampling.masked import codes
from tsim_core.sampling.masked.codes import BLOCK, GONE, LEAKED, PINNED, PINNED_TO_ONE, Program
from tsim_core.support.arrays import Words
from tsim_core.support.bits import ZERO, Word, bit
from tsim_core.support.jit import inline
from tsim_core.support.rng import Stream, uniform


@inline
def draw_events(
    program: Program,
    step: NDArray[np.int32],
    planes: Words,
    mask_row: int,
    records: Words,
    recorded: int,
    stream: Stream,
) -> Stream:
    """Run one EVENTS step. If its groups have records, they are the latest."""
    first, groups, size, channel = step[1], step[2], step[3], step[4]
    effect, rate = program.effects[channel], program.rates[channel]
    place = -1  # counts the shots of one group after another
    while True:
        draw, stream = uniform(stream)
        gap = -math.log1p(-draw) / rate
        if gap >= groups * BLOCK - 1 - place:
            return stream
        place += 1 + int(gap)
        group, w = place // BLOCK, place % BLOCK >> 6
        shot = bit(place) & planes[mask_row, w]
        outcome, stream = _pick(program, channel, stream)
        targets = program.lists[first + group * size : first + (group + 1) * size]
        record = recorded - groups + group
        result = records[record & len(records) - 1]
        if effect == codes.FAULT:
            for qubit in targets:
                _apply_factor(planes, 4 * qubit + (outcome & 3), w, shot)
                outcome >>= 2
            result[w] ^= _if_odd(outcome, shot)
        elif effect == codes.MISS:
            result[w] = result[w] & ~shot | _if_odd(program.inverted[record], shot)
        elif effect == codes.CORRELATED:
            for factor in targets:
                _apply_factor(planes, factor, w, shot & ~planes[codes.CHAIN, w])
            planes[codes.CHAIN, w] |= shot
        else:
            for qubit in targets:
                _leave(planes, qubit, w, shot, effect, outcome)


@inline
def _if_odd(number: int, shot: Word) -> Word:
    return shot if number & 1 else ZERO


@inline
def _apply_factor(planes: Words, factor: int, w: int, shot: Word) -> None:
    planes[(factor >> 2) + codes.X, w] ^= _if_odd(factor, shot)
    planes[(factor >> 2) + codes.Z, w] ^= _if_odd(factor >> 1, shot)


@inline
def _pick(program: Program, channel: int, stream: Stream) -> tuple[int, Stream]:
    low, high = program.starts[channel], program.starts[channel + 1] - 1
    if low < high:
        draw, stream = uniform(stream)
        for index in range(low, high):
            low += draw >= program.thresholds[index]
    return int(program.outcomes[low]), stream


@inline
def _leave(planes: Words, qubit: int, w: int, shot: Word, effect: int, outcome: int) -> None:
    if effect == codes.LOSE:
        for plane in (LEAKED, PINNED, PINNED_TO_ONE):
            planes[qubit + plane, w] &= ~shot
        planes[qubit + GONE, w] |= shot
        return
    present = shot & ~(planes[qubit + GONE, w] | planes[qubit + LEAKED, w])
    if effect == codes.LEAK:
        planes[qubit + LEAKED, w] |= present
    else:
        planes[qubit + GONE, w] |= present
        planes[qubit + PINNED, w] |= present
        planes[qubit + PINNED_TO_ONE, w] |= _if_odd(outcome, present)
