"""The Clifford part of a circuit, in gates that Stim understands."""

from collections.abc import Callable, Iterable, Iterator

import stim

from tsim_core.ir.branches import entries
from tsim_core.ir.features import beyond_stim
from tsim_core.ir.rewriting import rewritten
from tsim_core.ir.rotations import rotation_angles, rotations_of
from tsim_core.ir.tags import TaggedGate, gate_of, instructions, is_clifford_angle

_QUARTER_TURNS = {
    "X": (None, "SQRT_X", "X", "SQRT_X_DAG"),
    "Y": (None, "SQRT_Y", "Y", "SQRT_Y_DAG"),
    "Z": (None, "S", "Z", "S_DAG"),
}
_PRODUCT_TURNS = ((), ("SPP",), ("SPP", "SPP"), ("SPP_DAG",))


def is_clifford_gate(gate: TaggedGate) -> bool:
    return all(map(is_clifford_angle, rotation_angles(gate)))


def first_non_clifford(circuit: stim.Circuit) -> TaggedGate | None:
    """The first gate that Stim cannot simulate. A rotation by a Clifford angle is not one.

    An IF, a loss and the other features that Stim would misread count as such gates.
    """
    for entry in entries(circuit):
        if name := beyond_stim(entry):
            return TaggedGate(name)
        if isinstance(entry, stim.CircuitInstruction):
            gate = gate_of(entry)
            if gate and not is_clifford_gate(gate) and entry.targets_copy():
                return gate
    return None


def expand_clifford_rotations(circuit: stim.Circuit) -> stim.Circuit:
    """The same circuit, with each tagged gate that is a Clifford written in Stim's own gates."""
    return _rewrite(circuit, is_clifford_gate)


def without_rotations(circuit: stim.Circuit) -> stim.Circuit:
    """The circuit with every non-Clifford rotation removed, T gates included.

    An IF and the extensions stay as tags, which Stim ignores.
    """
    return _rewrite(circuit, lambda gate: True)


def _rewrite(circuit: stim.Circuit, selected: Callable[[TaggedGate], bool]) -> stim.Circuit:
    if not any(map(gate_of, instructions(circuit))):
        return circuit.copy()

    def rule(entry: stim.CircuitInstruction) -> Iterable[stim.CircuitInstruction]:
        gate = gate_of(entry)
        return _clifford_factors(gate, entry) if gate and selected(gate) else [entry]

    return rewritten(circuit, rule)


def _clifford_factors(
    gate: TaggedGate, instruction: stim.CircuitInstruction
) -> Iterator[stim.CircuitInstruction]:
    for axis, angle in rotations_of(gate, instruction):
        turns = round(2 * angle) % 4 if is_clifford_angle(angle) else 0
        if turns == 0 or not axis.letters:
            # The identity keeps the circuit's count of qubits.
            yield stim.CircuitInstruction("I", list(axis.letters))
        elif instruction.name == "I":
            ((qubit, letter),) = axis.letters.items()
            yield stim.CircuitInstruction(str(_QUARTER_TURNS[letter][turns]), [qubit])
        else:
            for name in _PRODUCT_TURNS[turns]:
                yield stim.CircuitInstruction(name, axis.targets())
