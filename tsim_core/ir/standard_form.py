"""The one spelling of each of Tsim's own tags, so that equal circuits compare equal."""

import stim

from tsim_core.ir.branches import branch_block, branch_of
from tsim_core.ir.extensions import extension_instruction, extension_name, extension_of

_OUTSIDE_BRANCHES = ("DETECTOR", "OBSERVABLE_INCLUDE", "EXP_VAL")


def standard_form(circuit: stim.Circuit, in_branch: bool = False) -> stim.Circuit:
    """The same circuit with its IFs and extensions checked and written anew."""
    result = stim.Circuit()
    for entry in circuit:  # type: ignore[attr-defined]
        if branch := branch_of(entry):
            then, otherwise = (
                standard_form(branch.then, True),
                standard_form(branch.otherwise, True),
            )
            entry = branch_block(branch.condition, then, otherwise, note=branch.note)
        elif isinstance(entry, stim.CircuitRepeatBlock):
            body = standard_form(entry.body_copy(), in_branch)
            entry = stim.CircuitRepeatBlock(entry.repeat_count, body, tag=entry.tag)
        else:
            if in_branch:
                check_conditional(entry)
            entry = standard_instruction(entry)
        result.append(entry)
    return result


def standard_instruction(instruction: stim.CircuitInstruction) -> stim.CircuitInstruction:
    if instruction.tag.startswith("tsim:") and (found := extension_of(instruction)):
        return extension_instruction(found.name, found.groups, found.arguments, found.note)
    return instruction


def check_conditional(instruction: stim.CircuitInstruction) -> None:
    """Refuse an instruction that no IF may hold."""
    if (name := extension_name(instruction) or instruction.name) in _OUTSIDE_BRANCHES:
        raise ValueError(
            f"{name} cannot be inside an IF, as every shot has the same outputs. "
            "Put it after the block; a skipped measurement records 0."
        )
