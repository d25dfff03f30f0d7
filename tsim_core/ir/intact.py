"""A circuit as it runs in the shots in which no qubit is lost or leaks."""

import itertools

import stim

from tsim_core.ir.branches import Branch, branch_block, branch_of
from tsim_core.ir.extensions import Extension, extension_name, extension_of
from tsim_core.ir.features import of_kind

_OF_PRESENCE = of_kind("loss", "leakage")

_Known = list[bool | None]  # the latest results, where they are the same in every shot


def intact(circuit: stim.Circuit, *, trusts_heralds: bool = False) -> stim.Circuit:
    """The circuit without loss and leakage. Each instruction keeps its position.

    An IF that reads only heralds which are never wrong is replaced by the body that it takes.
    With `trusts_heralds`, so is one that reads any heralds, which is an approximation, and
    positions are not kept.
    """
    return _Rewriter(trusts_heralds).run(circuit)


def with_alarm(circuit: stim.Circuit, probability: float) -> stim.Circuit:
    """The intact circuit, but with this probability all its faultless heralds fire at once."""
    alarm = stim.Circuit()
    alarm.append("X_ERROR", [circuit.num_qubits], probability)
    return alarm + _Rewriter(False, circuit.num_qubits).run(circuit)


class _Rewriter:
    def __init__(self, trusts_heralds: bool, alarm: int | None = None) -> None:
        self._trusts_heralds, self._alarm = trusts_heralds, alarm
        self._numbers = itertools.count()

    def run(self, circuit: stim.Circuit) -> stim.Circuit:
        result = stim.Circuit()
        known: _Known = []
        for entry in circuit:  # type: ignore[attr-defined]
            if branch := branch_of(entry):
                result.append(self._branch(branch, known))
                known += [None] * entry.num_measurements
            elif isinstance(entry, stim.CircuitRepeatBlock):
                body = self.run(entry.body_copy())
                result.append(stim.CircuitRepeatBlock(entry.repeat_count, body, tag=entry.tag))
                known = [] if entry.num_measurements else known
            elif extension_name(entry) in _OF_PRESENCE and (extension := extension_of(entry)):
                result.append(self._without(extension, known))
            else:
                result.append(entry)
                known += [None] * entry.num_measurements
        return result

    def _without(self, extension: Extension, known: _Known) -> stim.CircuitInstruction:
        if not extension.name.startswith("HERALD"):
            return self._placeholder([])
        bits = [target.is_inverted_result_target for (target,) in extension.groups]
        # A herald of leakage can only miss, and here has nothing to miss.
        error = sum(extension.arguments) if extension.kind == "loss" else 0.0
        known += [None] * len(bits) if error and not self._trusts_heralds else bits
        if self._alarm is None or any(extension.arguments):
            return self._placeholder(bits, error)
        alarms = [stim.target_inv(self._alarm) if bit else self._alarm for bit in bits]
        return stim.CircuitInstruction("M", alarms)

    def _branch(self, branch: Branch, known: _Known) -> stim.CircuitRepeatBlock:
        condition, then, otherwise, note = branch
        if any(back > len(known) or known[-back] is None for back in condition.look_backs()):
            return branch_block(condition, self.run(then), self.run(otherwise), note)
        taken = bool(condition.evaluate(known))
        first = self.run(then) if taken else self._skipped(then)
        second = self._skipped(otherwise) if taken else self.run(otherwise)
        if otherwise:
            first.append(stim.CircuitRepeatBlock(1, second))
        return stim.CircuitRepeatBlock(1, first)

    def _skipped(self, body: stim.Circuit) -> stim.Circuit:
        result = stim.Circuit()
        for entry in body:  # type: ignore[attr-defined]
            if isinstance(entry, stim.CircuitRepeatBlock):
                inner = self._skipped(entry.body_copy())
                result.append(stim.CircuitRepeatBlock(entry.repeat_count, inner))
            elif entry.name == "SHIFT_COORDS":
                result.append(entry)
            else:
                result.append(self._placeholder([False] * entry.num_measurements))
        return result

    def _placeholder(self, bits: list[bool], error: float = 0.0) -> stim.CircuitInstruction:
        """Its tag is its own, since Stim would join equal neighbours."""
        tag = "" if self._trusts_heralds else f"intact {next(self._numbers)}"
        if not bits:
            return stim.CircuitInstruction("I_ERROR", tag=tag)
        return stim.CircuitInstruction("MPAD", list(map(int, bits)), [error] * (error > 0), tag=tag)
