"""The steps that the kernels run.

A state is a list of *blocks*, each eight real parts and then eight imaginary parts. The eight
lanes are either eight shots or the three lowest qubits of one shot.
"""

from typing import NamedTuple

import numpy as np

TURN = 0
LAYER = 1  # add qubits in |+> on top, and apply the `members` diagonal turns that follow
EXCHANGE = 2  # swap the top qubit with the one that `x` or `lane_x` names
MEASURE = 3  # and drop the top qubit
COIN = 4
TILED = 5  # apply the `members` turns that follow, a tile at a time; `z` holds the other bits

LARGEST_LAYER = 5
PATTERN_BLOCKS = 256


class Row(NamedTuple):
    """One step. Its Pauli is X^x Z^z on the number of the block, and X^lane_x within it."""

    code: int
    blocks: int
    x: int = 0
    z: int = 0
    lane_x: int = 0
    lane_signs: int = 0  # the lanes on which the Pauli has the factor -1
    imaginary: int = 0  # whether it has the factor i
    decision: int = 0
    first_term: int = 0
    end_term: int = 0
    members: int = 0
    old_blocks: int = 0  # before a layer adds its qubits
    first_pattern: int = 0  # into a layer's patterns, or a tiled run's offsets
    outer_z: int = 0  # of a turn in a tiled run, on the whole state


STEP = np.dtype([(name, np.int64) for name in Row._fields], align=True)
