"""Items as Pauli products on the fresh qubits, with their phases."""

from collections.abc import Callable, Mapping
from functools import reduce
from typing import NamedTuple

from tsim_core.compiler import gf2
from tsim_core.compiler.plan import Pauli
from tsim_core.compiler.propagation import NormalForm


class Phased(NamedTuple):
    """i^phase X^x Z^z."""

    x: int = 0
    z: int = 0
    phase: int = 0

    def times(self, other: "Phased") -> "Phased":
        phase = self.phase + other.phase + 2 * gf2.parity(self.z & other.x)
        return Phased(self.x ^ other.x, self.z ^ other.z, phase % 4)

    def anticommutes(self, other: "Phased") -> bool:
        return bool(gf2.parity(self.x & other.z ^ self.z & other.x))

    def to_pauli(self) -> Pauli:
        return Pauli(self.x, self.z, (self.phase - (self.x & self.z).bit_count()) % 4 == 2)

    @staticmethod
    def from_pauli(pauli: Pauli) -> "Phased":
        return Phased(pauli.x, pauli.z, (2 * pauli.negative + (pauli.x & pauli.z).bit_count()) % 4)


def item_products(form: NormalForm, wanted: int) -> dict[int, Phased]:
    """The product of each item in `wanted`."""
    xs = gf2.transpose([column & wanted for column in form.gauge], wanted.bit_length())
    zs = gf2.transpose([column & wanted for column in form.holds_z], wanted.bit_length())
    return {item: Phased(xs[item], zs[item], int(form.phases[item])) for item in gf2.ones(wanted)}


def multiplier(products: Mapping[int, Phased]) -> Callable[[int], Phased]:
    """The product of a selection of the products, which must commute."""

    def product_of(selection: int) -> Phased:
        return reduce(Phased.times, (products[item] for item in gf2.ones(selection)), Phased())

    return gf2.Recalling(product_of, Phased.times)


def anticommuting(axes: list[Phased], others: list[Phased], qubits: int) -> list[int]:
    """For each axis, a mask of the others that it anticommutes with."""
    hold_x = gf2.combiner(gf2.transpose([other.x for other in others], qubits))
    hold_z = gf2.combiner(gf2.transpose([other.z for other in others], qubits))
    return [hold_x(axis.z) ^ hold_z(axis.x) for axis in axes]


def basis_change(
    basis: list[int], length: int
) -> tuple[Callable[[int], int], Callable[[int], int]]:
    """For a vector in the span its coordinates, and for any vector its products with the basis.

    CX gates map X by one of these and Z by the other.
    """
    tagged = (vector | 1 << length + index for index, vector in enumerate(basis))
    span = gf2.Echelon(tagged, pivots_within=(1 << length) - 1)
    of_pivots = gf2.combiner({pivot: row >> length for pivot, row in span.reduced().items()})
    products = gf2.combiner(gf2.transpose(basis, length))
    return lambda vector: of_pivots(vector & span.pivots), products


def on_fewest_qubits(products: list[Phased]) -> tuple[int, list[Phased]]:
    """The same products after CX gates, which fix |0...0>, leave X on as few qubits as can be."""
    distinct = dict.fromkeys(product.x for product in products)
    basis = gf2.Echelon(sorted(set(gf2.thinned(distinct)), key=int.bit_count))
    rows = basis.reduced()
    new_qubit = {pivot: 1 << index for index, pivot in enumerate(rows)}
    support = 0
    for row in rows.values():
        support |= row
    new_x = gf2.combiner(new_qubit)
    new_z = gf2.combiner(gf2.transpose(list(rows.values()), support.bit_length()))
    return len(rows), [
        Phased(new_x(x & basis.pivots), new_z(z & support), phase) for x, z, phase in products
    ]
