"""Small rotations as Pauli noise: exp(-i a P / 2) becomes the fault P, at rate sin²(a / 2)."""

from collections.abc import Iterator

import stim

from tsim_core.ir.clifford import expand_clifford_rotations
from tsim_core.ir.ideal_angles import flip_probability, ideal_angle
from tsim_core.ir.rewriting import rewritten
from tsim_core.ir.rotations import Product, rotation_angles, rotations_of
from tsim_core.ir.tags import TaggedGate, gate_of, tagged_instruction

_TO_Z = {"X": "H", "Y": "H_YZ", "Z": "I"}
_ON_ONE_QUBIT = ("R_X", "R_Y", "R_Z")


def count_small_rotations(circuit: stim.Circuit) -> int:
    """Over-rotations too, with loops unrolled."""
    total = 0
    for entry in circuit:  # type: ignore[attr-defined]
        if isinstance(entry, stim.CircuitRepeatBlock):
            total += entry.repeat_count * count_small_rotations(entry.body_copy())
        elif gate := gate_of(entry):
            total += sum(map(_has_excess, rotation_angles(gate))) * len(entry.target_groups())
    return total


def part_small_rotations(circuit: stim.Circuit) -> stim.Circuit:
    """The same circuit, with each over-rotation as an ideal gate and then a small rotation."""

    def rule(entry: stim.CircuitInstruction) -> Iterator[stim.CircuitInstruction]:
        gate = gate_of(entry)
        angles = rotation_angles(gate) if gate else []
        is_small = gate and gate.name in _ON_ONE_QUBIT and not ideal_angle(*angles)
        if not gate or is_small or not any(map(_has_excess, angles)):
            yield entry
        else:
            for axis, angle in rotations_of(gate, entry):
                for part in (ideal_angle(angle), angle - ideal_angle(angle)):
                    if part and axis.letters:
                        turn = TaggedGate("R_PAULI", (part,), gate.note)
                        yield tagged_instruction(turn, axis.targets())

    return expand_clifford_rotations(rewritten(circuit, rule))


def twirl(parted: stim.Circuit, chances: Iterator[float] | None = None) -> stim.Circuit:
    """Each small rotation as a fault, at its own rate or else at the next of `chances`."""

    def rule(entry: stim.CircuitInstruction) -> Iterator[stim.CircuitInstruction]:
        gate = gate_of(entry)
        if not gate or not any(map(_has_excess, rotation_angles(gate))):
            yield entry
        elif gate.name in _ON_ONE_QUBIT and chances is None:
            name, chance = f"{gate.name[-1]}_ERROR", flip_probability(*rotation_angles(gate))
            yield stim.CircuitInstruction(name, entry.targets_copy(), [chance], tag=gate.note)
        else:
            for axis, angle in rotations_of(gate, entry):
                if chance := flip_probability(angle) if chances is None else next(chances):
                    yield from _fault(axis, chance, gate.note)

    return rewritten(parted, rule)


def _has_excess(half_turns: float) -> bool:
    return half_turns != ideal_angle(half_turns)


def _fault(axis: Product, chance: float, note: str) -> list[stim.CircuitInstruction]:
    first, *others = axis.letters
    if not others:
        return [
            stim.CircuitInstruction(f"{axis.letters[first]}_ERROR", [first], [chance], tag=note)
        ]
    # Stim's E would say this at once, but it would cut short a chain of ELSE_CORRELATED_ERROR.
    onto_first = [stim.CircuitInstruction(_TO_Z[axis.letters[q]], [q]) for q in axis.letters]
    onto_first += [stim.CircuitInstruction("CX", [qubit, first]) for qubit in others]
    fault = stim.CircuitInstruction("Z_ERROR", [first], [chance], tag=note)
    return [*onto_first, fault, *reversed(onto_first)]
