"""From the IR back to lines of the text."""

import re

import stim

from tsim_core.ir.branches import read_if_tag
from tsim_core.ir.extensions import extension_name
from tsim_core.ir.features import of_kind
from tsim_core.ir.habits import read_habits
from tsim_core.ir.lowering import lower
from tsim_frontends.stim_text.reader import place, statements

_LOOK_BACK = re.compile(r"rec\[-?(\d+)\]")
_ANNOTATIONS = ("DETECTOR", "OBSERVABLE_INCLUDE", "QUBIT_COORDS", "SHIFT_COORDS")


def instruction_lines(text: str) -> list[list[int]]:
    """The lines of each instruction of `parse(text)`, in the order of `ir.tags.instructions`.

    An instruction has several lines when Stim has joined neighbours that apply the same gate.

    >>> instruction_lines("H 0\\nH 1\\n# note\\nT 0")
    [[1, 2], [4]]
    """
    lines: list[list[int]] = []
    previous = None
    for statement in statements(text):
        if statement.instruction is None:
            previous = None
            continue
        if previous is None or len(stim.Circuit(f"{previous}\n{statement.text}\n")) > 1:
            lines.append([])
        if statement.line not in lines[-1][-1:]:
            lines[-1].append(statement.line)
        previous = statement.text
    return lines


def check_runnable(text: str, source: str | None = None) -> None:
    """Name the first line that parses but cannot run, such as a look-back past the start.

    Parsing lets these pass, as in Stim: a fragment may look back into the circuit it will join.
    """
    measured = 0
    blocks: list[tuple[int, int]] = []  # repetitions, and the measurements before the block
    passed: set[str] = set()  # the record only grows, so what ran once runs again
    found = list(statements(text, source))
    has_loss = any(
        extension_name(each) in of_kind("loss") for _, _, each in found if each is not None
    )
    for line, written, instruction in found:
        if instruction is not None:
            try:
                if written not in passed:
                    if has_loss and instruction.name.startswith(("M", "R")):
                        read_habits(instruction.tag)
                    _check_instruction(instruction, written, measured)
            except ValueError as error:
                raise ValueError(f"{place(source, line)}: {error}") from None
            passed.add(written)
            measured += instruction.num_measurements
        elif written == "}":
            repetitions, before = blocks.pop()
            measured = before + repetitions * (measured - before)
        else:
            if written.startswith("REPEAT[tsim:IF("):
                condition, _ = read_if_tag(stim.Circuit(f"{written}\n}}\n")[0].tag)
                try:
                    _check_look_back(max(condition.look_backs()), measured)
                except ValueError as error:
                    raise ValueError(f"{place(source, line)}: {error}") from None
            blocks.append((int(written.split()[-2]), measured))


def _check_instruction(instruction: stim.CircuitInstruction, written: str, measured: int) -> None:
    targets = written.partition("]")[2] if instruction.tag else written
    look_backs = [int(digits) for digits in _LOOK_BACK.findall(targets)]
    if 0 in look_backs:
        raise ValueError("rec[-0] is no measurement. The latest one is rec[-1].")
    farthest = max(look_backs, default=0)
    _check_look_back(farthest, measured)
    if instruction.name not in _ANNOTATIONS:
        lower(stim.Circuit(f"MPAD{' 0' * farthest}\n{written}\n"))


def _check_look_back(farthest: int, measured: int) -> None:
    if farthest > measured:
        raise ValueError(
            f"rec[-{farthest}] looks back past the start of the circuit. "
            f"The number of measurements before this line is {measured}."
        )
