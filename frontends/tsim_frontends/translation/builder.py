"""Collects a program's steps, each with the condition under which it applies."""

from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager

import stim

from tsim_core.ir.marks import UNFINISHED_TAG
from tsim_core.support.errors import TooLargeError
from tsim_core.support.options import whole_number
from tsim_frontends.translation.bits import ONE, ZERO, Bit, Product
from tsim_frontends.translation.errors import check_length
from tsim_frontends.translation.feedback import with_feedback
from tsim_frontends.translation.layers import in_layers
from tsim_frontends.translation.listing import listing
from tsim_frontends.translation.outputs import recording, with_outputs
from tsim_frontends.translation.steps import Step, is_measurement

MAX_WIRES = 2**22
# Without a bound, a loop that results steer is followed this far, in case it counts its own
# rounds. A long program gives up sooner, so that the refusal takes about a second.
_MAX_ROUNDS = 1000
_MAX_ROUNDS_IF_LONG, _LONG_PROGRAM = 100, 30_000
_ALWAYS = ("TICK", "QUBIT_COORDS", "SHIFT_COORDS")
_PARITIES = ("DETECTOR", "OBSERVABLE_INCLUDE")


class CircuitBuilder:
    def __init__(self, max_iterations: int | None = None) -> None:
        self.steps: list[Step] = []
        self.condition = ONE  # under which the steps now being added apply
        self.max_iterations = checked_bound(max_iterations)
        self._unfinished = ZERO
        self._measured_if: list[Bit] = []  # by measurement

    @property
    def num_measurements(self) -> int:
        return len(self._measured_if)

    @contextmanager
    def only_if(self, condition: Bit) -> Iterator[None]:
        outer = self.condition
        self.narrow(condition)
        try:
            yield
        finally:
            self.condition = outer

    def narrow(self, condition: Bit) -> None:
        """Add a condition, up to the end of the enclosing `only_if`."""
        # A skipped measurement records 0, so a term that reads one implies its condition.
        if all(any(map(self._is_measured_here, term)) for term in condition.terms):
            self.condition = condition
        else:
            self.condition &= condition

    def _is_measured_here(self, factor: int | Product) -> bool:
        return isinstance(factor, int) and self._measured_if[factor] == self.condition

    def select(self, condition: Bit, if_one: Bit, if_zero: Bit) -> Bit:
        """As `Bit.select`, for use under the present condition. Skipped results make it shorter."""
        if if_one != if_zero:
            for taken, result, other in (
                (condition, if_one, if_zero),
                (~condition, if_zero, if_one),
            ):
                if self._is_skipped(result, ~taken):
                    return result ^ (~taken & other)
        return condition.select(if_one, if_zero)

    def _is_skipped(self, bit: Bit, condition: Bit) -> bool:
        if bit.result is None or self._measured_if[bit.result] == ONE:
            return False
        return self._measured_if[bit.result] & condition & self.condition == ZERO

    def add(self, steps: Iterable[Step]) -> None:
        if self.condition == ONE:
            self.steps += steps
        elif self.condition != ZERO:
            self.steps += [self._conditioned(s) for s in steps if s.name != "I" or s.tag]
        check_length(len(self.steps))

    def _conditioned(self, step: Step) -> Step:
        if step.name in _PARITIES:
            if step.qubits or any(self._measured_if[k] != self.condition for k in step.records):
                raise ValueError(
                    "a detector or observable under a condition may read only results that are "
                    "measured under that condition."
                )
            return step  # it reads 0 where they are skipped
        return step if step.name in _ALWAYS else step._replace(condition=self.condition)

    def measure(self, step: Step) -> Bit:
        """Add a measurement and return its result, which is 0 in a shot that skips it."""
        if self.condition == ZERO:
            return ZERO
        self.add([step])
        self._measured_if.append(self.condition)
        return Bit.measured(self.num_measurements - 1)

    def barrier(self, qubits: Iterable[int] = ()) -> None:
        """End the layer on `qubits`, or on every qubit."""
        self.steps.append(Step("TICK", tuple(qubits)))

    def cuts_loop(self, rounds: int) -> bool:
        """Whether a loop that results steer stops here, after `rounds`, and its shots are marked.

        Call it under the condition for another round.
        """
        if self.max_iterations is None:
            is_long = len(self.steps) > _LONG_PROGRAM
            if rounds >= (_MAX_ROUNDS_IF_LONG if is_long else _MAX_ROUNDS):
                raise ValueError(
                    f"this loop ends on a measurement result, and can run more than {rounds:,} "
                    "rounds. Bound it with max_iterations (--max_iterations on the command line). "
                    "A shot that reaches the bound then ends in a 1."
                )
            return False
        if rounds >= self.max_iterations:
            self.mark_unfinished()
        return rounds >= self.max_iterations

    def mark_unfinished(self, bit: Bit = ONE) -> None:
        """Mark the shots in which the present condition and `bit` hold."""
        self._unfinished |= self.condition & bit

    def text(self) -> str:
        """The steps in the order they were added."""
        return listing(self._marked(with_feedback(self.steps)))

    def layered_circuit(
        self, num_qubits: int = 0, outputs: Sequence[Bit] | None = None
    ) -> stim.Circuit:
        """The steps in layers, on at least `num_qubits`, with `outputs` as the record if given."""
        steps = with_feedback(self.steps)
        used = 1 + max((max(s.qubits) for s in steps if s.qubits and s.name != "TICK"), default=-1)
        if used < num_qubits:
            steps = [Step("I", (num_qubits - 1,)), *steps]
        steps = in_layers(steps)
        if outputs is not None:
            steps = with_outputs(steps, outputs, max(used, num_qubits), self._unfinished.latest)
        return stim.Circuit(listing(self._marked(steps)))

    def _marked(self, steps: list[Step]) -> list[Step]:
        """`steps`, and a last measurement and detector for the mark if there can be one."""
        if self.max_iterations is None and self._unfinished == ZERO:
            return steps
        index = sum(is_measurement(step.name) for step in steps)
        detector = Step("DETECTOR", tag=UNFINISHED_TAG, records=(index,))
        return [*steps, recording(self._unfinished, UNFINISHED_TAG), detector]


def checked_bound(max_iterations: int | None) -> int | None:
    if max_iterations is None:
        return None
    if (bound := whole_number(max_iterations, "max_iterations")) < 1:
        raise ValueError(f"max_iterations must be at least 1, but got {bound}.")
    return bound


def check_width(wires: int) -> None:
    if wires > MAX_WIRES:
        raise TooLargeError(f"The program has more than {MAX_WIRES:,} qubits and bits.")


def check_distinct(qubits: Sequence[int]) -> None:
    if len(set(qubits)) != len(qubits):
        raise ValueError("the same qubit is given twice.")
