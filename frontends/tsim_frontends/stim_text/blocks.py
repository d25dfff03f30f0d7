"""The blocks that are open while a text is read, and the lines of Stim text that they make."""

import re
from typing import NamedTuple

from tsim_core.ir.branches import ELSE_TAG
from tsim_core.ir.limits import MAX_NESTING, too_deep

ELSE = "} ELSE {"
ELSE_BEFORE_IF = "} ELSE"  # has no braces of its own

_ELSE_START = f"REPEAT[{ELSE_TAG}] 1 {{"
_ELSE_ON_ITS_OWN_LINE = re.compile(
    r"^([ \t}]*)\}((?:[ \t]*+(?:#.*+)?\n)++[ \t]*+)(?=ELSE\b)", re.IGNORECASE | re.MULTILINE
)


class _Block(NamedTuple):
    word: str  # REPEAT, IF or ELSE
    line: int
    ends_with_its_child: bool = False  # true of an IF once its ELSE has begun


class OpenBlocks:
    def __init__(self) -> None:
        self.stack: list[_Block] = []

    def has_branch(self) -> bool:
        return any(block.word != "REPEAT" for block in self.stack)

    def stim_lines(self, part: str, line: int = 0) -> list[str]:
        """Take in the start or end of a block, as `split_line` gives it."""
        if part == "}":
            return self._close()
        if part in (ELSE, ELSE_BEFORE_IF):
            if not self.stack or self.stack[-1].word != "IF":
                raise ValueError("An ELSE must come right after the '}' of an IF.")
            self.stack[-1] = self.stack[-1]._replace(ends_with_its_child=True)
            self.stack.append(_Block("ELSE", line, part == ELSE_BEFORE_IF))
            return [_ELSE_START]
        word = "IF" if part.startswith("REPEAT[tsim:IF(") else "REPEAT"
        if part == _ELSE_START and self.stack and self.stack[-1].word == "IF":
            word = "ELSE"
        self.stack.append(_Block(word, line))
        # Stim's parser recurses, and deep nesting would overflow the interpreter's stack.
        if sum(block.word != "ELSE" for block in self.stack) > MAX_NESTING:
            raise too_deep()
        return [part]

    def _close(self) -> list[str]:
        if not self.stack:
            raise ValueError("This '}' closes no REPEAT block, and no IF.")
        lines = ["}"]
        self.stack.pop()
        while self.stack and self.stack[-1].ends_with_its_child:
            lines.append("}")
            self.stack.pop()
        return lines


def with_else_after_its_brace(text: str) -> str:
    """`text` with each '}' moved down to the ELSE that follows it. The lines keep their numbers."""
    return _ELSE_ON_ITS_OWN_LINE.sub(r"\1\2} ", text) if "}" in text else text
