"""The largest circuits that Tsim compiles."""

import stim

from tsim_core.support.errors import TooLargeError

MAX_OPERATIONS = 50_000_000  # targets, with loops unrolled
MAX_ROTATIONS = 200_000  # non-Clifford ones, with loops unrolled
MAX_NESTING = 100


def check_size(circuit: stim.Circuit) -> None:
    """Refuse a circuit past a limit, without unrolling it."""
    operations = _count_operations(circuit, 0)
    if operations > MAX_OPERATIONS:
        raise TooLargeError(
            f"With its REPEAT blocks unrolled the circuit has {operations:,} operations. "
            f"The limit is {MAX_OPERATIONS:,}."
        )


def _count_operations(circuit: stim.Circuit, depth: int) -> int:
    if depth > MAX_NESTING:
        raise TooLargeError(f"REPEAT blocks are nested deeper than the limit of {MAX_NESTING}.")
    total = 0
    for entry in circuit:  # type: ignore[attr-defined]
        if isinstance(entry, stim.CircuitRepeatBlock):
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
