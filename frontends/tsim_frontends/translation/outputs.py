"""Make a program's chosen outputs the circuit's measurement record.

The IR records every measurement where it happens. A result that is out of order, or no output at
all, is therefore copied to a fresh qubit, which holds it until the end. That copy is tagged, so
that `with_noise` gives it the noise of the measurement that it stands for, and Stim samples the
same outputs. An IF reads only the record, so beside one such a result stays there, hidden.
"""

from collections.abc import Iterator, Sequence
from itertools import count

import stim

from tsim_core.ir import noise_models
from tsim_core.ir.hidden import HIDDEN_TAG
from tsim_core.ir.layers import NOISELESS_TAG
from tsim_core.ir.rewriting import rewritten
from tsim_core.ir.tags import instructions
from tsim_frontends.translation.bits import ONE, Bit
from tsim_frontends.translation.steps import Step, is_measurement

_HELD_TAG = "held_result"


def with_outputs(
    steps: Sequence[Step], outputs: Sequence[Bit], first_unused: int, last_read: int = -1
) -> list[Step]:
    """Layered `steps` with one measurement for each output, and no other that a shot shows.

    The results up to `last_read` keep their places in the record, for steps that will follow.
    """
    in_place = next((k for k, bit in enumerate(outputs) if bit != Bit.measured(k)), len(outputs))
    positions = [position for position, step in enumerate(steps) if is_measurement(step.name)]
    if in_place == len(outputs) == len(positions):
        return list(steps)
    moved = {index: positions[index] for index in range(in_place, len(positions))}
    later = outputs[in_place:]
    are_plain = all(steps[k] == Step("M", steps[k].qubits) for k in moved.values())
    if are_plain and last_read < in_place and all(bit.is_parity for bit in later):
        if permuted := _permuted(steps, moved, later):
            return permuted
        if all(step.condition == ONE and len(step.records) <= len(step.qubits) for step in steps):
            return _held(steps, moved, later, count(first_unused))
    return _hidden(steps, moved, later, first_unused)


def recording(bit: Bit, tag: str = "") -> Step:
    """The step that puts any bit in the record, and touches no qubit."""
    if bit.is_constant:
        return Step("MPAD", tag=tag, inverted=bool(bit))
    return Step("MPAD", tag=tag, inverted=True, condition=bit)


def with_noise(circuit: stim.Circuit, model: str | noise_models.NoiseModel) -> stim.Circuit:
    """The noisy circuit, in which a held result is as noisy as if it were recorded in place."""
    if not any(map(_is_held, instructions(circuit))):
        return noise_models.with_noise(circuit, model)
    return rewritten(noise_models.with_noise(rewritten(circuit, _as_measurements), model), _as_copy)


def _permuted(
    steps: Sequence[Step], moved: dict[int, int], outputs: Sequence[Bit]
) -> list[Step] | None:
    """The usual case, which needs no copies: results of the last layer, in another order."""
    unread = dict(moved)
    readout = []
    for records, inverted in (bit.parity() for bit in outputs):
        if not records:
            readout.append(Step("MPAD", inverted=inverted))
        elif len(records) == 1 and records[0] in unread:
            readout.append(Step("M", steps[unread.pop(records[0])].qubits, inverted=inverted))
        else:
            return None
    start = min(moved.values(), default=len(steps))
    stop = max(moved.values(), default=start - 1) + 1
    others = [step for step in steps[start:stop] if step.name != "M"]
    measured = {steps[position].qubits[0] for position in moved.values()}
    if any(step.name == "TICK" or not measured.isdisjoint(step.qubits) for step in others):
        return None
    if any(step.records or step.condition != ONE for step in steps[start:]):
        return None
    return [*steps[:start], *others, *readout, *steps[stop:]]


def _hidden(
    steps: Sequence[Step], moved: dict[int, int], outputs: Sequence[Bit], scratch: int
) -> list[Step]:
    """Leading outputs that are results in order stay in place. The others are read at the end."""
    hidden, shown, last = dict(moved), 0, -1
    for bit in outputs:
        if bit.result not in hidden or bit.latest < last:
            break
        del hidden[bit.latest]
        shown, last = shown + 1, bit.latest
    result = list(steps)
    for position in hidden.values():
        result[position] = _hiding(steps[position])
    result += [Step("TICK")] if outputs[shown:] else []
    for bit in outputs[shown:]:
        if bit.is_constant or not bit.is_parity:
            result.append(recording(bit))
            continue
        records, inverted = bit.parity()
        result += [_feedback("CX", record, scratch, {}) for record in records]
        result.append(Step("MR", (scratch,), tag=NOISELESS_TAG, inverted=inverted))
    return result


def _hiding(measurement: Step) -> Step:
    if measurement.tag:
        raise ValueError(f"a result of {measurement.name}[{measurement.tag}] must be an output.")
    return measurement._replace(tag=HIDDEN_TAG)


def _held(
    steps: Sequence[Step], moved: dict[int, int], outputs: Sequence[Bit], fresh: Iterator[int]
) -> list[Step]:
    holders = {index: next(fresh) for index in moved}
    result = [
        _feedback(step.name, step.records[0], step.qubits[0], holders) if step.records else step
        for step in steps
    ]
    for index, position in moved.items():
        result[position] = Step("CX", (*steps[position].qubits, holders[index]), tag=_HELD_TAG)
    result.append(Step("TICK"))
    readout = [_readout(bit, holders, fresh, result) for bit in outputs]
    return result + readout


def _feedback(name: str, record: int, target: int, holders: dict[int, int]) -> Step:
    if record in holders:
        return Step(name, (holders[record], target), tag=NOISELESS_TAG)
    return Step(name, (target,), records=(record,), tag=NOISELESS_TAG)


def _readout(bit: Bit, holders: dict[int, int], fresh: Iterator[int], steps: list[Step]) -> Step:
    """The measurement that yields `bit`. What must come before it is added to `steps`."""
    records, inverted = bit.parity()
    if not records:
        return Step("MPAD", inverted=inverted)
    if len(records) == 1 and records[0] in holders:
        qubit = holders[records[0]]
    else:
        qubit = next(fresh)
        steps += [_feedback("CX", record, qubit, holders) for record in records]
    return Step("M", (qubit,), tag=NOISELESS_TAG, inverted=inverted)


def _is_held(instruction: stim.CircuitInstruction) -> bool:
    return instruction.tag == _HELD_TAG and instruction.name == "CX"


def _as_measurements(instruction: stim.CircuitInstruction) -> list[stim.CircuitInstruction]:
    if not _is_held(instruction):
        return [instruction]
    return [
        stim.CircuitInstruction("M", [qubit], tag=f"{_HELD_TAG}:{holder.value}")
        for qubit, holder in instruction.target_groups()
    ]


def _as_copy(instruction: stim.CircuitInstruction) -> Iterator[stim.CircuitInstruction]:
    label, _, holder = instruction.tag.partition(":")
    if (instruction.name, label) != ("M", _HELD_TAG):
        yield instruction
        return
    for qubit in instruction.targets_copy():
        yield stim.CircuitInstruction("CX", [qubit.value, int(holder)], tag=_HELD_TAG)
        if flip := instruction.gate_args_copy():
            yield stim.CircuitInstruction("X_ERROR", [int(holder)], flip)
