"""From the instructions of the IR to steps on masked frames."""

from array import array
from collections.abc import Iterable, Sequence

import stim

from tsim_core.compiler.plan import Outputs
from tsim_core.ir.branches import Branch, branch_of
from tsim_core.ir.conditions import Condition
from tsim_core.ir.extensions import Extension, extension_of
from tsim_core.ir.habits import Habits, read_habits
from tsim_core.ir.rotations import measured_basis, measured_product
from tsim_core.sampling.masked import codes
from tsim_core.sampling.masked.bases import Bond, Demand, Fresh, Loop, Turn
from tsim_core.sampling.masked.channels import Channel, channel, pauli_channel
from tsim_core.sampling.masked.gates import CSS_PAIRS, LETTERS, as_single, parts

_INERT = {"TICK", "QUBIT_COORDS", "SHIFT_COORDS", "I_ERROR", "II_ERROR"}
_TRUTH_TABLES = {"&": codes.AND, "^": codes.XOR, "|": codes.OR}
_LEAVING = {"LOSS": codes.LOSE, "CORRELATED_LOSS": codes.LOSE, "LEAKAGE": codes.LEAK}


class UnsuitedError(Exception):
    """Masked frames would not be exact for this circuit."""


class Translation:
    """With `css`, results are flips of zeros, and the circuit must meet `demands`.

    Without, they are flips of a noiseless shot that takes no branch, so no gate may be skipped.
    """

    def __init__(self, outputs: Outputs, observables: int, css: bool, has_leakage: bool) -> None:
        self.outputs, self.css, self.has_leakage = outputs, css, has_leakage
        self.steps, self.lists, self.inverted = array("i"), array("i"), array("B")
        self.channels: dict[Channel, int] = {}
        self.demands: list[Demand] = []
        self.first_planes: dict[int, int] = {}  # by qubit
        self.planes = codes.FIRST_FREE_PLANE + observables
        self.spare_planes: list[int] = []
        self.mask = codes.EVERY_SHOT
        self.reach = 1

    def add_circuit(self, circuit: stim.Circuit) -> None:
        for entry in circuit:  # type: ignore[attr-defined]
            if branch := branch_of(entry):
                self.add_branch(branch)
            elif isinstance(entry, stim.CircuitRepeatBlock):
                self.add_loop(entry)
            else:
                self.add_instruction(entry)

    def add_loop(self, loop: stim.CircuitRepeatBlock) -> None:
        steps, records, outer = len(self.steps), len(self.inverted), self.demands
        self.demands = []
        self.add_circuit(loop.body_copy())
        self.steps += self.steps[steps:] * (loop.repeat_count - 1)
        self.inverted += self.inverted[records:] * (loop.repeat_count - 1)
        outer.append(Loop(self.demands, loop.repeat_count))
        self.demands = outer

    def add_branch(self, branch: Branch) -> None:
        outer, inner = self.mask, self.evaluate(branch.condition)
        for body, table in ((branch.then, codes.AND), (branch.otherwise, codes.ONLY_OTHER)):
            if body or table == codes.AND:
                self.step(codes.COMBINE, inner, outer, table)
                self.use_mask(inner)
                self.add_circuit(body)
        self.use_mask(outer)
        self.spare_planes.append(inner)

    def use_mask(self, plane: int) -> None:
        self.mask = plane
        self.step(codes.USE_MASK, plane)

    def evaluate(self, condition: Condition) -> int:
        """The plane that the steps leave the condition's value in."""
        if condition.symbol == "rec":
            plane = self.spare_planes.pop() if self.spare_planes else self.new_planes(1)
            self.step(codes.COMBINE, plane, plane, codes.CLEAR)
            self.add_records([condition.look_back], plane)
            return plane
        plane = self.evaluate(condition.operands[0])
        if condition.symbol == "!":
            self.step(codes.COMBINE, plane, plane, codes.NOT)
        for other in map(self.evaluate, condition.operands[1:]):
            self.step(codes.COMBINE, plane, other, _TRUTH_TABLES[condition.symbol])
            self.spare_planes.append(other)
        return plane

    def add_instruction(self, instruction: stim.CircuitInstruction) -> None:
        name, before = instruction.name, len(self.inverted)
        data = stim.gate_data(name)
        if extension := extension_of(instruction):
            self.add_extension(extension)
        elif name in ("DETECTOR", "OBSERVABLE_INCLUDE"):
            self.add_parity(instruction)
        elif name in ("E", "ELSE_CORRELATED_ERROR"):
            self.add_correlated_error(instruction)
        elif data.is_unitary:
            for group in instruction.target_groups():
                self.add_gate(name, group)
        elif name.startswith(("M", "R")):
            self.add_collapses(instruction)
        elif name not in _INERT:
            self.add_channel(name, instruction.gate_args_copy(), instruction.target_groups())
        recorded = len(self.inverted) - before
        self.require(self.css or not recorded or self.mask == codes.EVERY_SHOT)
        self.reach = max(self.reach, recorded)
        for back in range(recorded * (self.outputs is Outputs.MEASUREMENTS), 0, -1):
            self.add_records([back], codes.SCRATCH)
            self.step(codes.EMIT, codes.SCRATCH)

    def add_gate(self, name: str, group: list[stim.GateTarget]) -> None:
        self.require(not name.startswith("SPP"))
        qubits = [self.qubit(target.value) for target in group if target.is_qubit_target]
        single = as_single(name) if len(group) == 1 else None
        is_conditional = self.mask != codes.EVERY_SHOT
        if len(qubits) < len(group):
            self.add_feedback(name, group, qubits)
        elif single and (self.css or is_conditional):
            self.require(not (single.turns and is_conditional))
            if single.turns:
                self.step(codes.HADAMARD, *qubits)
                self.demands.append(Turn(*qubits))
            if single.pauli:
                self.step(codes.PAULI, 4 * qubits[0] + single.pauli)
        else:
            self.require(name in CSS_PAIRS if self.css else not is_conditional)
            for code, first, second in parts(name):
                self.step(code, qubits[first], qubits[second])
            if self.css:
                self.demands.append(Bond(qubits[0], qubits[1], CSS_PAIRS[name]))
            if self.has_leakage and len(qubits) == 2:
                self.step(codes.SPREAD, *qubits)

    def add_feedback(self, name: str, pair: list[stim.GateTarget], qubits: list[int]) -> None:
        self.require(not any(target.is_sweep_bit_target for target in pair))
        for qubit in qubits:
            back = -min(target.value for target in pair)
            self.reach_back(back)
            self.step(codes.PAULI, 4 * qubit + LETTERS[name[name[0] == "C"]], back)

    def add_collapses(self, instruction: stim.CircuitInstruction) -> None:
        name, groups = instruction.name, instruction.target_groups()
        self.require(self.css or self.mask == codes.EVERY_SHOT)
        habits = read_habits(instruction.tag) if self.css and name != "MPAD" else Habits()
        for group in groups:
            if name[0] == "M":
                letters, negative = measured_product(name, group)
                self.require(name == "MPAD" or len(letters) == len(group))
                self.add_measurement(letters, negative, habits)
            if "R" in name:
                qubit, basis = self.qubit(group[0].value), measured_basis(name)
                self.require(basis != "Y" or not self.css)
                self.step(codes.RESET, 4 * qubit + LETTERS[basis], habits.reloads)
                self.demands += [Fresh(qubit)] * (self.mask == codes.EVERY_SHOT)
        self.add_flips(codes.FAULT, instruction.gate_args_copy(), len(groups))

    def add_measurement(self, letters: dict[int, str], negative: bool, habits: Habits) -> None:
        self.require("Y" not in letters.values() or not self.css)
        factors = [4 * self.qubit(qubit) + LETTERS[letter] for qubit, letter in letters.items()]
        self.step(codes.MEASURE, *self.listed(factors), codes.READS[habits.reads])
        self.inverted.append(negative)
        for factor in factors[1:]:
            self.demands.append(Bond(factors[0] // 4, factor // 4, factors[0] % 4 != factor % 4))

    def add_extension(self, extension: Extension) -> None:
        name, arguments, groups, _ = extension
        if name == "EXP_VAL":
            return
        self.require(extension.kind in ("pauli_noise", "loss", "leakage"))
        if extension.kind == "pauli_noise":
            self.add_channel(name, arguments, groups)
        elif name == "RL":
            for (target,) in groups:
                self.step(codes.RETURN, self.qubit(target.value))
        elif name.startswith("HERALD"):
            for (target,) in groups:
                self.step(codes.HERALD, self.qubit(target.value), extension.kind == "leakage")
                self.inverted.append(target.is_inverted_result_target)
            self.add_flips(
                codes.FAULT if name == "HERALD_LOSS" else codes.MISS, arguments, len(groups)
            )
        else:
            self.require(self.css or name == "LEAKAGE" or not any(arguments))
            leaving = channel(_LEAVING.get(name, codes.PIN), range(len(arguments)), arguments)
            for some in [[group] for group in groups] if name == "CORRELATED_LOSS" else [groups]:
                self.add_events(leaving, some)

    def add_channel(
        self, name: str, arguments: Sequence[float], groups: list[list[stim.GateTarget]]
    ) -> None:
        for (target,) in groups if name.startswith("HERALDED") else ():
            self.add_measurement({}, target.is_inverted_result_target, Habits())
        self.add_events(pauli_channel(name, arguments), groups)

    def add_correlated_error(self, instruction: stim.CircuitInstruction) -> None:
        self.require(self.mask == codes.EVERY_SHOT)
        if instruction.name == "E":
            self.step(codes.COMBINE, codes.CHAIN, codes.CHAIN, codes.CLEAR)
        targets = [target for target in instruction.targets_copy() if not target.is_combiner]
        factors = [4 * self.qubit(t.value) + LETTERS[t.pauli_type] for t in targets]
        event = channel(codes.CORRELATED, [0], instruction.gate_args_copy())
        self.events(event, self.listed(factors)[0], 1, len(factors))

    def add_events(self, noise: Channel, groups: list[list[stim.GateTarget]]) -> None:
        first, _ = self.listed(self.qubit(target.value) for group in groups for target in group)
        self.events(noise, first, len(groups), len(groups[0]) if groups else 0)

    def add_flips(self, effect: int, arguments: Sequence[float], records: int) -> None:
        self.events(channel(effect, [1], arguments), 0, records, 0)

    def events(self, noise: Channel, first: int, groups: int, size: int) -> None:
        if noise.outcomes:
            number = self.channels.setdefault(noise, len(self.channels))
            self.step(codes.EVENTS, first, groups, size, number)

    def add_parity(self, instruction: stim.CircuitInstruction) -> None:
        targets = instruction.targets_copy()
        self.require(self.mask == codes.EVERY_SHOT)
        if self.outputs is Outputs.MEASUREMENTS:
            return
        self.require(all(target.is_measurement_record_target for target in targets))
        look_backs = [-target.value for target in targets]
        if instruction.name == "DETECTOR":
            self.add_records(look_backs, codes.SCRATCH)
            self.step(codes.EMIT, codes.SCRATCH)
        else:
            observable = int(instruction.gate_args_copy()[0])
            self.add_records(look_backs, codes.FIRST_FREE_PLANE + observable)

    def add_records(self, look_backs: list[int], plane: int) -> None:
        self.reach_back(max(look_backs, default=0))
        self.step(codes.ADD_RECORDS, *self.listed(look_backs), plane)

    def reach_back(self, look_back: int) -> None:
        self.require(look_back <= len(self.inverted))
        self.reach = max(self.reach, look_back)

    def step(self, code: int, *operands: int) -> None:
        self.steps.extend((code, *operands, 0, 0, 0, 0)[:5])

    def listed(self, numbers: Iterable[int]) -> tuple[int, int]:
        first = len(self.lists)
        self.lists.extend(numbers)
        return first, len(self.lists) - first

    def qubit(self, index: int) -> int:
        if index not in self.first_planes:
            self.first_planes[index] = self.new_planes(codes.PLANES_PER_QUBIT)
        return self.first_planes[index]

    def new_planes(self, count: int) -> int:
        self.planes += count
        return self.planes - count

    @staticmethod
    def require(is_exact: bool) -> None:
        if not is_exact:
            raise UnsuitedError
