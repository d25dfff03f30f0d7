"""Text to the IR.

Only the lines that Stim would refuse or misread are rewritten, and Stim parses the result in one
call. If that fails, a second reading goes line by line to name the place.
"""

import re
from collections.abc import Iterator
from typing import NamedTuple

import stim

from tsim_core.ir.limits import MAX_NESTING
from tsim_core.support.errors import TooLargeError
from tsim_frontends.encodings import plain_line_ends
from tsim_frontends.sinter_file import restore
from tsim_frontends.stim_text.diagnosis import diagnose, shortened
from tsim_frontends.stim_text.spelling import ANGLE_COUNTS, CARRIER_NAMES, standard_tag, unescape
from tsim_frontends.stim_text.statements import Fields, split_line, stim_lines
from tsim_frontends.stim_text.writer import to_tagged_text

_OUR_WORDS = "|".join([*ANGLE_COUNTS, "REPEAT"])
_CARRIER_WORDS = "|".join(CARRIER_NAMES)
_OUR_START = rf"[ \t]*+(?:\}}|(?:{_OUR_WORDS})\b|(?:{_CARRIER_WORDS})\[)"
_OUR_LINE = re.compile(rf"\n({_OUR_START}.*)", re.IGNORECASE | re.ASCII)
_OUR_OR_ODD_LINE = re.compile(rf"\n((?:{_OUR_START}|[\t -~]*+.).*)", re.IGNORECASE | re.ASCII)
_TAGGED_CARRIER = re.compile(rf"\n *+({_CARRIER_WORDS})\[([^\]]*)\]")
_SINTER_MARK = "[tsim:"


class Statement(NamedTuple):
    line: int
    text: str  # in Stim's own format: an instruction, the start of a block, or "}"
    instruction: stim.CircuitInstruction | None


def parse(text: str, source: str | None = None) -> stim.Circuit:
    """The IR of a circuit's text. An error names `source` and the line.

    >>> print(parse("t 0\\nR_Z(0.125) 1"))
    S[T] 0
    I[R_Z(theta=0.125*pi)] 1
    """
    text = plain_line_ends(text)
    try:
        circuit = stim.Circuit(_for_stim(text))
    except (ValueError, IndexError) as error:
        for _ in statements(text, source):
            pass
        raise ValueError(f"{source or 'The circuit'}: {error}") from None
    return restore(circuit) if _SINTER_MARK in text else circuit


def adopt(circuit: stim.Circuit) -> stim.Circuit:
    """The IR of a `stim.Circuit` from elsewhere. It is the same object if nothing must change."""
    check_nesting(circuit)
    text = f"\n{circuit}"
    tags = set(_TAGGED_CARRIER.findall(text))
    if any(standard_tag(carrier, unescape(tag)) != unescape(tag) for carrier, tag in tags):
        return parse(to_tagged_text(circuit))
    return restore(circuit) if _SINTER_MARK in text else circuit


def check_nesting(circuit: stim.Circuit, around: int = 0) -> None:
    """Refuse a circuit that, inside `around` more blocks, is nested past the limit."""
    bodies = [circuit]
    for _ in range(MAX_NESTING + 1 - around):
        bodies = [
            entry.body_copy()
            for body in bodies
            for entry in body  # type: ignore[attr-defined]
            if isinstance(entry, stim.CircuitRepeatBlock)
        ]
        if not bodies:
            return
    raise _too_deep()


def _too_deep() -> TooLargeError:
    return TooLargeError(f"REPEAT blocks are nested more than {MAX_NESTING} deep, the limit.")


def _for_stim(text: str) -> str:
    depth = 0
    rewritten: dict[str, str] = {}

    def rewrite(found: re.Match[str]) -> str:
        nonlocal depth
        line = found[1]
        if line in rewritten:
            return rewritten[line]
        parts = split_line(line)
        lines = [""]
        for part in parts:
            if isinstance(part, Fields):
                lines += stim_lines(part)
                continue
            depth += -1 if part == "}" else 1
            # Stim's parser recurses, and deep nesting would overflow the interpreter's stack.
            if depth > MAX_NESTING:
                raise _too_deep()
            lines.append(part)
        result = "\n".join(lines)
        if not parts or isinstance(parts[0], Fields):
            rewritten[line] = result
        return result

    plain = text.isascii() and "\f" not in text and "\v" not in text
    # The last newline matters: without it Stim reads an unclosed tag until memory runs out.
    result = (_OUR_LINE if plain else _OUR_OR_ODD_LINE).sub(rewrite, f"\n{text}\n")
    if not plain:
        result.encode()  # lone surrogates raise a ValueError here, and a TypeError in Stim
    return result


def place(source: str | None, line: int) -> str:
    return f"{source}, line {line}" if source else f"line {line}"


def statements(text: str, source: str | None = None) -> Iterator[Statement]:
    """Each statement of `text` in order, checked by Stim on its own."""
    open_blocks: list[int] = []
    for number, line in enumerate(plain_line_ends(text).split("\n"), start=1):
        try:
            found = [
                statement
                for part in split_line(line)
                for statement in _checked(part, number, open_blocks)
            ]
        except ValueError as error:
            kind = TooLargeError if isinstance(error, TooLargeError) else ValueError
            raise kind(f"{place(source, number)}: {error}") from None
        yield from found
    if open_blocks:
        raise ValueError(f"{place(source, open_blocks[-1])}: This REPEAT has no closing '}}'.")


def _checked(part: str | Fields, number: int, open_blocks: list[int]) -> list[Statement]:
    if isinstance(part, Fields):
        return [Statement(number, *pair) for pair in checked_instructions(part)]
    if part == "}":
        if not open_blocks:
            raise ValueError("This '}' closes no REPEAT block.")
        open_blocks.pop()
        return [Statement(number, part, None)]
    try:
        stim.Circuit(f"{part}\n}}\n".encode().decode())
    except ValueError as error:
        raise ValueError(f"Cannot read {shortened(part)}. {error}") from None
    open_blocks.append(number)
    if len(open_blocks) > MAX_NESTING:
        raise _too_deep()
    return [Statement(number, part, None)]


def checked_instructions(fields: Fields) -> list[tuple[str, stim.CircuitInstruction]]:
    """The IR instructions for one written instruction, each with its text."""
    try:
        pairs = []
        for line in stim_lines(fields):
            instruction = stim.Circuit(f"{line}\n".encode().decode())[0]
            assert isinstance(instruction, stim.CircuitInstruction)
            pairs.append((line, instruction))
    except (ValueError, IndexError) as error:
        raise ValueError(diagnose(fields, str(error))) from None
    return pairs
