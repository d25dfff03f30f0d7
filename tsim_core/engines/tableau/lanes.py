"""Run a trace for up to 64 shots at once: a word holds a bit of each, and a lane its amplitudes."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from tsim_core.engines.tableau import lane_core
from tsim_core.engines.tableau.core import chance_of_one
from tsim_core.engines.tableau.lane_core import MINUS, OTHER, OWN, PLUS, Cores
from tsim_core.support import simd
from tsim_core.support.arrays import Floats, Words
from tsim_core.support.bits import ONE, ZERO, Word, lowest_bit
from tsim_core.support.jit import inline, kernel, subroutine

MOST_SHOTS = 64

# `first` and `second` are bits. On the core they are the product's sign, and where the step acts.
MIX = 0  # target = first & second ^ x
COIN = 1  # target = a fair decision, where `first` is 1
REPORT = 2  # `first` is a certain decision
WIDEN = 3  # as TURN, where the product also flips a new highest qubit
TURN = 4  # cosine + sine * product; `slot` is the angle
MEASURE = 5  # frees a qubit; target = the decision `slot`
PROJECT = 6  # the same where `second` is 1, without freeing one

FIELDS = ("code", "target", "first", "second", "x", "z", "shape", "slot")  # 4 * width + phase
STEP = np.dtype([(name, np.int32) for name in FIELDS])
_TINY = 1e-300  # keeps the state finite after an impossible decision is forced


class Trace(NamedTuple):
    steps: np.ndarray  # of STEP
    angles: Floats  # (angles, 2) the cosine and sine of half of each
    registers: NDArray[np.uint8]  # the first bits, at the start of a shot
    first_key_bit: int
    key_bits: int
    width: int
    amplitudes: int  # touched in a shot
    core_steps: int


@kernel
def run(
    trace: Trace, keys: Words, draws: Floats, chances: Floats, bits: Words, cores: Cores
) -> None:
    most = cores.lanes
    for start in range(0, len(keys), most):
        stop = min(start + most, len(keys))
        lanes = (stop - start + simd.LANES - 1) // simd.LANES * simd.LANES
        used = Cores(cores.amplitudes, cores.factors, lanes)
        _start(trace, keys[start:stop], bits, used)
        _run_steps(trace, draws[start:stop], chances[start:stop], bits, used)


@inline
def _start(trace: Trace, keys: Words, bits: Words, cores: Cores) -> None:
    for index in range(len(bits)):
        bits[index] = ZERO
    for index in range(len(trace.registers)):
        bits[index] = ~ZERO * np.uint64(trace.registers[index])
    for shot in range(len(keys)):
        for word in range((trace.key_bits + 63) >> 6):
            rest = keys[shot, word]
            while rest:
                bits[trace.first_key_bit + 64 * word + lowest_bit(rest)] |= ONE << np.uint64(shot)
                rest &= rest - ONE
    for lane in range(cores.lanes):
        cores.amplitudes[lane], cores.amplitudes[cores.lanes + lane] = 1.0, 0.0


@subroutine
def _run_steps(trace: Trace, draws: Floats, chances: Floats, bits: Words, cores: Cores) -> None:
    for place in range(len(trace.steps)):
        step = trace.steps[place]
        code, target, slot = step["code"], np.uint32(step["target"]), np.uint32(step["slot"])
        first, second = bits[np.uint32(step["first"])], bits[np.uint32(step["second"])]
        if code == MIX:
            bits[target] = first & second ^ bits[np.uint32(step["x"])]
        elif code <= REPORT:
            share, ones = 0.5 if code == COIN else 1.0, ZERO
            for shot in range(len(draws)):
                chance = share * np.int64(first >> np.uint64(shot) & ONE)
                chances[shot, slot] = chance
                ones |= np.uint64(draws[shot, slot] < chance) << np.uint64(shot)
            if code == COIN:
                bits[target] = ones & first
        elif code <= TURN:
            _set_angle(cores, trace.angles[slot, 0], trace.angles[slot, 1], first, second)
            width, phase = step["shape"] >> 2, step["shape"] & 3
            if code == WIDEN:
                lane_core.widen(cores, width, step["x"], step["z"], phase)
            else:
                lane_core.turn(cores, width, step["x"], step["z"], phase)
        else:
            bits[target] = _measure(cores, step, first, second, draws, chances)


@inline
def _choose(bits: Word, lane: int, chosen: simd.Lanes, other: simd.Lanes) -> simd.Lanes:
    return simd.select(bits >> np.uint64(lane) & np.uint64(simd.ALL_LANES), chosen, other)


@inline
def _set_angle(cores: Cores, cosine: float, sine: float, negated: Word, active: Word) -> None:
    for lane in range(0, cores.lanes, simd.LANES):
        own = _choose(active, lane, simd.splat(cosine), simd.splat(1.0))
        other = _choose(negated, lane, simd.splat(-sine), simd.splat(sine))
        simd.store(cores.factors, OWN + lane, own)
        simd.store(cores.factors, OTHER + lane, _choose(active, lane, other, simd.splat(0.0)))


@subroutine
def _measure(
    cores: Cores, step: np.void, negated: Word, active: Word, draws: Floats, chances: Floats
) -> Word:
    width, x, z, phase = step["shape"] >> 2, step["x"], step["z"], step["shape"] & 3
    lane_core.weigh(cores, width, x, z, phase)
    factors, zero, frees = cores.factors, simd.splat(0.0), step["code"] == MEASURE
    for lane in range(0, cores.lanes, simd.LANES):
        plus, minus = simd.load(factors, PLUS + lane), simd.load(factors, MINUS + lane)
        one = _choose(active, lane, _choose(negated, lane, plus, minus), zero)
        simd.store(factors, PLUS + lane, _choose(negated, lane, minus, plus))
        simd.store(factors, MINUS + lane, one)
    ones = _decide(factors, step["slot"], draws, chances) & active
    reads_minus = ones ^ negated
    for lane in range(0, cores.lanes, simd.LANES):
        weight = _choose(
            ones, lane, simd.load(factors, MINUS + lane), simd.load(factors, PLUS + lane)
        )
        own = simd.inverse_root(weight + simd.splat(_TINY))
        if frees and x == 0:
            other = _choose(reads_minus, lane, own, zero)
            own = own - other
        else:
            if not frees:
                own = own * simd.splat(np.sqrt(0.5) if x else 0.5)
            other = _choose(active, lane, _choose(reads_minus, lane, -own, own), zero)
            own = _choose(active, lane, own, simd.splat(1.0))
        simd.store(factors, OWN + lane, own)
        simd.store(factors, OTHER + lane, other)
    if frees:
        lane_core.collapse(cores, width, x, z, phase)
    else:
        lane_core.turn(cores, width, x, z, phase)
    return ones


@inline
def _decide(weights: Floats, slot: int, draws: Floats, chances: Floats) -> Word:
    ones = ZERO
    for shot in range(len(draws)):
        chance, draw = chance_of_one(weights[PLUS + shot], weights[MINUS + shot]), 0.5
        if slot >= 0:
            chances[shot, np.uint32(slot)], draw = chance, draws[shot, np.uint32(slot)]
        ones |= np.uint64(draw < chance) << np.uint64(shot)
    return ones
