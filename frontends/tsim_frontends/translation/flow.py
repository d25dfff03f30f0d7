"""Structured control flow on measurement results: branches, loops and jumps.

Each way through a branch is run in turn, from the same variables, and the ways are merged where
they meet. So a variable holds what it has on the way being run, and a counter stays a number.
"""

from collections.abc import Callable, Iterable
from dataclasses import dataclass, field
from enum import Enum, auto
from functools import partial
from itertools import count
from typing import Any, NamedTuple, NoReturn, TypeVar

from tsim_core.support.errors import TooLargeError
from tsim_frontends.translation.bits import ONE, ZERO, Bit, sealed
from tsim_frontends.translation.builder import CircuitBuilder

Result = TypeVar("Result")
Body = Callable[[], object]
Select = Callable[[Bit, Bit, Bit], Bit]
Merge = Callable[[Select, Bit, Any, Any], Any]  # of a condition, and the values if it is 1 and 0

MAX_CASES = 4096
_MAX_WHILE_ROUNDS = 100_000
_ROUNDS_BETWEEN_LOOKS = 1000  # at whether a loop has come back to where it was


class Jump(Enum):
    NONE = auto()
    BREAK = auto()
    CONTINUE = auto()
    RETURN = auto()
    END = auto()
    MATCH = auto()  # past the other cases of a switch


@dataclass(eq=False)
class Variable:
    value: Any  # None while it is unset
    depth: int = 0  # the flow's, where it is declared
    default: Any = None  # what it holds in the other shots, once some set it


class UndecidedError(ValueError):
    def __init__(self, bit: Bit) -> None:
        super().__init__("this needs a value that does not depend on a measurement result.")
        self.bit = bit


class _AllJumped(Exception):  # noqa: N818
    """No shot is left to run the rest of the body."""


class _Way(NamedTuple):
    """A way out of a body: when it is taken, given that the body is entered, and what it sets."""

    condition: Bit
    values: dict[Variable, Any]


@dataclass
class _Frame:
    """A body that is being run."""

    entry: Bit  # the builder's condition at its start
    assumed: set[Bit]
    alive: Bit = ONE  # that a shot which entered has not jumped out
    before: dict[Variable, Any] = field(default_factory=dict)
    ways: dict[Jump, _Way] = field(default_factory=dict)


class Flow:
    def __init__(self, builder: CircuitBuilder, merge: Merge) -> None:
        self._builder, self._merge = builder, merge
        self._frames = [_Frame(ONE, set())]
        self._effects: list[Any] = []
        self._next_effect = 0
        self._cases = 0

    @property
    def depth(self) -> int:
        return len(self._frames) - 1

    def assign(self, variable: Variable, value: Any) -> None:
        if variable.depth < self.depth:
            self._frames[-1].before.setdefault(variable, variable.value)
        variable.value = value

    def branch(self, condition: Bit, then: Body | None, otherwise: Body | None = None) -> None:
        if (known := self._known(condition)) is not None:
            if body := (then if known else otherwise):
                body()
            return
        ways: dict[Jump, _Way] = {}
        for taken, body in ((condition, then), (~condition, otherwise)):
            for jump, way in self._run(taken, body).items():
                self._join(ways, jump, _Way(taken & way.condition, way.values), {})
        self._take(ways)

    def switch(
        self, cases: Iterable[tuple[Callable[[], Bit], Body]], default: Body | None = None
    ) -> None:
        """Run the body of the first case whose test holds."""

        def matched(body: Body) -> None:
            body()
            self.jump(Jump.MATCH)

        def in_turn() -> None:
            for test, body in cases:
                self.branch(self.evaluated(test), partial(matched, body))
            if default:
                default()

        self.catch(Jump.MATCH, in_turn)

    def jump(self, kind: Jump) -> NoReturn:
        self._leave(kind, _Way(ONE, {}))
        raise _AllJumped

    def catch(self, kind: Jump, body: Body) -> None:
        """Run `body`, after which the shots that jumped in this way go on with the others."""
        ways = self._run(ONE, body)
        if kind in ways:
            self._join(ways, Jump.NONE, ways.pop(kind), {})
        self._take(ways)

    def loop(self, condition: Callable[[], Bit], body: Body) -> None:
        def rounds() -> None:
            looks: list[dict[Variable, Any]] = []
            for done in count():
                self.branch(self.evaluated(condition), None, lambda: self.jump(Jump.BREAK))
                if self._frames[-1].alive != ONE:
                    if self._builder.cuts_loop(done):
                        return
                elif done == _MAX_WHILE_ROUNDS:
                    raise ValueError(f"this loop has not ended after {done:,} rounds.")
                elif done % _ROUNDS_BETWEEN_LOOKS == 0:
                    looks.append(self._settled_values())
                    if looks[-1] in looks[:-1]:
                        raise ValueError("this loop never ends.")
                self.catch(Jump.CONTINUE, body)

        self.catch(Jump.BREAK, rounds)

    def _settled_values(self) -> dict[Variable, Any]:
        """What the present body has set, but for bits that differ from shot to shot."""
        return {
            variable: variable.value
            for variable in self._frames[-1].before
            if not isinstance(variable.value, Bit) or variable.value.is_constant
        }

    def decide(self, bit: Bit) -> bool:
        """The bit's value in the case that `in_cases` is running."""
        if (known := self._known(bit)) is None:
            raise UndecidedError(bit)
        return known

    def in_cases(self, action: Body, effects: tuple[Any, ...] = ()) -> None:
        """Run `action`, anew for each value of the bits that it asks to `decide`.

        Whatever it does before it asks must go through `once`.
        """
        outer = self._effects, self._next_effect
        self._effects, self._next_effect = list(effects), 0
        try:
            action()
        except UndecidedError as error:
            self._split(error.bit, action, tuple(self._effects))
        finally:
            self._effects, self._next_effect = outer

    def once(self, effect: Callable[[], Result]) -> Result:
        if self._next_effect == len(self._effects):
            self._effects.append(effect())
        self._next_effect += 1
        return self._effects[self._next_effect - 1]

    def evaluated(self, expression: Callable[[], Result]) -> Result:
        """The value of an expression that may ask to `decide`, with its cases merged."""
        result = Variable(None, self.depth)
        self.in_cases(lambda: self.assign(result, expression()))
        return result.value

    def _split(self, bit: Bit, action: Body, effects: tuple[Any, ...]) -> None:
        is_first = not self._cases
        self._cases += 1
        if self._cases == MAX_CASES:
            raise TooLargeError(
                f"Measurement results choose an angle or an index in more than {MAX_CASES:,} ways."
            )

        def again() -> None:
            self.in_cases(action, effects)

        try:
            self.branch(bit, again, again)
        finally:
            self._cases = 0 if is_first else self._cases

    def _known(self, bit: Bit) -> bool | None:
        if bit.is_constant:
            return bool(bit)
        for value, holds in ((True, bit), (False, ~bit)):
            if any(holds in frame.assumed for frame in self._frames):
                return value
            if self._builder.condition & ~holds == ZERO:
                return value
        return None

    def _run(self, condition: Bit, body: Body | None) -> dict[Jump, _Way]:
        """The ways out of a body. The variables are left as they were."""
        if body is None:
            return {Jump.NONE: _Way(ONE, {})}
        with self._builder.only_if(condition):
            frame = _Frame(self._builder.condition, {condition})
            self._frames.append(frame)
            try:
                body()
                self._leave(Jump.NONE, _Way(ONE, {}))
            except _AllJumped:
                pass
            finally:
                self._frames.pop()
        for variable, value in frame.before.items():
            variable.value = value
        return frame.ways

    def _take(self, ways: dict[Jump, _Way]) -> None:
        """Go on with the shots that did not jump, and set the others aside."""
        onward = ways.pop(Jump.NONE, None)
        for jump, way in ways.items():
            self._leave(jump, way)
        if onward is None:
            raise _AllJumped
        if ways:
            frame = self._frames[-1]
            frame.alive = sealed(frame.alive & onward.condition)
            frame.assumed.add(onward.condition)
            self._builder.narrow(onward.condition)
        for variable, value in onward.values.items():
            self.assign(variable, value)

    def _leave(self, jump: Jump, way: _Way) -> None:
        frame = self._frames[-1]
        values = {variable: variable.value for variable in frame.before}
        values |= {v: value for v, value in way.values.items() if v.depth < self.depth}
        # The merged values must hold in every shot that entered, not only in those still here.
        present, self._builder.condition = self._builder.condition, frame.entry
        self._join(frame.ways, jump, _Way(frame.alive & way.condition, values), frame.before)
        self._builder.condition = present

    def _join(
        self, ways: dict[Jump, _Way], jump: Jump, new: _Way, before: dict[Variable, Any]
    ) -> None:
        """Add a way that excludes the others. `before` has the values that a way does not set."""
        if (old := ways.get(jump)) is None:
            ways[jump] = new
            return
        # A loop has a way out for each round, and each would multiply the others' terms.
        is_plain = new.condition == ~old.condition

        def select(condition: Bit, if_one: Bit, if_zero: Bit) -> Bit:
            bit = self._builder.select(condition, if_one, if_zero)
            return bit if is_plain else sealed(bit)

        values = {}
        for variable in old.values | new.values:
            sides = (
                way.values.get(variable, before.get(variable, variable.value)) for way in (new, old)
            )
            if_new, if_old = (variable.default if side is None else side for side in sides)
            values[variable] = self._merge(select, new.condition, if_new, if_old)
        ways[jump] = _Way(sealed(old.condition ^ new.condition), values)
