"""Classical bits as polynomials over GF(2) in the measurement results.

Equal functions have equal polynomials, so a condition that only looks hard is seen to be a constant
or a parity, as when two branches join. An AND whose polynomial would be long is not multiplied
out: it becomes a new variable, a `Product`. Bits that hold one may be unequal and yet always agree.
"""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field
from functools import cached_property, reduce
from itertools import count
from operator import and_, xor
from typing import NamedTuple
from weakref import WeakValueDictionary

_MAX_PAIRS = 4096  # of terms that one AND multiplies, which takes about a millisecond
_MAX_FACTORS = 1024  # in all terms together: enough for any function of eight results
_MAX_ORIGIN_SIZE = 50  # keeps a formula well inside the IR's limit on nesting
_MAX_UNSEALED_TERMS = 8  # any function of three results


class Product:
    """The AND of two bits, as a variable."""

    _known: "WeakValueDictionary[frozenset[Bit], Product]" = WeakValueDictionary()
    _numbers = count()

    def __init__(self, left: "Bit", right: "Bit") -> None:
        self.left, self.right = left, right
        self.latest: int = max(left.latest, right.latest)
        self.number = next(self._numbers)  # above those of the products that it reads

    @classmethod
    def of(cls, left: "Bit", right: "Bit") -> "Product":
        return cls._known.setdefault(frozenset([left, right]), cls(left, right))


Term = frozenset[int | Product]  # an AND of measurement indices and products


class Origin(NamedTuple):
    symbol: str  # "&" or "^"
    left: "Bit"
    right: "Bit"


@dataclass(frozen=True)
class Bit:
    terms: frozenset[Term]  # to be XORed
    origin: Origin | None = field(default=None, compare=False, repr=False)

    @staticmethod
    def of(value: object) -> "Bit":
        return ONE if value else ZERO

    @staticmethod
    def measured(index: int) -> "Bit":
        return Bit(frozenset([frozenset([index])]))

    @property
    def is_constant(self) -> bool:
        return not any(self.terms)

    @cached_property
    def is_parity(self) -> bool:
        """Whether it is an XOR of results and a constant."""
        return all(len(term) == 1 and type(f) is int for term in self.terms for f in term)

    @property
    def result(self) -> int | None:
        """The index of the measurement, if the bit is just that."""
        return self.latest if len(self.terms) == self.size == 1 and self.is_parity else None

    @cached_property
    def size(self) -> int:
        """How many variables its formula names, with repeats."""
        if self.origin:
            return self.origin.left.size + self.origin.right.size
        return sum(map(len, self.terms))

    @cached_property
    def latest(self) -> int:
        """The last measurement that its formula reads, or -1."""
        if self.origin:
            return max(self.origin.left.latest, self.origin.right.latest)
        factors = (factor for term in self.terms for factor in term)
        return max((f if isinstance(f, int) else f.latest for f in factors), default=-1)

    def parity(self) -> tuple[tuple[int, ...], bool]:
        """The measurements whose XOR this is, and whether that XOR is inverted."""
        if not self.is_parity:
            raise ValueError("this needs one result or an XOR of results, not an AND or an OR.")
        results = (factor for term in self.terms for factor in term if isinstance(factor, int))
        return tuple(sorted(results)), frozenset() in self.terms

    def select(self, if_one: "Bit", if_zero: "Bit") -> "Bit":
        return if_one if self == ONE else if_zero ^ (self & (if_one ^ if_zero))

    def __bool__(self) -> bool:
        if not self.is_constant:
            raise ValueError("this needs a value that does not depend on a measurement result.")
        return bool(self.terms)

    def __xor__(self, other: "Bit | int") -> "Bit":
        other = _as_bit(other)
        if self.is_constant:
            return ~other if self.terms else other
        if other.is_constant:
            return ~self if other.terms else self
        return _made(self.terms ^ other.terms, "^", self, other)

    def __and__(self, other: "Bit | int") -> "Bit":
        other = _as_bit(other)
        if self.is_constant:
            return other if self.terms else ZERO
        if other.is_constant:
            return self if other.terms else ZERO
        if not any(difference := self.terms ^ other.terms):
            return ZERO if difference else self
        if (terms := _expanded(self, other)) is None:
            return Bit(frozenset([frozenset([Product.of(self, other)])]))
        if terms in (self.terms, other.terms):
            return self if terms == self.terms else other
        return _made(terms, "&", self, other)

    def __or__(self, other: "Bit | int") -> "Bit":
        return ~(~self & ~_as_bit(other))

    def __invert__(self) -> "Bit":
        if self.origin and self.origin.right == ONE:
            return self.origin.left
        return Bit(self.terms ^ ONE.terms, self.origin and Origin("^", self, ONE))

    __rxor__, __rand__, __ror__ = __xor__, __and__, __or__


ZERO = Bit(frozenset())
ONE = Bit(frozenset([frozenset()]))

Word = tuple[Bit, ...]  # a whole number, least significant bit first


def _as_bit(value: Bit | int) -> Bit:
    if isinstance(value, Bit):
        return value
    if value not in (0, 1):
        raise ValueError(f"cannot combine a measurement result with {value!r}.")
    return Bit.of(value)


def _made(terms: frozenset[Term], symbol: str, left: Bit, right: Bit) -> Bit:
    """The polynomial, which remembers its operands if they spell it more briefly."""
    plain, size = Bit(terms), left.size + right.size
    is_briefer = size < plain.size and size <= _MAX_ORIGIN_SIZE
    return Bit(terms, Origin(symbol, left, right)) if is_briefer else plain


def _expanded(left: Bit, right: Bit) -> frozenset[Term] | None:
    """The terms of an AND, or None if there are too many."""
    if len(left.terms) * len(right.terms) > _MAX_PAIRS:
        return None
    terms: set[Term] = set()
    for first in left.terms:
        for second in right.terms:
            if (term := first | second) in terms:
                terms.remove(term)
            else:
                terms.add(term)
    is_short = sum(map(len, terms)) <= _MAX_FACTORS or (left.is_parity and right.is_parity)
    return frozenset(terms) if is_short else None


def sealed(bit: Bit) -> Bit:
    """A long bit as one variable. It folds no more, but what is made of it stays short."""
    if len(bit.terms) <= _MAX_UNSEALED_TERMS or bit.is_parity:
        return bit
    return Bit(frozenset([frozenset([Product.of(bit, ONE)])]))


def all_of(bits: Iterable[Bit]) -> Bit:
    return reduce(and_, bits, ONE)


def any_of(bits: Iterable[Bit]) -> Bit:
    return ~all_of(~bit for bit in bits)


def parity_of(bits: Iterable[Bit]) -> Bit:
    return reduce(xor, bits, ZERO)


def word_of(number: int, width: int = 0) -> Word:
    return tuple(Bit.of(number >> k & 1) for k in range(width or max(number.bit_length(), 1)))


def padded(word: Sequence[Bit], width: int) -> Word:
    return (*word, *[ZERO] * (width - len(word)))


def equal(left: Sequence[Bit], right: Sequence[Bit]) -> Bit:
    width = max(len(left), len(right))
    return all_of(~(a ^ b) for a, b in zip(padded(left, width), padded(right, width), strict=True))
