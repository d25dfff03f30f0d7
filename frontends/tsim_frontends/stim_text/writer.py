"""The IR as the text that users write, with every digit. Stim's own `str` keeps six."""

import re
from functools import cache

import stim

from tsim_core.ir.branches import branch_of
from tsim_core.ir.exact_text import (
    arguments_text,
    bracketed,
    circuit_text,
    exact_instruction_text,
    loop_parts,
)
from tsim_core.ir.extensions import Extension, extension_name, extension_of
from tsim_core.ir.features import removes_qubits
from tsim_core.ir.tags import TaggedGate, read_tag
from tsim_frontends.stim_text.spelling import PAIR_ROTATIONS, TRIPLE_GATES

_PAIRS = {
    name: re.compile(rf"(?: {p}(\d+)\*{p}(?!\1\b)\d+)+") for name, p in PAIR_ROTATIONS.items()
}
_PLAIN_TAG = re.compile(r"(?:tsim:.*|loss|leakage)(?::.+)?", re.DOTALL)


def to_text(circuit: stim.Circuit) -> str:
    """The circuit as users write it.

    >>> print(to_text(stim.Circuit("S[T] 0\\nX_ERROR(0.123456789) 0")))
    T 0
    X_ERROR(0.123456789) 0
    """
    reads_triples_whole = cache(lambda: removes_qubits(circuit))

    def write(instruction: stim.CircuitInstruction) -> str:
        if extension_name(instruction) in TRIPLE_GATES and not reads_triples_whole():
            return str(instruction)
        return instruction_text(instruction)

    return circuit_text(circuit, write, _block_parts)


def _block_parts(block: stim.CircuitRepeatBlock) -> list[tuple[str, stim.Circuit]]:
    if (branch := branch_of(block)) is None:
        return loop_parts(block)
    parts = [(f"IF{bracketed(branch.note)} {branch.condition} {{", branch.then)]
    return [*parts, ("} ELSE {", branch.otherwise)] if branch.otherwise else parts


def instruction_text(instruction: stim.CircuitInstruction) -> str:
    tag = instruction.tag
    gate = read_tag(instruction.name, tag) if tag else None
    if gate is None:
        extension = written_extension(instruction)
        return _extension_text(extension) if extension else exact_instruction_text(instruction)
    name, targets = gate.name, str(instruction).partition("]")[2]
    if name == "R_PAULI":
        for pair_name, pairs in _PAIRS.items():
            if pairs.fullmatch(targets):
                name, targets = pair_name, re.sub("[XYZ]", "", targets).replace("*", " ")
    return gate_text(gate._replace(name=name)) + targets


def gate_text(gate: TaggedGate) -> str:
    """The gate as it is written before its targets."""
    return f"{gate.name}{bracketed(gate.note)}{arguments_text(gate.angles)}"


def written_extension(instruction: stim.CircuitInstruction) -> Extension | None:
    """The extension that `instruction` is printed as. Bloqade's correlated loss keeps its tag."""
    return extension_of(instruction) if _PLAIN_TAG.fullmatch(instruction.tag) else None


def _extension_text(extension: Extension) -> str:
    head = f"{extension.name}{bracketed(extension.note)}{arguments_text(extension.arguments)}"
    joint = "*" if extension.kind == "expectation" else " "
    groups = [joint.join(map(_target_text, group)) for group in extension.groups]
    if extension.name == "CORRELATED_LOSS" and groups:
        return "\n".join(f"{head} {group}" for group in groups)
    return " ".join([head, *groups])


def _target_text(target: stim.GateTarget) -> str:
    if target.is_measurement_record_target:
        return f"rec[{target.value}]"
    letter = target.pauli_type.replace("I", "")
    return f"{'!' * target.is_inverted_result_target}{letter}{target.value}"
