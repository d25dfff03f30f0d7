"""Lowering loss and leakage, with registers that say what has become of each qubit.

Nothing is done to a qubit when it is lost. No gate joins it to another until it is reset, which
is the same as tracing it out. So gates and noise on it alone need no guard.
"""

from collections.abc import Iterable, Iterator
from contextlib import contextmanager

import stim

from tsim_core.ir import operations as op
from tsim_core.ir.emitter import Emitter
from tsim_core.ir.extensions import Extension, extension_name, extension_of
from tsim_core.ir.features import REMOVERS
from tsim_core.ir.habits import Habits, read_habits
from tsim_core.ir.rotations import Product
from tsim_core.ir.tags import instructions

# What each instruction can make of a qubit. A *removed* one is absent or pinned.
_STATES = {
    "LOSS": ("removed", "absent"),
    "CORRELATED_LOSS": ("removed", "absent"),
    "LEAKAGE": ("leaked",),
    "PINNED_LEAKAGE": ("removed", "pinned", "pinned at 1"),
}


class Presence:
    def __init__(self, emitter: Emitter, circuit: stim.Circuit) -> None:
        self._out = emitter
        self._possible: set[tuple[str, int]] = set()
        self._has_loss = self._sees_leaked_states = False
        for instruction in instructions(circuit):
            name = extension_name(instruction)
            self._sees_leaked_states |= name == "KRAUS_CHANNEL_2"
            if name in REMOVERS and (extension := extension_of(instruction)):
                self._has_loss |= extension.kind == "loss"
                targets = [target.value for group in extension.groups for target in group]
                self._possible.update((state, q) for state in _STATES[name] for q in targets)

    def _register(self, state: str, target: int) -> int:
        if (state, target) not in self._possible:
            return op.FALSE
        if state == "absent" and ("pinned", target) not in self._possible:
            state = "removed"
        return self._out.registers[state, target]

    def _registers(self, states: Iterable[str], targets: Iterable[int]) -> list[int]:
        found = (self._register(state, target) for target in targets for state in states)
        return [register for register in dict.fromkeys(found) if register != op.FALSE]

    def habits(self, instruction: stim.CircuitInstruction) -> Habits:
        return read_habits(instruction.tag if self._has_loss else "")

    @contextmanager
    def gate(self, targets: list[int]) -> Iterator[None]:
        """What is written inside is one unitary on these qubits."""
        with self._out.unless(*self._registers(["removed"], targets)):
            yield
            if len(targets) > 1 and (leaked := self._registers(["leaked"], targets)):
                with self._out.only_if(*leaked):
                    self._depolarize(targets)

    def _depolarize(self, targets: list[int]) -> None:
        for target in targets:
            qubit = self._out.qubits[target]
            self._out.stream.extend((op.TOSS_X, qubit, 0, op.TOSS_Z, qubit, 0))

    def _depolarize_if(self, states: list[str], target: int) -> None:
        if registers := self._registers(states, [target]):
            with self._out.only_if(*registers):
                self._depolarize([target])

    def measure(self, product: Product, habits: Habits) -> None:
        out, targets = self._out, list(product.letters)
        removed = self._registers(["removed"], targets)
        with out.unless(*removed):
            for target in targets:
                self._depolarize_if(["leaked"], target)
            out.measure(product)
        absent = self._registers(["absent"], targets)
        if ones := self._registers(["pinned at 1"], targets):
            with out.unless(*absent):
                for register in ones:
                    out.emit(op.FLIP_RECORD, register)
        if absent and habits.reads != "0":
            with out.only_if(*absent):
                out.emit(op.FLIP_RECORD if habits.reads == "1" else op.TOSS_RECORD, op.TRUE)
        if removed and product.negative:
            with out.only_if(*removed):
                out.emit(op.FLIP_RECORD, op.TRUE)

    def reload(self, target: int, habits: Habits) -> None:
        """The qubit has been reset."""
        if not habits.reloads:
            self._end_leakage(target)
            return
        states = ("removed", "absent", "leaked", "pinned", "pinned at 1")
        for register in self._registers(states, [target]):
            self._out.emit(op.COPY, register, op.FALSE)

    def _end_leakage(self, target: int) -> None:
        for register in self._registers(["leaked", "pinned", "pinned at 1"], [target]):
            self._out.emit(op.COPY, register, op.FALSE)
        if ("pinned", target) in self._possible:
            removed, absent = (self._register(state, target) for state in ("removed", "absent"))
            self._out.emit(op.COPY, removed, absent)

    def empty_removed(self, target: int) -> None:
        """Put the qubit in |0> if it is removed, for what could see its state."""
        if removed := self._registers(["removed"], [target]):
            with self._out.only_if(*removed):
                self._out.reset(target)

    def missing(self, targets: list[int]) -> list[int]:
        """The registers of which one is 1 if a qubit among these is not simply present."""
        return self._registers(["removed", "leaked"], targets)

    def add(self, extension: Extension) -> None:
        """Lower an instruction of the kinds loss and leakage."""
        outcomes = tuple((1 << k, p) for k, p in enumerate(extension.arguments) if p)
        total = max(1.0, sum(extension.arguments))
        channel = op.Channel(tuple((key, p / total) for key, p in outcomes))
        for index, group in enumerate(extension.groups):
            target = group[0].value
            if extension.name.startswith("HERALD"):
                self._herald(extension.name, group[0], channel, index)
            elif extension.name == "RL":
                self._depolarize_if(["leaked", "pinned"], target)
                self._end_leakage(target)
            elif outcomes:
                self._out.site(channel, index)
                if extension.kind == "loss":
                    self._lose([each.value for each in group])
                elif extension.name == "LEAKAGE":
                    self._leak(target)
                else:
                    self._pin(target)

    def _lose(self, targets: list[int]) -> None:
        for register in self._registers(["removed", "absent"], targets):
            self._out.emit(op.PROBE_SET, register)
        for register in self._registers(["leaked", "pinned", "pinned at 1"], targets):
            self._out.emit(op.PROBE_CLEAR, register)
        for target in targets if self._out.shows_state else ():
            self.empty_removed(target)

    def _leak(self, target: int) -> None:
        out, leaked = self._out, self._register("leaked", target)
        if not self._sees_leaked_states:
            # All else that could see its state depolarizes it first.
            with out.unless(self._register("removed", target)):
                out.emit(op.PROBE_SET, leaked)
            return
        with out.any_of(*self.missing([target])) as was_missing, out.unless(was_missing):
            out.emit(op.PROBE_SET, leaked)
            self._depolarize_if(["leaked"], target)

    def _pin(self, target: int) -> None:
        out, states = self._out, ["removed", "pinned", "pinned at 1"]
        with out.any_of(*self.missing([target])) as was_missing, out.unless(was_missing):
            for value in (0, 1):
                for register in self._registers(states[: 2 + value], [target]):
                    out.emit(op.PROBE_SET, register, value)
        if out.shows_state:
            self.empty_removed(target)

    def _herald(self, name: str, target: stim.GateTarget, error: op.Channel, index: int) -> None:
        out, of_loss = self._out, name == "HERALD_LOSS"
        causes = self._registers(["absent"] if of_loss else ["leaked", "pinned"], [target.value])
        if causes:
            out.emit(op.RECORD)
            out.records += 1
            for register in causes + [op.TRUE] * target.is_inverted_result_target:
                out.emit(op.FLIP_RECORD, register)
        else:
            out.measure(Product({}, target.is_inverted_result_target))
        if error.outcomes and of_loss:
            out.site(error, index)
            out.emit(op.PROBE_RECORD)
        elif error.outcomes and causes:  # a leak can be missed, and is never reported falsely
            with out.only_if(*causes):
                out.site(error, index)
                out.emit(op.PROBE_RECORD)
