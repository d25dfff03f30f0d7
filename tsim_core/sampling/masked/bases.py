"""Whether a circuit is CSS up to Hadamards, so that skipping gates keeps its all-zero record.

Such a circuit prepares and measures products that are all X or all Z, and joins them with CX.
Whichever of those a shot skips, its state has stabilizers of these two kinds with the sign +1, and
so every result can be 0. Pauli gates change only the frame.
"""

from collections.abc import Sequence
from typing import NamedTuple


class Bond(NamedTuple):
    """The two qubits are in the same basis here, or in opposite ones."""

    first: int
    second: int
    opposite: bool


class Turn(NamedTuple):
    qubit: int  # gets a Hadamard


class Fresh(NamedTuple):
    qubit: int  # is reset in every shot, so it can go on in either basis


class Loop(NamedTuple):
    body: Sequence["Demand"]
    times: int


Demand = Bond | Turn | Fresh | Loop


def is_css(demands: Sequence[Demand]) -> bool:
    return _Bases().meet(demands)


class _Bases:
    """Union-find over the stretches of wire between resets, with the parity to each parent."""

    def __init__(self) -> None:
        self.parents: list[tuple[int, bool]] = []
        self.wires: dict[int, tuple[int, bool]] = {}  # by qubit: its stretch, and Hadamards since

    def meet(self, demands: Sequence[Demand]) -> bool:
        for demand in demands:
            if isinstance(demand, Bond):
                first, first_parity = self.root(demand.first)
                second, second_parity = self.root(demand.second)
                parity = first_parity ^ second_parity ^ demand.opposite
                if first != second:
                    self.parents[max(first, second)] = min(first, second), parity
                elif parity:
                    return False
            elif isinstance(demand, Turn):
                stretch, parity = self.root(demand.qubit)
                self.wires[demand.qubit] = stretch, not parity
            elif isinstance(demand, Fresh):
                self.wires.pop(demand.qubit, None)
            elif not all(self.meet(demand.body) for _ in range(demand.times)):
                return False
        return True

    def root(self, qubit: int) -> tuple[int, bool]:
        if qubit not in self.wires:
            self.wires[qubit] = len(self.parents), False
            self.parents.append((len(self.parents), False))
        stretch, parity = self.wires[qubit]
        while (parent := self.parents[stretch])[0] != stretch:
            stretch, parity = parent[0], parity ^ parent[1]
        self.wires[qubit] = stretch, parity
        return stretch, parity
