"""A script: what the tableau engine does in a shot, step by step.

It acts on qubits that start in |0> and on registers of one bit. A step is skipped while either of
its `unless` registers is 1. Each key bit that is 1 runs some further steps, its *event*, at a fixed
place in the script, so a fault that does not fire costs nothing.
"""

from array import array
from collections.abc import Iterable, Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from tsim_core.support.arrays import Floats, Indices

# A *generator* is X (2 * qubit) or Z (2 * qubit + 1). A *product* is i^phase times the generators
# `factors[first:second]`. A decision that is skipped is a certain 0.
CX = 0  # first and second are qubits
H = 1
S = 2
PAULI = 3  # first is the generator to apply
COPY = 4  # into the register first, from the register second
XOR = 5
AND = 6
OR = 7
MEASURE = 8  # a product; `slot` is the decision, which is XORed into `register`
RESET = 9  # the qubit first; `slot` is the decision
ROTATE = 10  # about a product, negated if `register` is 1; `slot` is the angle
QUARTER_TURN = 11  # the same by 0.5 half-turns
HALF_TURN = 12
FEEDBACK = 13  # the generator first, if the register second is 1
TOSS_PAULI = 14  # the generator first, if the fair decision `slot` is 1
TOSS_BIT = 15  # XOR the fair decision `slot` into `register`
REPORT = 16  # `register` is the certain decision `slot`
KRAUS = 17  # on the qubits first and second; `phase` is the channel, `slot` its first decision
EXPECT = 18  # a product; `slot` is the place of its expectation

CERTAIN = -1  # in place of the decision of a reset whose qubit has just been measured
FIELDS = ("code", "first", "second", "phase", "register", "slot", "unless", "or_unless")
STEP = np.dtype([(name, np.int32) for name in FIELDS])


class Channels(NamedTuple):
    """Kraus operators as sums of 16 products. Bit g of a product's number is the generator g."""

    starts: Indices  # (channels + 1,) into the operators; each channel has a power of two
    operators: NDArray[np.complex128]  # (operators, 16)
    effects: NDArray[np.complex128]  # (operators, 16) K†K


class Program(NamedTuple):
    """The arrays of a script, for the kernels."""

    steps: np.ndarray  # of STEP: the script, and then the events
    length: int  # of the script
    event_places: Indices  # (key bits,) ascending; the step before which the event runs
    event_starts: Indices  # (key bits + 1,) into `steps`
    factors: NDArray[np.int32]
    angles: Floats  # (angles, 2) the cosine and sine of half of each
    registers: NDArray[np.uint8]  # at the start of a shot
    channels: Channels


class Script(NamedTuple):
    program: Program
    qubits: int
    decisions: int
    expectations: int
    readout: Sequence[list[int]]  # for each quantum bit, the decisions that add up to it


class ScriptWriter:
    def __init__(self, registers: int) -> None:
        self.registers = bytearray(registers)
        self.factors = array("i")
        self.decisions = self.expectations = 0
        self._steps, self._events = array("i"), array("i")
        self._event_places: list[int] = []
        self._event_starts: list[int] = []
        self._angles: dict[float, int] = {}

    @property
    def key_bits(self) -> int:
        return len(self._event_places)

    @property
    def is_at_event(self) -> bool:
        """Whether no step has been written since the latest key bit."""
        return self._event_places[-1:] == [len(self._steps) // len(FIELDS)]

    def step(
        self,
        code: int,
        first: int = 0,
        second: int = 0,
        guard: tuple[int, int] = (0, 0),
        *,
        phase: int = 0,
        register: int = 0,
        slot: int = 0,
    ) -> None:
        self._steps.extend((code, first, second, phase, register, slot, *guard))

    def new_key_bit(self) -> int:
        """A key bit whose event runs before the next step."""
        self._event_places.append(len(self._steps) // len(FIELDS))
        self._event_starts.append(len(self._events) // len(FIELDS))
        return self.key_bits - 1

    def event(
        self, code: int, first: int, second: int = 0, guard: tuple[int, int] = (0, 0)
    ) -> None:
        """Add a step to the event of the latest key bit."""
        self._events.extend((code, first, second, 0, 0, 0, *guard))

    def new_register(self, value: int = 0) -> int:
        self.registers.append(value)
        return len(self.registers) - 1

    def new_decisions(self, count: int = 1) -> int:
        self.decisions += count
        return self.decisions - count

    def product(self, generators: Iterable[int]) -> tuple[int, int]:
        first = len(self.factors)
        self.factors.extend(generators)
        return first, len(self.factors)

    def angle(self, half_turns: float) -> int:
        return self._angles.setdefault(half_turns, len(self._angles))

    def finish(
        self, qubits: int, readout: Sequence[list[int]], kraus: Sequence[np.ndarray] = ()
    ) -> Script:
        length = len(self._steps) // len(FIELDS)
        halves = np.array(list(self._angles), dtype=np.float64) * np.pi / 2
        program = Program(
            steps=np.array(self._steps + self._events, dtype=np.int32).view(STEP),
            length=length,
            event_places=np.array(self._event_places, dtype=np.int64),
            event_starts=length + np.array([*self._event_starts, len(self._events) // len(FIELDS)]),
            factors=np.array(self.factors, dtype=np.int32),
            angles=np.column_stack([np.cos(halves), np.sin(halves)]),
            registers=np.array(self.registers, dtype=np.uint8),
            channels=_as_sums_of_products(kraus),
        )
        return Script(program, qubits, self.decisions, self.expectations, readout)


def kraus_decisions(operators: int) -> int:
    """The decisions that spell the number of one of so many operators."""
    return (operators - 1).bit_length()


def _as_sums_of_products(channels: Sequence[np.ndarray]) -> Channels:
    x, z = np.array([[0, 1], [1, 0]]), np.diag([1, -1])
    singles = [np.eye(2), x, z, x @ z]
    products = np.array([np.kron(first, second) for second in singles for first in singles])
    parts = [np.zeros((0, 4, 4), dtype=np.complex128)]
    for operators in channels:
        # The likeliest comes first, so that a rare outcome is a 1 and keeps its precision.
        order = np.argsort(-np.linalg.norm(operators, axis=(1, 2)), kind="stable")
        padded = np.zeros((1 << kraus_decisions(len(order)), 4, 4), dtype=np.complex128)
        padded[: len(order)] = np.kron(operators[order], np.eye(4 // operators.shape[1]))
        parts.append(padded)
    whole = np.concatenate(parts)
    sums = [
        np.ascontiguousarray(np.einsum("pij,kij->kp", products, matrices)) / 4
        for matrices in (whole, whole.conj().transpose(0, 2, 1) @ whole)
    ]
    return Channels(np.cumsum([len(part) for part in parts]), *sums)
