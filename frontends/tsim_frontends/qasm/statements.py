"""Statements that write or read the measurement record, as each version of OpenQASM spells them.

In a test, `rec[-1 - k]` stands for place k of the record.
"""

from bisect import bisect_right
from collections.abc import Iterator, Sequence
from itertools import product
from typing import NamedTuple

from tsim_core.ir.conditions import Condition, joined

BARRIER = "barrier q;"
_MAX_TESTED_BITS = 8  # version 2 repeats a statement for each value that passes its test


class Measure(NamedTuple):
    qubit: int
    place: int


class If(NamedTuple):
    test: Condition
    then: "list[Statement]"
    otherwise: "list[Statement]"


Statement = str | Measure | If
Spelled = tuple[dict[str, int], list[str]]  # the sizes of the record's registers, and the lines


def needs_version3(what: str, alternative: str = "") -> ValueError:
    return ValueError(
        f"OpenQASM 2 cannot express {what}. Use open_qasm_version=3 "
        f"(--open_qasm_version 3 on the command line){alternative}."
    )


def in_version3(statements: Sequence[Statement], num_results: int) -> Spelled:
    return {"rec": num_results}, list(_lines(statements))


def _lines(statements: Sequence[Statement]) -> Iterator[str]:
    for statement in statements:
        if isinstance(statement, If):
            yield from _block(*statement)
        elif isinstance(statement, Measure):
            yield f"measure q[{statement.qubit}] -> rec[{statement.place}];"
        else:
            yield statement


def _block(test: Condition, then: list[Statement], otherwise: list[Statement]) -> Iterator[str]:
    head, body = f"if ({_expression(test)})", list(_lines(then))
    if len(body) == 1 and not otherwise:
        yield f"{head} {body[0]}"
        return
    yield f"{head} {{"
    yield from (f"    {line}" for line in body)
    if otherwise:
        yield "} else {"
        yield from (f"    {line}" for line in _lines(otherwise))
    yield "}"


def _expression(test: Condition) -> str:
    """With every bracket, since `^` binds more tightly than `&&`."""
    if test.symbol == "rec":
        return f"rec[{test.look_back - 1}]"
    words = [
        _expression(part) if part.symbol in ("rec", "!") else f"({_expression(part)})"
        for part in test.operands
    ]
    symbol = {"&": "&&", "|": "||"}.get(test.symbol, test.symbol)
    return f"!{words[0]}" if symbol == "!" else f" {symbol} ".join(words)


def in_version2(statements: Sequence[Statement], num_results: int) -> Spelled:
    """Only a whole register can be tested, so the record is cut into `rec0`, `rec1` and so on."""
    flat = list(_flattened(statements, ()))
    starts = _cuts({test for test, _ in flat if test}, num_results)
    names = [f"rec{k}" for k in range(len(starts))] if len(starts) > 1 else ["rec"]
    ends = [*starts[1:], num_results]
    lines, measured = [], 0
    for test, statement in flat:
        prefixes = [""]
        if test:
            register = bisect_right(starts, min(test.look_backs()) - 1) - 1
            values = _passing(test, starts[register], min(ends[register], measured))
            prefixes = [f"if ({names[register]} == {value}) " for value in values]
        if isinstance(statement, Measure):
            register, measured = bisect_right(starts, statement.place) - 1, statement.place + 1
            bit = f"{names[register]}[{statement.place - starts[register]}]"
            lines += [f"{prefix}measure q[{statement.qubit}] -> {bit};" for prefix in prefixes]
        else:
            lines += [prefix + statement for prefix in prefixes]
    return {name: end - start for name, start, end in zip(names, starts, ends, strict=True)}, lines


def _flattened(
    statements: Sequence[Statement], tests: tuple[Condition, ...]
) -> Iterator[tuple[Condition | None, str | Measure]]:
    whole = joined("&", tests) if tests else None
    for statement in statements:
        if isinstance(statement, If):
            yield from _flattened(statement.then, (*tests, statement.test))
            yield from _flattened(statement.otherwise, (*tests, ~statement.test))
        else:
            yield None if statement == BARRIER else whole, statement


def _cuts(tests: set[Condition], num_results: int) -> list[int]:
    """Where each register starts: tests that overlap share one, and other results fill the gaps."""
    starts, end = {0}, 0
    for first, last in sorted((min(t.look_backs()) - 1, max(t.look_backs())) for t in tests):
        if first >= end:
            starts |= {end, first}
        end = max(end, last)
    return sorted(start for start in starts | {end} if start < max(num_results, 1))


def _passing(test: Condition, start: int, end: int) -> list[int]:
    """The values that pass, of the register whose written bits are these places of the record."""
    if end - start > _MAX_TESTED_BITS:
        raise needs_version3(f"conditions that span more than {_MAX_TESTED_BITS} results")
    local = test.moved(lambda number: number - start)
    rows = product((0, 1), repeat=end - start)  # the last entry is the lowest bit
    return [value for value, row in enumerate(rows) if local.evaluate(row)]
