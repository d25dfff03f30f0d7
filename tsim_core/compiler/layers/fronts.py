"""Which of the remaining rotations make the next layer.

The *front* is those that commute with all remaining ones before them. It may reach into the next
layer, whose stray rotations would spoil the reduction of both. So it is cut where it reduces most.
"""

from collections.abc import Sequence
from typing import NamedTuple

from tsim_core.compiler import gf2
from tsim_core.compiler.layers.polynomial import CubicForm

_LOOK_AHEAD = 64  # rotations outside the front, beyond as many as are in it
_MOST_ESSENTIAL_AT_A_CUT = 32


class Front(NamedTuple):
    members: list[int]  # rotations, in order
    awaited: int  # those that the first rotation outside the front must follow, as a mask


def find_front(remaining: int, clashes: Sequence[int]) -> Front:
    """`clashes[j]` holds the rotations that j anticommutes with."""
    members: list[int] = []
    awaited = outside = 0
    unseen = remaining
    while unseen and outside <= len(members) + _LOOK_AHEAD:
        rotation = gf2.lowest(unseen)
        unseen ^= 1 << rotation
        if earlier := clashes[rotation] & (remaining ^ unseen):
            awaited, outside = awaited or earlier, outside + 1
        else:
            members.append(rotation)
    return Front(members, awaited)


def best_cut(front: Front, parities: Sequence[int]) -> int:
    """How many members to take as a layer, or 0 if no choice reduces.

    `parities` has each member's variables, and 0 for one that is not a pi/4 rotation.
    """
    if not front.awaited:
        return len(front.members)
    earliest = front.awaited.bit_length() - 1
    span, form = gf2.Echelon(), CubicForm()
    best, length = (1, -_MOST_ESSENTIAL_AT_A_CUT), 0
    for count, (rotation, parity) in enumerate(zip(front.members, parities, strict=True), 1):
        is_new = span.add(parity) is None
        form.add(parity)
        # A new variable that one rotation holds is essential, so it gains nothing.
        if rotation < earliest or (is_new and rotation > earliest):
            continue
        essential = form.essential(min(len(span.rows) - best[0], _MOST_ESSENTIAL_AT_A_CUT))
        if essential is not None:
            merit = len(span.rows) - len(essential), -len(essential)
            if merit >= best:
                best, length = merit, count
    return length
