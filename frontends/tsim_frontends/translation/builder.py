"""Collects a program's steps, and turns those under a condition into Pauli feedback."""

from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager

import stim

from tsim_core.ir.layers import NOISELESS_TAG
from tsim_core.support.errors import TooLargeError
from tsim_frontends.translation.bits import ONE, ZERO, Bit
from tsim_frontends.translation.errors import check_length
from tsim_frontends.translation.layers import in_layers
from tsim_frontends.translation.outputs import with_outputs
from tsim_frontends.translation.steps import Step, is_measurement

MAX_WIRES = 2**22


class CircuitBuilder:
    def __init__(self) -> None:
        self.steps: list[Step] = []
        self.num_measurements = 0
        self.condition = ONE  # under which the steps now being added apply

    @contextmanager
    def only_if(self, condition: Bit) -> Iterator[None]:
        outer = self.condition
        self.condition = outer & condition
        try:
            yield
        finally:
            self.condition = outer

    def add(self, steps: Iterable[Step]) -> None:
        if self.condition == ONE:
            self.steps += steps
        elif self.condition != ZERO:
            for step in steps:
                self._add_feedback(step)
        check_length(len(self.steps))

    def measure(self, step: Step) -> Bit:
        """Add a measurement and return its result."""
        if self.condition == ZERO:
            return ZERO
        self.add([step])
        self.num_measurements += 1
        return Bit.measured(self.num_measurements - 1)

    def barrier(self, qubits: Iterable[int] = ()) -> None:
        """End the layer on `qubits`, or on every qubit."""
        self.steps.append(Step("TICK", tuple(qubits)))

    def _add_feedback(self, step: Step) -> None:
        if step.name == "I" and not step.tag:
            return
        if step.name not in ("X", "Y", "Z"):
            raise ValueError("only Pauli gates can be conditioned on a measurement result.")
        records, inverted = self.condition.parity()
        if inverted:
            self.steps.append(step._replace(tag=NOISELESS_TAG))  # a part of the feedback
        self.steps += [Step(f"C{step.name}", step.qubits, records=(k,)) for k in records]

    def text(self) -> str:
        """The steps in the order they were added."""
        return _text(self.steps)

    def layered_circuit(
        self, num_qubits: int = 0, outputs: Sequence[Bit] | None = None
    ) -> stim.Circuit:
        """The steps in layers, on at least `num_qubits`, with `outputs` as the record if given."""
        steps = self.steps
        used = 1 + max((max(s.qubits) for s in steps if s.qubits and s.name != "TICK"), default=-1)
        if used < num_qubits:
            steps = [Step("I", (num_qubits - 1,)), *steps]
        steps = in_layers(steps)
        if outputs is not None:
            steps = with_outputs(steps, outputs, max(used, num_qubits))
        return stim.Circuit(_text(steps))


def check_width(wires: int) -> None:
    if wires > MAX_WIRES:
        raise TooLargeError(f"The program has more than {MAX_WIRES:,} qubits and bits.")


def check_distinct(qubits: Sequence[int]) -> None:
    if len(set(qubits)) != len(qubits):
        raise ValueError("the same qubit is given twice.")


def _text(steps: Iterable[Step]) -> str:
    lines = []
    measured = 0
    for step in steps:
        lines.append(step.text(measured))
        measured += is_measurement(step.name)
    return "\n".join(lines)
