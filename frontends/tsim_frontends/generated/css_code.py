"""A CSS code in three dimensions, and the ideal operations around a gate on it."""

from collections.abc import Iterable, Sequence
from typing import NamedTuple

from tsim_core.compiler import gf2
from tsim_frontends.generated.builder import Builder, product

Point = tuple[float, float, float]
Support = tuple[int, ...]


class CssCode(NamedTuple):
    places: tuple[Point, ...]  # by qubit
    x_checks: dict[Point, Support]
    z_checks: dict[Point, Support]
    logical_xs: tuple[Support, ...]


class Block(NamedTuple):
    """One of several copies of a code."""

    code: CssCode
    number: int

    @property
    def qubits(self) -> list[int]:
        return self.place(range(len(self.code.places)))

    def place(self, support: Iterable[int]) -> list[int]:
        return [self.number * len(self.code.places) + qubit for qubit in support]


def encode_plus(builder: Builder, blocks: Sequence[Block]) -> None:
    """Put every logical qubit in |+>: the sum over all products of X checks and logical X."""
    for block in blocks:
        for qubit, point in zip(block.qubits, block.code.places, strict=True):
            builder.coordinates(qubit, *point, block.number)
    for block in blocks:
        supports = [*block.code.x_checks.values(), *block.code.logical_xs]
        rows = gf2.Echelon(sum(1 << q for q in block.place(s)) for s in supports).reduced()
        builder.gate("RX", rows)
        builder.gate("R", [qubit for qubit in block.qubits if qubit not in rows])
        pairs = [(pivot, q) for pivot, row in rows.items() for q in gf2.ones(row) if q != pivot]
        builder.gate("CX", [qubit for pair in pairs for qubit in pair])


def measure_checks(builder: Builder, block: Block, pauli: str, stage: int) -> list[int]:
    """Measure the block's X or Z checks, each as a detector, and return the results."""
    checks = block.code.x_checks if pauli == "X" else block.code.z_checks
    results = builder.measure("MPP", [product(pauli, block.place(s)) for s in checks.values()])
    for point, result in zip(checks, results, strict=True):
        builder.detector([result], *point, block.number, stage)
    return results


def measure_in_x(builder: Builder, block: Block, earlier: Sequence[int], stage: int) -> None:
    """Measure every qubit, for the X checks against any `earlier` results and the observables."""
    code = block.code
    results = builder.measure("MX", block.qubits)
    for index, (point, support) in enumerate(code.x_checks.items()):
        compared = [*(results[qubit] for qubit in support), *earlier[index : index + 1]]
        builder.detector(compared, *point, block.number, stage)
    for index, support in enumerate(code.logical_xs, block.number * len(code.logical_xs)):
        builder.observable(index, [results[qubit] for qubit in support])
