"""Stim's text of a circuit, without the rounding to six digits that its `str` and pickle make."""

from collections.abc import Callable, Iterator
from functools import lru_cache

import stim

ESCAPES = {"\\": "\\B", "]": "\\C", "\n": "\\n", "\r": "\\r"}  # in tags
_ESCAPE_TABLE = str.maketrans(ESCAPES)
_LARGEST_WHOLE = 2.0**63  # Stim prints smaller whole numbers without a point or an exponent

WriteInstruction = Callable[[stim.CircuitInstruction], str]
# The line that opens each body of a block, with that body.
WriteBlock = Callable[[stim.CircuitRepeatBlock], list[tuple[str, stim.Circuit]]]


def exact_text(circuit: stim.Circuit) -> str:
    """The circuit as Stim can parse it, with all that Stim lacks as tags."""
    return circuit_text(circuit, exact_instruction_text)


def exact_instruction_text(instruction: stim.CircuitInstruction) -> str:
    text = str(instruction)
    if "(" not in text or not (arguments := instruction.gate_args_copy()):
        return text
    # Targets hold no parentheses, so the last pair is the arguments', whatever the tag holds.
    return text.rpartition("(")[0] + arguments_text(tuple(arguments)) + text.rpartition(")")[2]


def loop_parts(loop: stim.CircuitRepeatBlock) -> list[tuple[str, stim.Circuit]]:
    return [(f"REPEAT{bracketed(loop.tag)} {loop.repeat_count} {{", loop.body_copy())]


def circuit_text(
    circuit: stim.Circuit, write: WriteInstruction, write_block: WriteBlock = loop_parts
) -> str:
    """The circuit laid out as Stim does it, in the spelling that the two functions give."""
    return "\n".join(_lines(circuit, write, write_block, ""))


def _lines(
    circuit: stim.Circuit, write: WriteInstruction, write_block: WriteBlock, indent: str
) -> Iterator[str]:
    for entry in circuit:  # type: ignore[attr-defined]
        if isinstance(entry, stim.CircuitInstruction):
            yield indent + write(entry).replace("\n", "\n" + indent)
            continue
        for opening, body in write_block(entry):
            yield indent + opening
            yield "\n".join(_lines(body, write, write_block, indent + "    "))
        yield indent + "}"


def bracketed(tag: str) -> str:
    """`tag` as it follows a gate's name in a file."""
    return f"[{tag.translate(_ESCAPE_TABLE)}]" if tag else ""


@lru_cache(maxsize=4096)
def arguments_text(values: tuple[float, ...]) -> str:
    """The numbers in parentheses, or nothing if there are none."""
    words = (
        str(int(value)) if value.is_integer() and abs(value) < _LARGEST_WHOLE else repr(value)
        for value in values
    )
    return f"({', '.join(words)})" if values else ""
