"""Bits as the conditions of IF blocks."""

from collections.abc import Callable, Iterator
from typing import NamedTuple

from tsim_core.ir.conditions import Condition, joined, rec
from tsim_frontends.translation.bits import ONE, Bit, Product

# A product past either limit is recorded once and then read as a result. Otherwise a counter's
# formula, whose parts are shared, would double with each step.
_MAX_SIZE = 200
_MAX_DEPTH = 40  # with an origin's own, this stays inside the IR's limit


class _Formula(NamedTuple):
    condition: Condition  # its look-backs count forward: 1 is the circuit's first result
    size: int
    depth: int


class Formulas:
    def __init__(self, positions: list[int], note: Callable[[Condition], int]) -> None:
        """`positions` gives each measurement's place in the record, and may still grow.

        `note` records a condition, given as `of` returns it, and returns that result's place.
        """
        self._positions, self._note = positions, note
        self._products: dict[Product, _Formula] = {}

    def of(self, bit: Bit) -> Condition:
        """The bit's formula, in which `rec[-1 - k]` stands for place k of the record."""
        unwritten: set[Product] = set()
        stack = [bit]
        while stack:
            for product in _products_in(stack.pop()):
                if product not in self._products and product not in unwritten:
                    unwritten.add(product)
                    stack += [product.left, product.right]
        for product in sorted(unwritten, key=_order):
            sides = [side for side in (product.left, product.right) if side != ONE]
            formula = _joined("&", list(map(self._formula, sides)))
            if formula.size > _MAX_SIZE or formula.depth > _MAX_DEPTH:
                formula = _result(self._note(formula.condition))
            self._products[product] = formula
        return self._formula(bit).condition

    def _formula(self, bit: Bit) -> _Formula:
        if bit.origin and bit.origin.right == ONE:
            return _negated(self._formula(bit.origin.left))
        if bit.origin:
            symbol, left, right = bit.origin
            return _joined(symbol, [self._formula(left), self._formula(right)])
        terms = [sorted(term, key=_order) for term in bit.terms if term]
        terms.sort(key=lambda term: list(map(_order, term)))
        total = _joined("^", [_joined("&", list(map(self._factor, term))) for term in terms])
        return _negated(total) if frozenset() in bit.terms else total

    def _factor(self, factor: int | Product) -> _Formula:
        is_result = isinstance(factor, int)
        return _result(self._positions[factor]) if is_result else self._products[factor]  # type: ignore[index]


def _products_in(bit: Bit) -> Iterator[Product]:
    if bit.origin:
        yield from _products_in(bit.origin.left)
        yield from _products_in(bit.origin.right)
    else:
        yield from (factor for term in bit.terms for factor in term if isinstance(factor, Product))


def _order(factor: int | Product) -> tuple[int, int]:
    return (1, factor) if isinstance(factor, int) else (0, factor.number)


def _result(position: int) -> _Formula:
    return _Formula(rec(-1 - position), 1, 0)


def _joined(symbol: str, parts: list[_Formula]) -> _Formula:
    condition = joined(symbol, (part.condition for part in parts))
    depth = max(part.depth + (part.condition.symbol != condition.symbol) for part in parts)
    return _Formula(condition, sum(part.size for part in parts), depth)


def _negated(formula: _Formula) -> _Formula:
    """The NOT of an AND of NOTs is written as the OR that it is."""
    symbol, parts = formula.condition.symbol, formula.condition.operands
    if symbol == "&" and all(part.symbol == "!" for part in parts):
        return formula._replace(condition=joined("|", (~part for part in parts)))
    if symbol == "|":
        return formula._replace(condition=joined("&", (~part for part in parts)))
    return formula._replace(condition=~formula.condition, depth=formula.depth + 1)
