"""From the instructions of the IR to primitive operations."""

from array import array
from collections import defaultdict
from collections.abc import Iterator
from contextlib import contextmanager
from functools import cache

import numpy as np
import stim

from tsim_core.ir import operations as op
from tsim_core.ir.features import refuse_features
from tsim_core.ir.limits import MAX_ROTATIONS, check_size
from tsim_core.ir.noise_gates import channel_of, refuse_loss
from tsim_core.ir.rotations import (
    Product,
    measured_basis,
    measured_product,
    multiply_out,
    rotations_of,
)
from tsim_core.ir.tags import gate_of, is_clifford_angle
from tsim_core.support.errors import TooLargeError
from tsim_core.support.memory import require_memory

_INERT = {"TICK", "QUBIT_COORDS", "SHIFT_COORDS"}
_SCRATCH = -1  # the qubit that MPAD and heralds measure
_TO_Z = {"X": (op.H,), "Y": (op.S, op.S, op.S, op.H), "Z": ()}
_FROM_Z = {"X": (op.H,), "Y": (op.H, op.S), "Z": ()}
_PROBES = {"X": (op.PROBE_X,), "Y": (op.PROBE_X, op.PROBE_Z), "Z": (op.PROBE_Z,)}
# The Pauli that a gate applies to one target when the other, by position, is a classical bit.
_FEEDBACK = {("CX", 0): "X", ("CY", 0): "Y", ("CZ", 0): "Z"}
_FEEDBACK |= {("XCZ", 1): "X", ("YCZ", 1): "Y", ("CZ", 1): "Z"}
_BYTES_PER_OPERATION = 120  # what the compiler's passes need, roughly


def lower(circuit: stim.Circuit) -> op.Operations:
    check_size(circuit)
    refuse_features(circuit, "Sampling")
    lowering = _Lowering()
    lowering.add_circuit(circuit)
    return op.Operations(
        stream=np.frombuffer(lowering.stream, dtype=np.int32).reshape(-1, 3),
        sites=np.frombuffer(lowering.sites, dtype=np.int32).reshape(-1, 3),
        channels=tuple(lowering.channels),
        angles=tuple(lowering.angles),
        qubits=len(lowering.qubits),
        observables=circuit.num_observables,
    )


@cache
def _decomposition(name: str) -> list[tuple[int, int, int]]:
    """A Clifford gate as H, S and CX on its first (0) and second (1) target."""
    targets = [0, 1] if stim.gate_data(name).is_two_qubit_gate else [0]
    if name == "X":
        return [(op.X, 0, 0)]
    whole = stim.Circuit()
    whole.append(name, targets)
    return [
        ({"H": op.H, "S": op.S, "CX": op.CX}[part.name], group[0].value, group[-1].value)
        for part in whole.decomposed()  # type: ignore[attr-defined]
        for group in part.target_groups()
    ]


def _numbering() -> defaultdict:
    """A mapping that gives each new key the next number."""
    numbers: defaultdict = defaultdict()
    numbers.default_factory = numbers.__len__
    return numbers


class _Lowering:
    def __init__(self) -> None:
        self.stream = array("i")
        self.sites = array("i")
        self.qubits: dict[int, int] = _numbering()
        self.channels: dict[op.Channel, int] = _numbering()
        self.angles: dict[float, int] = _numbering()
        self.records = self.rotations = 0
        self.position = -1

    def add_circuit(self, circuit: stim.Circuit) -> None:
        for entry in circuit:  # type: ignore[attr-defined]
            if isinstance(entry, stim.CircuitRepeatBlock):
                self.add_loop(entry)
            else:
                self.position += 1
                self.add_instruction(entry)

    def add_loop(self, loop: stim.CircuitRepeatBlock) -> None:
        start, first_site, records = len(self.stream), len(self.sites), self.records
        rotations = self.rotations
        self.add_circuit(loop.body_copy())
        again = loop.repeat_count - 1
        self.count_rotations((self.rotations - rotations) * again)
        operations = (len(self.stream) - start) // 3 * again
        require_memory(operations * _BYTES_PER_OPERATION, "Unrolling the circuit's REPEAT blocks")
        self.stream += self.stream[start:] * again
        self.sites += self.sites[first_site:] * again
        self.records += (self.records - records) * again

    def add_instruction(self, instruction: stim.CircuitInstruction) -> None:
        name = instruction.name
        if name in _INERT:
            return
        if gate := gate_of(instruction):
            for axis, angle in rotations_of(gate, instruction):
                self.add_rotation(axis, angle)
        elif name in ("DETECTOR", "OBSERVABLE_INCLUDE"):
            self.add_parity(instruction)
        elif name in ("SPP", "SPP_DAG"):
            for factors in instruction.target_groups():
                self.add_rotation(multiply_out(factors), 0.5 if name == "SPP" else -0.5)
        elif name in ("I_ERROR", "II_ERROR"):
            refuse_loss(instruction)
        elif name.startswith("M"):
            self.add_measurements(instruction)
        elif (data := stim.gate_data(name)).is_reset:
            for target in instruction.targets_copy():
                self.add_reset(target.value, name[1:] or "Z")
        elif data.is_unitary:
            self.add_cliffords(instruction)
        else:
            self.add_noise(instruction)

    def add_cliffords(self, instruction: stim.CircuitInstruction) -> None:
        parts = _decomposition(instruction.name)
        for group in instruction.target_groups():
            if group[0].is_qubit_target and group[-1].is_qubit_target:
                pair = self.qubits[group[0].value], self.qubits[group[-1].value]
                for code, first, second in parts:
                    self.stream.extend((code, pair[first], pair[second]))
            else:
                self.add_feedback(instruction, group)

    def add_feedback(
        self, instruction: stim.CircuitInstruction, pair: list[stim.GateTarget]
    ) -> None:
        side = int(pair[0].is_qubit_target)
        bit, target = pair[side], pair[1 - side]
        letter = _FEEDBACK.get((instruction.name, side))
        if letter == "Z" and not target.is_qubit_target:
            return
        if letter is None or not target.is_qubit_target:
            raise ValueError(f"In '{instruction}', a classical bit can only be the Z control.")
        if bit.is_measurement_record_target:  # sweep bits are 0
            with self.as_z(Product({target.value: letter})) as qubit:
                back = self.look_back(bit, instruction)
                self.stream.extend((op.H, qubit, 0, op.FEEDBACK, qubit, back, op.H, qubit, 0))

    def add_rotation(self, axis: Product, angle: float) -> None:
        if not axis.letters or angle == 0:
            return
        angle = -angle if axis.negative else angle
        with self.as_z(axis) as qubit:
            if is_clifford_angle(angle):
                self.stream.extend((op.S, qubit, 0) * (round(2 * angle) % 4))
            else:
                self.count_rotations(1)
                self.stream.extend((op.ROTATE, qubit, self.angles[angle]))

    def count_rotations(self, more: int) -> None:
        self.rotations += more
        if self.rotations > MAX_ROTATIONS:
            raise TooLargeError(
                f"With its REPEAT blocks unrolled the circuit has at least {self.rotations:,} "
                f"non-Clifford rotations. The limit is {MAX_ROTATIONS:,}."
            )

    def add_reset(self, target: int, basis: str) -> None:
        qubit = self.qubits[target]
        for code in (op.RESET, *_FROM_Z[basis]):
            self.stream.extend((code, qubit, 0))

    def add_measurements(self, instruction: stim.CircuitInstruction) -> None:
        name, arguments = instruction.name, instruction.gate_args_copy()
        flip = self.channels[channel_of(name, arguments)] if any(arguments) else None
        for index, group in enumerate(instruction.target_groups()):
            self.add_measurement(measured_product(name, group))
            if flip is not None:
                self.add_site(flip, index)
                self.stream.extend((op.PROBE_RECORD, 0, 0))
            if name.startswith("MR"):
                self.add_reset(group[0].value, measured_basis(name))

    def add_measurement(self, product: Product) -> None:
        if not product.letters:
            self.add_reset(_SCRATCH, "Z")
            product = Product({_SCRATCH: "Z"}, product.negative)
        with self.as_z(product) as qubit:
            self.stream.extend((op.MEASURE, qubit, product.negative))
        self.records += 1

    def add_noise(self, instruction: stim.CircuitInstruction) -> None:
        name = instruction.name
        channel = channel_of(name, instruction.gate_args_copy())
        number = self.channels[channel]
        if channel.link is not op.Link.NONE:
            self.add_site(number, 0)
            for target in instruction.targets_copy():
                if not target.is_combiner:
                    self.add_pauli_probe(target.value, target.pauli_type)
            return
        heralded, single = name.startswith("HERALDED"), name.endswith("_ERROR")
        for index, group in enumerate(instruction.target_groups()):
            if heralded:
                self.add_measurement(Product({}, group[0].is_inverted_result_target))
            self.add_site(number, index)
            if single:
                self.add_pauli_probe(group[0].value, name[0])
                continue
            for place, target in enumerate(group):
                qubit = self.qubits[target.value]
                self.stream.extend((op.PROBE_X, qubit, 2 * place, op.PROBE_Z, qubit, 2 * place + 1))
            if heralded:
                self.stream.extend((op.PROBE_RECORD, 0, 2))

    def add_site(self, channel: int, group: int) -> None:
        self.sites.extend((channel, self.position, group))
        self.stream.extend((op.SITE, 0, 0))

    def add_pauli_probe(self, target: int, letter: str) -> None:
        for code in _PROBES[letter]:
            self.stream.extend((code, self.qubits[target], 0))

    def add_parity(self, instruction: stim.CircuitInstruction) -> None:
        if instruction.name == "DETECTOR":
            owner = op.THIS_DETECTOR
            self.stream.extend((op.DETECTOR, 0, 0))
        else:
            owner = int(instruction.gate_args_copy()[0])
        for target in instruction.targets_copy():
            if target.is_measurement_record_target:
                self.stream.extend((op.INCLUDE_RECORD, owner, self.look_back(target, instruction)))
            else:
                with self.as_z(Product({target.value: target.pauli_type})) as qubit:
                    negate = (op.X, qubit, 0) * target.is_inverted_result_target
                    self.stream.extend((*negate, op.INCLUDE_Z, qubit, owner, *negate))

    def look_back(self, target: stim.GateTarget, instruction: stim.CircuitInstruction) -> int:
        if not 0 < -target.value <= self.records:
            raise ValueError(
                f"In '{instruction}', rec[{target.value}] looks back past the start: "
                f"only {self.records} measurements come before it."
            )
        return -target.value

    @contextmanager
    def as_z(self, product: Product) -> Iterator[int]:
        """Turn the product, without its sign, into Z on the yielded qubit for a while."""
        qubits = [self.qubits[target] for target in product.letters]
        letters = list(zip(qubits, product.letters.values(), strict=True))
        ladder = [operand for qubit in qubits[1:] for operand in (op.CX, qubit, qubits[0])]
        for qubit, letter in letters:
            for code in _TO_Z[letter]:
                self.stream.extend((code, qubit, 0))
        self.stream.extend(ladder)
        yield qubits[0]
        self.stream.extend(ladder)
        for qubit, letter in letters:
            for code in _FROM_Z[letter]:
                self.stream.extend((code, qubit, 0))
