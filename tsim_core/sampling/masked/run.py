"""Running a masked-frame program, a block of shots at a time."""

from typing import NamedTuple

import numpy as np

from tsim_core.sampling.masked import actions, codes
from tsim_core.sampling.masked.codes import BLOCK, Program
from tsim_core.sampling.masked.events import draw_events
from tsim_core.support import simd
from tsim_core.support.arrays import Words
from tsim_core.support.jit import inline, kernel
from tsim_core.support.planes import GENERATOR_PLANES, WORDS, flip, load, splat, store, uniformly
from tsim_core.support.rng import Stream, next_word, open_stream


class _State(NamedTuple):
    planes: Words
    records: Words  # a ring of the latest results
    outputs: Words  # the 64 that make the next word of the frames
    generator: Words


def draw_masked(
    program: Program, constant: Words, seed: Words, first_block: int, frames: Words
) -> None:
    """Fill whole blocks of frames with their outputs, each XOR `constant`."""
    sizes = program.planes, program.remembered, 64, GENERATOR_PLANES
    state = _State(*(simd.aligned((size, WORDS), np.uint64) for size in sizes))
    _run_blocks(program, state, constant, seed, first_block, frames)


@kernel
def _run_blocks(
    program: Program, state: _State, constant: Words, seed: Words, first_block: int, frames: Words
) -> None:
    for block in range(len(frames) // BLOCK):
        stream = open_stream(seed, first_block + block)
        for row in range(GENERATOR_PLANES):
            for w in range(WORDS):
                state.generator[row, w], stream = next_word(stream)
        for row in range(len(state.planes)):
            store(state.planes, row, uniformly(row == codes.EVERY_SHOT))
        _run(program, state, constant, frames[block * BLOCK : (block + 1) * BLOCK], stream)


@inline
def _run(program: Program, state: _State, constant: Words, frames: Words, stream: Stream) -> None:
    planes, records, outputs, generator = state
    mask_row, ring, recorded, emitted = codes.EVERY_SHOT, len(records) - 1, 0, 0
    for step in program.steps:
        code, first, second, mask = step[0], step[1], step[2], load(planes, mask_row)
        if code in (codes.CX, codes.CZ):
            shots = actions.both_here(planes, mask, first, second)
            flipped = codes.X if code == codes.CX else codes.Z
            actions.controlled(planes, shots, first, second, flipped)
        elif code == codes.SPREAD:
            shots = actions.both_here(planes, mask, first, second)
            actions.spread(planes, shots, first, second, generator)
        elif code == codes.HADAMARD:
            actions.hadamard(planes, first)
        elif code == codes.PHASE:
            flip(planes, first + codes.Z, load(planes, first + codes.X))
        elif code == codes.EVENTS:
            stream = draw_events(program, step, planes, mask_row, records, recorded, stream)
        elif code == codes.ADD_RECORDS:
            for back in program.lists[first : first + second]:
                flip(planes, step[3], load(records, recorded - back & ring))
        elif code == codes.EMIT:
            store(outputs, emitted & 63, load(planes, first))
            store(planes, first, splat(0))
            emitted += 1
            if emitted & 63 == 0:
                word = (emitted >> 6) - 1
                actions.write_transposed(outputs, frames, word, constant[word])
        elif code in (codes.MEASURE, codes.HERALD):
            if code == codes.HERALD:
                flips = actions.leaked(planes, first) if second else actions.absent(planes, first)
            else:
                factors, leaks = program.lists[first : first + second], program.has_leakage
                flips = actions.measure(planes, mask, factors, step[3], leaks, generator)
            store(records, recorded & ring, (flips ^ uniformly(program.inverted[recorded])) & mask)
            recorded += 1
        elif code == codes.RESET:
            actions.reset(planes, mask, first, second, generator)
        elif code == codes.RETURN:
            actions.return_leaked(planes, mask, first, generator)
        elif code == codes.PAULI:
            shots = mask & load(records, recorded - second & ring) if second else mask
            actions.apply_factor(planes, shots, first)
        elif code == codes.COMBINE:
            store(
                planes, first, actions.combined(load(planes, first), load(planes, second), step[3])
            )
        else:
            mask_row = first
    if emitted & 63:
        for row in range(emitted & 63, 64):
            store(outputs, row, splat(0))
        actions.write_transposed(outputs, frames, emitted >> 6, constant[emitted >> 6])
