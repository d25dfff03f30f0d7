"""Methods that make one circuit from another and keep its non-Clifford gates."""

from collections.abc import Iterator
from typing import Any, Self

import stim

from tsim.circuit.decomposition import decomposed
from tsim.wrappers.held_ir import CircuitBase
from tsim.wrappers.instructions import CircuitInstruction
from tsim_core.ir.branches import ELSE_TAG, is_branch_tag, read_if_tag, write_if_tag
from tsim_core.ir.clifford import expand_clifford_rotations, first_non_clifford
from tsim_core.ir.extensions import EXTENSIONS, extension_instruction, extension_of
from tsim_core.ir.features import REMOVERS, of_kind, refuse_features, removes_qubits
from tsim_core.ir.habits import read_habits, write_habits
from tsim_core.ir.hidden import is_hidden
from tsim_core.ir.limits import check_size
from tsim_core.ir.noiseless import without_noise
from tsim_core.ir.rewriting import flattened, rewritten
from tsim_core.ir.tags import GATES, gate_of, instructions, read_tag, tagged_instruction
from tsim_core.support.memory import require_memory
from tsim_frontends.stim_text.building import circuit_of

# With the slack of Stim's growing buffers.
_BYTES_PER_FLAT_INSTRUCTION = 200
_BYTES_PER_LISTED_TARGET = 8


class TransformMethods(CircuitBase):
    def inverse(self) -> Self:
        """The circuit that undoes this one. Stim's rules say which instructions have an inverse.

        >>> import tsim
        >>> print(tsim.Circuit("T 0\\nU3(0.1, 0.2, 0.3) 0").inverse())
        U3(-0.1, -0.3, -0.2) 0
        T_DAG 0
        """
        refuse_features(self._ir, "inverse", of_kind("gate"))
        return self._from_ir(rewritten(self._ir.inverse(), lambda i: [_inverted(i)]))

    def flattened(self) -> Self:
        """The circuit with its loops unrolled and its coordinate shifts applied. An IF stays.

        >>> import tsim
        >>> print((tsim.Circuit("T 0") * 3).flattened())
        T 0 0 0
        """
        _check_unrolling(self._ir)
        return self._from_ir(flattened(self._ir))

    def flattened_operations(self) -> list[tuple[str, list[Any], Any]]:
        """Each instruction that runs, as Stim's old (name, targets, arguments) tuples.

        >>> import tsim
        >>> tsim.Circuit("T 0\\nR_X(0.1) 1").flattened_operations()
        [('T', [0], 0), ('R_X', [1], 0.1)]
        """
        _check_unrolling(self._ir)
        refuse_features(self._ir, "flattened_operations", EXTENSIONS)
        return list(_operations(self._ir))

    def without_noise(self) -> Self:
        """The circuit without its noise, loss, leakage and flip probabilities. Rotations stay.

        >>> import tsim
        >>> print(tsim.Circuit("R_Z(0.01) 0\\nX_ERROR(0.1) 0\\nM(0.1) 0").without_noise())
        R_Z(0.01) 0
        M 0
        """
        return self._from_ir(without_noise(self._ir))

    def without_tags(self) -> Self:
        """The circuit without its tags. A gate that was written as a tag stays that gate.

        >>> import tsim
        >>> print(tsim.Circuit("T[note] 0\\nS[T] 1\\nH[note] 0").without_tags())
        T 0 1
        H 0
        """
        has_habits = removes_qubits(self._ir)
        plain = rewritten(self._ir, lambda i: [_without_note(i, has_habits)], _block_without_note)
        return self._from_ir(plain)

    def without_annotations(self) -> Self:
        """The circuit without its detectors and observables.

        >>> import tsim
        >>> print(tsim.Circuit("M 0\\nDETECTOR rec[-1]").without_annotations())
        M 0
        """
        dropped = ("DETECTOR", "OBSERVABLE_INCLUDE")
        return self._from_ir(rewritten(self._ir, lambda i: [] if i.name in dropped else [i]))

    def decomposed(self) -> Self:
        """The circuit with its Clifford gates in terms of H, S, CX, M and R. Other gates stay.

        A measurement keeps its flip probability, which Stim drops.

        >>> import tsim
        >>> print(tsim.Circuit("T 0\\nR_Z(-0.5) 0\\nMX 0").decomposed())
        T 0
        S 0 0 0
        H 0
        M 0
        H 0
        """
        # Loss skips a gate as a whole, and would not skip its parts so.
        refuse_features(self._ir, "decomposed", {"IF", *EXTENSIONS} - REMOVERS)
        with self._naming_lines():
            return self._from_ir(decomposed(expand_clifford_rotations(self._ir)))

    def with_inlined_feedback(self) -> Self:
        """The circuit with its feedback absorbed into detectors and observables.

        A circuit that has both feedback and a non-Clifford gate is refused.

        >>> import tsim
        >>> circuit = tsim.Circuit("M 0\\nCX rec[-1] 1\\nM 1\\nDETECTOR rec[-1]")
        >>> print(circuit.with_inlined_feedback())
        M 0 1
        DETECTOR rec[-2] rec[-1]
        """
        refuse_features(self._ir, "with_inlined_feedback", EXTENSIONS)
        if first_non_clifford(self._ir) and not any(map(_is_feedback, instructions(self._ir))):
            return self._from_ir(self._ir.copy())
        check_size(self._ir)
        return self._from_ir(self._clifford("with_inlined_feedback").with_inlined_feedback())


def _inverted(instruction: stim.CircuitInstruction) -> stim.CircuitInstruction:
    """The true inverse, given Stim's inverse of the carrier."""
    if (found := extension_of(instruction)) is None:
        return _with_angles_inverted(instruction)
    name = {"CS": "CS_DAG", "CS_DAG": "CS"}.get(found.name, found.name)
    # Stim has reversed the targets of a one-qubit carrier, within our groups too.
    step = 1 if instruction.name == "CZ" else -1
    groups = [group[::step] for group in found.groups]
    return extension_instruction(name, groups, found.arguments, found.note)


def _with_angles_inverted(instruction: stim.CircuitInstruction) -> stim.CircuitInstruction:
    """Stim has reversed the order and inverted each carrier, which is all that T gates need."""
    name, tag = instruction.name, instruction.tag
    gate = read_tag(GATES["R_PAULI"].carrier if name == "SPP_DAG" else name, tag)
    if gate is None or not gate.angles:
        return instruction
    theta, *others = (0.0 - angle for angle in gate.angles)
    inverse = gate._replace(angles=(theta, *reversed(others)))
    return tagged_instruction(inverse, instruction.targets_copy())


def _block_without_note(tag: str) -> str:
    if not is_branch_tag(tag):
        return ""
    return tag if tag == ELSE_TAG else write_if_tag(read_if_tag(tag)[0])


def _without_note(
    instruction: stim.CircuitInstruction, has_habits: bool
) -> stim.CircuitInstruction:
    if not instruction.tag or is_hidden(instruction.tag):
        return instruction
    targets = instruction.targets_copy()
    if gate := gate_of(instruction):
        return tagged_instruction(gate._replace(note=""), targets)
    if found := extension_of(instruction):
        if len(set(map(len, found.groups))) > 1 and found.kind == "loss":
            return instruction  # Bloqade's tag is what keeps these groups apart
        return extension_instruction(found.name, found.groups, found.arguments)
    tag = ""
    if has_habits and instruction.name.startswith(("M", "R")):
        tag = write_habits(read_habits(instruction.tag)._replace(note=""))
    return stim.CircuitInstruction(instruction.name, targets, instruction.gate_args_copy(), tag=tag)


def _is_feedback(instruction: stim.CircuitInstruction) -> bool:
    return stim.gate_data(instruction.name).is_unitary and any(
        target.is_measurement_record_target for target in instruction.targets_copy()
    )


def _operations(circuit: stim.Circuit) -> Iterator[tuple[str, list[Any], Any]]:
    for entry in circuit:  # type: ignore[attr-defined]
        if isinstance(entry, stim.CircuitRepeatBlock):
            yield from list(_operations(entry.body_copy())) * entry.repeat_count
            continue
        ((name, targets, arguments),) = circuit_of([entry]).flattened_operations()
        if not (gate_of(entry) or extension_of(entry)):
            yield name, targets, arguments
            continue
        for part in _written_parts(entry):
            if part.name == "EXP_VAL":
                product = stim.CircuitInstruction("MPP", part.targets_copy())
                ((_, targets, _),) = circuit_of([product]).flattened_operations()
            elif part.name == "CORRELATED_LOSS":
                targets = [target.value for target in part.targets_copy()]
            numbers = part.gate_args_copy()
            yield part.name, targets, numbers[0] if len(numbers) == 1 else numbers or 0


def _written_parts(entry: stim.CircuitInstruction) -> list[CircuitInstruction]:
    """A list of targets can hold only one group of a correlated loss."""
    parts = [entry]
    if (found := extension_of(entry)) and found.name == "CORRELATED_LOSS":
        parts = [extension_instruction(found.name, [g], found.arguments) for g in found.groups]
    return list(map(CircuitInstruction._from_ir, parts))


def _check_unrolling(circuit: stim.Circuit) -> None:
    def flat_bytes(body: stim.Circuit) -> int:
        return sum(
            entry.repeat_count * flat_bytes(entry.body_copy())
            if isinstance(entry, stim.CircuitRepeatBlock)
            else _BYTES_PER_FLAT_INSTRUCTION + _BYTES_PER_LISTED_TARGET * str(entry).count(" ")
            for entry in body  # type: ignore[attr-defined]
        )

    check_size(circuit)
    require_memory(flat_bytes(circuit), "Unrolling this circuit")
