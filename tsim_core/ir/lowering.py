"""From the instructions of the IR to primitive operations."""

from collections.abc import Iterable
from contextlib import AbstractContextManager, nullcontext
from functools import cache

import stim

from tsim_core.ir import operations as op
from tsim_core.ir.branch_lowering import lower_branch
from tsim_core.ir.branches import Branch, Entry, branch_of
from tsim_core.ir.controlled import expand_group
from tsim_core.ir.emitter import Emitter
from tsim_core.ir.extensions import Extension, extension_of
from tsim_core.ir.features import features, of_kind
from tsim_core.ir.limits import check_size
from tsim_core.ir.noise_gates import channel_of, refuse_loss
from tsim_core.ir.presence import Presence
from tsim_core.ir.rotations import (
    Product,
    measured_basis,
    measured_product,
    multiply_out,
    rotations_of,
)
from tsim_core.ir.tags import gate_of

_INERT = {"TICK", "QUBIT_COORDS", "SHIFT_COORDS"}
# The Pauli that a gate applies to one target when the other, by position, is a classical bit.
_FEEDBACK = {("CX", 0): "X", ("CY", 0): "Y", ("CZ", 0): "Z"}
_FEEDBACK |= {("XCZ", 1): "X", ("YCZ", 1): "Y", ("CZ", 1): "Z"}
_NO_FAULT = op.Channel(())
_OUTSIDE = -1  # in place of the number of a body of an IF

_Part = tuple[int, int, int]


def lower(
    circuit: stim.Circuit, *, expectations: bool = False, sweeps: bool = False
) -> op.Operations:
    """EXP_VAL is left out unless `expectations`, and sweep bits are 0 unless `sweeps`.

    A Pauli under sweep bit k is then a site without outcomes, whose group of targets is ~k.
    """
    check_size(circuit)
    lowering = _Lowering(circuit, expectations, sweeps)
    lowering.add_entries(circuit)  # type: ignore[arg-type]
    return lowering.out.finish(circuit.num_observables)


@cache
def _decomposition(name: str) -> list[_Part]:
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


@cache
def _as_controlled_pauli(name: str) -> tuple[str, str] | None:
    """The Paulis A and B of a gate that applies B where A is -1, as CX does with Z and X."""
    control, middle, target = name.rpartition("C")
    is_one = middle and control in ("", "X", "Y") and target in ("X", "Y", "Z")
    return (control or "Z", target) if is_one else None


@cache
def _as_rotation(name: str) -> tuple[str, float] | None:
    """The letter and the half-turns of a gate that turns about one Pauli on each target."""
    root = {"S": "SQRT_Z", "S_DAG": "SQRT_Z_DAG"}.get(name, name)
    if root.startswith("SQRT_"):
        return root[5], -0.5 if root.endswith("_DAG") else 0.5
    return (name, 1.0) if name in ("X", "Y", "Z") else None


class _Lowering:
    def __init__(self, circuit: stim.Circuit, expectations: bool, sweeps: bool) -> None:
        self.out = out = Emitter(shows_state=expectations)
        self.expectations, self.sweeps = expectations, sweeps
        used = set(features(circuit))
        self.presence = Presence(out, circuit) if used & of_kind("loss", "leakage") else None
        self.body = _OUTSIDE
        self.links = [(op.Link.FIRST, _OUTSIDE)]  # of chains of correlated errors, with bodies
        if used & of_kind("kraus"):
            # A fault that always fires turns these channels on, so the key 0 stays noiseless.
            self.quiet = out.registers["quiet", 0]
            out.emit(op.COPY, self.quiet, op.TRUE)
            out.site(op.Channel(((1, 1.0),)), 0)
            out.emit(op.PROBE_CLEAR, self.quiet)

    def add_entries(self, entries: Iterable[Entry], are_written: bool = True) -> None:
        for entry in entries:
            if isinstance(entry, stim.CircuitInstruction):
                self.out.position += are_written
                self.add_instruction(entry)
            elif branch := branch_of(entry):
                self.add_branch(branch, are_written)
            else:
                first_link = len(self.links)
                with self.out.repeated(entry.repeat_count):
                    self.add_entries(entry.body_copy())  # type: ignore[arg-type]
                if entry.repeat_count > 1 and len(self.links) > first_link:
                    last = self.links[-1]
                    self.add_link(*self.links[first_link])
                    self.links.append(last)

    def add_branch(self, branch: Branch, is_written: bool) -> None:
        def add_body(body: stim.Circuit) -> None:
            outer, self.body = self.body, len(self.out.stream)
            self.add_entries(body, is_written)  # type: ignore[arg-type]
            self.body = outer

        lower_branch(self.out, branch, add_body)

    def gate_on(self, targets: Iterable[int]) -> AbstractContextManager:
        return self.presence.gate(list(targets)) if self.presence else nullcontext()

    def add_instruction(self, instruction: stim.CircuitInstruction) -> None:
        name = instruction.name
        if name in _INERT:
            return
        if extension := extension_of(instruction):
            self.add_extension(extension)
        elif gate := gate_of(instruction):
            self.add_rotations(rotations_of(gate, instruction))
        elif name in ("DETECTOR", "OBSERVABLE_INCLUDE"):
            self.add_parity(instruction)
        elif name in ("SPP", "SPP_DAG"):
            angle = 0.5 if name == "SPP" else -0.5
            self.add_rotations((multiply_out(each), angle) for each in instruction.target_groups())
        elif name in ("I_ERROR", "II_ERROR"):
            refuse_loss(instruction)
        elif name.startswith("M"):
            self.add_measurements(instruction)
        elif (data := stim.gate_data(name)).is_reset:
            for target in instruction.targets_copy():
                self.add_reset(target.value, name[1:] or "Z", instruction)
        elif data.is_unitary:
            self.add_cliffords(instruction)
        else:
            self.add_noise(name, instruction.gate_args_copy(), instruction.target_groups())

    def add_extension(self, extension: Extension) -> None:
        if extension.kind == "gate":
            for group in extension.groups:
                with self.gate_on(target.value for target in group if target.is_qubit_target):
                    presence, self.presence = self.presence, None
                    self.add_entries(expand_group(extension, group), are_written=False)
                    self.presence = presence
        elif extension.kind == "pauli_noise":
            self.add_noise(extension.name, list(extension.arguments), extension.groups)
        elif extension.kind == "expectation":
            self.add_expectations(extension)
        elif extension.kind == "kraus":
            self.add_kraus(extension)
        else:
            assert self.presence is not None
            self.presence.add(extension)

    def add_rotations(self, rotations: Iterable[tuple[Product, float]]) -> None:
        for axis, angle in rotations:
            with self.gate_on(axis.letters):
                self.out.rotate(axis, angle)

    def add_cliffords(self, instruction: stim.CircuitInstruction) -> None:
        out, name = self.out, instruction.name
        parts = _decomposition(name)
        may_be_skipped = out.guard != op.UNGUARDED
        for group in instruction.target_groups():
            if not (group[0].is_qubit_target and group[-1].is_qubit_target):
                self.add_feedback(instruction, group)
            elif self.presence and len(group) == 2:
                with self.presence.gate([group[0].value, group[1].value]):
                    self.add_guarded_clifford(name, [group[0].value, group[1].value])
            elif may_be_skipped:
                self.add_guarded_clifford(name, [target.value for target in group])
            else:
                pair = out.qubits[group[0].value], out.qubits[group[-1].value]
                for code, first, second in parts:
                    out.stream.extend((code, pair[first], pair[second]))

    def add_guarded_clifford(self, name: str, targets: list[int]) -> None:
        """The gate, with as little as can be under the guard."""
        out = self.out
        qubits = [out.qubits[target] for target in targets]
        if rotation := _as_rotation(name):
            out.rotate(Product(dict.fromkeys(targets, rotation[0])), rotation[1])
        elif name != "CX" and (letters := _as_controlled_pauli(name)):
            with (
                out.as_z(Product({targets[0]: letters[0]})),
                out.as_z(Product({targets[1]: letters[1]})),
            ):
                out.always([op.H, qubits[1], 0])
                out.emit(op.CX, *qubits)
                out.always([op.H, qubits[1], 0])
        else:
            for code, first, second in _decomposition(name):
                out.emit(code, qubits[first], qubits[second])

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
        if bit.is_measurement_record_target:
            self.out.feed_back(target.value, letter, self.out.look_back(-bit.value, instruction))
        elif self.sweeps:
            self.out.site(_NO_FAULT, ~bit.value)
            self.out.probe_pauli(target.value, letter)

    def add_reset(self, target: int, basis: str, instruction: stim.CircuitInstruction) -> None:
        self.out.reset(target, basis)
        if self.presence:
            self.presence.reload(target, self.presence.habits(instruction))

    def add_measurements(self, instruction: stim.CircuitInstruction) -> None:
        out, name, arguments = self.out, instruction.name, instruction.gate_args_copy()
        flip = out.channels[channel_of(name, arguments)] if any(arguments) else None
        for index, group in enumerate(instruction.target_groups()):
            if self.presence:
                habits = self.presence.habits(instruction)
                self.presence.measure(measured_product(name, group), habits)
            else:
                out.measure(measured_product(name, group))
            if flip is not None:
                out.site(flip, index)
                out.emit(op.PROBE_RECORD)
            if name.startswith("MR"):
                self.add_reset(group[0].value, measured_basis(name), instruction)

    def add_noise(
        self, name: str, arguments: list[float], groups: list[list[stim.GateTarget]]
    ) -> None:
        out, channel = self.out, channel_of(name, arguments)
        number = out.channels[channel]
        if channel.link is not op.Link.NONE:
            self.add_link(channel.link, self.body)
            out.site(number, 0)
            for target in (target for group in groups for target in group):
                out.probe_pauli(target.value, target.pauli_type)
            return
        heralded, single = name.startswith("HERALDED"), name.endswith("_ERROR")
        # Past the last probe that an outcome uses, a site may have no room.
        places = max((key.bit_length() + 1) // 2 for key, _ in ((15, 0), *channel.outcomes))
        for index, group in enumerate(groups):
            if heralded:
                out.measure(Product({}, group[0].is_inverted_result_target))
            out.site(number, index)
            if single:
                out.probe_pauli(group[0].value, name[0])
                continue
            for place, target in enumerate(group[:places]):
                qubit = out.qubits[target.value]
                out.stream.extend((op.PROBE_X, qubit, 2 * place, op.PROBE_Z, qubit, 2 * place + 1))
            if heralded:
                out.emit(op.PROBE_RECORD, 0, 2)

    def add_link(self, link: op.Link, body: int) -> None:
        if link is op.Link.ELSE and self.links[-1][1] != body:
            raise ValueError(
                "ELSE_CORRELATED_ERROR cannot continue a chain across the edge of an IF. "
                "Write the whole chain inside one body, or outside."
            )
        self.links.append((link, body))

    def add_kraus(self, extension: Extension) -> None:
        out = self.out
        channel = out.kraus[extension.name, extension.arguments]
        with out.unless(self.quiet):
            for group in extension.groups:
                if len(group) == 2:
                    for target in group if self.presence else ():
                        self.presence.empty_removed(target.value)  # type: ignore[union-attr]
                    out.emit(op.PARTNER, out.qubits[group[1].value])
                out.emit(op.KRAUS, out.qubits[group[0].value], channel)

    def add_expectations(self, extension: Extension) -> None:
        self.refuse_in_branch("EXP_VAL")
        for product in map(multiply_out, extension.groups):
            if self.expectations:
                missing = self.presence.missing(list(product.letters)) if self.presence else []
                with self.out.unless(*missing), self.out.as_z(self.out.on_a_qubit(product)) as z:
                    self.out.emit(op.EXPECT, z, product.negative)

    def refuse_in_branch(self, name: str) -> None:
        if self.body != _OUTSIDE:
            raise ValueError(f"{name} cannot be inside an IF. Write it after the block.")

    def add_parity(self, instruction: stim.CircuitInstruction) -> None:
        out = self.out
        self.refuse_in_branch(instruction.name)
        if instruction.name == "DETECTOR":
            owner = op.THIS_DETECTOR
            out.stream.extend((op.DETECTOR, 0, 0))
        else:
            owner = int(instruction.gate_args_copy()[0])
        for target in instruction.targets_copy():
            if target.is_measurement_record_target:
                back = out.look_back(-target.value, instruction)
                out.stream.extend((op.INCLUDE_RECORD, owner, back))
            else:
                with out.as_z(Product({target.value: target.pauli_type})) as qubit:
                    negate = (op.X, qubit, 0) * target.is_inverted_result_target
                    out.stream.extend((*negate, op.INCLUDE_Z, qubit, owner, *negate))
