"""What a kernel computes with, where any value may depend on measurement results.

A Boolean is a `Bit`, a result is an `Outcome`, and any other value is itself or `Cases`.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

from kirin.dialects.ilist import IList

from tsim_frontends.translation.bits import ONE, ZERO, Bit, all_of, parity_of, sealed
from tsim_frontends.translation.builder import CircuitBuilder

MAX_CASES = 1024  # each becomes a branch of the circuit

Options = Sequence[tuple[Bit, Any]]  # values after their conditions, of which no two hold at once


@dataclass(frozen=True)
class Qubit:
    index: int


@dataclass(frozen=True, eq=False)
class Outcome:
    one: Bit
    lost: Bit = ZERO
    heralds: frozenset[int] = frozenset()  # the numbers of those that `lost` needs


@dataclass(frozen=True, eq=False)
class Cases:
    options: Options


NOTHING = Cases(())  # the value of a call that no shot returns from


def is_list(value: Any) -> bool:
    return isinstance(value, IList | list | tuple)


def varies(value: Any, deep: bool = False) -> bool:
    if deep and is_list(value):
        return any(varies(item, deep) for item in value)
    return isinstance(value, Bit | Outcome | Cases)


def cases(value: Any, given: Bit, deep: bool = False) -> Options:
    """Each value that it can have where `given` holds. If `deep`, so for the items of a list."""
    found: Options = [(ONE, value)]
    if isinstance(value, Bit):
        found = [(value, True), (~value, False)]
    elif isinstance(value, Outcome):  # the numbers are Bloqade's
        found = [(value.one, 1), (~value.one ^ value.lost, 0), (value.lost, 2)]
    elif isinstance(value, Cases):
        found = [(c & d, v) for c, each in value.options for d, v in cases(each, given, deep)]
    elif deep and is_list(value) and varies(value, deep):
        found = [(c, _like(value, items)) for c, items in joint_cases(value, given, deep)]
    return [(condition, each) for condition, each in found if condition & given != ZERO]


def joint_cases(values: Sequence[Any], given: Bit, deep: bool = False) -> Options:
    found: Options = [(ONE, [])]
    for value in values:
        own = cases(value, given, deep)
        pairs = ((c & d, [*earlier, each]) for c, earlier in found for d, each in own)
        found = [pair for pair in pairs if pair[0] != ZERO]
        _check_cases(len(found))
    return found


def truth(value: Any) -> Bit:
    """Whether a branch on the value is taken. A lost qubit's result is recorded as 0."""
    if isinstance(value, Outcome):
        return value.one
    if isinstance(value, Cases):
        return parity_of(condition & truth(each) for condition, each in value.options)
    return value if isinstance(value, Bit) else Bit.of(value)


def as_bit(value: Any) -> Bit | None:
    """The value as a bit, if it can only be 0 or 1."""
    if isinstance(value, Outcome):
        return value.one if value.lost == ZERO else None
    return truth(value) if isinstance(value, Bit) or value in (0, 1) else None


def equal(left: Any, right: Any) -> Bit:
    if is_list(left) and is_list(right):
        return all_of(map(equal, left, right)) & (len(left) == len(right))
    if (first := as_bit(left)) is not None and (second := as_bit(right)) is not None:
        return ~(first ^ second)
    if not (varies(left) or varies(right)):
        return Bit.of(left == right)
    return parity_of(c & equal(*pair) for c, pair in joint_cases([left, right], ONE))


def merged(options: Options, builder: CircuitBuilder) -> Any:
    """The value that is each of these under its condition. One holds in each shot that matters."""
    options = [(condition, value) for condition, value in options if value is not NOTHING]
    if not options:
        return NOTHING
    conditions, values = zip(*options, strict=True)
    if all(value is values[0] for value in values):
        return values[0]

    def bit(parts: Sequence[Bit]) -> Bit:
        result = parts[-1]
        for condition, part in zip(conditions[-2::-1], parts[-2::-1], strict=True):
            result = builder.select(condition, part, result)
        return result

    if all(isinstance(value, Bit | bool) for value in values):
        return bit(list(map(truth, values)))
    if all(isinstance(value, Outcome) for value in values):
        heralds = frozenset().union(*(value.heralds for value in values))
        return Outcome(bit([v.one for v in values]), bit([v.lost for v in values]), heralds)
    if all(map(is_list, values)) and len(set(map(len, values))) == 1:
        columns = (list(zip(conditions, items, strict=True)) for items in zip(*values, strict=True))
        return _like(values[0], [merged(column, builder) for column in columns])
    return _grouped(options)


def _grouped(options: Options) -> Any:
    groups: dict[Any, tuple[Bit, Any]] = {}
    for outer, value in options:
        for inner, each in value.options if isinstance(value, Cases) else [(ONE, value)]:
            key = (type(each), each if isinstance(each, int | float | str | Qubit) else id(each))
            groups[key] = groups.get(key, (ZERO,))[0] ^ (outer & inner), each
    _check_cases(len(groups))
    kept = [(sealed(condition), each) for condition, each in groups.values() if condition != ZERO]
    return kept[0][1] if len(kept) == 1 else Cases(kept)


def _like(model: Any, items: list[Any]) -> Any:
    return IList(items) if isinstance(model, IList) else type(model)(items)


def _check_cases(count: int) -> None:
    if count > MAX_CASES:
        raise ValueError(
            f"a number or qubit may take up to {MAX_CASES:,} values that depend on measurement "
            "results. Apply a gate under each result instead."
        )
