"""The IR as a Cirq circuit that Cirq's own simulators can run."""

from collections.abc import Iterable, Sequence

import cirq
import numpy as np
import stim
import stimcirq
import sympy

from tsim_core.ir.extensions import Extension, extension_of
from tsim_core.ir.features import REMOVERS, of_kind, refuse_features, removes_qubits
from tsim_core.ir.habits import read_habits
from tsim_core.ir.hidden import HIDDEN_TAG
from tsim_core.ir.tags import gate_of
from tsim_frontends.cirq import written
from tsim_frontends.cirq.written import PAULIS, named_gate
from tsim_frontends.translation.errors import shortened
from tsim_frontends.translation.products import (
    Conditional,
    Product,
    Unrolled,
    feedback_of,
    hermitian_product,
    product_of,
    unrolled,
)
from tsim_frontends.translation.steps import gate_data

_PRODUCT_ANGLES = {"SPP": 0.5, "SPP_DAG": -0.5, "TPP": 0.25, "TPP_DAG": -0.25}
_HERALD = cirq.NamedQubit("herald")  # carries results that belong to no qubit

Targets = Sequence[stim.GateTarget]


def to_cirq(circuit: stim.Circuit) -> cirq.Circuit:
    program, writer = unrolled(circuit), _Writer(circuit)
    if writer.is_lossy:  # Cirq only carries these, and whatever is written in parts would differ
        refuse_features(circuit, "Beside loss or leakage, Cirq", {*REMOVERS, "RL"})
    refuse_features(
        circuit, "Cirq", {"IF", "RL", *REMOVERS, *of_kind("gate", "pauli_noise", "kraus")}
    )
    writer.write(program)
    return writer.finish()


class _Writer:
    def __init__(self, circuit: stim.Circuit) -> None:
        self.coordinates = circuit.get_final_qubit_coordinates()
        self.is_lossy = removes_qubits(circuit)
        self.moments: list[list[cirq.Operation]] = [[]]
        self.busy: set[cirq.Qid | str] = set()  # the last moment's qubits and keys
        self.keys: list[str] = []  # by measurement
        self.hidden = 0
        self.is_hiding = False  # whether the instruction being written hides its results
        self.controls: list[str | sympy.Basic] = []  # of the IF blocks around it
        self.chain: list[tuple[Product, float]] = []

    def write(self, program: Iterable[Unrolled]) -> None:
        for entry in program:
            if isinstance(entry, Conditional):
                self._conditional(entry)
            else:
                self._instruction(entry)
        self._end_chain()

    def _conditional(self, branch: Conditional) -> None:
        self._end_chain()
        outer = self.controls
        sides = (branch.condition, ~branch.condition)
        both = [list(written.controls(side, lambda back: self._key(-back))) for side in sides]
        for controls, body in zip(both, (branch.then, branch.otherwise), strict=True):
            self.controls = outer + controls
            self.write(body)
        self.controls = outer

    def _instruction(self, instruction: stim.CircuitInstruction) -> None:
        name, arguments = instruction.name, instruction.gate_args_copy()
        self.is_hiding = instruction.tag == HIDDEN_TAG
        if name != "ELSE_CORRELATED_ERROR":
            self._end_chain()
        if name == "TICK":
            self._new_moment()
        elif name in ("E", "ELSE_CORRELATED_ERROR"):
            if name != "E" and not self.chain:
                raise ValueError(f"Cirq cannot express a {name} that does not follow its E.")
            self.chain.append((product_of(instruction.targets_copy()), arguments[0]))
        elif name in ("DETECTOR", "OBSERVABLE_INCLUDE"):
            self._annotation(instruction)
        elif extension := extension_of(instruction):
            for targets in extension.groups:
                self._extension(extension, targets, instruction)
        elif name != "QUBIT_COORDS":
            for targets in instruction.target_groups():
                self._group(instruction, targets, arguments)

    def finish(self) -> cirq.Circuit:
        moments = self.moments if self.moments[-1] else self.moments[:-1]
        circuit = cirq.Circuit(map(cirq.Moment, moments))
        lines = sorted(q for q in circuit.all_qubits() if isinstance(q, cirq.LineQubit))
        places = [self.coordinates.get(qubit.x, []) for qubit in lines]
        if any(_has_pauli_keys(operation) for operation in circuit.all_operations()):
            idle = set(cirq.LineQubit.range(lines[-1].x if lines else 0)).difference(lines)
            # Such keys count qubits by rank, so none may be missing.
            return cirq.Circuit(cirq.Moment(cirq.I.on_each(idle)), *circuit) if idle else circuit
        if all(len(at) == 2 and at[0] % 1 == at[1] % 1 == 0 for at in places):
            grid = [cirq.GridQubit(int(row), int(column)) for row, column in places]
            if len(set(grid)) == len(grid):
                return circuit.transform_qubits(dict(zip(lines, grid, strict=True)))
        return circuit

    def _new_moment(self) -> None:
        self.moments.append([])
        self.busy.clear()

    def _add(self, operation: cirq.Operation) -> None:
        self._place(
            operation.with_classical_controls(*self.controls) if self.controls else operation
        )

    def _place(self, operation: cirq.Operation) -> None:
        read = map(str, cirq.control_keys(operation)) if operation.classical_controls else ()
        if not self.busy.isdisjoint([*operation.qubits, *read]):
            self._new_moment()
        self.moments[-1].append(operation)
        self.busy.update(operation.qubits)

    def _extension(
        self, extension: Extension, targets: Targets, carrier: stim.CircuitInstruction
    ) -> None:
        qubits = [cirq.LineQubit(target.value) for target in targets if target.is_qubit_target]
        if extension.kind in ("loss", "leakage"):
            if not self.busy.isdisjoint(qubits):  # a correlated group must stay in one moment
                self._new_moment()
            for qubit in qubits:
                self._add(
                    _tagged(stimcirq.IErrorGate(list(extension.arguments)).on(qubit), carrier)
                )
        elif extension.kind != "gate":
            self._add(written.noise_gate(extension.name, extension.arguments).on(*qubits))
        elif len(qubits) == len(targets):
            self._add(named_gate(extension.name).on(*qubits))
        elif qubits:
            keys = [self._key(target.value) for target in targets if not target.is_qubit_target]
            self._add(named_gate(extension.name[1:]).on(*qubits).with_classical_controls(*keys))

    def _group(
        self, instruction: stim.CircuitInstruction, targets: Targets, arguments: list[float]
    ) -> None:
        name, data, gate = instruction.name, gate_data(instruction.name), gate_of(instruction)
        qubits = [cirq.LineQubit(target.value) for target in targets]
        if name == "MPAD" or name.startswith("HERALDED"):
            self._heralded(name, targets[0], arguments)
        elif data.produces_measurements or data.is_reset:
            if self.is_lossy:
                _check_beside_loss(instruction, targets)
            self._collapse(data, hermitian_product(name, targets), sum(arguments))
        elif name in ("SPP", "SPP_DAG"):
            angle = _PRODUCT_ANGLES.get(gate.name if gate else name)
            self._phasor(hermitian_product(name, targets), angle or gate.angles[0])  # type: ignore[union-attr]
        elif gate is not None:
            self._add(written.rotation_gate(gate).on(*qubits))
        elif name in ("I_ERROR", "II_ERROR"):
            kind = stimcirq.IErrorGate if name == "I_ERROR" else stimcirq.IIErrorGate
            self._add(_tagged(kind(arguments).on(*qubits), instruction))
        elif data.is_noisy_gate:
            self._add(written.noise_gate(name, tuple(arguments)).on(*qubits))
        elif all(target.is_qubit_target for target in targets):
            self._add(named_gate(name).on(*qubits))
        elif any(target.is_qubit_target for target in targets):
            self._feedback(*feedback_of(name, targets))

    def _key(self, offset: int) -> str:
        if len(self.keys) + offset < 0:
            raise ValueError(f"rec[{offset}] comes before the first measurement.")
        return self.keys[offset]

    def _feedback(self, control: stim.GateTarget, pauli: str, index: int) -> None:
        qubit = cirq.LineQubit(index)
        if control.is_sweep_bit_target:
            swept = stimcirq.SweepPauli(
                stim_sweep_bit_index=control.value,
                cirq_sweep_symbol=sympy.Symbol(f"sweep[{control.value}]"),
                pauli=PAULIS[pauli],
            )
            self._add(swept.on(qubit))
        else:
            self._add(PAULIS[pauli].on(qubit).with_classical_controls(self._key(control.value)))

    def _phasor(self, product: Product, angle: float) -> None:
        if product.paulis:
            paulis, signed = cirq.DensePauliString(product.paulis), angle * product.sign.real
            gate = cirq.PauliStringPhasorGate(paulis, exponent_neg=signed)
            self._add(gate.on(*map(cirq.LineQubit, product.qubits)))

    def _measure(self, qubit: cirq.Qid, inverted: bool, flip: float) -> None:
        if self.controls:  # Cirq cannot control a measurement, so this measures a controlled copy
            copy = [cirq.CX(qubit, _HERALD)] if qubit != _HERALD else []
            copy += [cirq.X(_HERALD)] * inverted + [cirq.bit_flip(flip).on(_HERALD)] * bool(flip)
            for operation in copy:
                self._add(operation)
            self._record(cirq.MeasurementGate(1, self._next_key()).on(_HERALD))
            self._place(cirq.reset(_HERALD))
            return
        confusion = {(0,): np.array([[1 - flip, flip], [flip, 1 - flip]])} if flip else None
        mask = (True,) if inverted else ()
        gate = cirq.MeasurementGate(1, self._next_key(), mask, confusion_map=confusion)  # type: ignore[arg-type]
        self._record(gate.on(qubit))

    def _next_key(self) -> str:
        return f"hidden_{self.hidden}" if self.is_hiding else str(len(self.keys) - self.hidden)

    def _record(self, measurement: cirq.Operation) -> None:
        self._place(measurement.with_tags(HIDDEN_TAG) if self.is_hiding else measurement)
        self.keys.append(self._next_key())
        self.busy.add(self.keys[-1])
        self.hidden += self.is_hiding

    def _collapse(self, data: stim.GateData, product: Product, flip: float) -> None:
        qubits = [cirq.LineQubit(qubit) for qubit in product.qubits]
        if not qubits:
            self._measure(_HERALD, product.sign == -1, flip)
            return
        if product.paulis != "Z" and not (flip or data.is_reset or self.controls):
            paulis = cirq.DensePauliString(product.paulis, coefficient=product.sign)
            self._record(cirq.PauliMeasurementGate(paulis, self._next_key()).on(*qubits))
            return
        change = [
            named_gate(step.name).on(*map(cirq.LineQubit, step.qubits))
            for step in product.onto_first_qubit()
        ]
        if data.produces_measurements:
            for operation in change:
                self._add(operation)
            self._measure(qubits[0], product.sign == -1, flip)
        if data.is_reset:
            self._add(cirq.reset(qubits[0]))
        for operation in reversed(change):
            self._add(operation)

    def _heralded(self, name: str, target: stim.GateTarget, arguments: list[float]) -> None:
        if name == "MPAD":
            self._measure(_HERALD, bool(target.value), sum(arguments))
            return
        shares = [arguments[0] / 4] * 4 if name == "HERALDED_ERASE" else arguments
        errors = dict(zip(["XI", "XX", "XY", "XZ"], shares, strict=True))
        self._add(written.pauli_channel(errors).on(_HERALD, cirq.LineQubit(target.value)))
        self._measure(_HERALD, target.is_inverted_result_target, 0)
        self._add(cirq.reset(_HERALD))

    def _end_chain(self) -> None:
        chain, self.chain = self.chain, []
        qubits = sorted({qubit for product, _ in chain for qubit in product.qubits})
        if not qubits:
            return
        errors: dict[str, float] = {}
        remaining = 1.0
        for product, p in chain:
            letters = dict(zip(product.qubits, product.paulis, strict=True))
            key = "".join(letters.get(qubit, "I") for qubit in qubits)
            errors[key] = errors.get(key, 0) + remaining * p
            remaining *= 1 - p
        self._add(written.pauli_channel(errors).on(*map(cirq.LineQubit, qubits)))

    def _annotation(self, instruction: stim.CircuitInstruction) -> None:
        keys: set[str] = set()
        targets, arguments = instruction.targets_copy(), instruction.gate_args_copy()
        for target in targets:
            if target.is_measurement_record_target:
                keys ^= {self._key(target.value)}
        if instruction.name == "DETECTOR":
            annotation = stimcirq.DetAnnotation(parity_keys=keys, coordinate_metadata=arguments)
        else:
            product = product_of([t for t in targets if not t.is_measurement_record_target])
            annotation = stimcirq.CumulativeObservableAnnotation(
                parity_keys=keys,
                pauli_keys=[f"{p}{q}" for p, q in zip(product.paulis, product.qubits, strict=True)],
                observable_index=int(arguments[0]),
            )
        self._add(_tagged(annotation, instruction))


def _check_beside_loss(collapse: stim.CircuitInstruction, targets: Targets) -> None:
    habits = read_habits(collapse.tag)
    if (habits.reads, habits.reloads) != ("0", True) or (
        len(targets) > 1 and any(collapse.gate_args_copy())
    ):
        raise ValueError(
            f"Beside loss or leakage, Cirq does not support {shortened(str(collapse))}."
        )


def _tagged(operation: cirq.Operation, instruction: stim.CircuitInstruction) -> cirq.Operation:
    return operation.with_tags(instruction.tag) if instruction.tag else operation


def _has_pauli_keys(operation: cirq.Operation) -> bool:
    return bool(getattr(operation.untagged, "pauli_keys", None))
