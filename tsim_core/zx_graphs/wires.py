"""Laying spiders along the wires of a circuit's qubits."""

from collections.abc import Iterable, Sequence
from fractions import Fraction

from tsim_core.zx_graphs.gates import Step
from tsim_core.zx_graphs.graph import BOUNDARY, Edge, Graph, Spider


class Wires:
    """A graph that grows to the right. Qubit q runs along row q.

    With `open_ends`, wires start and end in boundaries. Without, they start in |0> and are
    discarded.
    """

    def __init__(self, open_ends: bool) -> None:
        self.graph = Graph()
        self._open_ends = open_ends
        self._ends: dict[int, int] = {}  # each wire's last spider
        self._hadamards: set[int] = set()  # the wires whose next edge is a Hadamard edge
        self._inputs: dict[int, int] = {}
        self._free: dict[int, float] = {}  # each row's first free column
        self._floor = 1.0

    @property
    def width(self) -> float:
        return max([self._floor, *self._free.values()])

    def align(self) -> None:
        """Put all that follows to the right of all that is there."""
        self._floor = self.width
        self._free.clear()

    def claim(self, qubits: Iterable[int], columns: int = 1) -> float:
        """The first of some columns that are free on these rows and on those between them."""
        qubits = list(qubits)
        low, high = min(qubits), max(qubits)
        rows = range(low, high + 1) if high - low < len(self._ends) else self._ends
        spanned = [*qubits, *(row for row in rows if low < row < high)]
        column = max(self._free.get(row, self._floor) for row in spanned)
        self._free.update(dict.fromkeys(spanned, column + columns))
        return column

    def join(self, first: int, second: int, hadamard: bool = False) -> None:
        self.graph.edges.append(Edge(first, second, hadamard))

    def extend(self, qubit: int, spider: Spider) -> int:
        """Put a spider on the end of a wire."""
        self._start(qubit)
        last = self.graph.spiders[end := self._ends[qubit]]
        if last.thin and spider.thin:  # or the two copies of the wire would be one edge
            end = self.extend(qubit, Spider("Z", qubit, (last.column + spider.column) / 2))
        self._ends[qubit] = self.graph.add(spider)
        self.join(end, self._ends[qubit], qubit in self._hadamards)
        self._hadamards.discard(qubit)
        return self._ends[qubit]

    def pauli(self, kind: str, qubit: int, parameter: int) -> None:
        self.extend(qubit, Spider(kind, qubit, self.claim([qubit]), parameters=(parameter,)))

    def parity(self, qubits: Sequence[int], spider: Spider) -> int:
        """Place a Z spider so that its bit is the parity of the qubits' bits."""
        spider.row, spider.column = min(qubits), self.claim(qubits, 1 + (len(qubits) > 1))
        if len(qubits) == 1:
            return self.extend(qubits[0], spider)
        hub = self.graph.add(Spider("X", spider.row + 0.5, spider.column + 0.5))
        for qubit in qubits:
            self.join(self.extend(qubit, Spider("Z", qubit, spider.column)), hub)
        spider.row, spider.column = spider.row + 0.5, spider.column + 1.2
        self.join(hub, leaf := self.graph.add(spider))
        self.graph.bold_power += len(qubits) - 1
        return leaf

    def apply(self, steps: Iterable[Step]) -> None:
        for kind, qubits, half_turns in steps:
            if kind == "phase":
                self.graph.half_turns += half_turns
            elif kind == "H":
                self._start(qubits[0])
                self._hadamards ^= {qubits[0]}
            elif kind == "Z":
                self.parity(qubits, Spider("Z", 0, 0, half_turns))
            elif kind == "X":
                self.extend(qubits[0], Spider("X", qubits[0], self.claim(qubits), half_turns))
            else:
                column = self.claim(qubits)
                control = self.extend(qubits[0], Spider("Z", qubits[0], column))
                target = self.extend(qubits[1], Spider(kind[1], qubits[1], column))
                self.join(control, target, hadamard=kind == "CZ")
                self.graph.bold_power += 1

    def touch(self, qubits: Iterable[int]) -> None:
        for qubit in qubits:
            self._start(qubit)

    def reset(self, qubit: int, basis: str) -> None:
        if qubit in self._ends:
            self._discard(qubit)
        self._prepare(qubit, basis, self.claim([qubit]))

    def finish(self) -> None:
        self.align()
        for qubit in sorted(self._ends):
            if self._open_ends:
                self.graph.outputs.append(self.extend(qubit, Spider(BOUNDARY, qubit, self._floor)))
            else:
                self._discard(qubit)
        self.graph.inputs = [self._inputs[qubit] for qubit in sorted(self._inputs)]

    def _start(self, qubit: int) -> None:
        if qubit in self._ends:
            return
        if self._open_ends:
            boundary = Spider(BOUNDARY, qubit, 0, label=f"q{qubit}")
            self._ends[qubit] = self._inputs[qubit] = self.graph.add(boundary)
        else:
            self._prepare(qubit, "Z", 0)

    def _prepare(self, qubit: int, basis: str, column: float) -> None:
        spider = Spider("X" if basis == "Z" else "Z", qubit, column, Fraction(basis == "Y", 2))
        self._ends[qubit] = self.graph.add(spider)
        self._hadamards.discard(qubit)
        self.graph.bold_power -= 1

    def _discard(self, qubit: int) -> None:
        # Discarding is measuring without a record, so a wire that was just measured can end.
        if not self.graph.spiders[self._ends[qubit]].thin:
            self.extend(qubit, Spider("Z", qubit, self.claim([qubit]), thin=True))
