"""The steps of a masked-frame program.

A *plane* holds one bit for each shot of a block. A step is a code and four operands, and acts only
in the shots of the present mask, which is a plane. A *list* is a first index and a length in
`Program.lists`. A *factor* is four times a qubit's first plane, plus 1 for X, 2 for Z or 3 for Y.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from tsim_core.support.arrays import Floats
from tsim_core.support.planes import WORDS

BLOCK = 64 * WORDS  # shots

# The planes of a qubit, from its first.
X, Z, GONE, LEAKED, PINNED, PINNED_TO_ONE = range(6)  # a qubit is gone if it is absent or pinned
PLANES_PER_QUBIT = 6
# The first planes of all.
EVERY_SHOT, SCRATCH, CHAIN, FIRST_FREE_PLANE = range(4)

HADAMARD = 0  # qubit
PHASE = 1  # qubit
CX = 2  # control, target
CZ = 3  # qubit, qubit
SPREAD = 4  # qubit, qubit: each that has leaked depolarizes the other
PAULI = 5  # factor, look-back of its control or 0
MEASURE = 6  # list of factors, what an absent qubit reads
RESET = 7  # factor, whether it reloads
RETURN = 8  # qubit
HERALD = 9  # qubit, whether it heralds leakage and not loss
EVENTS = 10  # first of a list of qubits or factors, groups, size of a group, channel
ADD_RECORDS = 11  # list of look-backs, plane to XOR them into
EMIT = 12  # plane, which becomes the next output and is cleared
COMBINE = 13  # plane, other plane, truth table with bit 2 * own + other
USE_MASK = 14  # plane

READS = {"0": 0, "1": 1, "coin": 2}
READS_ONE, READS_COIN = READS["1"], READS["coin"]
CLEAR, AND, XOR, OR, NOT, ONLY_OTHER = 0b0000, 0b1000, 0b0110, 0b1110, 0b0011, 0b0010

# What the events of a channel do to a group.
FAULT = 0  # an outcome has two bits for each qubit's Pauli, then one that flips the group's record
CORRELATED = 1  # applies the factors, unless the chain has fired
LOSE = 2
LEAK = 3
PIN = 4  # to the outcome
MISS = 5  # a herald stays silent


class Program(NamedTuple):
    steps: NDArray[np.int32]  # (steps, 5), with loops unrolled
    lists: NDArray[np.int32]
    inverted: NDArray[np.uint8]  # (measurements,) what each reads when no frame flips it
    effects: NDArray[np.int32]  # (channels,)
    rates: Floats  # (channels,) -ln(1 - p) for the chance p of an event
    starts: NDArray[np.int32]  # (channels + 1,) into the two arrays below
    outcomes: NDArray[np.int32]
    thresholds: Floats  # the share of the channel's events with this outcome or an earlier one
    planes: int
    remembered: int  # records in reach, a power of two
    output_words: int
    has_leakage: bool
