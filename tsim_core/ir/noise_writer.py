"""The noise of a model on one stretch of a circuit, between TICKs or the ends of blocks."""

import itertools
import math
from collections import defaultdict
from collections.abc import Iterable, Sequence
from typing import TYPE_CHECKING

import stim

from tsim_core.ir.extensions import extension_instruction
from tsim_core.ir.layers import Kind, Step

if TYPE_CHECKING:
    from tsim_core.ir.noise_models import NoiseModel

_RESET_ERRORS = {"RX": "Z_ERROR", "MRX": "Z_ERROR"}  # an X flips every other basis
_LOSS, _LEAKAGE, _DAMPING = (
    f"I_ERROR[{extension_instruction(name, [], [0]).tag}]"
    for name in ("LOSS", "LEAKAGE", "AMPLITUDE_DAMP")
)


class StretchWriter:
    """Appends the steps of one stretch, with their noise, to a circuit."""

    def __init__(self, noisy: stim.Circuit, model: "NoiseModel", steps: list[Step]) -> None:
        self.noisy, self.model, self.steps = noisy, model, steps
        self.depth = max((layer + 1 for step in steps for layer in step.layers), default=0)
        self.slow = {layer for step in steps if step.kind is not Kind.GATE for layer in step.layers}
        is_slow = (layer in self.slow for layer in range(self.depth))
        self.slow_before = list(itertools.accumulate(is_slow, initial=0))
        self.next_layer: dict[int, int] = {}  # by qubit, the first layer still without its noise

    def write(self, qubits: Sequence[int]) -> None:
        for step in self.steps:
            places = [
                (qubit, layer)
                for group, layer in zip(step.groups, step.layers, strict=True)
                for qubit in group
            ]
            self._idle_until(places)
            self._operate(step)
            if step.kind is Kind.GATE:
                waiting = [qubit for qubit, layer in places if layer in self.slow]
                self._channel("DEPOLARIZE1", self.model.waiting, waiting)
            self._relax((qubit, layer, layer + 1) for qubit, layer in places)
            self.next_layer.update((qubit, layer + 1) for qubit, layer in places)
        if self.depth:
            self._idle_until((qubit, self.depth) for qubit in qubits)

    def _idle_until(self, places: Iterable[tuple[int, int]]) -> None:
        """Give each qubit the noise of all layers since its last operation, as one channel."""
        places = list(places)
        self._relax((qubit, self.next_layer.get(qubit, 0), layer) for qubit, layer in places)
        if not (self.model.idle or self.model.waiting):
            return
        idle, waiting = defaultdict(list), defaultdict(list)
        for qubit, layer in places:
            since = self.next_layer.get(qubit, 0)
            idle[layer - since].append(qubit)
            waiting[self.slow_before[layer] - self.slow_before[since]].append(qubit)
        for p, by_layers in ((self.model.idle, idle), (self.model.waiting, waiting)):
            for layers, qubits in by_layers.items():
                self._channel("DEPOLARIZE1", _repeated_depolarization(p, layers), qubits)

    def _relax(self, spans: Iterable[tuple[int, int, int]]) -> None:
        """Give each qubit the damping and dephasing of the layers from a first to before a last."""
        model = self.model
        if model.t1 == math.inf and model.t2 is None:
            return
        by_time = defaultdict(list)
        for qubit, start, stop in spans:
            slow = self.slow_before[stop] - self.slow_before[start]
            by_time[(stop - start - slow) * model.gate_time + slow * model.measurement_time].append(
                qubit
            )
        dephasing = 0 if model.t2 is None else 1 / model.t2 - 0.5 / model.t1
        for time, qubits in by_time.items():
            decay = -math.expm1(-time / model.t1)
            if not model.twirl_damping:
                self._channel(_DAMPING, decay, qubits)
            elif decay:
                twirl = decay / 4, decay / 4, math.expm1(-time / model.t1 / 2) ** 2 / 4
                self.noisy.append("PAULI_CHANNEL_1", qubits, twirl)
            self._channel("Z_ERROR", -math.expm1(-time * dephasing) / 2, qubits)

    def _operate(self, step: Step) -> None:
        model, instruction = self.model, step.instruction
        if step.kind in (Kind.MEASUREMENT, Kind.MEASUREMENT_AND_RESET) and model.measurement:
            (own,) = instruction.gate_args_copy() or (0.0,)
            flip = own + model.measurement - 2 * own * model.measurement
            instruction = stim.CircuitInstruction(
                instruction.name, instruction.targets_copy(), [flip], tag=instruction.tag
            )
        self.noisy.append(instruction)
        if step.kind is Kind.GATE:
            self._depolarize(step.groups, model.one_qubit, model.two_qubit)
            joined = [qubit for group in step.groups if len(group) > 1 for qubit in group]
            self._channel(_LOSS, model.loss, joined)
            self._channel(_LEAKAGE, model.leakage, joined)
        elif step.kind is Kind.MEASUREMENT:
            self._depolarize(step.groups, model.after_measurement, model.after_measurement)
        elif step.kind is not Kind.FREE:
            error = _RESET_ERRORS.get(instruction.name, "X_ERROR")
            self._channel(error, model.reset, [qubit for (qubit,) in step.groups])

    def _depolarize(self, groups: list[tuple[int, ...]], alone: float, joint: float) -> None:
        self._channel("DEPOLARIZE1", alone, [q for g in groups if len(g) == 1 for q in g])
        self._channel("DEPOLARIZE2", joint, [q for g in groups if len(g) == 2 for q in g])
        self._channel("DEPOLARIZE1", joint, [q for g in groups if len(g) > 2 for q in g])

    def _channel(self, name: str, p: float, qubits: Sequence[int]) -> None:
        if p and qubits:
            # Stim parses text far faster than it converts a list of targets.
            self.noisy.append_from_stim_program_text(f"{name}({p!r}) {' '.join(map(str, qubits))}")


def _repeated_depolarization(p: float, times: int) -> float:
    """The one-qubit depolarization that equals `times` of strength `p` in a row."""
    if times <= 1:
        return p * times
    if p >= 0.75:
        return 0.75 * (1 - (1 - p / 0.75) ** times)
    return -0.75 * math.expm1(times * math.log1p(-p / 0.75))
