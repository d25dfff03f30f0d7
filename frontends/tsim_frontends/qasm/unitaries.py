"""Gates with their global phases, under OpenQASM 3's modifiers.

Controls and inverses are carried down to single library gates. Qiskit's own lose a phase in some
nested gates, as in the inverse of a controlled `cu`.
"""

import math
from collections.abc import Sequence
from functools import cached_property

import numpy as np
from qiskit.circuit import Gate, library
from qiskit.quantum_info import Operator

from tsim_frontends.qasm.qiskit_gates import MAX_CHECKED_STEPS, GateTranslator
from tsim_frontends.translation import synthesis
from tsim_frontends.translation.errors import check_length
from tsim_frontends.translation.steps import Step, placed
from tsim_frontends.translation.synthesis import Matrix

Controls = tuple[int, ...]  # the value that each control must hold


class Unitary:
    """A gate. Its matrix has the first qubit as the most significant."""

    num_qubits: int
    length: int  # about how many steps it has
    steps: list[Step]
    matrix: Matrix
    inverse: "Unitary"
    holds_u = False  # whether it holds a `U` whose global phase is a matter of convention
    shows_u = False  # whether that `U` is under a control

    def controlled(self, controls: Controls) -> "Unitary":
        made = self.__dict__.setdefault("_made", {(): self})  # shared parts stay shared
        if controls not in made:
            made[controls] = self._controlled(controls)
            made[controls].shows_u = self.holds_u
        return made[controls]

    def _controlled(self, controls: Controls) -> "Unitary":
        raise NotImplementedError

    def power(self, exponent: float, translator: GateTranslator) -> "Unitary":
        if not math.isfinite(exponent):
            raise ValueError(f"a power must be finite, but got {exponent}.")
        if exponent.is_integer():
            base, count = self.inverse if exponent < 0 else self, abs(int(exponent))
            check_length(count * base.length)
            parts = [(base, range(self.num_qubits))] * count
            return base if count == 1 else Composite(self.num_qubits, parts)
        synthesis.check_matrix_size(self.num_qubits)
        matrix = synthesis.power(self.matrix, exponent)
        if self.num_qubits:
            gate = library.UnitaryGate(Operator(matrix).reverse_qargs())
        else:
            gate = library.GlobalPhaseGate(float(np.angle(matrix[0, 0])))
        result = Single(gate, translator, holds_u=self.holds_u)
        result.shows_u = self.shows_u
        return result


class Single(Unitary):
    def __init__(
        self, gate: Gate, translator: GateTranslator, controls: Controls = (), holds_u: bool = False
    ) -> None:
        self._gate, self._translator, self._controls = gate, translator, controls
        self.num_qubits = len(controls) + gate.num_qubits
        self.holds_u = holds_u
        if controls:
            state = sum(value << k for k, value in enumerate(controls))
            gate = gate.control(len(controls), ctrl_state=state, annotated=False)
        self.steps = translator.steps(gate)
        self.length = max(len(self.steps), 1)

    @cached_property
    def matrix(self) -> Matrix:  # type: ignore[override]
        base = Operator(self._gate).reverse_qargs().data
        whole = np.eye(2**self.num_qubits, dtype=complex)
        start = len(base) * sum(value << k for k, value in enumerate(reversed(self._controls)))
        whole[start : start + len(base), start : start + len(base)] = base
        return whole

    @cached_property
    def inverse(self) -> Unitary:  # type: ignore[override]
        result = Single(self._gate.inverse(), self._translator, self._controls, self.holds_u)
        result.shows_u = self.shows_u
        return result

    def _controlled(self, controls: Controls) -> Unitary:
        return Single(self._gate, self._translator, controls + self._controls, self.holds_u)


class Composite(Unitary):
    def __init__(self, num_qubits: int, parts: Sequence[tuple[Unitary, Sequence[int]]]) -> None:
        self.num_qubits, self._parts = num_qubits, parts
        self.length = max(sum(part.length for part, _ in parts), 1)
        check_length(self.length)
        self.holds_u = any(part.holds_u for part, _ in parts)
        self.shows_u = any(part.shows_u for part, _ in parts)

    @cached_property
    def steps(self) -> list[Step]:  # type: ignore[override]
        found = [step for part, qubits in self._parts for step in placed(part.steps, qubits)]
        if self.length > MAX_CHECKED_STEPS:
            return found
        return synthesis.kept_clifford(found, self.num_qubits, lambda: self.matrix)

    @cached_property
    def matrix(self) -> Matrix:  # type: ignore[override]
        total = np.eye(2**self.num_qubits, dtype=complex).reshape([2] * self.num_qubits + [-1])
        for part, qubits in self._parts:
            count = part.num_qubits
            tensor = part.matrix.reshape([2] * 2 * count)
            total = np.tensordot(tensor, total, (list(range(count, 2 * count)), list(qubits)))
            total = np.moveaxis(total, range(count), qubits)
        return total.reshape(2**self.num_qubits, -1)

    @cached_property
    def inverse(self) -> Unitary:  # type: ignore[override]
        return Composite(self.num_qubits, [(p.inverse, qubits) for p, qubits in self._parts[::-1]])

    def _controlled(self, controls: Controls) -> Unitary:
        count = len(controls)
        parts = [
            (part.controlled(controls), [*range(count), *(count + qubit for qubit in qubits)])
            for part, qubits in self._parts
        ]
        return Composite(count + self.num_qubits, parts)
