"""IF blocks, loss, leakage, Kraus channels and EXP_VAL, read from their tags.

A branch's label also holds each qubit's status. An absent or pinned qubit is held in state 0.
"""

import math
import re
from typing import NamedTuple

import numpy as np
import stim

from tests.support.stim_run import INERT, NEGLIGIBLE, StimRun, weights_of

PRESENT, ABSENT, LEAKED, PINNED_0, PINNED_1 = range(5)
GONE = (ABSENT, PINNED_0, PINNED_1)
STATUS_BITS = 3
BLOQADE = {"loss": "LOSS", "correlated_loss": "CORRELATED_LOSS", "leakage": "PINNED_LEAKAGE"}
GATES = {
    "CS": np.diag([1, 1, 1, 1j]),
    "CS_DAG": np.diag([1, 1, 1, -1j]),
    "CCZ": np.diag([1] * 7 + [-1]),
    "CCX": np.eye(8)[[0, 1, 2, 3, 4, 5, 7, 6]],
}
SIZES = {"DEPOLARIZE3": 3, "PAULI_CHANNEL_3": 3, "KRAUS_CHANNEL_2": 2, "CS": 2, "CS_DAG": 2}
SIZES |= {"CCZ": 3, "CCX": 3}


class If(NamedTuple):
    formula: str  # in Python, over a list `rec`
    then: list
    otherwise: list


def _steps(circuit):
    steps = []
    for entry in circuit:
        if isinstance(entry, stim.CircuitInstruction):
            steps.append(entry)
        elif found := re.match(r"tsim:IF\(([^:]*)\)", entry.tag):
            body, otherwise = list(entry.body_copy()), []
            if body and body[-1].tag == "tsim:ELSE":
                otherwise = body.pop().body_copy()
            formula = re.sub(r"rec(-\d+)", r"rec[\1]", found[1]).replace("!", "~")
            steps.append(If(formula, _steps(body), _steps(otherwise)))
        else:
            steps += _steps(entry.body_copy()) * entry.repeat_count
    return steps


def _written(steps):
    """The instructions of both bodies, after the look-backs of their condition."""
    for step in steps:
        if isinstance(step, If):
            records = [stim.target_rec(int(k)) for k in re.findall(r"-\d+", step.formula)]
            yield from (_Reads(record) for record in records)
            yield from _written(step.then + step.otherwise)
        else:
            yield step


class _Reads(NamedTuple):
    """Stands among the instructions for a look-back of a condition."""

    record: stim.GateTarget
    name = "IF"
    num_measurements = 0

    def targets_copy(self):
        return [self.record]


def _extension(instruction):
    """The name that the tag gives and what its parentheses hold, or None."""
    word = instruction.tag.split(":")[0]
    if instruction.name == "I_ERROR" and word in BLOQADE:
        return BLOQADE[word], ""
    found = re.match(r"tsim:([A-Z_\d]+)(?:\((.*?)\))?", instruction.tag)
    return (found[1], found[2] or "") if found and instruction.name != "MPAD" else None


class ExtendedRun(StimRun):
    def __init__(self, circuit, detectors):
        self.steps = _steps(circuit)
        super().__init__(circuit, list(_written(self.steps)), detectors)
        self.first_status_bit = self.num_outputs + 1 + circuit.num_measurements
        self.first_values_bit = self.first_status_bit + STATUS_BITS * len(self.axis)
        self.status = {}  # by qubit, of the branches being worked on
        self.values = {(): 0}  # numbers each list of expectations so far, for labels
        self.means = []

    def results(self):
        """The row, the expectations and the probability of each branch."""
        self._run(self.steps)
        values = list(self.values)
        return [
            (
                "".join(str(label >> k & 1) for k in range(self.num_outputs)),
                values[label >> self.first_values_bit],
                float(weight),
            )
            for label, weight in zip(self.labels, weights_of(self.states), strict=True)
        ]

    def _is_extension(self, instruction):
        return _extension(instruction) is not None

    def _run(self, steps):
        for step in steps:
            if isinstance(step, If):
                self._conditional(step)
            elif extension := _extension(step):
                self._extended(*extension, step)
            elif step.name in ("E", "ELSE_CORRELATED_ERROR"):
                self._by_status(step.targets_copy(), self.do, step)
            elif step.name not in INERT:
                self.do(step)

    def _separately(self, key, action):
        """Call `action(value)` on the branches with each value of `key(label)`."""
        keys = [key(label) for label in self.labels]
        labels, states, recorded = self.labels, self.states, self.recorded
        new_labels, new_states = [], []
        for value in dict.fromkeys(keys):
            chosen = [index for index, other in enumerate(keys) if other == value]
            self.labels, self.states = [labels[index] for index in chosen], states[chosen]
            self.recorded = recorded
            action(value)
            new_labels += self.labels
            new_states += list(self.states)
        self._set(new_labels, new_states)

    def _conditional(self, step):
        def holds(label):
            record = [bool(label & self._feedback_bit(k)) + 0 for k in range(self.recorded)]
            return eval(step.formula, {"rec": record}) & 1

        def run(taken):
            for body, runs in ((step.then, taken), (step.otherwise, not taken)):
                if runs:
                    self._run(body)
                else:
                    self.recorded += sum(entry.num_measurements for entry in _written(body))

        self._separately(holds, run)

    def _shift(self, qubit):
        return self.first_status_bit + STATUS_BITS * self.axis[qubit]

    def _by_status(self, targets, action, *arguments):
        qubits = [t.qubit_value for t in targets if t.qubit_value is not None]

        def statuses(label):
            return tuple(label >> self._shift(qubit) & 2**STATUS_BITS - 1 for qubit in qubits)

        def run(values):
            self.status = dict(zip(qubits, values, strict=True))
            action(*arguments)

        self._separately(statuses, run)

    def _with(self, *statuses):
        return [qubit for qubit, status in self.status.items() if status in statuses]

    def _become(self, qubit, status):
        mask = (self.status[qubit] ^ status) << self._shift(qubit)
        self.labels = [label ^ mask for label in self.labels]

    def _depolarize(self, qubits):
        for qubit in qubits:
            self._mix(
                *self._faulty([(letter, 0.25) for letter in "IXYZ"], [stim.GateTarget(qubit)])
            )

    def _error(self, targets, letters=None):
        letters = letters or [target.pauli_type for target in targets]
        kept = [
            "I" if self.status.get(target.value) in GONE else letter
            for target, letter in zip(targets, letters, strict=True)
        ]
        return self._product(targets, kept)

    def _do_once(self, name, tag, args, targets):
        if name == "MPAD":
            super()._do_once(name, tag, args, targets)
        else:
            self._by_status(targets, self._stims_own, name, tag, args, targets)

    def _stims_own(self, name, tag, args, targets):
        data = stim.gate_data(name)
        habits = tag.split(":")[0].replace(" ", "").split(",")
        if data.is_unitary:
            self._gate(super()._do_once, name, tag, args, targets)
            return
        if name.startswith("M"):
            self._read(name.replace("MR", "M"), habits, args, targets)
        elif not data.is_reset:
            super()._do_once(name, tag, args, targets)
        if data.is_reset and not (self._with(ABSENT) and "no_reload" in habits):
            self._reset(name.lstrip("MR") or "Z", targets[0].value)
            self._become(targets[0].value, PRESENT)

    def _gate(self, apply, *arguments):
        if not self._with(*GONE):
            apply(*arguments)
            if self._with(LEAKED):
                self._depolarize(self.status)

    def _read(self, name, habits, args, targets):
        if not self._with(*GONE):
            self._depolarize(self._with(LEAKED))
            super()._do_once(name, "", args, targets)
            return
        one = len(self._with(PINNED_1)) % 2
        if self._with(ABSENT):
            one = 0.5 if "lost=coin" in habits else int("lost=1" in habits)
        self._record_chance(one, targets, *args)

    def _record_chance(self, one, targets, flip=0.0):
        if sum(target.is_inverted_result_target for target in targets) % 2:
            one = 1 - one
        self._record([(1 - one) * self.states], [one * self.states], flip)

    def _extended(self, name, detail, instruction):
        targets, args = instruction.targets_copy(), instruction.gate_args_copy()
        if name == "EXP_VAL":
            self._expectations(detail.split(), [target.value for target in targets])
            return
        size = SIZES.get(name, 1)
        if name == "CORRELATED_LOSS":
            size = int(detail or len({target.value for target in targets}))
        elif name.startswith(("HERALD", "KRAUS")):
            args = [float(word) for word in detail.split(",") if word]
        for start in range(0, len(targets), size):
            group = targets[start : start + size]
            self._by_status(group, self._extended_once, name, args, group)

    def _extended_once(self, name, args, targets):
        qubits = list(self.status)
        if name in GATES:
            self._gate(self._controlled, GATES[name], targets)
        elif name in ("DEPOLARIZE3", "PAULI_CHANNEL_3"):
            self._pauli_channel(name, args, targets)
        elif name in ("LOSS", "CORRELATED_LOSS"):
            self._leave(qubits, {ABSENT: args[0]})
        elif name == "LEAKAGE":
            self._leave(self._with(PRESENT), {LEAKED: args[0]})
        elif name == "PINNED_LEAKAGE":
            self._leave(self._with(PRESENT), {PINNED_0: args[0], PINNED_1: args[1]})
        elif name == "RL":
            for qubit in self._with(LEAKED, PINNED_0, PINNED_1):
                self._become(qubit, PRESENT)
                self.status[qubit] = PRESENT
                self._depolarize([qubit])
        elif name == "HERALD_LOSS":
            self._record_chance(len(self._with(ABSENT)), targets, *args)
        elif name == "HERALD_LEAKAGE_EVENT":
            leaked = len(self._with(LEAKED, PINNED_0, PINNED_1))
            self._record_chance(leaked * (1 - sum(args)), targets)
        else:
            self._kraus(_kraus_matrices(name, args), qubits)
            for qubit in self._with(*GONE):
                self._reset("Z", qubit)

    def _controlled(self, matrix, targets):
        qubits = [target.value for target in targets if target.is_qubit_target]
        if len(qubits) == len(targets):
            self._kraus([matrix], qubits)
        elif qubits:
            (record,) = (target.value for target in targets if not target.is_qubit_target)
            bit = self._feedback_bit(self.recorded + record)
            self._separately(
                lambda label: label & bit, lambda on: on and self._kraus([matrix[2:, 2:]], qubits)
            )

    def _leave(self, qubits, chances):
        """With each chance, all the qubits take that status."""
        labels, states = self.labels, self.states
        kept = max(0.0, 1 - sum(chances.values()))
        new_labels, new_states = (list(labels), list(kept * states)) if kept else ([], [])
        for status, chance in chances.items():
            if not chance:
                continue
            self.labels, self.states = labels, chance * states
            for qubit in qubits:
                if status == LEAKED:
                    self._depolarize([qubit])
                else:
                    self._reset("Z", qubit)
                self._become(qubit, status)
            new_labels += self.labels
            new_states += list(self.states)
        self._set(new_labels, new_states)

    def _expectations(self, words, qubits):
        while qubits:
            for word in words:
                letters = word.replace("!", "")
                targets = [stim.GateTarget(qubits.pop(0)) for _ in letters]
                self.means.append(0.0)
                product = (-1) ** word.count("!") * self._product(targets, letters)
                self._by_status(targets, self._expect, product)

    def _expect(self, product):
        traces = weights_of(product @ self.states) * (not self._with(LEAKED, *GONE))
        self.means[-1] += float(traces.sum())
        return traces


class TrajectoryRun(ExtendedRun):
    """Keeps different states apart, so that each branch is the pure state of some shots."""

    def _branch(self, *parts):
        merged = {}
        for mask, states in parts:
            for label, state, weight in zip(self.labels, states, weights_of(states), strict=True):
                if weight > NEGLIGIBLE * 1e-2:
                    key = label ^ mask, ((state / weight).round(13) + 0.0).tobytes()
                    merged[key] = merged.get(key, 0) + state
        self._set([label for label, _ in merged], list(merged.values()))

    def _expect(self, product):
        self._mix(self.states)  # drops the branches that have no weight
        values = super()._expect(product) / weights_of(self.states)
        earlier, shift = list(self.values), self.first_values_bit
        for index, (label, value) in enumerate(zip(self.labels, values, strict=True)):
            longer = (*earlier[label >> shift], round(float(value), 12) + 0.0)
            number = self.values.setdefault(longer, len(self.values))
            self.labels[index] = label & (1 << shift) - 1 | number << shift


def _kraus_matrices(name, args):
    if name == "AMPLITUDE_DAMP":
        return np.array([[[1, 0], [0, math.sqrt(1 - args[0])]], [[0, math.sqrt(args[0])], [0, 0]]])
    side = 2 ** int(name[-1])
    return (np.array(args[::2]) + 1j * np.array(args[1::2])).reshape(-1, side, side)
