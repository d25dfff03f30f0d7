"""Methods that make one circuit from another and keep its non-Clifford gates."""

from collections.abc import Iterator
from typing import Any, Self

import stim

from tsim.circuit.decomposition import decomposed
from tsim.wrappers.held_ir import CircuitBase
from tsim_core.ir.clifford import expand_clifford_rotations, first_non_clifford
from tsim_core.ir.limits import check_size
from tsim_core.ir.rewriting import rewritten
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
        return self._from_ir(rewritten(self._ir.inverse(), lambda i: [_with_angles_inverted(i)]))

    def flattened(self) -> Self:
        """The circuit with its loops unrolled and its coordinate shifts applied.

        >>> import tsim
        >>> print((tsim.Circuit("T 0") * 3).flattened())
        T 0 0 0
        """
        _check_unrolling(self._ir)
        return self._from_ir(self._ir.flattened())

    def flattened_operations(self) -> list[tuple[str, list[Any], Any]]:
        """Each instruction that runs, as Stim's old (name, targets, arguments) tuples.

        >>> import tsim
        >>> tsim.Circuit("T 0\\nR_X(0.1) 1").flattened_operations()
        [('T', [0], 0), ('R_X', [1], 0.1)]
        """
        _check_unrolling(self._ir)
        return list(_operations(self._ir))

    def without_noise(self) -> Self:
        """The circuit without its noise channels and flip probabilities. Rotations stay.

        >>> import tsim
        >>> print(tsim.Circuit("R_Z(0.01) 0\\nX_ERROR(0.1) 0\\nM(0.1) 0").without_noise())
        R_Z(0.01) 0
        M 0
        """
        return self._from_ir(self._ir.without_noise())

    def without_tags(self) -> Self:
        """The circuit without its tags. A gate that was written as a tag stays that gate.

        >>> import tsim
        >>> print(tsim.Circuit("T[note] 0\\nS[T] 1\\nH[note] 0").without_tags())
        T 0 1
        H 0
        """
        plain = rewritten(self._ir, lambda i: [_without_note(i)], keep_block_tags=False)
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
        if first_non_clifford(self._ir) and not any(map(_is_feedback, instructions(self._ir))):
            return self._from_ir(self._ir.copy())
        check_size(self._ir)
        return self._from_ir(self._clifford("with_inlined_feedback").with_inlined_feedback())


def _with_angles_inverted(instruction: stim.CircuitInstruction) -> stim.CircuitInstruction:
    """Stim has reversed the order and inverted each carrier, which is all that T gates need."""
    name, tag = instruction.name, instruction.tag
    gate = read_tag(GATES["R_PAULI"].carrier if name == "SPP_DAG" else name, tag)
    if gate is None or not gate.angles:
        return instruction
    theta, *others = (0.0 - angle for angle in gate.angles)
    inverse = gate._replace(angles=(theta, *reversed(others)))
    return tagged_instruction(inverse, instruction.targets_copy())


def _without_note(instruction: stim.CircuitInstruction) -> stim.CircuitInstruction:
    if not instruction.tag:
        return instruction
    targets = instruction.targets_copy()
    if gate := gate_of(instruction):
        return tagged_instruction(gate._replace(note=""), targets)
    return stim.CircuitInstruction(instruction.name, targets, instruction.gate_args_copy())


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
        if gate := gate_of(entry):
            name = gate.name
            arguments = gate.angles[0] if len(gate.angles) == 1 else list(gate.angles) or 0
        yield name, targets, arguments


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
