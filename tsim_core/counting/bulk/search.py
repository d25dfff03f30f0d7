"""Splitting shots by their faults, depth first, and keeping the groups that pass every check.

Each level of the stack is a group of shots whose faults before `position` are the same: those
that the levels up to it fired. The shots that fire the next fault go one level up.

The chance that every stage has an even number of flips is taken once for all shots, before the
search. From there a stage whose check is clear loses no shot, and one whose check is set keeps
each shot with the odds of an odd number against an even one.
"""

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from numpy.random import Generator
from numpy.typing import NDArray

from tsim_core.compiler.plan import Columns
from tsim_core.counting.bulk.binomial import binomial
from tsim_core.counting.bulk.order import CLEAR, SET, FaultOrder
from tsim_core.support.arrays import Floats, Indices, Words
from tsim_core.support.bits import lowest_bit
from tsim_core.support.jit import inline, kernel

_STEPS_PER_CALL = 1 << 22  # so that Ctrl-C is heard
_ROUNDING = 1e-8  # more than the relative error of `FaultOrder.remaining`
_LEVEL = np.dtype(
    [
        ("size", np.float64),
        ("position", np.int64),
        ("check", np.int64),  # the first that is set, or the number of checks
        ("mode", np.int64),  # SET once the group is inside that check's stage
        ("fired", np.int64),  # the fault that made this level
    ]
)


class Passed(NamedTuple):
    """Groups of shots that passed the checks."""

    rows: Words  # (groups, row words)
    sizes: Floats  # (groups,)
    faults: Indices  # (groups,) how many fired
    origins: Indices  # (groups, listed) those of the first faults, for `Plan.origin`


def search(
    order: FaultOrder, constant: Words, shots: float, room: Passed, rng: Generator
) -> Iterator[tuple[Passed, int]]:
    """Batches of the groups that pass, as views of `room`, each with the steps that it took.

    `shots` is the number that are left after `order.upfront_hazard`.
    """
    frame = constant.copy()
    checks = len(order.repair_odds)
    set_bits = np.flatnonzero(np.unpackbits(frame.view(np.uint8), bitorder="little")[:checks])
    stack = np.zeros(len(order.columns) + 1, dtype=_LEVEL)
    stack[0] = shots, 0, set_bits.min(initial=checks), CLEAR, -1
    depth = 0
    while depth >= 0:
        depth, found, steps = _advance(order, frame, stack, depth, room, rng)
        yield Passed(*(field[:found] for field in room)), steps  # type: ignore[arg-type]


@kernel
def _advance(
    order: FaultOrder, frame: Words, stack: NDArray, depth: int, room: Passed, rng: Generator
) -> tuple[int, int, int]:
    checks = len(order.repair_odds)
    found = steps = 0
    while depth >= 0 and found < len(room.sizes) and steps < _STEPS_PER_CALL:
        level = stack[depth]
        size, position, check = level["size"], level["position"], level["check"]
        if size == 0:
            if depth:
                _toggle(frame, order.table, order.columns[level["fired"]])
            depth -= 1
            continue
        steps += 1
        stop = order.stage_starts[checks if level["mode"] == SET else check]
        fault, hazard_left = _next_fault(order, level["mode"], position, stop, size, rng)
        if fault < stop:
            # One shot fires it first. Each other has the rest of its hazard in which to follow.
            firing = 1.0 if size == 1 else 1 + binomial(rng, size - 1, -math.expm1(-hazard_left))
            level["size"], level["position"] = size - firing, fault + 1
            depth += 1
            _fire(order, frame, stack[depth], fault, check)
            stack[depth]["size"] = firing
        elif check < checks:
            level["size"] = binomial(rng, size, order.repair_odds[check])
            level["position"], level["mode"] = stop, SET
        else:
            level["size"] = 0.0
            _record(order, frame, stack, depth, room, found)
            room.sizes[found] = size
            found += 1
    return depth, found, steps


@inline
def _next_fault(
    order: FaultOrder, mode: int, position: int, stop: int, size: float, rng: Generator
) -> tuple[int, float]:
    """The first fault that any of `size` shots fires, and its hazard past that moment.

    If there is none before `stop`, the fault is `stop` or later.
    """
    draw = rng.random()
    most = order.remaining[position] * (1 + _ROUNDING) - order.remaining[stop]
    if mode == CLEAR and draw >= size * most:
        return stop, 0.0
    wait = -math.log1p(-draw) / size
    while position < stop:
        if wait >= order.spans[mode, position]:
            wait -= order.spans[mode, position]
            position += max(1, position & -position)
        elif wait >= order.hazards[mode, position]:
            wait -= order.hazards[mode, position]
            position += 1
        else:
            return position, order.hazards[mode, position] - wait
    return stop, 0.0


@inline
def _fire(order: FaultOrder, frame: Words, level: np.void, fault: int, check: int) -> None:
    """Start a level for the shots that fire `fault` while `check` is their first set check."""
    checks, column = len(order.repair_odds), order.columns[fault]
    _toggle(frame, order.table, column)
    word = min(check >> 6, order.table.words[order.table.starts[column]])
    while 64 * word < checks and not frame[word]:
        word += 1
    check = 64 * word + lowest_bit(frame[word]) if 64 * word < checks else checks
    level["fired"], level["position"], level["check"] = fault, order.resume[fault], check
    level["mode"] = SET if fault >= order.stage_starts[check] else CLEAR


@inline
def _toggle(frame: Words, table: Columns, column: int) -> None:
    for entry in range(table.starts[column], table.starts[column + 1]):
        frame[table.words[entry]] ^= table.masks[entry]


@inline
def _record(
    order: FaultOrder, frame: Words, stack: NDArray, depth: int, room: Passed, group: int
) -> None:
    row_start = len(frame) - room.rows.shape[1]
    for word in range(room.rows.shape[1]):
        room.rows[group, word] = frame[row_start + word]
    room.faults[group] = depth
    for fault in range(min(depth, room.origins.shape[1])):
        room.origins[group, fault] = order.origins[stack[fault + 1]["fired"]]
