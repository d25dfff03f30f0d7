"""The groups of shots that branches have parted, each with its own view of memory.

Paths form a tree. A path holds only what it has written since it parted from its parent, so values
stay fixed numbers inside a branch, and become functions of the results where paths join.
"""

from collections.abc import Callable, Hashable, Sequence
from typing import Any, NamedTuple

from tsim_frontends.qir.values import chosen, is_fixed, joint_cases, select
from tsim_frontends.translation.bits import ONE, ZERO, Bit
from tsim_frontends.translation.builder import CircuitBuilder


class PathEnded(Exception):
    """The shots of the current path are marked, and the program is over for them."""


class Path:
    def __init__(self, parent: "Path | None", local: Bit, condition: Bit) -> None:
        self.parent = parent
        self.local = local  # which of its parent's shots take it
        self.condition = condition  # which of all shots do
        self.children: list[Path] = []
        self.is_whole = True  # whether its children have all its shots, but for marked ones
        self.written: dict[Hashable, Any] = {}
        self.inherited: dict[Hashable, Any] = {}  # saves looking through a long line again
        if parent:
            parent.children.append(self)


class Arrival(NamedTuple):
    path: Path
    values: list[Any]  # for the phis of a block, or what a function returns


class Paths:
    def __init__(self, builder: CircuitBuilder) -> None:
        self.current = Path(None, ONE, ONE)
        self.initial: dict[Hashable, Any] = {}  # what memory holds before any path writes to it
        self._builder = builder
        self._case = ONE  # the part of the current path that `for_each_case` is at

    def enter(self, path: Path) -> None:
        self.current, self._builder.condition = path, path.condition

    def read(self, key: Hashable) -> Any:
        return self._read(self.current, key)

    def write(self, key: Hashable, value: Any) -> None:
        if self._case is not ONE:
            value = select(self._case, value, self.read(key))
        self.current.written[key] = value

    def for_each_case(self, values: list[Any], action: Callable[..., Any]) -> Any:
        """Call `action` with fixed values: once for each that these can have, in those shots."""
        if all(map(is_fixed, values)):
            return action(*values)
        results, outer = [], self._case
        for condition, fixed in joint_cases(values, self._builder.condition):
            self._case = outer & condition
            with self._builder.only_if(condition):
                results.append((condition, action(*fixed)))
        self._case = outer
        return chosen(results)

    def split(self, conditions: Sequence[Bit]) -> list[Path | None]:
        """A path for each condition, or None where no shot meets it. Each shot meets one."""
        narrowed = []
        for condition in conditions:
            with self._builder.only_if(condition):
                is_possible = condition & self.current.condition != ZERO
                narrowed.append(self._builder.condition if is_possible else None)
        if narrowed.count(None) >= len(narrowed) - 1:
            return [None if condition is None else self.current for condition in narrowed]
        pairs = zip(conditions, narrowed, strict=True)
        return [None if c is None else Path(self.current, local, c) for local, c in pairs]

    def join(self, arrivals: Sequence[Arrival]) -> list[Any]:
        """Make one path of these and enter it. Returns their values, each where it applies."""
        joined = arrivals[-1]
        for arrival in reversed(arrivals[:-1]):  # the latest to part are the closest
            joined = self._joined(arrival, joined)
        self.enter(joined.path)
        return joined.values

    def end(self, reason: str) -> PathEnded:
        """Mark the current path's shots. What they do from here on has no meaning."""
        if self.current.parent is None:
            raise ValueError(f"every shot {reason}.")
        self._builder.mark_unfinished()
        _remove(self.current)
        return PathEnded()

    def _read(self, start: Path, key: Hashable) -> Any:
        path: Path | None = start
        while path and key not in path.written and key not in path.inherited:
            path = path.parent
        if path is None:
            return self.initial.get(key)
        value = path.written[key] if key in path.written else path.inherited[key]
        if path is not start:
            start.inherited[key] = value
        return value

    def _joined(self, first: Arrival, second: Arrival) -> Arrival:
        ancestor, lines = _lines(first.path, second.path)
        taken = [ONE, ONE]
        for side, line in enumerate(lines):
            for path in line:
                taken[side] &= path.local
                path.is_whole = False
        self.enter(ancestor)

        def merged(one: Any, other: Any) -> Any:
            return select(taken[0], one, other, self._builder.select)

        path = Path(ancestor, taken[0] ^ taken[1], first.path.condition ^ second.path.condition)
        for key in dict.fromkeys(key for line in lines for step in line for key in step.written):
            path.written[key] = merged(self._read(first.path, key), self._read(second.path, key))
        values = list(map(merged, first.values, second.values))
        _remove(first.path)
        _remove(second.path)
        return Arrival(path, values)


def _lines(first: Path, second: Path) -> tuple[Path, list[list[Path]]]:
    """The closest common ancestor, and the way up to it from each."""
    lines = [[first], [second]]
    seen: list[dict[Path, int]] = [{first: 0}, {second: 0}]
    while True:
        for side, line in enumerate(lines):
            if (parent := line[-1].parent) is None:
                continue
            if parent in seen[1 - side]:
                del lines[1 - side][seen[1 - side][parent] :]
                return parent, lines
            seen[side][parent] = len(line)
            line.append(parent)


def _remove(path: Path) -> None:
    """Take a path out of the tree. An only child takes its parent's place."""
    parent = path.parent
    assert parent is not None
    parent.children.remove(path)
    if len(parent.children) > 1:
        return
    (heir,) = parent.children
    parent.written.update(heir.written)
    heir.written, heir.parent = parent.written, parent.parent
    if parent.is_whole:
        # Marked shots follow it too, so that a check that can fail puts nothing under an IF.
        heir.local, heir.condition = parent.local, parent.condition
    else:
        heir.local = parent.local & heir.local
    if parent.parent:
        parent.parent.children[parent.parent.children.index(parent)] = heir
