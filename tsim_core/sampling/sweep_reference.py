"""The values that detectors and observables are reported relative to, under sweep bits."""

from collections.abc import Callable, Iterable, Iterator
from functools import cached_property, lru_cache

import numpy as np
import stim

from tsim_core.compiler import gf2
from tsim_core.compiler.pipeline import compile_plan
from tsim_core.compiler.plan import Outputs
from tsim_core.ir.noiseless import without_noise
from tsim_core.ir.rewriting import rewritten
from tsim_core.sampling.sampler import ShotSampler
from tsim_core.support.arrays import Bits

# What becomes of the Pauli that a sweep bit controls: (bit, letter, qubit) -> instructions.
_Substitute = Callable[[int, str, int], list[stim.CircuitInstruction]]
_PATTERNS_KEPT = 4096


class SweepReference:
    """The detector sampler's reference for the circuit with its sweep bits set."""

    def __init__(self, circuit: stim.Circuit, records_only: bool = True) -> None:
        """With `records_only`, observables lose their Pauli targets, which no record shows."""
        self._circuit = without_noise(circuit)
        if records_only:
            self._circuit = rewritten(self._circuit, _only_records)
        self._at = lru_cache(_PATTERNS_KEPT)(self._compile)
        self.unswept = self._at(0)

    def change(self, sweeps: Bits) -> Bits:
        """How each row of sweep bits changes the reference."""
        changes = np.zeros((len(sweeps), len(self.unswept)), np.bool_)
        if not sweeps.any():
            return changes
        if self.is_linear:
            for bit in np.flatnonzero(sweeps.any(axis=0)).tolist():
                changes[sweeps[:, bit]] ^= self._at(1 << bit) ^ self.unswept
            return changes
        patterns, shots = np.unique(sweeps, axis=0, return_inverse=True)
        references = np.array([self._at(gf2.from_bits(pattern)) for pattern in patterns])
        return references[shots.ravel()] ^ self.unswept

    def _compile(self, pattern: int) -> Bits:
        def apply(bit: int, letter: str, qubit: int) -> list[stim.CircuitInstruction]:
            return [stim.CircuitInstruction(letter, [qubit])] if pattern >> bit & 1 else []

        return ShotSampler(_substituted(self._circuit, apply), Outputs.DETECTORS).reference()

    @cached_property
    def is_linear(self) -> bool:
        """Whether no sweep bit reaches a key, so that each flips the same outputs in every shot."""

        def as_fault(bit: int, letter: str, qubit: int) -> list[stim.CircuitInstruction]:
            return [stim.CircuitInstruction(f"{letter}_ERROR", [qubit], [0.01])]

        plan = compile_plan(_substituted(self._circuit, as_fault), Outputs.DETECTORS)
        return not any(component.key_bits for component in plan.components)


def _only_records(entry: stim.CircuitInstruction) -> Iterable[stim.CircuitInstruction]:
    if entry.name != "OBSERVABLE_INCLUDE":
        return [entry]
    records = [each for each in entry.targets_copy() if each.is_measurement_record_target]
    return [stim.CircuitInstruction(entry.name, records, entry.gate_args_copy())]


def _substituted(circuit: stim.Circuit, substitute: _Substitute) -> stim.Circuit:
    """The circuit without sweep controls."""

    def rule(entry: stim.CircuitInstruction) -> Iterable[stim.CircuitInstruction]:
        if "sweep[" in str(entry) and stim.gate_data(entry.name).is_two_qubit_gate:
            return _without_sweeps(entry, substitute)
        return [entry]

    return rewritten(circuit, rule)


def _without_sweeps(
    instruction: stim.CircuitInstruction, substitute: _Substitute
) -> Iterator[stim.CircuitInstruction]:
    for first, second in instruction.target_groups():
        if first.is_sweep_bit_target and second.is_qubit_target:
            yield from substitute(first.value, instruction.name[-1], second.value)
        elif second.is_sweep_bit_target and first.is_qubit_target:
            letter = "Z" if instruction.name == "CZ" else instruction.name[0]
            yield from substitute(second.value, letter, first.value)
        elif not (first.is_sweep_bit_target or second.is_sweep_bit_target):
            yield stim.CircuitInstruction(
                instruction.name, [first, second], instruction.gate_args_copy()
            )
