"""Random numbers that a circuit draws and its conditions can read."""

import math
from collections.abc import Sequence

import numpy as np
from numpy.typing import ArrayLike

from tsim_core.ir.hidden import HIDDEN_TAG
from tsim_frontends.translation.bits import ZERO, Bit, all_of
from tsim_frontends.translation.builder import CircuitBuilder
from tsim_frontends.translation.steps import Step


def drawn(builder: CircuitBuilder, chances: ArrayLike) -> list[Bit]:
    """The bits of an index that is k with `chances[k]`, the highest first. 0 where skipped."""
    given = np.asarray(chances, dtype=float)
    if not (given >= 0).all() or not math.isclose(given.sum(), 1, abs_tol=1e-6):
        raise ValueError(f"probabilities must be positive and add up to 1, but got {given}.")
    width = (len(given) - 1).bit_length()
    padded = np.pad(given, (0, 2**width - len(given)))
    index: list[Bit] = []
    for known in range(width):
        halves = padded.reshape(2**known, 2, -1).sum(axis=2)
        bit = ZERO
        for value, (zero, one) in enumerate(halves):
            if one:
                with builder.only_if(holds(index, value)):
                    bit ^= builder.measure(Step("MPAD", (), (one / (zero + one),), HIDDEN_TAG))
        index.append(bit)
    return index


def holds(index: Sequence[Bit], value: int) -> Bit:
    """Whether these bits, the highest first, spell `value`."""
    return all_of(bit ^ (~value >> k & 1) for k, bit in enumerate(reversed(index)))
