"""Every instruction as a diagram in doubled notation.

A measurement is a thin Z spider, whose bit is the record. A fault is a Pauli spider with a
Boolean parameter. A detector is a thin X spider, which adds records up.
"""

from collections import Counter, defaultdict
from fractions import Fraction

import stim

from tsim_core.compiler.plan import Outputs
from tsim_core.ir.branches import entries
from tsim_core.ir.controlled import expand_gates
from tsim_core.ir.extensions import extension_of
from tsim_core.ir.features import beyond_stim, of_kind
from tsim_core.ir.limits import check_size
from tsim_core.ir.lowering import lower
from tsim_core.ir.rotations import measured_basis, measured_product
from tsim_core.support.errors import TooLargeError
from tsim_core.zx_graphs.gates import basis_change, gate_steps
from tsim_core.zx_graphs.graph import BOUNDARY, Edge, Graph, Spider
from tsim_core.zx_graphs.wires import Wires

MAX_PRIMITIVES = 2_000_000
_SPIDERS = {"X": "X", "Y": "XZ", "Z": "Z"}


def circuit_graph(circuit: stim.Circuit, outputs: Outputs | None = None) -> Graph:
    """The circuit's diagram.

    With `outputs`, qubits start in |0> and are discarded at the end, and the value of the diagram
    is the probability of those outputs. Without, its boundaries are the qubits' wires.
    """
    check_size(circuit)
    circuit = expand_gates(circuit)
    for name in filter(None, map(beyond_stim, entries(circuit))):
        if name not in of_kind("pauli_noise"):
            raise ValueError(f"A ZX graph cannot show {name}.")
    size = len(lower(circuit).stream) + circuit.num_observables  # this also checks the circuit
    if size > MAX_PRIMITIVES:
        raise TooLargeError(
            f"The circuit has {size:,} primitive operations, and the limit for a ZX graph is "
            f"{MAX_PRIMITIVES:,}. Take a slice of it, or fewer rounds."
        )
    translation = _Translation(circuit, outputs)
    for instruction in circuit.flattened():  # type: ignore[attr-defined]
        translation.add(instruction)
    return translation.finish()


class _Translation:
    def __init__(self, circuit: stim.Circuit, outputs: Outputs | None) -> None:
        self.wires = Wires(open_ends=outputs is None)
        self.graph = self.wires.graph
        self.outputs = outputs
        self.classical_row = circuit.num_qubits + 0.5
        self.observables = circuit.num_observables
        self.records: list[int] = []
        self.detectors: list[list[int]] = []
        self.included: dict[int, list[int]] = defaultdict(list)

    def add(self, instruction: stim.CircuitInstruction) -> None:
        name, data = instruction.name, stim.gate_data(instruction.name)
        if extension := extension_of(instruction):
            for group in extension.groups if extension.kind == "pauli_noise" else ():
                self.add_channel(extension.name, group)
        elif name == "TICK":
            self.wires.align()
        elif name in ("DETECTOR", "OBSERVABLE_INCLUDE"):
            self.add_annotation(instruction)
        elif name in ("E", "ELSE_CORRELATED_ERROR"):
            factors = [t for t in instruction.targets_copy() if not t.is_combiner]
            self.add_fault(name, [(t.pauli_type, t.value) for t in factors])
        elif name not in ("QUBIT_COORDS", "SHIFT_COORDS", "I_ERROR", "II_ERROR"):
            for group in instruction.target_groups():
                if data.is_unitary:
                    self.add_gate(instruction, group)
                elif name.startswith("M"):
                    self.add_measurement(instruction, group)
                elif data.is_reset:
                    self.wires.reset(group[0].value, name[1:] or "Z")
                else:
                    self.add_channel(name, group)

    def add_gate(self, instruction: stim.CircuitInstruction, group: list[stim.GateTarget]) -> None:
        qubits = [target.qubit_value for target in group if target.qubit_value is not None]
        self.wires.touch(qubits)
        if len(qubits) == len(group):
            self.wires.apply(gate_steps(instruction, group))
            return
        controls = [self.records[t.value] for t in group if t.is_measurement_record_target]
        if qubits and controls:  # a sweep bit is 0
            name = instruction.name
            for kind in _SPIDERS[name[1] if name[0] == "C" else name[0]]:
                spider = Spider(kind, qubits[0], self.wires.claim(qubits))
                self.wires.join(controls[0], self.wires.extend(qubits[0], spider), kind == "Z")
                self.graph.bold_power += 1

    def add_measurement(
        self, instruction: stim.CircuitInstruction, group: list[stim.GateTarget]
    ) -> None:
        name = instruction.name
        axis = measured_product(name, group)
        flips: tuple[int, ...] = ()
        if any(instruction.gate_args_copy()):
            flips = (self.new_parameter(f"flip of rec[{len(self.records)}]"),)
        result = None
        if axis.letters:
            self.wires.apply(basis_change(axis.letters))
            result = self.wires.parity(list(axis.letters), Spider("Z", 0, 0, thin=True))
            if not name.startswith("MR"):
                self.wires.apply(basis_change(axis.letters, back=True))
        self.add_record(result, axis.negative, flips)
        if name.startswith("MR"):
            self.wires.reset(group[0].value, measured_basis(name))

    def add_record(self, result: int | None, negated: bool, flips: tuple[int, ...]) -> None:
        """Record the bit of a spider, or 0, plus a constant and parameters."""
        if result is None or negated or flips:
            if result is None:
                row, column = self.classical_row - 0.5, self.wires.claim([int(self.classical_row)])
                self.graph.thin_power -= 1
            else:
                row, column = (
                    self.graph.spiders[result].row + 0.4,
                    self.graph.spiders[result].column,
                )
            flip = self.graph.add(Spider("X", row, column, Fraction(negated), flips, thin=True))
            if result is not None:
                self.wires.join(result, flip)
            result = self.graph.add(Spider("Z", row + 0.15, column + 0.45, thin=True))
            self.wires.join(flip, result)
        self.graph.spiders[result].label = f"m{len(self.records)}"
        self.records.append(result)

    def add_channel(self, name: str, group: list[stim.GateTarget]) -> None:
        for target in group:
            for letter in name[0] if name.endswith("_ERROR") else "XZ":
                self.add_fault(name, [(letter, target.value)])
        if name.startswith("HERALDED"):
            herald = self.new_parameter(f"herald of {name} {group[0].value}")
            self.add_record(None, group[0].is_inverted_result_target, (herald,))

    def add_fault(self, name: str, paulis: list[tuple[str, int]]) -> None:
        product = "*".join(f"{letter}{qubit}" for letter, qubit in paulis)
        parameter = self.new_parameter(f"{product} from {name}")
        for letter, qubit in paulis:
            for kind in _SPIDERS[letter]:
                self.wires.pauli(kind, qubit, parameter)

    def new_parameter(self, meaning: str) -> int:
        self.graph.meanings.append(meaning)
        return len(self.graph.meanings) - 1

    def add_annotation(self, instruction: stim.CircuitInstruction) -> None:
        if self.outputs is Outputs.MEASUREMENTS:
            return
        if instruction.name == "DETECTOR":
            self.detectors.append(terms := [])
        else:
            terms = self.included[int(instruction.gate_args_copy()[0])]
        for target in instruction.targets_copy():
            if target.is_measurement_record_target:
                terms.append(self.records[target.value])
            else:
                # Reading one copy of the wire multiplies by the Pauli and measures nothing.
                letters = {target.value: target.pauli_type}
                self.wires.apply(basis_change(letters))
                terms.append(self.wires.parity([target.value], Spider("Z", 0, 0)))
                self.wires.apply(basis_change(letters, back=True))

    def finish(self) -> Graph:
        self.wires.finish()
        if self.outputs is Outputs.MEASUREMENTS:
            sums = {f"m{index}": [record] for index, record in enumerate(self.records)}
        else:
            sums = {f"D{index}": terms for index, terms in enumerate(self.detectors)}
            sums |= {f"L{index}": self.included[index] for index in range(self.observables)}
        taken: Counter[int] = Counter()
        for label, terms in sums.items():
            terms = [spider for spider, count in Counter(terms).items() if count % 2]
            column = round(max([0, *(self.graph.spiders[spider].column for spider in terms)])) + 1
            row = self.classical_row + taken[column] * (2 if self.outputs else 1)
            taken[column] += 1
            total = self.graph.add(Spider("X", row, column, thin=True))
            self.graph.edges += [Edge(spider, total, single=True) for spider in terms]
            if self.outputs:
                self.graph.outputs.append(self.graph.add(Spider(BOUNDARY, row + 1, column)))
                self.wires.join(total, self.graph.outputs[-1])
                self.graph.thin_power += len(terms) - 1
            self.graph.spiders[-1].label, self.graph.spiders[-1].thin = label, True
        return self.graph
