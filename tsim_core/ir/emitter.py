"""Writing the stream of primitive operations."""

from array import array
from collections import defaultdict
from collections.abc import Iterator
from contextlib import contextmanager

import numpy as np
import stim

from tsim_core.ir import operations as op
from tsim_core.ir.kraus import kraus_operators
from tsim_core.ir.limits import MAX_ROTATIONS
from tsim_core.ir.rotations import Product
from tsim_core.ir.tags import is_clifford_angle
from tsim_core.support.errors import TooLargeError
from tsim_core.support.memory import require_memory

SCRATCH = -1  # the qubit that MPAD and heralds measure

_TO_Z = {"X": (op.H,), "Y": (op.S, op.S, op.S, op.H), "Z": ()}
_FROM_Z = {"X": (op.H,), "Y": (op.H, op.S), "Z": ()}
_PROBES = {"X": (op.PROBE_X,), "Y": (op.PROBE_X, op.PROBE_Z), "Z": (op.PROBE_Z,)}
_BYTES_PER_OPERATION = 120  # what the compiler's passes need, roughly


def _numbering(first: int = 0) -> defaultdict:
    """A mapping that gives each new key the next number."""
    numbers: defaultdict = defaultdict()
    numbers.default_factory = (lambda: first + len(numbers)) if first else numbers.__len__
    return numbers


class Emitter:
    """Its methods take the circuit's own numbers of qubits, which it calls targets."""

    def __init__(self, shows_state: bool = False) -> None:
        # If so, it matters when and in which basis a qubit that is given up collapses.
        self.shows_state = shows_state
        self.stream = array("i")
        self.sites = array("i")
        self.qubits: dict[int, int] = _numbering()
        self.channels: dict[op.Channel, int] = _numbering()
        self.angles: dict[float, int] = _numbering()
        self.kraus: dict[tuple[str, tuple[float, ...]], int] = _numbering()
        self.registers: dict[tuple[str, int], int] = _numbering(op.TRUE + 1)
        self.records = self.rotations = 0
        self.position = -1  # of the present instruction
        self.guard = op.UNGUARDED
        self._temporaries = 0

    def finish(self, observables: int) -> op.Operations:
        keys = (key for channel in self.channels for key, _ in channel.outcomes)
        on_triples = max(keys, default=0) >> op.PROBES_PER_SITE
        return op.Operations(
            stream=np.frombuffer(self.stream, dtype=np.int32).reshape(-1, 3),
            sites=np.frombuffer(self.sites, dtype=np.int32).reshape(-1, 3),
            channels=tuple(self.channels),
            angles=tuple(self.angles),
            qubits=len(self.qubits),
            observables=observables,
            probes_per_site=op.PROBES_PER_SITE * (2 if on_triples else 1),
            registers=op.TRUE + 1 + len(self.registers),
            kraus=tuple(kraus_operators(*channel) for channel in self.kraus),
        )

    def emit(self, code: int, first: int = 0, second: int = 0) -> None:
        self.stream.extend((code, first, second))

    @contextmanager
    def repeated(self, count: int) -> Iterator[None]:
        """What is written inside is written `count` times."""
        start, first_site, records = len(self.stream), len(self.sites), self.records
        rotations = self.rotations
        yield
        again = count - 1
        self._count_rotations((self.rotations - rotations) * again)
        operations = (len(self.stream) - start) // 3 * again
        require_memory(operations * _BYTES_PER_OPERATION, "Unrolling the circuit's REPEAT blocks")
        self.stream += self.stream[start:] * again
        self.sites += self.sites[first_site:] * again
        self.records += (self.records - records) * again

    @contextmanager
    def temporary(self) -> Iterator[int]:
        """A register that nothing else uses for a while. It may hold anything."""
        self._temporaries += 1
        yield self.registers["temporary", self._temporaries]
        self._temporaries -= 1

    def set_guard(self, guard: tuple[int, int]) -> None:
        if guard != self.guard:
            self.guard = guard
            self.emit(op.GUARD, *guard)

    @contextmanager
    def guarded_by(self, guard: tuple[int, int]) -> Iterator[None]:
        outer = self.guard
        self.set_guard(guard)
        yield
        self.set_guard(outer)

    @contextmanager
    def unless(self, *registers: int) -> Iterator[None]:
        """What is written inside is also skipped if one of these registers is 1."""
        reasons = [each for each in dict.fromkeys((*self.guard, *registers)) if each != op.FALSE]
        if len(reasons) <= 2:
            first, second, *_ = *reasons, *op.UNGUARDED
            with self.guarded_by((first, second)):
                yield
            return
        with self.any_of(*reasons) as skipped, self.guarded_by((skipped, op.FALSE)):
            yield

    @contextmanager
    def any_of(self, *registers: int, negated: bool = False) -> Iterator[int]:
        """A register with the OR of these as they are now."""
        with self.temporary() as total:
            with self.guarded_by(op.UNGUARDED):
                for index, register in enumerate(registers):
                    self.emit(op.OR if index else op.COPY, total, register)
                if negated:
                    self.emit(op.XOR, total, op.TRUE)
            yield total

    @contextmanager
    def only_if(self, *registers: int) -> Iterator[None]:
        """What is written inside is also skipped unless one of these registers is 1 now."""
        with self.any_of(*registers, negated=True) as none, self.unless(none):
            yield

    @contextmanager
    def as_z(self, product: Product) -> Iterator[int]:
        """Turn the product, without its sign, into Z on the yielded qubit for a while."""
        qubits = [self.qubits[target] for target in product.letters]
        letters = list(zip(qubits, product.letters.values(), strict=True))
        ladder = [operand for qubit in qubits[1:] for operand in (op.CX, qubit, qubits[0])]
        self.always([each for q, p in letters for code in _TO_Z[p] for each in (code, q, 0)])
        self.always(ladder)
        yield qubits[0]
        self.always(ladder)
        self.always([each for q, p in letters for code in _FROM_Z[p] for each in (code, q, 0)])

    def always(self, operations: list[int]) -> None:
        """Write a change of basis that is undone later, and so needs no guard."""
        if operations and self.guard != op.UNGUARDED:
            operations = [op.GUARD, *op.UNGUARDED, *operations, op.GUARD, *self.guard]
        self.stream.extend(operations)

    def rotate(self, axis: Product, angle: float) -> None:
        if not axis.letters or angle == 0:
            return
        angle = -angle if axis.negative else angle
        with self.as_z(axis) as qubit:
            if is_clifford_angle(angle):
                self.stream.extend((op.S, qubit, 0) * (round(2 * angle) % 4))
            else:
                self._count_rotations(1)
                self.emit(op.ROTATE, qubit, self.angles[angle])

    def _count_rotations(self, more: int) -> None:
        self.rotations += more
        if self.rotations > MAX_ROTATIONS:
            raise TooLargeError(
                f"With its REPEAT blocks unrolled the circuit has at least {self.rotations:,} "
                f"non-Clifford rotations. The limit is {MAX_ROTATIONS:,}."
            )

    def reset(self, target: int, basis: str = "Z") -> None:
        if self.guard != op.UNGUARDED and not self.shows_state:
            with self.as_z(Product({target: basis})) as qubit:
                self.emit(op.RESET, qubit)
            return
        qubit = self.qubits[target]
        for code in (op.RESET, *_FROM_Z[basis]):
            self.stream.extend((code, qubit, 0))

    def on_a_qubit(self, product: Product) -> Product:
        """The product, or for the identity a product with its value."""
        if product.letters:
            return product
        self.always([op.RESET, self.qubits[SCRATCH], 0])
        return Product({SCRATCH: "Z"}, product.negative)

    def measure(self, product: Product) -> None:
        with self.as_z(self.on_a_qubit(product)) as qubit:
            self.stream.extend((op.MEASURE, qubit, product.negative))
        self.records += 1

    def feed_back(self, target: int, letter: str, look_back: int) -> None:
        with self.as_z(Product({target: letter})) as qubit:
            self.always([op.H, qubit, 0])
            self.emit(op.FEEDBACK, qubit, look_back)
            self.always([op.H, qubit, 0])

    def site(self, channel: op.Channel | int, group: int) -> None:
        number = channel if isinstance(channel, int) else self.channels[channel]
        self.sites.extend((number, self.position, group))
        self.stream.extend((op.SITE, 0, 0))

    def probe_pauli(self, target: int, letter: str) -> None:
        for code in _PROBES[letter]:
            self.stream.extend((code, self.qubits[target], 0))

    def look_back(self, back: int, where: stim.CircuitInstruction | str) -> int:
        if not 0 < back <= self.records:
            raise ValueError(
                f"In '{where}', rec[{-back}] looks back past the start: "
                f"only {self.records} measurements come before it."
            )
        return back
