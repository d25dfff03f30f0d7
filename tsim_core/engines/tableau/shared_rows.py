"""The tableau of `rows`, in Python, for what all shots of a trace have in common."""

from tsim_core.compiler import gf2
from tsim_core.compiler.products import Phased


class SharedRows:
    def __init__(self, qubits: int) -> None:
        self.rows = [row for q in range(qubits) for row in (Phased(x=1 << q), Phased(z=1 << q))]
        self.active: list[int] = []  # as masks, for each bit of an amplitude's index
        self.visits = 0
        self._in_core = 0

    def dormant_x(self, product: Phased) -> int:
        return product.x & ~self._in_core

    def is_sign(self, product: Phased) -> bool:
        return not (product.x or product.z & self._in_core)

    def on_core(self, product: Phased, width: int) -> tuple[int, int]:
        x = z = 0
        for position, qubit in enumerate(self.active[:width]):
            x |= bool(product.x & qubit) << position
            z |= bool(product.z & qubit) << position
        return x, z

    def activate(self, product: Phased) -> Phased:
        """Add a qubit to the core, and return the product with X on no other dormant one."""
        dormant = self.dormant_x(product)
        pivot = dormant & -dormant
        if others := dormant ^ pivot:
            *self.rows, product = (
                Phased(x ^ others * bool(x & pivot), z ^ pivot * gf2.parity(z & others), phase)
                for x, z, phase in (*self.rows, product)
            )
            self.visits += len(self.rows)
        self.active.append(pivot)
        self._in_core |= pivot
        return product

    def collapse(self, product: Phased) -> list[int]:
        """Make the product read +1. Returns the rows that are negated if it reads -1 instead."""
        self.visits += len(self.rows)
        if dormant := self.dormant_x(product):
            return self._project(product, dormant & -dormant)
        x, z = self.on_core(product, len(self.active))
        pivot = self.active.pop((x or z).bit_length() - 1)
        self._in_core ^= pivot
        return self._project(product, pivot) if x else self._select(product, pivot)

    def _project(self, product: Phased, pivot: int) -> list[int]:
        factor = product._replace(z=product.z ^ pivot)
        clashing = [
            index
            for index, (x, z, _) in enumerate(self.rows)
            if (x & factor.z ^ z & factor.x).bit_count() & 1
        ]
        for index in clashing:
            self.rows[index] = self.rows[index].times(factor)
        return clashing

    def _select(self, diagonal: Phased, pivot: int) -> list[int]:
        others, holding = diagonal.z & self._in_core, []
        for index, (x, z, phase) in enumerate(self.rows):
            if z & pivot:
                holding.append(index)
                z, phase = z ^ others, phase ^ diagonal.phase
            self.rows[index] = Phased(x ^ pivot * gf2.parity(x & others), z, phase)
        return holding
