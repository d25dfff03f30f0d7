"""Stim's decomposition of the Clifford gates in a circuit that may have others.

Stim 1.16 fails on most inverted measurements, garbles feedback whose record is the second target,
and drops flip probabilities. Those instructions go to it one target group at a time, simplified.
"""

import itertools
from collections.abc import Iterator

import stim

from tsim_core.ir.extensions import extension_name
from tsim_core.ir.tags import gate_of
from tsim_frontends.stim_text.building import circuit_of

_WITH_CONTROL_FIRST = {"CZ": "CZ", "XCZ": "CX", "YCZ": "CY"}
_MEASUREMENTS = {"M", "MX", "MY", "MR", "MRX", "MRY", "MXX", "MYY", "MZZ", "MPP"}


def decomposed(circuit: stim.Circuit) -> stim.Circuit:
    def is_plain(entry: object) -> bool:
        return isinstance(entry, stim.CircuitInstruction) and not (
            _stays(entry)
            or _has_late_control(entry)
            or _is_inverted(entry)
            or _has_flip_probability(entry)
        )

    result = stim.Circuit()
    for plain, entries in itertools.groupby(circuit, is_plain):  # type: ignore[call-overload]
        if plain:
            result += _by_stim(circuit_of(entries))
            continue
        for entry in entries:
            if isinstance(entry, stim.CircuitRepeatBlock):
                body = decomposed(entry.body_copy())
                result.append(stim.CircuitRepeatBlock(entry.repeat_count, body, tag=entry.tag))
            elif _stays(entry):
                result.append(entry)
            elif entry.name in _MEASUREMENTS:
                result += circuit_of(_measurement_parts(entry))
            else:
                result += _by_stim(circuit_of(_with_control_first(entry)))
    return result


def _stays(instruction: stim.CircuitInstruction) -> bool:
    return bool(gate_of(instruction) or extension_name(instruction))


def _has_flip_probability(instruction: stim.CircuitInstruction) -> bool:
    return instruction.name in _MEASUREMENTS and any(instruction.gate_args_copy())


def _by_stim(circuit: stim.Circuit) -> stim.Circuit:
    parts = circuit.decomposed()
    if "S[T" not in str(parts):
        return parts
    # Stim copies a gate's tag onto its parts, which would turn SQRT_X[T] into T gates.
    return circuit_of(
        stim.CircuitInstruction("S", part.targets_copy()) if gate_of(part) else part
        for part in parts  # type: ignore[attr-defined]
    )


def _is_inverted(instruction: stim.CircuitInstruction) -> bool:
    return instruction.name in _MEASUREMENTS - {"M", "MPP"} and any(
        target.is_inverted_result_target for target in instruction.targets_copy()
    )


def _has_late_control(instruction: stim.CircuitInstruction) -> bool:
    return instruction.name in _WITH_CONTROL_FIRST and not all(
        target.is_qubit_target for target in instruction.targets_copy()[1::2]
    )


def _with_control_first(instruction: stim.CircuitInstruction) -> Iterator[stim.CircuitInstruction]:
    name, tag = instruction.name, instruction.tag
    for first, second in instruction.target_groups():
        if second.is_qubit_target:
            yield stim.CircuitInstruction(name, [first, second], tag=tag)
        elif first.is_qubit_target or name != "CZ":  # CZ between two bits does nothing
            yield stim.CircuitInstruction(_WITH_CONTROL_FIRST[name], [second, first], tag=tag)


def _measurement_parts(instruction: stim.CircuitInstruction) -> Iterator[stim.CircuitInstruction]:
    flip = instruction.gate_args_copy()
    for group in instruction.target_groups():
        if instruction.name == "MPP":
            inverted = False
            targets = [t for factor in group for t in (factor, stim.target_combiner())][:-1]
        else:
            inverted = sum(target.is_inverted_result_target for target in group) % 2 == 1
            targets = [stim.GateTarget(target.value) for target in group]
        bare = stim.CircuitInstruction(instruction.name, targets, tag=instruction.tag)
        for part in _by_stim(circuit_of([bare])):  # type: ignore[attr-defined]
            if part.num_measurements:
                (result,) = part.targets_copy()
                result = stim.target_inv(result) if inverted else result
                part = stim.CircuitInstruction(part.name, [result], flip, tag=part.tag)
            yield part
