"""Text to the IR.

Only the lines that Stim would refuse or misread are rewritten, and Stim parses the result in one
call. If that fails, a second reading goes line by line to name the place.
"""

import re
from collections.abc import Iterator
from typing import NamedTuple

import stim

from tsim_core.ir.branches import read_if_tag
from tsim_core.ir.exact_text import exact_text
from tsim_core.ir.features import REMOVERS
from tsim_core.ir.limits import check_nesting
from tsim_core.ir.standard_form import check_conditional, standard_form, standard_instruction
from tsim_core.support.errors import TooLargeError
from tsim_frontends.encodings import plain_line_ends
from tsim_frontends.sinter_file import restore
from tsim_frontends.stim_text.blocks import OpenBlocks, with_else_after_its_brace
from tsim_frontends.stim_text.diagnosis import diagnose, shortened
from tsim_frontends.stim_text.extensions import EXTENSION_NAMES
from tsim_frontends.stim_text.spelling import ANGLE_COUNTS, CARRIER_NAMES, standard_tag, unescape
from tsim_frontends.stim_text.statements import Fields, split_line, stim_lines

_OUR_WORDS = "|".join([*ANGLE_COUNTS, *EXTENSION_NAMES, "REPEAT", "IF", "ELSE"])
_CARRIER_WORDS = "|".join(CARRIER_NAMES)
_OUR_START = rf"[ \t]*+(?:\}}|(?:{_OUR_WORDS})\b|(?:{_CARRIER_WORDS})\[)"
_OUR_LINE = re.compile(rf"\n({_OUR_START}.*)", re.IGNORECASE | re.ASCII)
_OUR_OR_ODD_LINE = re.compile(rf"\n((?:{_OUR_START}|[\t -~]*+.).*)", re.IGNORECASE | re.ASCII)
_TAGGED_CARRIER = re.compile(rf"\n *+({_CARRIER_WORDS})\[([^\]]*)\]")
_REMOVER_WORDS = "|".join(word for word, name in EXTENSION_NAMES.items() if name in REMOVERS)
_REMOVER = re.compile(
    rf"^[^#\n]*?(?:(?<![\w[])(?:{_REMOVER_WORDS})[(\[]|I_ERROR\[(?:correlated_)?(?:loss|leakage)\b)",
    re.IGNORECASE | re.MULTILINE,
)
_TRIPLE = re.compile("CC[XZ]", re.IGNORECASE)
_OUR_MARK = "[tsim:"
_BRANCH_MARK = "REPEAT[tsim:"


class Statement(NamedTuple):
    line: int
    text: str  # in Stim's own format: an instruction, the start of a block, or "}"
    instruction: stim.CircuitInstruction | None


def parse(text: str, source: str | None = None, beside_loss: bool = False) -> stim.Circuit:
    """The IR of a circuit's text. An error names `source` and the line.

    CCZ and CCX stay whole if the text has loss or leakage, or will join a circuit that has.

    >>> print(parse("t 0\\nR_Z(0.125) 1"))
    S[T] 0
    I[R_Z(theta=0.125*pi)] 1
    """
    text = with_else_after_its_brace(plain_line_ends(text))
    try:
        tagged = _for_stim(text, _keeps_triples_whole(text, beside_loss))
        circuit = stim.Circuit(tagged)
        if _OUR_MARK in text:
            return standard_form(restore(circuit))
        if _BRANCH_MARK in tagged:
            return standard_form(circuit)
        return circuit
    except (ValueError, IndexError) as error:
        for _ in statements(text, source):
            pass
        raise ValueError(f"{source or 'The circuit'}: {error}") from None


def adopt(circuit: stim.Circuit) -> stim.Circuit:
    """The IR of a `stim.Circuit` from elsewhere. It is the same object if nothing must change."""
    check_nesting(circuit)
    text = f"\n{circuit}"
    tags = set(_TAGGED_CARRIER.findall(text))
    if any(standard_tag(carrier, unescape(tag)) != unescape(tag) for carrier, tag in tags):
        return parse(exact_text(circuit))
    return standard_form(restore(circuit)) if _OUR_MARK in text else circuit


def _keeps_triples_whole(text: str, beside_loss: bool = False) -> bool:
    return beside_loss or bool(_TRIPLE.search(text) and _REMOVER.search(text))


def _for_stim(text: str, whole_triples: bool) -> str:
    blocks = OpenBlocks()
    rewritten: dict[str, str] = {}

    def rewrite(found: re.Match[str]) -> str:
        line = found[1]
        if line in rewritten:
            return rewritten[line]
        parts = split_line(line)
        lines = [""]
        for part in parts:
            if isinstance(part, Fields):
                lines += stim_lines(part, whole_triples)
            else:
                lines += blocks.stim_lines(part)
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
    text = with_else_after_its_brace(plain_line_ends(text))
    blocks, whole_triples = OpenBlocks(), _keeps_triples_whole(text)
    for number, line in enumerate(text.split("\n"), start=1):
        found: list[Statement] = []
        try:
            for part in split_line(line):
                if isinstance(part, Fields):
                    pairs = _checked_instructions(part, whole_triples, blocks.has_branch())
                    found += [Statement(number, *pair) for pair in pairs]
                else:
                    found += [
                        Statement(number, row, None) for row in blocks.stim_lines(part, number)
                    ]
                    _check_block_start(part)
        except ValueError as error:
            kind = TooLargeError if isinstance(error, TooLargeError) else ValueError
            raise kind(f"{place(source, number)}: {error}") from None
        yield from found
    if blocks.stack:
        word, opened, _ = blocks.stack[-1]
        raise ValueError(f"{place(source, opened)}: This {word} has no closing '}}'.")


def _check_block_start(part: str) -> None:
    if not part.startswith("REPEAT"):
        return
    try:
        tag = stim.Circuit(f"{part}\n}}\n".encode().decode())[0].tag
    except ValueError as error:
        raise ValueError(f"Cannot read {shortened(part)}. {error}") from None
    if tag.startswith("tsim:IF("):
        read_if_tag(tag)


def _checked_instructions(
    fields: Fields, whole_triples: bool, in_branch: bool
) -> list[tuple[str, stim.CircuitInstruction]]:
    """The IR instructions for one written instruction, each with its text."""
    try:
        pairs = []
        for line in stim_lines(fields, whole_triples):
            instruction = stim.Circuit(f"{line}\n".encode().decode())[0]
            assert isinstance(instruction, stim.CircuitInstruction)
            pairs.append((line, standard_instruction(instruction)))
    except (ValueError, IndexError) as error:
        raise ValueError(diagnose(fields, str(error))) from None
    if in_branch:
        for _, instruction in pairs:
            check_conditional(instruction)
    return pairs
