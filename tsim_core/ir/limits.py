"""The largest circuits that Tsim compiles."""

import stim

from tsim_core.ir.branches import ELSE_TAG, branch_of
from tsim_core.support.errors import TooLargeError

MAX_OPERATIONS = 50_000_000  # targets, with loops unrolled
MAX_ROTATIONS = 10_000_000  # non-Clifford ones, with loops unrolled
MAX_PAIRED_ROTATIONS = 200_000  # in a normal form, which can hold a bit for each pair
MAX_NESTING = 100  # REPEAT and IF blocks; an ELSE is on the level of its IF


def check_size(circuit: stim.Circuit) -> None:
    """Refuse a circuit past a limit, without unrolling it."""
    operations = _count_operations(circuit, 0)
    if operations > MAX_OPERATIONS:
        raise TooLargeError(
            f"With its REPEAT blocks unrolled the circuit has {operations:,} operations. "
            f"The limit is {MAX_OPERATIONS:,}."
        )


def check_nesting(circuit: stim.Circuit, around: int = 0) -> None:
    """Refuse a circuit that, inside `around` more blocks, is nested past the limit."""
    bodies = [(circuit, around, False)]
    while bodies:
        body, depth, is_else = bodies.pop()
        if depth > MAX_NESTING:
            raise too_deep()
        for entry in body:  # type: ignore[attr-defined]
            if isinstance(entry, stim.CircuitRepeatBlock):
                free = entry.tag == ELSE_TAG and not is_else
                bodies.append((entry.body_copy(), depth + (not free), free))


def too_deep() -> TooLargeError:
    return TooLargeError(
        f"IF and REPEAT blocks are nested more than {MAX_NESTING} deep, the limit."
    )


def _count_operations(circuit: stim.Circuit, depth: int) -> int:
    if depth > MAX_NESTING:
        raise too_deep()
    total = 0
    for entry in circuit:  # type: ignore[attr-defined]
        if branch := branch_of(entry):
            total += len(branch.condition.look_backs())
            total += _count_operations(branch.then, depth + 1)
            total += _count_operations(branch.otherwise, depth + 1)
        elif isinstance(entry, stim.CircuitRepeatBlock):
            total += entry.repeat_count * max(1, _count_operations(entry.body_copy(), depth + 1))
        else:
            # Stim's own count of observables wraps around.
            if entry.name == "OBSERVABLE_INCLUDE" and entry.gate_args_copy()[0] >= MAX_OPERATIONS:
                raise TooLargeError(
                    f"The circuit has an observable with index {entry.gate_args_copy()[0]:g}. "
                    f"The limit is {MAX_OPERATIONS:,} observables."
                )
            # Counting separators is several times quicker than copying the targets.
            targets = str(entry).rpartition(")")[2]
            total += max(1, targets.count(" ") + targets.count("*"))
    return total
