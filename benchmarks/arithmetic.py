"""Reversible arithmetic on basis states, as lists of X, CX and CCX gates."""

from collections.abc import Sequence
from typing import NamedTuple

Gate = tuple[int, ...]  # the controls, then the target


class Arithmetic(NamedTuple):
    qubits: int
    gates: list[Gate]
    result: Sequence[int]  # its qubits, from the lowest bit

    def text(self) -> str:
        lines = [f"{'C' * (len(gate) - 1)}X {' '.join(map(str, gate))}" for gate in self.gates]
        return "\n".join([*lines, f"M {' '.join(map(str, range(self.qubits)))}"])


def adder(bits: int, first: int, second: int) -> Arithmetic:
    """A ripple-carry adder on 2 * bits + 2 qubits."""
    a, b, carry = range(bits), range(bits, 2 * bits + 1), 2 * bits + 1
    return Arithmetic(carry + 1, [*_load(a, first), *_load(b, second), *_add(a, b, carry)], b)


def multiplier(bits: int, first: int, second: int) -> Arithmetic:
    """Shift and add, on 5 * bits + 1 qubits."""
    a, b, row = (range(k * bits, (k + 1) * bits) for k in range(3))
    product, carry = range(3 * bits, 5 * bits), 5 * bits
    gates = _load(a, first) + _load(b, second)
    for shift, control in enumerate(b):
        copy = [(control, source, target) for source, target in zip(a, row, strict=True)]
        gates += copy + _add(row, product[shift : shift + bits + 1], carry) + copy
    return Arithmetic(carry + 1, gates, product)


def _load(register: Sequence[int], value: int) -> list[Gate]:
    return [(qubit,) for place, qubit in enumerate(register) if value >> place & 1]


def _add(a: Sequence[int], b: Sequence[int], carry: int) -> list[Gate]:
    """Add a to b, which has one more qubit. The carries pass through a, and are taken back."""
    columns = list(zip([carry, *a], b, a, strict=False))
    forth = [gate for c, y, x in columns for gate in ((x, y), (x, c), (c, y, x))]
    back = [gate for c, y, x in reversed(columns) for gate in ((c, y, x), (x, c), (c, y))]
    return [*forth, (a[-1], b[-1]), *back]
