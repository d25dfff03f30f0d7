"""LLVM's types and constants, from the text that LLVM prints for them."""

import math
import re
import struct
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from typing import Any

from tsim_frontends.qir.values import integer
from tsim_frontends.translation.errors import check_length

_TOKEN = re.compile(r'[c%@]"[^"]*"|[%@]?[-+\w.$]+|<\{|\}>|[^\s,]')
_BYTE = re.compile(r"\\\\|\\\w\w|.", re.DOTALL)
_CLOSING = {"[": "]", "{": "}", "<{": "}>"}
_FLOAT_SIZES = {"float": 4, "double": 8}
_FLAGS = ("inbounds", "nuw", "nusw")
_DEFAULT_ALIGNMENTS = {1: 1, 8: 1, 16: 2, 32: 4, 64: 4}  # of integers, by width


@dataclass(frozen=True)
class Type:
    name: str  # "int", "double", "ptr", "array" or "struct"
    size: int  # in bytes, with padding
    alignment: int
    width: int = 0  # of an integer
    count: int = 0  # of an array's elements
    members: tuple[tuple[int, "Type"], ...] = ()  # with their offsets; one for an array

    def parts(self) -> list[tuple[int, "Type"]]:
        if self.name != "array":
            return list(self.members)
        check_length(self.count)
        element = self.members[0][1]
        return [(k * element.size, element) for k in range(self.count)]

    def offset(self, indices: Sequence[int]) -> int:
        """How many bytes a `getelementptr` on this type adds."""
        total, inner = indices[0] * self.size if indices else 0, self
        for index in indices[1:]:
            start, member = inner.members[0 if inner.name == "array" else index]
            total += index * member.size if inner.name == "array" else start
            inner = member
        return total

    def scalars(self, value: Any, start: int = 0) -> Iterator[tuple[int, "Type", Any]]:
        """The offset, type and value of each number or pointer in a value of this type."""
        if not self.members:
            yield start, self, value
            return
        for k, (offset, member) in enumerate(self.parts()):
            yield from member.scalars(value and value[k], start + offset)

    def built(self, scalar: Callable[[int, "Type"], Any], start: int = 0) -> Any:
        """The value whose numbers and pointers are `scalar(offset, type)`."""
        if not self.members:
            return scalar(start, self)
        return [member.built(scalar, start + offset) for offset, member in self.parts()]

    def zero(self) -> Any:
        return self.built(lambda _, t: 0.0 if t.name == "double" else integer(0, t.width or 64))


class TextReader:
    """Reads a module's types and constants.

    `address(name)` gives a global's address, and `moved(pointer, count)` adds bytes to one.
    """

    def __init__(
        self,
        module: dict[str, Any],
        address: Callable[[str], Any],
        moved: Callable[[Any, int], Any],
    ) -> None:
        self._named, self._address, self._moved = module["types"], address, moved
        stated = re.findall(r"(?:^|-)i(\d+):(\d+)", module["layout"])
        self._alignments = _DEFAULT_ALIGNMENTS | {int(w): int(bits) // 8 for w, bits in stated}
        pointer = re.search(r"(?:^|-)p0?:(\d+)", module["layout"])
        self._pointer_size = int(pointer[1]) // 8 if pointer else 8
        self._types: dict[str, Type] = {}
        self._constants: dict[str, Any] = {}

    def type(self, text: str) -> Type:
        """The type that `text` starts with."""
        if text not in self._types:
            self._types[text] = self._type(_TOKEN.findall(text)[::-1])
        return self._types[text]

    def constant(self, text: str) -> Any:
        """The value of a type followed by a constant."""
        if text not in self._constants:
            self._constants[text] = self._constant(_TOKEN.findall(text)[::-1])
        return self._constants[text]

    def _type(self, tokens: list[str]) -> Type:
        while (token := tokens.pop()) in _FLAGS:
            pass
        if token == "[":
            count, _, element, _ = int(tokens.pop()), tokens.pop(), self._type(tokens), tokens.pop()
            return Type("array", count * element.size, element.alignment, 0, count, ((0, element),))
        if token in _CLOSING:
            return _struct(_listed(tokens, _CLOSING[token], self._type), packed=token == "<{")
        if token in self._named:
            return self.type(self._named[token])
        if token == "ptr":
            return Type("ptr", self._pointer_size, self._pointer_size)
        if token in _FLOAT_SIZES:
            return Type("double", _FLOAT_SIZES[token], _FLOAT_SIZES[token])
        if not re.fullmatch(r"i\d+", token):
            raise ValueError(f"the type {token} is not supported.")
        width = int(token[1:])
        wider = [known for known in self._alignments if known >= width]
        alignment = self._alignments[min(wider, default=max(self._alignments))]
        return Type("int", _rounded_up(math.ceil(width / 8), alignment), alignment, width)

    def _constant(self, tokens: list[str]) -> Any:
        kind, token = self._type(tokens), tokens.pop()
        if token in ("undef", "poison"):
            return None
        if token in ("null", "zeroinitializer"):
            return kind.zero()
        if token in _CLOSING:
            return _listed(tokens, _CLOSING[token], self._constant)
        if token.startswith('c"'):
            return [integer(_byte(text), 8) for text in _BYTE.findall(token[2:-1])]
        if token.startswith("@"):
            return self._address(token)
        if token in ("inttoptr", "ptrtoint"):
            _, value = tokens.pop(), self._constant(tokens)
            del tokens[-3:]  # "to", a type and the bracket
            return value
        if token == "getelementptr":
            while tokens.pop() != "(":
                pass
            source = self._type(tokens)
            base, *indices = _listed(tokens, ")", self._constant)
            return self._moved(base, source.offset(indices))
        if kind.name == "double":
            is_raw = token.startswith("0x")
            return struct.unpack(">d", int(token, 16).to_bytes(8))[0] if is_raw else float(token)
        if not re.fullmatch(r"-?\d+|true|false", token):
            raise ValueError(f"the constant expression {token} is not supported.")
        return integer(int({"true": "1", "false": "0"}.get(token, token)), kind.width)


def _listed(tokens: list[str], closing: str, read: Callable[[list[str]], Any]) -> list[Any]:
    found = []
    while tokens[-1] != closing:
        found.append(read(tokens))
    tokens.pop()
    return found


def _struct(members: list[Type], packed: bool) -> Type:
    placed, end = [], 0
    for member in members:
        start = end if packed else _rounded_up(end, member.alignment)
        placed.append((start, member))
        end = start + member.size
    alignment = 1 if packed else max((member.alignment for member in members), default=1)
    return Type("struct", _rounded_up(end, alignment), alignment, members=tuple(placed))


def _rounded_up(size: int, alignment: int) -> int:
    return size + -size % alignment


def _byte(text: str) -> int:
    return int(text[1:], 16) if len(text) == 3 else ord(text[0])
