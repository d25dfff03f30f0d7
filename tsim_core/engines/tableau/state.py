"""Rotating about the spare row and measuring it, on the tableau and the core together.

Each function takes the width and returns the new one.
"""

import numpy as np

from tsim_core.engines.tableau import core as dense
from tsim_core.engines.tableau import rows
from tsim_core.engines.tableau.core import Core
from tsim_core.engines.tableau.rows import NONE, Tableau
from tsim_core.support.bits import ZERO, bit
from tsim_core.support.jit import inline

TOO_WIDE = -1  # in place of a width for which the core has no room


@inline
def has_room(core: Core, width: int) -> bool:
    return len(core) == 0 or 1 << width <= len(core)


@inline
def apply_sum(
    tableau: Tableau, words: int, core: Core, width: int, own: float, other: complex
) -> int:
    """Apply own + other P, where P is the spare row. This activates at most one qubit."""
    pivot = rows.dormant_x(tableau, words, tableau.spare)
    if pivot == NONE:
        if len(core) and not rows.is_sign(tableau, words, tableau.spare):
            x, z, phase = rows.on_core(tableau, words, width)
            dense.turn(core, width, x, z, own, other * dense.power_of_i(phase))
        return width
    if not has_room(core, width + 1):
        return TOO_WIDE
    # CX gates among dormant qubits leave the state as it is.
    rows.gather(tableau, words, pivot, tableau.xs, tableau.zs, ~ZERO)
    if len(core):
        x, z, phase = rows.on_core(tableau, words, width)
        dense.widen(core, width, x, z, own, other * dense.power_of_i(phase))
    tableau.is_active[pivot >> 6] ^= bit(pivot)
    tableau.active[width] = pivot
    return width + 1


@inline
def measure(tableau: Tableau, words: int, core: Core, width: int, draw: float) -> tuple[int, float]:
    """Measure the spare row, and also return the chance of 1. This may free an active qubit."""
    spare = tableau.spare
    if rows.is_sign(tableau, words, spare):
        return width, float(np.int64(tableau.phases[np.uint64(spare)]) >> 1 & 1)
    pivot, chance, holds_x = rows.dormant_x(tableau, words, spare), 0.5, True
    if pivot == NONE:
        x, z, phase, position = 0, 0, 0, 0
        if len(core):
            x, z, phase = rows.on_core(tableau, words, width)
            zero, one = dense.weigh(core, width, x, z, phase)
            chance, position = dense.chance_of_one(zero, one), dense.highest_bit(x or z)
            is_one = draw < chance
            dense.collapse(core, width, x, z, phase ^ 2 * is_one, one if is_one else zero)
        else:
            position, x = _dry_pivot(tableau, words, width)
        pivot, holds_x, width = tableau.active[position], x != 0, width - 1
        for later in range(position, width):
            tableau.active[later] = tableau.active[later + 1]
        if not holds_x:
            rows.gather(tableau, words, pivot, tableau.zs, tableau.xs, ZERO)
            if (phase >> 1) ^ (draw < chance):
                rows.flip(tableau, words, pivot)
        tableau.is_active[pivot >> 6] ^= bit(pivot)
    if holds_x:
        rows.project(tableau, words, pivot, int(draw < chance))
    return width, chance


@inline
def _dry_pivot(tableau: Tableau, words: int, width: int) -> tuple[int, int]:
    """The position of a qubit to free, and whether the row holds X on it, at any width."""
    with_z = 0
    for position in range(width):
        qubit = tableau.active[position]
        place = rows.at(tableau.spare, words, qubit >> 6)
        if tableau.xs[place] & bit(qubit):
            return position, 1
        if tableau.zs[place] & bit(qubit):
            with_z = position
    return with_z, 0


@inline
def expectation(tableau: Tableau, words: int, core: Core, width: int) -> complex:
    """That of the spare row."""
    if len(core) == 0 or rows.dormant_x(tableau, words, tableau.spare) != NONE:
        return 0j
    x, z, phase = rows.on_core(tableau, words, width)
    return dense.power_of_i(phase) * (dense.overlap(core, width, x, z) if x or z else 1 + 0j)
