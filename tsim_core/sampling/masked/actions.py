"""Gates, measurements and resets on the planes of a block of shots."""

import numpy as np
from numpy.typing import NDArray

from tsim_core.sampling.masked import codes
from tsim_core.sampling.masked.codes import GONE, LEAKED, PINNED, PINNED_TO_ONE, X, Z
from tsim_core.support.arrays import Words
from tsim_core.support.jit import inline
from tsim_core.support.planes import (
    WORDS,
    Plane,
    clear,
    coins,
    flip,
    load,
    splat,
    store,
    uniformly,
    without,
)


@inline
def hadamard(planes: Words, qubit: int) -> None:
    x, z = load(planes, qubit + X), load(planes, qubit + Z)
    store(planes, qubit + X, z)
    store(planes, qubit + Z, x)


@inline
def both_here(planes: Words, mask: Plane, first: int, second: int) -> Plane:
    return without(mask, load(planes, first + GONE) | load(planes, second + GONE))


@inline
def controlled(planes: Words, shots: Plane, control: int, target: int, flipped: int) -> None:
    """CX if `flipped` is the plane X, and CZ if it is Z."""
    flip(planes, target + flipped, load(planes, control + X) & shots)
    flip(planes, control + Z, load(planes, target + X + Z - flipped) & shots)


@inline
def spread(planes: Words, shots: Plane, first: int, second: int, generator: Words) -> None:
    """A leaked qubit's own frame means nothing, and is drawn anew when it is next needed."""
    for plane in (X, Z):
        flips = coins(generator) & shots
        flip(planes, first + plane, flips & load(planes, second + LEAKED))
        flip(planes, second + plane, flips & load(planes, first + LEAKED))


@inline
def apply_factor(planes: Words, shots: Plane, factor: int) -> None:
    flip(planes, (factor >> 2) + X, shots & uniformly(factor))
    flip(planes, (factor >> 2) + Z, shots & uniformly(factor >> 1))


@inline
def depolarize(planes: Words, shots: Plane, qubit: int, generator: Words) -> None:
    for plane in (X, Z):
        flip(planes, qubit + plane, coins(generator) & shots)


@inline
def absent(planes: Words, qubit: int) -> Plane:
    return without(load(planes, qubit + GONE), load(planes, qubit + PINNED))


@inline
def leaked(planes: Words, qubit: int) -> Plane:
    """In either way."""
    return load(planes, qubit + LEAKED) | load(planes, qubit + PINNED)


@inline
def measure(
    planes: Words,
    mask: Plane,
    factors: NDArray[np.int32],
    reads: int,
    has_leakage: bool,
    generator: Words,
) -> Plane:
    """The flips of the result. Each frame is multiplied by the product with probability 1/2."""
    gone = any_absent = pinned_parity = flips = splat(0)
    for factor in factors:
        qubit = factor >> 2
        if has_leakage:
            depolarize(planes, load(planes, qubit + LEAKED) & mask, qubit, generator)
        gone = gone | load(planes, qubit + GONE)
        any_absent = any_absent | absent(planes, qubit)
        pinned_parity = pinned_parity ^ load(planes, qubit + PINNED_TO_ONE)
        flips = flips ^ load(planes, qubit + X) & uniformly(factor >> 1)
        flips = flips ^ load(planes, qubit + Z) & uniformly(factor)
    random = coins(generator)
    for factor in factors:
        apply_factor(planes, without(random & mask, gone), factor)
    habit = random if reads == codes.READS_COIN else uniformly(reads)
    return without(flips, gone) | habit & any_absent | without(pinned_parity, any_absent)


@inline
def reset(planes: Words, mask: Plane, factor: int, reloads: int, generator: Words) -> None:
    qubit = factor >> 2
    shots = mask if reloads else without(mask, absent(planes, qubit))
    for plane in range(codes.PLANES_PER_QUBIT):
        clear(planes, qubit + plane, shots)
    apply_factor(planes, coins(generator) & shots, factor)


@inline
def return_leaked(planes: Words, mask: Plane, qubit: int, generator: Words) -> None:
    shots = mask & leaked(planes, qubit)
    for plane in range(GONE, codes.PLANES_PER_QUBIT):
        clear(planes, qubit + plane, shots)
    depolarize(planes, shots, qubit, generator)


@inline
def combined(own: Plane, other: Plane, table: int) -> Plane:
    if_zero = without(uniformly(table), other) | other & uniformly(table >> 1)
    if_one = without(uniformly(table >> 2), other) | other & uniformly(table >> 3)
    return without(if_zero, own) | own & if_one


@inline
def write_transposed(outputs: Words, frames: Words, word: int, constant: np.uint64) -> None:
    """Write 64 planes of outputs, XOR `constant`, as one word of each shot's frame."""
    distance, low_halves = 32, splat(0xFFFFFFFF)
    while distance:
        shift = splat(distance)
        for pair in range(32):
            upper = pair + (pair & -distance)
            exchanged = (
                load(outputs, upper) >> shift ^ load(outputs, upper + distance)
            ) & low_halves
            flip(outputs, upper, exchanged << shift)
            flip(outputs, upper + distance, exchanged)
        distance >>= 1
        low_halves = low_halves ^ low_halves << splat(distance)
    for w in range(WORDS):
        for shot in range(64):
            frames[np.uint64(64 * w + shot), np.uint64(word)] = outputs[shot, w] ^ constant
