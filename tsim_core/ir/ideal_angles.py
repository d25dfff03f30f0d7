"""The ideal circuit: the one that is meant, without its small rotations and over-rotations."""

import math
from collections.abc import Callable, Iterator

import stim

from tsim_core.ir.rewriting import rewritten
from tsim_core.ir.rotations import rotation_angles
from tsim_core.ir.tags import gate_of, instructions, is_clifford_angle, tagged_instruction

SMALL_ANGLE = 0.125  # half-turns from the nearest Clifford: half of a T gate
_NEAR_T = 1 / 32


def ideal_angle(half_turns: float) -> float:
    """The Clifford angle or the T gate's that this one is close to, or else itself."""
    for step, reach in ((0.5, SMALL_ANGLE), (0.25, _NEAR_T)):
        if abs(excess := math.remainder(half_turns, step)) < reach:
            return half_turns - excess
    return half_turns


def is_near_clifford(half_turns: float) -> bool:
    return is_clifford_angle(ideal_angle(half_turns))


def nearest_t_angle(half_turns: float) -> float:
    return half_turns - math.remainder(half_turns, 0.25)


def flip_probability(half_turns: float) -> float:
    """How often a rotation by this angle flips a measurement that anticommutes with it."""
    return math.sin(math.pi * half_turns / 2) ** 2


def non_clifford_angles(circuit: stim.Circuit) -> set[float]:
    gates = set(filter(None, map(gate_of, instructions(circuit))))
    angles = (angle for gate in gates for angle in rotation_angles(gate))
    return {angle for angle in angles if not is_clifford_angle(angle)}


def with_angles(circuit: stim.Circuit, change: Callable[[float], float]) -> stim.Circuit:
    """The circuit with each angle changed. T gates stay as they are."""

    def rule(instruction: stim.CircuitInstruction) -> Iterator[stim.CircuitInstruction]:
        gate = gate_of(instruction)
        if gate is None or not gate.angles:
            yield instruction
            return
        angles = gate.angles
        if gate.name == "U3" and math.remainder(change(angles[0]), 2) == 0:
            angles = (0.0, 0.0, angles[1] + angles[2])  # both are about Z
        changed = gate._replace(angles=tuple(map(change, angles)))
        yield tagged_instruction(changed, instruction.targets_copy())

    return rewritten(circuit, rule)
