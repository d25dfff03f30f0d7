"""Variables and arrays, addressed in bytes as LLVM addresses them."""

from dataclasses import dataclass, field
from typing import Any

from tsim_frontends.qir.llvm_text import TextReader, Type
from tsim_frontends.qir.paths import Paths
from tsim_frontends.qir.values import integer

_LARGEST_SCALAR = 16  # bytes


@dataclass(eq=False)
class Allocation:
    size: int
    initializer: list[Any] | None = None  # a global's, until it is first used
    slots: dict[int, Type] = field(default_factory=dict)  # by offset: what is kept there


@dataclass(frozen=True)
class Address:
    allocation: Allocation
    offset: int = 0


def moved(pointer: Any, count: int) -> Address | int:
    """`count` bytes past a pointer, which may be the number of a qubit or result."""
    if isinstance(pointer, Address):
        return Address(pointer.allocation, pointer.offset + count)
    if not isinstance(pointer, int):
        raise ValueError("this pointer is not a variable or an array.")
    return pointer + count


class Memory:
    def __init__(self, module: dict[str, Any], paths: Paths) -> None:
        self._paths = paths
        self._globals = {
            name: Address(Allocation(0, initializer))
            for name, initializer in module["globals"].items()
        }
        self.text = TextReader(module, self._globals.get, moved)

    def constant(self, operand: list[Any]) -> Any:
        kind, content, *width = operand
        if kind == "int":
            return integer(content, *width)
        if kind == "global":
            return self._globals[content]
        return self.text.constant(content) if kind == "text" else content

    def load(self, pointer: Any, kind: Type) -> Any:
        def read(address: Any) -> Any:
            return kind.built(lambda k, scalar: self._paths.read(self._slot(address, k, scalar)))

        return self._paths.for_each_case([pointer], read)

    def store(self, pointer: Any, kind: Type, value: Any) -> None:
        def write(address: Any) -> None:
            for offset, scalar, part in kind.scalars(value):
                self._paths.write(self._slot(address, offset, scalar), part)

        self._paths.for_each_case([pointer], write)

    def copy(self, target: Any, source: Any, count: int) -> None:
        allocation = self._allocation(source)
        parts = []
        for start, scalar in allocation.slots.items():
            offset = start - source.offset
            if 0 <= offset <= count - scalar.size:
                parts.append((offset, scalar, self._paths.read((allocation, start))))
            elif -scalar.size < offset < count:
                raise ValueError("this copies a part of a number.")
        for offset, scalar, value in parts:
            self._paths.write(self._slot(target, offset, scalar), value)

    def _allocation(self, address: Any) -> Allocation:
        if not isinstance(address, Address):
            raise ValueError("this pointer is not a variable or an array.")
        allocation = address.allocation
        if allocation.initializer:
            kind, value = self.text.type(allocation.initializer[0]), allocation.initializer[1]
            allocation.size, allocation.initializer = kind.size, None
            for offset, scalar, part in kind.scalars(self.constant(value)):
                allocation.slots[offset] = scalar
                self._paths.initial[allocation, offset] = part
        return allocation

    def _slot(self, address: Any, offset: int, scalar: Type) -> tuple[Allocation, int]:
        """The key of a number or pointer. Each place must always be used as one type."""
        allocation = self._allocation(address)
        start, slots = address.offset + offset, allocation.slots
        if slots.get(start) is not scalar:
            if not 0 <= start <= allocation.size - scalar.size:
                raise ValueError(f"byte {start} is out of range for {allocation.size} bytes.")
            for near in range(start - _LARGEST_SCALAR, start + scalar.size):
                if near in slots and near + slots[near].size > start:
                    _check_same(near == start, slots[near], scalar)
            slots[start] = scalar
        return allocation, start


def _check_same(same_start: bool, kept: Type, wanted: Type) -> None:
    # An integer and a pointer of its size are held alike.
    kinds = {(t.name == "double", t.width or 8 * t.size) for t in (kept, wanted)}
    if not same_start or len(kinds) > 1:
        raise ValueError("this uses memory as another type than the one that it holds.")
