"""Turns a circuit on a few qubits into the same circuit, applied transversally to code blocks."""

from collections.abc import Sequence
from typing import Any

import stim

from tsim.circuit import Circuit
from tsim.wrappers.instructions import CircuitIfBlock
from tsim_frontends.generated.encoder import Faces, encoder_from

__all__ = ["ColorEncoder5", "SteaneEncoder", "TransversalEncoder", "broadcast_targets"]

Supports = Sequence[Sequence[int]]

_STEANE_FACES = ((0, 1, 2, 3), (1, 2, 4, 5), (2, 3, 4, 6))
_COLOR_5_FACES = (
    (0, 1, 2, 3), (0, 2, 4, 5), (4, 5, 6, 7), (6, 7, 8, 9),
    (11, 13, 14, 16), (10, 11, 12, 14), (12, 14, 15, 16), (2, 3, 5, 6, 8, 10, 11, 13),
)  # fmt: skip
# These are one event, or one number, for all their targets, so they have no transversal form.
_JOINT = ("E", "ELSE_CORRELATED_ERROR", "EXP_VAL")


def broadcast_targets(
    groups: Sequence[Sequence[stim.GateTarget]], stride: int, offsets: Sequence[int]
) -> list[int]:
    """Each group once for each offset, with each target's value t as `t * stride + offset`.

    >>> import stim
    >>> broadcast_targets(stim.Circuit("CX 0 1")[0].target_groups(), stride=7, offsets=[0, 1, 2])
    [0, 7, 1, 8, 2, 9]
    """
    return [t.value * stride + offset for group in groups for offset in offsets for t in group]


class TransversalEncoder:
    """Builds `circuit`, in which logical qubit k is the block of `n` qubits from `k * n` on.

    Args:
        n: The number of qubits in a block.
        encoding_qubit: The qubit of a block that holds the state before it is encoded.
        encoding_program_text: The circuit that encodes one block, if there is a default.
        stabilizer_generators: For each check, its qubits in a block.
        observables: The qubits of the logical operator, in a list of its own.

    >>> from tsim.utils.encoder import TransversalEncoder
    >>> encoder = TransversalEncoder(3, 0, "CX 0 1 0 2", [[0, 1], [1, 2]], [[0]])
    >>> encoder.initialize("R_X(0.1) 0")
    >>> encoder.encode_transversally("M 0\\nDETECTOR rec[-1]")
    >>> print(encoder.circuit)
    R_X(0.1) 0
    CX 0 1 0 2
    M 0 1 2
    DETECTOR rec[-3] rec[-2]
    DETECTOR rec[-2] rec[-1]
    """

    def __init__(
        self,
        n: int,
        encoding_qubit: int,
        encoding_program_text: str | None,
        stabilizer_generators: list[list[int]],
        observables: list[list[int]],
    ) -> None:
        for qubits in ([encoding_qubit], *stabilizer_generators, *observables):
            _check_in_block(qubits, n)
        self.n = n
        self.encoding_qubit = encoding_qubit
        self.encoding_program_text = encoding_program_text
        self.stabilizer_generators = stabilizer_generators
        self.observables = observables
        self.circuit = Circuit()
        self.used_qubits: set[int] = set()

    def initialize(self, program_text: str, encoding_program_text: str | None = None) -> None:
        """Run `program_text` on bare qubits, and then encode each qubit that it names.

        `encoding_program_text` takes the place of the encoder's own circuit, as when that
        should be noisy. It acts on one block, whose input is `encoding_qubit`.
        """
        program, encoding = Circuit(program_text), self._encoding(encoding_program_text)
        _check_in_block([encoding.num_qubits - 1] if encoding.num_qubits else [], self.n)
        prepared = _copies(program, self.n, [self.encoding_qubit])
        blocks = sorted(_qubits_of(program))
        self.circuit += prepared + _copies(encoding, 1, [block * self.n for block in blocks])
        self.used_qubits.update(blocks)

    def encode_transversally(self, program_text: str) -> None:
        """Apply each operation of `program_text` to every qubit of its blocks.

        A detector becomes one for each stabilizer generator, and an observable reads the
        logical operator. Gates are copied as they are: it is for you to know what they do to
        the logical qubit. On the Steane code, S on every qubit is the logical S_DAG.
        """
        self.circuit += _copies(
            Circuit(program_text),
            self.n,
            range(self.n),
            {"DETECTOR": self.stabilizer_generators, "OBSERVABLE_INCLUDE": self.observables},
        )

    def diagram(self, **kwargs: Any) -> Any:
        """The circuit's timeline as SVG. The keywords are those of `Circuit.diagram`."""
        return self.circuit.diagram("timeline-svg", **kwargs)

    def encoding_flow_generators(self) -> list[stim.Flow]:
        """The stabilizer flows of the encoding circuit."""
        return self._encoding(None).flow_generators()

    def _encoding(self, text: str | None) -> Circuit:
        if not (text := text or self.encoding_program_text):
            raise ValueError("This encoder has no encoding circuit. Give encoding_program_text.")
        return Circuit(text)


class SteaneEncoder(TransversalEncoder):
    """The [[7,1,3]] Steane code. Qubit 6 of a block is its input."""

    def __init__(self) -> None:
        faces = [list(face) for face in _STEANE_FACES]
        super().__init__(7, 6, _encoding_text(_STEANE_FACES, 6), faces, [[0, 1, 5]])


class ColorEncoder5(TransversalEncoder):
    """The [[17,1,5]] colour code. Qubit 7 of a block is its input."""

    def __init__(self) -> None:
        faces = [list(face) for face in _COLOR_5_FACES]
        super().__init__(17, 7, _encoding_text(_COLOR_5_FACES, 7), faces, [[1, 3, 10, 12, 15]])


def _encoding_text(faces: Faces, source: int) -> str:
    found = encoder_from(faces, source)
    layers = [("R", sorted(found.plus + found.zero)), ("H", found.plus)]
    layers += [("CX", [qubit for pair in layer for qubit in pair]) for layer in found.layers]
    return "".join(f"{name} {' '.join(map(str, qubits))}\nTICK\n" for name, qubits in layers)


def _check_in_block(qubits: Sequence[int], n: int) -> None:
    if outside := [qubit for qubit in qubits if not 0 <= qubit < n]:
        raise ValueError(f"A block has the qubits 0 to {n - 1}, and no qubit {outside[0]}.")


def _instructions(program: Circuit) -> list[Any]:
    instructions = list(program.flattened())
    if any(isinstance(instruction, CircuitIfBlock) for instruction in instructions):
        raise ValueError("An encoder cannot take IF. Append it to the encoder's circuit.")
    return instructions


def _qubits_of(program: Circuit) -> set[int]:
    return {
        target.qubit_value
        for instruction in _instructions(program)
        for target in instruction.targets_copy()
        if instruction.name != "MPAD" and target.qubit_value is not None
    }


def _copies(
    program: Circuit,
    stride: int,
    offsets: Sequence[int],
    supports: dict[str, Supports] | None = None,
) -> Circuit:
    """`program` once for each offset, with the copies of each operation side by side.

    An annotation is written once for each of its `supports`, and reads those copies together.
    """

    def moved(target: stim.GateTarget, copy: int) -> stim.GateTarget:
        if target.is_measurement_record_target:
            return stim.target_rec(target.value * len(offsets) + copy)
        if target.qubit_value is None:
            return target
        qubit, inverted = target.value * stride + offsets[copy], target.is_inverted_result_target
        return stim.target_pauli(qubit, target.pauli_type, inverted)

    result, every = Circuit(), range(len(offsets))
    for instruction in _instructions(program) if offsets else []:
        name, groups = instruction.name, instruction.target_groups()
        if name in ("DETECTOR", "OBSERVABLE_INCLUDE", "E", "ELSE_CORRELATED_ERROR"):
            read = instruction.targets_copy()
            wanted = supports.get(name, [[0]]) if supports else [[copy] for copy in every]
            lines = [[moved(t, copy) for t in read for copy in support] for support in wanted]
        elif name == "MPAD":
            lines = [[target for (target,) in groups for _ in every]]
        else:
            lines = [[t for g in groups for c in every for t in _joined([moved(t, c) for t in g])]]
        if name in _JOINT and len(offsets) > 1:
            raise ValueError(f"{name} has no transversal form. Append it to the encoder's circuit.")
        for targets in lines:
            result.append(name, targets, instruction.gate_args_copy(), tag=instruction.tag)
    return result


def _joined(group: list[stim.GateTarget]) -> list[stim.GateTarget]:
    """A group as targets, which for a Pauli product have combiners between them."""
    if group[0].pauli_type == "I":
        return group
    return [target for factor in group for target in (stim.target_combiner(), factor)][1:]
