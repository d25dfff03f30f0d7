"""The steps that the kernels run.

A state is a list of *blocks*, each a vector of real parts and then one of imaginary parts. The
vectors' lanes are either several shots or the lowest qubits of one shot.
"""

from typing import NamedTuple

import numpy as np

from tsim_core.support.simd import LANES

BLOCK = 2 * LANES  # doubles

TURN = 0
LAYER = 1  # add qubits in |+> on top, and apply the `members` diagonal turns that follow
EXCHANGE = 2  # swap the top qubit with the one that `lane_x` names
MEASURE = 3  # a layer, and in the same pass a measurement that drops the qubit `pivot`
COIN = 4
TILED = 5  # apply the `members` turns that follow, a tile at a time; `z` holds the other bits

LARGEST_LAYER = 6
PATTERN_BLOCKS = 256


class Row(NamedTuple):
    """One step. Its Pauli is X^x Z^z on the block's number, and X^lane_x Z^lane_z within it."""

    code: int
    blocks: int
    old_blocks: int  # before the step
    x: int = 0
    z: int = 0
    lane_x: int = 0
    lane_z: int = 0
    lane_signs: int = 0  # the lanes on which the Pauli has the factor -1
    imaginary: int = 0  # whether it has the factor i
    decision: int = 0
    pivot: int = 0  # a bit of `x`
    partner: int = 0  # what `x` adds to a pattern
    gain: int = 0  # of the squared norm since the last measurement; 0 if rounding may have added up
    first_term: int = 0
    end_term: int = 0
    members: int = 0
    first_pattern: int = 0  # into a layer's patterns, or a tiled run's offsets
    outer_z: int = 0  # of a turn in a tiled run, on the whole state


STEP = np.dtype([(name, np.int64) for name in Row._fields], align=True)
