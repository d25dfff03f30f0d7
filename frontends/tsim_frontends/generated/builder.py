"""Writes IR by qubit and by absolute measurement index."""

from collections.abc import Iterable, Iterator, Sequence
from contextlib import AbstractContextManager, contextmanager

import stim

from tsim_core.ir.branches import write_if_tag
from tsim_core.ir.conditions import Condition, joined, rec
from tsim_core.ir.layers import NOISELESS_TAG
from tsim_core.ir.tags import GATES, TaggedGate, write_tag

Pair = tuple[int, int]


def product(pauli: str, qubits: Iterable[int]) -> str:
    """The target that stands for `pauli` on each of `qubits`, such as X0*X3."""
    return "*".join(f"{pauli}{qubit}" for qubit in qubits)


def in_layers(pairs: Iterable[Pair]) -> list[list[Pair]]:
    """Two-qubit gates, each in the first layer after the earlier gates on its qubits."""
    layers: list[list[Pair]] = []
    free_from: dict[int, int] = {}
    for pair in pairs:
        layer = max(free_from.get(qubit, 0) for qubit in pair)
        if layer == len(layers):
            layers.append([])
        layers[layer].append(pair)
        free_from.update(dict.fromkeys(pair, layer + 1))
    return layers


class Builder:
    def __init__(self) -> None:
        self._lines: list[str] = []
        self._measurements = 0
        self._tag = ""

    def circuit(self) -> stim.Circuit:
        return stim.Circuit("\n".join(self._lines))

    def start_ideal_check(self) -> None:
        """Tag all later operations, so that noise models leave them alone."""
        self._tag = NOISELESS_TAG

    @contextmanager
    def ideal(self) -> Iterator[None]:
        """Noise models leave alone what is appended inside."""
        self._tag = NOISELESS_TAG
        yield
        self._tag = ""

    def coordinates(self, qubit: int, *coordinates: float) -> None:
        self._lines.append(f"QUBIT_COORDS{_parenthesised(coordinates)} {qubit}")

    def gate(self, name: str, targets: Iterable[int | str], *arguments: float) -> None:
        """Append one of Stim's operations or ours. With no targets, append nothing."""
        if name in GATES:
            head = f"{GATES[name].carrier}[{write_tag(TaggedGate(name, arguments, self._tag))}]"
        else:
            head = (f"{name}[{self._tag}]" if self._tag else name) + _parenthesised(arguments)
        if words := " ".join(map(str, targets)):
            self._lines.append(f"{head} {words}")

    def noise(self, name: str, qubits: Iterable[int], p: float) -> None:
        if p:
            self.gate(name, qubits, p)

    def tick(self) -> None:
        self._lines.append("TICK")

    def layer(self, name: str, pairs: Iterable[Pair]) -> None:
        """One layer of a two-qubit gate, and its TICK."""
        self.gate(name, [qubit for pair in pairs for qubit in pair])
        self.tick()

    def measure(self, name: str, targets: Sequence[int | str]) -> list[int]:
        """Append measurements, and return the index of each result."""
        self.gate(name, targets)
        self._measurements += len(targets)
        return list(range(self._measurements - len(targets), self._measurements))

    def feedback(self, pauli: str, result: int, qubits: Iterable[int]) -> None:
        """Apply `pauli` to each of `qubits` if `result` is 1."""
        self.gate(f"C{pauli}", [f"{self._records([result])} {qubit}" for qubit in qubits])

    def offsets(self, results: Iterable[int]) -> list[int]:
        """The results as `rec` would name them now."""
        return [result - self._measurements for result in results]

    @contextmanager
    def only_if(self, condition: Condition) -> Iterator[None]:
        self._lines.append(f"REPEAT[{write_if_tag(condition)}] 1 {{")
        yield
        self._lines.append("}")

    def if_odd(self, results: Iterable[int]) -> AbstractContextManager[None]:
        """What is appended inside acts only if an odd number of the results are 1."""
        return self.only_if(joined("^", map(rec, self.offsets(results))))

    def detector(self, results: Iterable[int], *coordinates: float) -> None:
        self._lines.append(f"DETECTOR{_parenthesised(coordinates)} {self._records(results)}")

    def observable(self, index: int, results: Iterable[int]) -> None:
        self._lines.append(f"OBSERVABLE_INCLUDE({index}) {self._records(results)}")

    def _records(self, results: Iterable[int]) -> str:
        return " ".join(f"rec[{result - self._measurements}]" for result in results)


def _parenthesised(numbers: Sequence[float]) -> str:
    return f"({', '.join(map(repr, numbers))})" if numbers else ""
