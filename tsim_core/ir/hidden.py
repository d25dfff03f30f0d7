"""Results that conditions can read, but that are no part of a shot of measurements."""

import numpy as np
import stim

from tsim_core.ir.branches import entries
from tsim_core.ir.rewriting import rewritten
from tsim_core.support.arrays import Bits

HIDDEN_TAG = "tsim:hidden"
_OUTPUTS = ("DETECTOR", "OBSERVABLE_INCLUDE")


def is_hidden(tag: str) -> bool:
    """A herald's tag holds the mark as its note."""
    return tag == HIDDEN_TAG or tag.endswith(f":{HIDDEN_TAG}")


def hides_results(circuit: stim.Circuit) -> bool:
    return any(is_hidden(entry.tag) for entry in entries(circuit))


def shown_as_detectors(circuit: stim.Circuit) -> stim.Circuit:
    """The circuit whose only outputs are a detector for each result that is not hidden."""
    shown = _shown(circuit)
    result = rewritten(circuit, lambda entry: [] if entry.name in _OUTPUTS else [entry])
    offsets = np.flatnonzero(shown) - len(shown)
    result.append_from_stim_program_text("\n".join(f"DETECTOR rec[{k}]" for k in offsets))
    return result


def num_shown(circuit: stim.Circuit) -> int:
    return int(_shown(circuit).sum())


def parities_of_shown(circuit: stim.Circuit) -> stim.Circuit:
    """A circuit of nothing but a shot's columns, and the detectors and observables on them."""
    shown, recorded = _shown(circuit), 0
    look_backs = np.cumsum(shown) - 1 - shown.sum()
    lines = ["MPAD" + " 0" * int(shown.sum())]
    instruction: stim.CircuitInstruction
    for instruction in circuit.flattened():  # type: ignore[attr-defined]
        recorded += instruction.num_measurements
        if instruction.name in _OUTPUTS:
            targets = instruction.targets_copy()
            read = [recorded + t.value for t in targets if t.is_measurement_record_target]
            if not shown[read].all():
                raise ValueError(
                    f"{instruction} reads a hidden result, which shots of measurements leave out. "
                    "Sample the detectors directly."
                )
            index = "".join(f"({value:.0f})" for value in instruction.gate_args_copy()[:1])
            records = "".join(f" rec[{k}]" for k in look_backs[read])
            lines.append(f"{instruction.name}{index}{records}")
    return stim.Circuit("\n".join(lines))


def _shown(circuit: stim.Circuit) -> Bits:
    parts: list[Bits] = [np.zeros(0, np.bool_)]
    for entry in circuit:  # type: ignore[attr-defined]
        if isinstance(entry, stim.CircuitRepeatBlock):
            parts.append(np.tile(_shown(entry.body_copy()), entry.repeat_count))
        elif count := entry.num_measurements:
            parts.append(np.full(count, not is_hidden(entry.tag)))
    return np.concatenate(parts)
