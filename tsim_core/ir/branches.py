"""IF and ELSE as tagged blocks that run once.

    IF rec[-1] & !rec[-2] {          REPEAT[tsim:IF(rec-1 & !rec-2)] 1 {
        S 0                              S 0
    } ELSE {                             REPEAT[tsim:ELSE] 1 {
        H 0                                  H 0
    }                                    }
                                     }

The ELSE is the last entry of its IF, so that no slice or insertion can part the two. Stim counts
the measurements of both bodies in written order, as Tsim does. It would also run both.
"""

import re
from collections.abc import Iterator
from functools import lru_cache
from typing import NamedTuple, TypeAlias

import stim

from tsim_core.ir.conditions import Condition, parse_condition

ELSE_TAG = "tsim:ELSE"
_IF_START = "tsim:IF("
_IF_TAG = re.compile(r"tsim:IF\(([^:]*)\)(?::(.*))?", re.DOTALL)

Entry: TypeAlias = stim.CircuitInstruction | stim.CircuitRepeatBlock


class Branch(NamedTuple):
    """An IF with its ELSE. Look-backs in `otherwise` count the measurements of `then`."""

    condition: Condition
    then: stim.Circuit
    otherwise: stim.Circuit  # empty without an ELSE
    note: str = ""  # the user's own tag


def branch_block(
    condition: Condition, then: stim.Circuit, otherwise: stim.Circuit | None = None, note: str = ""
) -> stim.CircuitRepeatBlock:
    """The IR entry of an IF. `branch_block(*branch)` undoes `branch_of`."""
    if otherwise:
        then = then.copy()
        then.append(stim.CircuitRepeatBlock(1, otherwise, tag=ELSE_TAG))
    return stim.CircuitRepeatBlock(1, then, tag=write_if_tag(condition, note))


def branch_of(entry: Entry) -> Branch | None:
    """The IF that `entry` spells, or None for a loop or an instruction."""
    if not is_branch(entry):
        return None
    assert isinstance(entry, stim.CircuitRepeatBlock)
    if entry.tag == ELSE_TAG:
        raise ValueError(f"A block tagged {ELSE_TAG} must be the last entry of an IF.")
    condition, note = read_if_tag(entry.tag)
    body, otherwise = entry.body_copy(), stim.Circuit()
    blocks = [entry]
    if len(body) and isinstance(last := body[-1], stim.CircuitRepeatBlock) and last.tag == ELSE_TAG:
        blocks.append(last)
        body, otherwise = body[:-1], last.body_copy()
    for block in blocks:
        if block.repeat_count != 1:
            raise ValueError(
                f"A block tagged {block.tag} runs once, not {block.repeat_count} times."
            )
    return Branch(condition, body, otherwise, note)


def is_branch(entry: Entry) -> bool:
    """Whether `entry` is an IF, or the ELSE inside one."""
    return isinstance(entry, stim.CircuitRepeatBlock) and is_branch_tag(entry.tag)


def is_branch_tag(tag: str) -> bool:
    return tag == ELSE_TAG or tag.startswith(_IF_START)


def write_if_tag(condition: Condition, note: str = "") -> str:
    # Stim would escape each closing bracket.
    formula = str(condition).replace("[", "").replace("]", "")
    return f"{_IF_START}{formula}){note and ':'}{note}"


@lru_cache(maxsize=4096)
def read_if_tag(tag: str) -> tuple[Condition, str]:
    """The condition and the user's own tag."""
    found = _IF_TAG.fullmatch(tag)
    if found is None:
        raise ValueError(f"Cannot read the condition of REPEAT[{tag}].")
    return parse_condition(re.sub(r"rec(-\d+)", r"rec[\1]", found[1])), found[2] or ""


def entries(circuit: stim.Circuit) -> Iterator[Entry]:
    """Each instruction and block as written, with a block before what it holds."""
    stack = [iter(circuit)]  # type: ignore[call-overload]
    while stack:
        entry = next(stack[-1], None)
        if entry is None:
            stack.pop()
            continue
        yield entry
        if isinstance(entry, stim.CircuitRepeatBlock):
            stack.append(iter(entry.body_copy()))  # type: ignore[call-overload]
