"""Compiling an expansion into the arrays that the evaluator reads.

Evaluation fills a table of rows, each with one complex number for every shot. Row 0 is the
number 1. The next rows are the distinct phase terms. Every later row is an operation,

    coefficient * (the product of FACTORS earlier rows) + carry * (one earlier row).

Each row is stored divided by a power of two that brings its largest possible size near 1, so
that no number of terms overflows.
"""

import math
from collections import defaultdict
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from tsim_core.engines.zx.expansion import Product
from tsim_core.engines.zx.scalar import PhaseTerm
from tsim_core.support.arrays import Floats, Words

FACTORS = 4
CHUNK = 16  # rows that are computed together, and so must not depend on each other


class Tensors(NamedTuple):
    selectors: Words  # (phase terms, 2, words) the binary tensors u and v, packed
    tables: Floats  # (phase terms, 3, 4) real part, imaginary part and size, at 2a + b
    operands: NDArray[np.int32]  # (operations, FACTORS + 1)
    coefficients: Floats  # (operations, 4) real part, imaginary part, size, carry
    result: int  # a row
    exponent: int  # the value is that row times 2^exponent

    @property
    def rows(self) -> int:
        return len(self.tables) + len(self.operands)


class _Row(NamedTuple):
    name: int  # phase terms count down from -1, operations up from 0
    exponent: int
    bound: float
    level: int  # the longest chain of operations that it needs


class _Builder:
    def __init__(self) -> None:
        self.tables: list[list[complex]] = [[1, 1, 1, 1]]
        self.one = _Row(-1, 0, 1.0, 0)
        self.terms: dict[PhaseTerm | None, _Row] = {None: self.one}
        self.products: dict[tuple[_Row, ...], _Row] = {}
        self.operands: list[list[int]] = []
        self.coefficients: list[tuple[float, float, float, float]] = []
        self.levels: dict[int, list[int]] = defaultdict(list)

    def phase_term(self, term: PhaseTerm) -> _Row:
        if term not in self.terms:
            values = [term.value(a, b) for a in (0, 1) for b in (0, 1)]
            self.tables.append(values)
            self.terms[term] = _Row(-len(self.tables), 0, max(map(abs, values)), 0)
        return self.terms[term]

    def operation(self, number: complex, shift: int, rows: list[_Row], added: _Row | None) -> _Row:
        bound, level = abs(number), 0
        for row in rows:
            bound, shift, level = bound * row.bound, shift + row.exponent, max(level, row.level)
        top, carry = shift, 0.0
        if added:
            top, level = max(shift, added.exponent), max(level, added.level)
            bound = math.ldexp(bound, shift - top) + math.ldexp(added.bound, added.exponent - top)
        bound, exponent = math.frexp(bound)
        exponent += top
        if added:
            carry = math.ldexp(1.0, added.exponent - exponent)
        number *= math.ldexp(1.0, shift - exponent)
        padding = [self.one.name] * (FACTORS - len(rows))
        self.levels[level].append(len(self.operands))
        self.operands.append([row.name for row in rows] + padding + [(added or self.one).name])
        self.coefficients.append((number.real, number.imag, abs(number), carry))
        return _Row(len(self.operands) - 1, exponent, bound, level + 1)

    def add_product(self, product: Product, sums: list[_Row], total: _Row | None) -> _Row:
        rows = sorted(map(self.phase_term, product.terms)) + [sums[i] for i in product.sums]
        done = 0
        while len(rows) - done > FACTORS:
            group = tuple(rows[done : done + FACTORS])
            if group not in self.products:
                self.products[group] = self.operation(1, 0, list(group), None)
            rows.append(self.products[group])
            done += FACTORS
        number = product.number * (math.sqrt(2) if product.power % 2 else 1)
        return self.operation(number, product.power // 2, rows[done:], total)


def compile_tensors(sums: list[list[Product]], root: Product, words: int) -> Tensors:
    """The tensors of `root`, a product that may refer to `sums`."""
    builder = _Builder()
    sum_rows: list[_Row] = []
    for products in sums:
        total = None
        # The deepest product goes last, so that the others do not wait for it.
        for product in sorted(products, key=lambda p: max([0, *(sum_rows[i][3] for i in p.sums)])):
            total = builder.add_product(product, sum_rows, total)
        sum_rows.append(total or builder.operation(0, 0, [], None))
    result = builder.add_product(root, sum_rows, None)

    term_rows = _whole_chunks(len(builder.tables))
    places = np.zeros(len(builder.operands), np.int32)
    count = 0
    for level in sorted(builder.levels):
        names = builder.levels[level]
        places[names] = count + np.arange(len(names))
        count += _whole_chunks(len(names))
    names_used = np.array(builder.operands)
    operands = np.zeros((count, FACTORS + 1), np.int32)
    operands[places] = np.where(
        names_used < 0, -1 - names_used, term_rows + places[np.maximum(names_used, 0)]
    )
    coefficients = np.zeros((count, 4))
    coefficients[places] = builder.coefficients

    values = np.zeros((term_rows, 4), complex)
    values[: len(builder.tables)] = builder.tables
    packed = b"".join(
        (parity >> 1).to_bytes(8 * words, "little")
        for term in builder.terms
        for parity in ((term.a, term.b) if term else (0, 0))
    )
    selectors = np.frombuffer(packed.ljust(term_rows * 16 * words, b"\0"), "<u8")
    return Tensors(
        selectors.reshape(term_rows, 2, words),
        np.stack([values.real, values.imag, np.abs(values)], axis=1),
        operands,
        coefficients,
        term_rows + int(places[result.name]),
        result.exponent,
    )


def _whole_chunks(rows: int) -> int:
    return -(-rows // CHUNK) * CHUNK
