"""The IR as OpenQASM, with the registers that Stim's own writer uses."""

from collections.abc import Iterable, Sequence
from functools import cache

import stim

from tsim_core.ir.conditions import rec
from tsim_core.ir.extensions import extension_of
from tsim_core.ir.features import features
from tsim_core.ir.limits import check_size
from tsim_core.ir.tags import gate_of, instructions
from tsim_frontends.qasm.statements import (
    BARRIER,
    If,
    Measure,
    Statement,
    in_version2,
    in_version3,
    needs_version3,
)
from tsim_frontends.translation.products import (
    Conditional,
    Product,
    Unrolled,
    feedback_of,
    hermitian_product,
    unrolled,
)
from tsim_frontends.translation.steps import Step, gate_data

_GATES = {name: name.lower() for name in ("X", "Y", "Z", "H", "S", "T", "CX", "CY", "CZ", "U3")}
_GATES |= {"I": "id", "S_DAG": "sdg", "T_DAG": "tdg", "R_X": "rx", "R_Y": "ry", "R_Z": "rz"}
_GATES |= {name: name.lower() for name in ("CCX", "CP", "CU1")}
_GATES |= {"SQRT_X": "rx(pi/2)", "SQRT_X_DAG": "rx(-pi/2)"}
_GATES |= {"SQRT_Y": "ry(pi/2)", "SQRT_Y_DAG": "ry(-pi/2)"}
_ON_ONE_QUBIT = {"SPP": "S", "SPP_DAG": "S_DAG", "TPP": "T", "TPP_DAG": "T_DAG", "R_PAULI": "R_Z"}
# Stim 1.16 defines these gates by the wrong matrices.
_WRONG_IN_STIM = {"C_NXYZ", "C_XYNZ", "C_ZNYX", "C_ZYX", "H_NXY", "H_NXZ", "H_XY", "SQRT_Y_DAG"}
_WRITTEN_AS_NOTHING = {"I_ERROR", "II_ERROR"}
_MAX_QUBITS_FOR_STIM = 20_000  # its writer builds a tableau, and crashes if that does not fit
_SKIP_ADVICE = ", or leave them out with skip_dets_and_obs=True (--skip_dets_and_obs)"

Targets = Sequence[stim.GateTarget]


def to_qasm(circuit: stim.Circuit, version: int, skip_dets_and_obs: bool = False) -> str:
    if version not in (2, 3):
        raise ValueError(f"open_qasm_version must be 2 or 3, but got {version!r}.")
    entries = unrolled(circuit)
    writer = _Writer(circuit, version, skip_dets_and_obs)
    statements = writer.statements_of(entries)
    if writer.num_detectors or writer.num_observables:
        statements += writer.parities(_reference(circuit))
    spell = in_version2 if version == 2 else in_version3
    records, lines = spell(statements, circuit.num_measurements)
    bits = {**records, "dets": writer.num_detectors, "obs": writer.num_observables}
    registers = {"qreg q": circuit.num_qubits} | {f"creg {name}": n for name, n in bits.items()}
    registers["creg sweep"] = circuit.num_sweep_bits
    library = "qelib1.inc" if version == 2 else "stdgates.inc"
    head = [f"OPENQASM {version}.0;", f'include "{library}";', ""]
    head += [f"{name}[{size}];" for name, size in registers.items() if size]
    return "\n".join([*head, "", *lines, ""])


def to_qasm_as_stim(circuit: stim.Circuit, version: int, skip_dets_and_obs: bool) -> str:
    """Stim's own text where that is right, and otherwise ours."""
    check_size(circuit)
    is_wrong = any(_stim_miswrites(entry, skip_dets_and_obs) for entry in instructions(circuit))
    if is_wrong or features(circuit) or circuit.num_qubits > _MAX_QUBITS_FOR_STIM:
        return to_qasm(circuit, version, skip_dets_and_obs)
    return circuit.to_qasm(open_qasm_version=version, skip_dets_and_obs=skip_dets_and_obs)


def _stim_miswrites(instruction: stim.CircuitInstruction, skip_dets_and_obs: bool) -> bool:
    name, data = instruction.name, gate_data(instruction.name)
    if name in _WRONG_IN_STIM or gate_of(instruction):
        return True
    if name == "OBSERVABLE_INCLUDE":  # it leaves Pauli targets out
        targets = () if skip_dets_and_obs else instruction.targets_copy()
        return not all(target.is_measurement_record_target for target in targets)
    loses_noise = name in _WRITTEN_AS_NOTHING or data.produces_measurements
    if loses_noise and any(instruction.gate_args_copy()):
        return True
    if data.is_two_qubit_gate and data.is_unitary:  # feedback names a register that is not there
        return not all(target.is_qubit_target for target in instruction.targets_copy())
    return any(target.is_y_target for target in instruction.targets_copy())


def _reference(circuit: stim.Circuit) -> list[bool]:
    from tsim_core.compiler.plan import Outputs
    from tsim_core.sampling.sampler import ShotSampler

    return list(ShotSampler(circuit, Outputs.DETECTORS).reference())


@cache
def _in_standard_gates(name: str) -> list[Step]:
    return [
        Step(instruction.name, tuple(target.value for target in group))
        for instruction in gate_data(name).tableau.to_circuit()  # type: ignore[attr-defined]
        for group in instruction.target_groups()
    ]


def _radians(half_turns: float) -> str:
    digits = repr(half_turns)
    return f"{digits if '.' in digits else digits.replace('e', '.0e')}*pi"


class _Writer:
    def __init__(self, circuit: stim.Circuit, version: int, skip_dets_and_obs: bool) -> None:
        self.version = version
        self.num_qubits = circuit.num_qubits
        self.num_detectors = 0 if skip_dets_and_obs else circuit.num_detectors
        self.num_observables = 0 if skip_dets_and_obs else circuit.num_observables
        if version == 2 and (self.num_detectors or self.num_observables):
            raise needs_version3("detectors and observables", _SKIP_ADVICE)
        self.measured = 0
        self.detectors: list[list[str]] = []
        self.observables: list[list[str]] = [[] for _ in range(self.num_observables)]
        self.lines: list[Statement] = []

    def statements_of(self, entries: Iterable[Unrolled]) -> list[Statement]:
        outer, self.lines = self.lines, []
        for entry in entries:
            if isinstance(entry, Conditional):
                test = entry.condition.moved(lambda back: self._index(-back) + 1)
                then = self.statements_of(entry.then)
                self.lines.append(If(test, then, self.statements_of(entry.otherwise)))
            else:
                self._instruction(entry)
        statements, self.lines = self.lines, outer
        return statements

    def parities(self, reference: list[bool]) -> list[str]:
        names = [f"dets[{k}]" for k in range(self.num_detectors)]
        names += [f"obs[{k}]" for k in range(self.num_observables)]
        parities = self.detectors + self.observables
        return [
            f"{name} = {' ^ '.join([*terms, str(int(expected))])};"
            for name, terms, expected in zip(names, parities, reference, strict=True)
        ]

    def _instruction(self, instruction: stim.CircuitInstruction) -> None:
        name, data = instruction.name, gate_data(instruction.name)
        if name == "TICK":
            self.lines += [BARRIER] if self.num_qubits else []
        elif name == "DETECTOR" and self.num_detectors:
            self.detectors.append([self._bit(target) for target in instruction.targets_copy()])
        elif name == "OBSERVABLE_INCLUDE" and self.num_observables:
            index = int(instruction.gate_args_copy()[0])
            self.observables[index] += map(self._bit, instruction.targets_copy())
        elif name not in ("DETECTOR", "OBSERVABLE_INCLUDE", "QUBIT_COORDS"):
            extension = extension_of(instruction)
            if any(extension.arguments if extension else instruction.gate_args_copy()):
                raise ValueError(
                    f"OpenQASM cannot express noise such as {(extension or instruction).name}. "
                    "Leave it out with without_noise() (--without_noise on the command line)."
                )
            if extension and extension.name == "EXP_VAL":
                raise ValueError("OpenQASM cannot express EXP_VAL.")
            if extension and extension.kind == "gate":
                for targets in extension.groups:
                    self._controlled(extension.name, targets)
            elif data.is_unitary or data.is_reset or data.produces_measurements:
                for targets in instruction.target_groups():
                    self._group(instruction, targets)

    def _index(self, offset: int) -> int:
        if self.measured + offset < 0:
            raise ValueError(f"rec[{offset}] comes before the first measurement.")
        return self.measured + offset

    def _bit(self, target: stim.GateTarget) -> str:
        if target.is_sweep_bit_target:
            return f"sweep[{target.value}]"
        if not target.is_measurement_record_target:
            raise ValueError("OpenQASM cannot express an observable that includes Pauli targets.")
        return f"rec[{self._index(target.value)}]"

    def _controlled(self, name: str, targets: Targets) -> None:
        qubits = [target.value for target in targets if target.is_qubit_target]
        if name in ("CCX", "CCZ"):
            change = [Step("H", (qubits[2],))] if name == "CCZ" else []
            for step in [*change, Step("CCX", tuple(qubits)), *change]:
                self._gate(step.name, step.qubits)
        elif len(qubits) == 2:
            self._gate(
                "CU1" if self.version == 2 else "CP", qubits, [0.5 if name == "CS" else -0.5]
            )
        elif qubits:
            control = next(target for target in targets if not target.is_qubit_target)
            self._feedback(control, name.removeprefix("C"), qubits[0])

    def _feedback(self, control: stim.GateTarget, name: str, qubit: int) -> None:
        gate = f"{_GATES[name]} q[{qubit}];"
        if not control.is_sweep_bit_target:
            self.lines.append(If(rec(-1 - self._index(control.value)), [gate], []))
        elif self.version == 2:
            raise needs_version3("sweep bits")
        else:
            self.lines.append(f"if ({self._bit(control)}) {gate}")

    def _gate(self, name: str, qubits: Sequence[int], angles: Sequence[float] = ()) -> None:
        if name not in _GATES:
            for step in _in_standard_gates(name):
                self._gate(step.name, [qubits[k] for k in step.qubits])
            return
        arguments = f"({', '.join(map(_radians, angles))})" if angles else ""
        self.lines.append(f"{_GATES[name]}{arguments} {', '.join(f'q[{q}]' for q in qubits)};")

    def _group(self, instruction: stim.CircuitInstruction, targets: Targets) -> None:
        data, gate = gate_data(instruction.name), gate_of(instruction)
        name, angles = (gate.name, gate.angles) if gate else (instruction.name, ())
        if name == "MPAD" or name.startswith("HERALDED"):
            is_one = targets[0].value if name == "MPAD" else targets[0].is_inverted_result_target
            self._constant_result(bool(is_one))
        elif name in _ON_ONE_QUBIT or not data.is_unitary:
            self._on_product(hermitian_product(instruction.name, targets), data, name, angles)
        elif all(target.is_qubit_target for target in targets):
            self._gate(name, [target.value for target in targets], angles)
        elif any(target.is_qubit_target for target in targets):
            self._feedback(*feedback_of(name, targets))

    def _constant_result(self, is_one: bool) -> None:
        if is_one:
            if self.version == 2:
                raise needs_version3("a result that is always 1")
            self.lines.append(f"rec[{self.measured}] = 1;")
        self.measured += 1

    def _on_product(
        self, product: Product, data: stim.GateData, name: str, angles: Sequence[float]
    ) -> None:
        if not product.qubits:
            if data.produces_measurements:
                self._constant_result(product.sign == -1)
            return
        qubit = product.qubits[0]
        change = product.onto_first_qubit()
        negation = [Step("X", (qubit,))] if product.sign == -1 else []
        if data.is_unitary or data.produces_measurements:
            for step in change + negation:
                self._gate(step.name, step.qubits)
        if data.is_unitary:
            self._gate(_ON_ONE_QUBIT[name], [qubit], angles)
        if data.produces_measurements:
            self.lines.append(Measure(qubit, self.measured))
            self.measured += 1
        if data.is_reset:
            self.lines.append(f"reset q[{qubit}];")
        for step in reversed(change if data.is_reset else change + negation):
            self._gate(step.name, step.qubits)
