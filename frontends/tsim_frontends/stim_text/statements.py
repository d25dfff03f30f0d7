"""One line of a file as the statements that Stim can parse."""

import re
from typing import NamedTuple

from tsim_core.ir.branches import write_if_tag
from tsim_core.ir.conditions import parse_condition
from tsim_core.ir.exact_text import bracketed
from tsim_frontends.stim_text.blocks import ELSE, ELSE_BEFORE_IF
from tsim_frontends.stim_text.extensions import EXTENSION_NAMES, spell_extension
from tsim_frontends.stim_text.spelling import (
    ANGLE_COUNTS,
    CARRIER_NAMES,
    spell,
    standard_tag,
    unescape,
)

NUMBER = re.compile(r"\s*[-+]?(?:\d+(?:\.\d*)?|\.\d+)(?:[eE][-+]?\d+)?\s*", re.ASCII)

# Spaces that word processors, web pages and joined files leave behind.
_ODD_SPACES = "\f\v\xa0\u1680\u2000-\u200b\u2028\u2029\u202f\u205f\u2060\u3000\ufeff"
_ODD_SPACE = re.compile(f"[{_ODD_SPACES}]")
_SPACES = re.compile(f"[ \t{_ODD_SPACES}]*")
_HEAD = re.compile(r"(\w*)(?:\[([^\]]*)\])?", re.ASCII)
_BLOCK_START = re.compile(f"[ \t{_ODD_SPACES}]+([0-9]+)[ \t{_ODD_SPACES}]*{{")
_PLACEHOLDER = re.compile(r"\$?\{\{?[^{}]{0,40}\}\}?|\$\w{1,40}|%[\d.]{0,5}[sdfg]\b|<\w{1,40}>")


class Fields(NamedTuple):
    """An instruction as it is written, without its comment."""

    name: str  # in upper case
    tag: str  # still escaped
    arguments: str | None  # what stands between the parentheses
    targets: str


def placeholder_in(text: str) -> str | None:
    """A message about the first part of a template that nobody filled in, if there is one."""
    found = _PLACEHOLDER.search(text)
    return found and f"{found[0]!r} is a template's placeholder. Fill in its value."


def split_line(line: str) -> list[str | Fields]:
    """The parts of `line`: the starts and ends of blocks as text, then perhaps an instruction."""
    parts: list[str | Fields] = []
    position = 0
    in_branch = False  # an IF or ELSE that starts on this line may also end on it
    while (position := _end(_SPACES, line, position)) < len(line) and line[position] != "#":
        if line[position] == "}":
            parts.append("}")
            position += 1
            continue
        head = _HEAD.match(line, position)
        assert head is not None
        name, tag = head[1].upper(), head[2] or ""
        if name in ("IF", "ELSE"):
            position, in_branch = _start_branch(name, tag, line, head.end(), parts), True
            continue
        if name != "REPEAT":
            rest = line[head.end() :]
            if not (in_branch and "}" in rest.partition("#")[0]):
                return [*parts, _fields(name, tag, rest)]
            position = line.index("}", head.end())
            parts.append(_fields(name, tag, line[head.end() : position]))
            continue
        start = _BLOCK_START.match(line, head.end())
        if start is None:
            raise ValueError(
                placeholder_in(line[head.end() :].partition("#")[0].partition("{ ")[0])
                or "A block starts with a whole number and a brace: REPEAT 10 {"
            )
        parts.append(f"REPEAT{bracketed(unescape(tag))} {start[1]} {{")
        position = start.end()
    return parts


def _start_branch(name: str, tag: str, line: str, position: int, parts: list[str | Fields]) -> int:
    """Add the start of an IF or ELSE to `parts`, and give the position after it."""
    head, brace, _ = line[position:].partition("#")[0].partition("{")
    words = _ODD_SPACE.sub(" ", head).strip()
    if name == "IF":
        if not (brace and words):
            raise ValueError(
                placeholder_in(line[position:])
                or "An IF starts with a condition and a brace: IF rec[-1] {"
            )
        if_tag = write_if_tag(parse_condition(words), unescape(tag))
        parts.append(f"REPEAT{bracketed(if_tag)} 1 {{")
        return position + len(head) + 1
    if parts[-1:] != ["}"]:
        raise ValueError("An ELSE must come right after the '}' of an IF.")
    chained = re.match(r"IF\b", words, re.IGNORECASE)
    if tag or not (chained or (brace and not words)):
        raise ValueError("An ELSE has no tag and no condition. Write '} ELSE {' or '} ELSE IF'.")
    parts[-1] = ELSE_BEFORE_IF if chained else ELSE
    return position if chained else position + len(head) + 1


def _end(pattern: re.Pattern[str], line: str, position: int) -> int:
    found = pattern.match(line, position)
    return found.end() if found else position


def _fields(name: str, tag: str, rest: str) -> Fields:
    if rest.startswith("["):
        raise ValueError(f"The tag of {name} has no closing ']'.")
    rest = _ODD_SPACE.sub(" ", rest.partition("#")[0]).rstrip(" \t")
    if not rest.startswith("(") or ")" not in rest:
        return Fields(name, tag, None, rest)
    arguments, _, targets = rest[1:].rpartition(")")
    return Fields(name, tag, arguments, targets)


def stim_lines(fields: Fields, whole_triples: bool = False) -> list[str]:
    """The lines of Stim text for one instruction. Stim has yet to check them."""
    name, tag, arguments, targets = fields
    if not (name and targets.isascii() and targets[:1] in ("", " ", "\t", "*")):
        raise ValueError("Expected a gate's name, any (arguments), a space and the targets.")
    if name in EXTENSION_NAMES and (whole_triples or name not in ANGLE_COUNTS):
        numbers = _angles(arguments)
        return [spell_extension(EXTENSION_NAMES[name], unescape(tag), numbers, targets.strip())]
    if name in ANGLE_COUNTS:
        return spell(name, unescape(tag), _angles(arguments), targets.strip())
    if tag:
        name += bracketed(standard_tag(CARRIER_NAMES.get(name, name), unescape(tag)))
    return [f"{name}{targets}" if arguments is None else f"{name}({arguments}){targets}"]


def _angles(arguments: str | None) -> list[float]:
    words = arguments.split(",") if arguments and arguments.strip() else []
    if not all(map(NUMBER.fullmatch, words)):
        raise ValueError(f"Cannot read the angles ({arguments}).")
    return [float(word) for word in words]
