"""Stim's error model, unless Stim would have to unroll a circuit that is past the limits."""

from typing import Any

import stim

from tsim_core.ir.limits import check_size
from tsim_core.support.errors import TooLargeError

_TRIAL_REPEATS = (4, 16, 64, 256, 1024)
_MOST_TRIAL_LINES = 1_000_000


def stims_model(circuit: stim.Circuit, **stim_flags: Any) -> stim.DetectorErrorModel:
    """A loop may be of any length if its model repeats. Stim runs out of memory on any other."""
    try:
        check_size(circuit)
    except TooLargeError as error:
        if stim_flags.get("flatten_loops"):
            raise
        if not _folds(circuit, stim_flags):
            raise TooLargeError(f"{error} Its error model does not fold into loops.") from None
    return circuit.detector_error_model(**stim_flags)


def _folds(circuit: stim.Circuit, stim_flags: dict[str, Any]) -> bool:
    """Whether the model stops growing as the loops get longer."""
    previous = -1
    for repeats in _TRIAL_REPEATS:
        trial = _shortened(circuit, repeats)
        if trial == circuit:
            return True
        try:
            lines = str(trial.detector_error_model(**stim_flags)).count("\n")
        except (ValueError, IndexError):
            continue  # it may look back further than these few rounds
        if lines <= previous:
            return True
        if lines > _MOST_TRIAL_LINES:
            return False
        previous = lines
    return previous < 0  # if every trial failed, Stim will say what is wrong


def _shortened(circuit: stim.Circuit, repeats: int) -> stim.Circuit:
    result = stim.Circuit()
    for entry in circuit:  # type: ignore[attr-defined]
        if isinstance(entry, stim.CircuitRepeatBlock):
            body = _shortened(entry.body_copy(), repeats)
            entry = stim.CircuitRepeatBlock(min(entry.repeat_count, repeats), body, tag=entry.tag)
        result.append(entry)
    return result
