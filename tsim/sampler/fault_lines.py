"""From the origins of faults to lines of the user's text."""

import re

import stim

from tsim.wrappers.held_ir import CircuitBase, Source
from tsim.wrappers.instructions import CircuitInstruction
from tsim_core.compiler.plan import FaultOrigin
from tsim_core.counting.estimates import Fault
from tsim_core.ir.tags import instructions
from tsim_frontends.stim_text import instruction_lines
from tsim_frontends.stim_text.reader import statements


def locate_faults(
    ir: stim.Circuit, source: str | None, origins: list[FaultOrigin]
) -> tuple[Fault, ...]:
    """The faults by line of `source` if that still describes `ir`, or else of its own text."""
    circuit = CircuitBase._from_ir(ir)
    circuit._source = Source(source) if source else None
    text, _ = circuit._text_and_name()
    lines, written = instruction_lines(text), list(instructions(ir))
    on_line = {statement.line: statement.instruction for statement in statements(text)}
    faults = []
    for position, occurrence, effect in origins:
        # Stim joins neighbouring lines of one gate, so find the one that has these qubits.
        qubits = set(map(int, re.findall(r"\d+", effect)))
        candidates = [line for line in lines[position] if _acts_on(on_line[line], qubits)]
        channel = CircuitInstruction._from_ir(written[position])
        arguments = ", ".join(f"{value:g}" for value in channel.gate_args_copy())
        name = f"{channel.name}({arguments})"
        faults.append(Fault((candidates or lines[position])[0], name, effect, occurrence))
    return tuple(sorted(faults))


def _acts_on(instruction: stim.CircuitInstruction | None, qubits: set[int]) -> bool:
    groups = instruction.target_groups() if instruction is not None else []
    return any(qubits <= {target.value for target in group} for group in groups)
