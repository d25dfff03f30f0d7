"""A circuit with every noise argument multiplied by one number."""

import math
from collections.abc import Iterator
from functools import partial

import stim

from tsim_core.ir.extensions import EXTENSIONS, extension_instruction, extension_name, extension_of
from tsim_core.ir.rewriting import rewritten
from tsim_core.ir.tags import instructions

_ROUNDING = 1e-12  # so that ten times 0.1 is a probability however it rounds


class _PastCertainty(Exception):
    pass


def scaled_noise(circuit: stim.Circuit, scale: float) -> stim.Circuit | None:
    """None if a channel's probabilities would add up to more than 1.

    Angles and the entries of Kraus operators are not probabilities, and stay as they are.

    >>> print(scaled_noise(stim.Circuit("X_ERROR(0.1) 0\\nM(0.25) 0"), 3))
    X_ERROR(0.3) 0
    M(0.75) 0
    """
    try:
        return rewritten(circuit, partial(_scaled_instruction, scale))
    except _PastCertainty:
        return None


def has_noise(circuit: stim.Circuit) -> bool:
    """Whether any instruction has a probability above 0, or is a Kraus channel."""
    return any(
        any(_probabilities(instruction)) or (extension_name(instruction) or "").startswith("KRAUS")
        for instruction in instructions(circuit)
    )


def _probabilities(instruction: stim.CircuitInstruction) -> list[float]:
    name, data = extension_name(instruction), stim.gate_data(instruction.name)
    if name and EXTENSIONS[name].in_tag:
        extension = None if name.startswith("KRAUS") else extension_of(instruction)
        return list(extension.arguments) if extension else []
    is_inert = name is None and instruction.name in ("I_ERROR", "II_ERROR")
    is_noise = (data.is_noisy_gate or data.produces_measurements) and not is_inert
    return instruction.gate_args_copy() if is_noise else []


def _scaled_instruction(
    scale: float, instruction: stim.CircuitInstruction
) -> Iterator[stim.CircuitInstruction]:
    arguments, name = _scaled(_probabilities(instruction), scale), extension_name(instruction)
    if not arguments:
        yield instruction
    elif name and EXTENSIONS[name].in_tag and (extension := extension_of(instruction)):
        yield extension_instruction(name, extension.groups, arguments, extension.note)
    else:
        # Stim parses text far faster than it converts a list of targets.
        line = str(instruction)
        opening = line.index("(", line.find("]") + 1 if instruction.tag else 0)
        head, tail = line[: opening + 1], line[line.index(")", opening) :]
        yield stim.CircuitInstruction(head + ", ".join(map(repr, arguments)) + tail)


def _scaled(arguments: list[float], scale: float) -> list[float]:
    total = scale * math.fsum(arguments)
    if total > 1 + _ROUNDING and scale > 1:
        raise _PastCertainty
    return [min(1.0, scale * value) for value in arguments]
