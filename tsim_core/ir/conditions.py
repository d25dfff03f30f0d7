"""The condition of an IF: a Boolean formula over the measurement record."""

import operator
import re
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from functools import reduce
from typing import Any

from tsim_core.support.errors import TooLargeError

MAX_LOOK_BACK = 2**24 - 1  # as for Stim's targets
MAX_CONDITION_DEPTH = 100  # formulas are walked by recursion
_MAX_MONOMIALS = 4096  # an OR of n results has 2^n - 1 of them

_LOOSEST_FIRST = ("|", "^", "&")
_OPERATORS = {"|": operator.or_, "^": operator.xor, "&": operator.and_}
_TOKEN = re.compile(r"rec\[-\d+\]|\w+(?:\[[^\]]*\]?)?|&&|\|\||[=!]=|\S", re.IGNORECASE)
_RECORD = re.compile(r"rec\[-(\d+)\]", re.IGNORECASE | re.ASCII)
_HINTS = {"&&": "&", "||": "|", "~": "!", "and": "&", "or": "|", "not": "!", "xor": "^", "!=": "^"}

Polynomial = frozenset[frozenset[int]]


@dataclass(frozen=True, repr=False)
class Condition:
    """A result, or `!`, `&`, `^` or `|` of other conditions. Build it with `rec` and operators.

    >>> print(rec(-1) & ~(rec(-2) | rec(-3)))
    rec[-1] & !(rec[-2] | rec[-3])
    """

    symbol: str  # "rec", "!", "&", "^" or "|"
    operands: tuple["Condition", ...] = ()
    look_back: int = 0  # for "rec": 1 is the latest result

    def __invert__(self) -> "Condition":
        return self.operands[0] if self.symbol == "!" else Condition("!", (self,))

    def __and__(self, other: "Condition") -> "Condition":
        return joined("&", (self, other))

    def __xor__(self, other: "Condition") -> "Condition":
        return joined("^", (self, other))

    def __or__(self, other: "Condition") -> "Condition":
        return joined("|", (self, other))

    def __repr__(self) -> str:
        return f"<Condition {self}>"

    def __str__(self) -> str:
        if self.symbol == "rec":
            return f"rec[-{self.look_back}]"
        words = [
            f"({part})" if _binding(part) < _binding(self) else str(part) for part in self.operands
        ]
        return f"!{words[0]}" if self.symbol == "!" else f" {self.symbol} ".join(words)

    def look_backs(self) -> frozenset[int]:
        """How far back each result that it reads lies, as positive numbers."""
        if self.symbol == "rec":
            return frozenset([self.look_back])
        return frozenset().union(*(part.look_backs() for part in self.operands))

    def moved(self, new_look_back: Callable[[int], int]) -> "Condition":
        """The same formula of other results."""
        if self.symbol == "rec":
            return rec(-new_look_back(self.look_back))
        return Condition(self.symbol, tuple(part.moved(new_look_back) for part in self.operands))

    def evaluate(self, record: Any) -> Any:
        """Its value, where `record[-1]` is the latest result: a bit, or an array of them.

        >>> parse_condition("rec[-1] & !rec[-2]").evaluate([0, 1])
        1
        """
        if self.symbol == "rec":
            return record[-self.look_back]
        values = [part.evaluate(record) for part in self.operands]
        return values[0] ^ True if self.symbol == "!" else reduce(_OPERATORS[self.symbol], values)

    def polynomial(self) -> Polynomial | None:
        """The formula as an XOR of ANDs of look-backs, or None if that is too long.

        The empty AND is the constant 1.
        """
        if self.symbol == "rec":
            return frozenset([frozenset([self.look_back])])
        total = self.operands[0].polynomial()
        if self.symbol == "!":
            return None if total is None else total ^ {frozenset()}
        for part in self.operands[1:]:
            if total is None or (other := part.polynomial()) is None:
                return None
            total = _combined(self.symbol, total, other)
        return total

    def as_parity(self) -> tuple[tuple[int, ...], bool] | None:
        """(look-backs, constant) if it is the XOR of these, and None if it is not seen to be.

        >>> parse_condition("!rec[-3] ^ rec[-1]").as_parity()
        ((1, 3), True)
        """
        terms = self.polynomial()
        if terms is None or any(len(term) > 1 for term in terms):
            return None
        return tuple(sorted(back for term in terms for back in term)), frozenset() in terms


def rec(offset: int) -> Condition:
    """The condition `rec[offset]`, where the offset is negative."""
    if offset >= 0:
        raise ValueError(f"rec[{offset or '-0'}] is no measurement. The latest one is rec[-1].")
    if -offset > MAX_LOOK_BACK:
        raise ValueError(f"rec[{offset}] looks back too far. The limit is {MAX_LOOK_BACK}.")
    return Condition("rec", look_back=-int(offset))


def joined(symbol: str, parts: Iterable[Condition]) -> Condition:
    """The `&`, `^` or `|` of one or more conditions."""
    operands = tuple(
        inner for part in parts for inner in (part.operands if part.symbol == symbol else (part,))
    )
    if not operands:
        raise ValueError("A condition must read at least one result.")
    return operands[0] if len(operands) == 1 else Condition(symbol, operands)


def parse_condition(text: str) -> Condition:
    """The condition that `text` spells, with C's precedence."""
    tokens = _TOKEN.findall(text)[::-1]
    condition = _read_joined(tokens, 0, 0)
    if tokens:
        raise _unexpected(tokens, "&, ^ or |")
    return condition


def _read_joined(tokens: list[str], level: int, depth: int) -> Condition:
    if level == len(_LOOSEST_FIRST):
        return _read_factor(tokens, depth)
    parts = [_read_joined(tokens, level + 1, depth)]
    while _take(tokens, _LOOSEST_FIRST[level]):
        parts.append(_read_joined(tokens, level + 1, depth))
    return joined(_LOOSEST_FIRST[level], parts)


def _read_factor(tokens: list[str], depth: int) -> Condition:
    negated = False
    while _take(tokens, "!"):
        negated = not negated
    if _take(tokens, "("):
        if depth == MAX_CONDITION_DEPTH:
            raise TooLargeError(
                f"A condition's parentheses are nested more than {depth} deep, the limit."
            )
        factor = _read_joined(tokens, 0, depth + 1)
        if not _take(tokens, ")"):
            raise _unexpected(tokens, "')'")
    elif tokens and (found := _RECORD.fullmatch(tokens[-1])):
        tokens.pop()
        factor = rec(-int(found[1].lstrip("0")[:20] or 0))
    else:
        raise _unexpected(tokens, "a result such as rec[-1]")
    return ~factor if negated else factor


def _take(tokens: list[str], symbol: str) -> bool:
    return tokens[-1:] == [symbol] and bool(tokens.pop())


def _unexpected(tokens: list[str], wanted: str) -> ValueError:
    if not tokens:
        return ValueError(f"The condition ends where {wanted} should be.")
    hint = _HINTS.get(tokens[-1].lower())
    advice = f"Write {hint}." if hint else "It is made of rec[-k], !, &, ^, | and parentheses."
    return ValueError(f"The condition has {tokens[-1][:40]!r} where {wanted} should be. {advice}")


def _binding(condition: Condition) -> int:
    return (*_LOOSEST_FIRST, "!", "rec").index(condition.symbol)


def _combined(symbol: str, left: Polynomial, right: Polynomial) -> Polynomial | None:
    if symbol == "^":
        return left ^ right
    if len(left) * len(right) > _MAX_MONOMIALS:
        return None
    product: set[frozenset[int]] = set()
    for first in left:
        for second in right:
            product ^= {first | second}
    return frozenset(product) if symbol == "&" else left ^ right ^ product
