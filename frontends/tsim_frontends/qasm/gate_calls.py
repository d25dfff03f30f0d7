"""OpenQASM 3's gate definitions, modifiers and broadcasts."""

import math
import warnings
from collections.abc import Container, Iterator, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
from openqasm3 import ast, dumps

from tsim_core.support.errors import TsimWarning
from tsim_frontends.qasm import symbols
from tsim_frontends.qasm.classical import values
from tsim_frontends.qasm.classical.values import Type
from tsim_frontends.qasm.expressions import Evaluator
from tsim_frontends.qasm.gate_library import BRAKET_NAMES, library_gate, num_qubits_of
from tsim_frontends.qasm.lengths import Lengths
from tsim_frontends.qasm.qiskit_gates import GateTranslator
from tsim_frontends.qasm.symbols import Qubits, Symbol
from tsim_frontends.qasm.unitaries import Composite, Single, Unitary
from tsim_frontends.translation.bits import Bit
from tsim_frontends.translation.builder import check_distinct
from tsim_frontends.translation.errors import check_length
from tsim_frontends.translation.steps import Step, placed

_MAX_CONTROLS = 100
_ADDITIVE = {"p", "phase", "u1", "cp", "cphase", "rx", "ry", "rz", "crx", "cry", "crz"}
_FEEDFORWARD = {"measure_ff": (1, 1, 0), "cc_prx": (3, 1, 0)}  # arguments, qubits and modifiers
_U_UNDER_CONTROL = (
    "This program controls a U gate, whose global phase then shows. Tsim takes Qiskit's, with "
    "U(pi, 0, pi) = X. The OpenQASM 3 specification has an extra gphase(theta / 2)."
)

GateCall = ast.QuantumGate | ast.QuantumPhase
Angles = tuple[float, ...]


class GateCalls:
    def __init__(self, evaluator: Evaluator, subroutines: Container[str]) -> None:
        self._evaluator, self._subroutines = evaluator, subroutines
        self._translator = GateTranslator()
        self.lengths = Lengths(self._translator)
        self._definitions: dict[str, ast.QuantumGateDefinition] = {}
        self._gates: dict[tuple[Any, ...], Unitary] = {}  # equal calls share one object
        self._is_u_by_specification = False
        self._has_warned = False

    def define(self, node: ast.QuantumGateDefinition) -> None:
        name = node.name.name
        if name in self._definitions:
            raise ValueError(f"the gate '{name}' is already defined.")
        self._definitions[name] = node
        self._gates = {key: gate for key, gate in self._gates.items() if key[0] != name}

    def is_feedforward(self, node: ast.QuantumGate) -> bool:
        """Whether this is a call of Braket's `measure_ff` or `cc_prx`."""
        name, shape = node.name.name, (len(node.arguments), len(node.qubits), len(node.modifiers))
        return _FEEDFORWARD.get(name) == shape and name not in self._definitions

    def by_bits(self, node: ast.QuantumGate) -> list[tuple[Bit, ast.QuantumGate]]:
        """A rotation by a measured angle as one for each bit, which spares a case for each value.

        Any other call gives nothing.
        """
        is_variable = [type(argument) for argument in node.arguments] == [ast.Identifier]
        if not (is_variable and self._is_additive(node.name.name)):
            return []
        angle = self._evaluator.value(node.arguments[0])
        has_power = any(modifier.modifier.name == "pow" for modifier in node.modifiers)
        if has_power or not values.is_angle(angle) or isinstance(angle.number, int):  # type: ignore[union-attr]
            return []
        return [
            (bit, replace(node, arguments=[ast.FloatLiteral(math.ldexp(math.pi, -k))]))
            for k, bit in enumerate(reversed(angle.word))  # type: ignore[union-attr]
        ]

    def steps(self, node: GateCall) -> list[Step]:
        gate, groups = self._applications(node)
        check_length(gate.length * len(groups))
        if gate.shows_u and not self._has_warned:
            self._has_warned = True
            warnings.warn(_U_UNDER_CONTROL, TsimWarning, stacklevel=2)
        return [step for qubits in groups for step in placed(gate.steps, qubits)]

    def _is_additive(self, name: str) -> bool:
        """Whether two of this gate are one with the sum of their angles, global phase and all."""
        return name in _ADDITIVE and name not in self._definitions

    def _applications(self, node: GateCall) -> tuple[Unitary, list[list[int]]]:
        """The gate, and each group of qubits that it is broadcast over."""
        if isinstance(node, ast.QuantumPhase):
            name, arguments = "global_phase", [node.argument]
        else:
            name, arguments = node.name.name, node.arguments
            if name in self._subroutines:
                given = ", ".join(map(dumps, [*arguments, *node.qubits]))
                raise ValueError(f"'{name}' is a subroutine, not a gate. Write {name}({given}).")
        # A control commutes with a power, so the controls can come last.
        powers = tuple(self._power(m) for m in node.modifiers if "ctrl" not in m.modifier.name)
        controls = tuple(value for modifier in node.modifiers for value in self._controls(modifier))
        if len(controls) > _MAX_CONTROLS:
            raise ValueError(f"a gate may have up to {_MAX_CONTROLS} controls.")
        angles = tuple(map(self._evaluator.angle, arguments))
        operands = [self._evaluator.qubits(operand) for operand in node.qubits]
        gate = self._gate(name, angles, powers).controlled(controls)
        if isinstance(node, ast.QuantumPhase) and not controls:
            operands = []
        elif len(operands) != gate.num_qubits:
            raise ValueError(f"'{name}' takes {gate.num_qubits} qubits, but got {len(operands)}.")
        groups = _broadcast(operands)
        for qubits in groups:
            check_distinct(qubits)
        return gate, groups

    def _controls(self, node: ast.QuantumGateModifier) -> list[int]:
        if "ctrl" not in node.modifier.name:
            return []
        count = self._evaluator.width(node.argument) if node.argument else 1
        return [int(node.modifier.name == "ctrl")] * count

    def _power(self, node: ast.QuantumGateModifier) -> float:
        if (argument := node.argument) is None:
            return -1.0
        # OpenQASM's own standard library writes pow(1/2) for a square root.
        if isinstance(argument, ast.BinaryExpression) and argument.op.name == "/":
            return self._evaluator.angle(argument.lhs) / self._evaluator.angle(argument.rhs)
        return self._evaluator.angle(argument)

    def _gate(self, name: str, angles: Angles, powers: Angles = ()) -> Unitary:
        key = (name, angles, powers, self._is_u_by_specification)
        if key not in self._gates:
            if powers and powers[-1].is_integer() and self._is_additive(name):
                gate = self._gate(name, tuple(a * powers[-1] for a in angles), powers[:-1])
            elif powers:
                gate = self._gate(name, angles, powers[1:]).power(powers[0], self._translator)
            elif name in self._definitions:
                gate = self._own(name, angles)
            else:
                gate = self._from_library(name, angles)
            self._gates[key] = gate
        return self._gates[key]

    def _from_library(self, name: str, angles: Angles) -> Unitary:
        # In version 2, other tools give Braket's names to other gates.
        is_foreign = self._evaluator.legacy and name in BRAKET_NAMES
        if is_foreign or (entry := library_gate(name)) is None:
            raise ValueError(f"the gate '{name}' is not defined.")
        _check_angles(name, entry.num_angles, angles)
        parts = entry.parts(*angles)
        gates: list[tuple[Unitary, Sequence[int]]]
        gates = [(Single(gate, self._translator), qubits) for gate, qubits in parts]
        if name == "U" and self._is_u_by_specification:
            gates.append((self._gate("global_phase", (angles[0] / 2,)), ()))
        elif name == "U":
            gates[0][0].holds_u = math.remainder(angles[0], 4 * math.pi) != 0
        return gates[0][0] if len(gates) == 1 else Composite(num_qubits_of(parts), gates)

    def _own(self, name: str, angles: Angles) -> Unitary:
        """A defined gate. One that restates a library gate, with either phase of U, is that."""
        gate = self._defined(self._definitions[name], angles)
        is_small = gate.holds_u and gate.num_qubits <= 2
        entry = library_gate(name) if is_small and not self._evaluator.legacy else None
        if entry is None or entry.num_angles != len(angles):
            return gate
        self._is_u_by_specification = True
        other = self._defined(self._definitions[name], angles)
        self._is_u_by_specification = False
        known = self._from_library(name, angles)
        is_known = known.num_qubits == gate.num_qubits and any(
            np.allclose(known.matrix, reading.matrix, rtol=0, atol=1e-14)
            for reading in (gate, other)
        )
        return known if is_known else gate

    def _defined(self, node: ast.QuantumGateDefinition, angles: Angles) -> Unitary:
        _check_angles(node.name.name, len(node.arguments), angles)
        check_length(self.lengths.of_gate(node.name.name))
        names: dict[str, Symbol] = {
            name.name: symbols.constant(angle, Type("float"))
            for name, angle in zip(node.arguments, angles, strict=True)
        }
        names |= {name.name: Qubits([k], False) for k, name in enumerate(node.qubits)}
        evaluator, outer = self._evaluator, self._evaluator.scope
        constants = {
            name: symbol
            for name, symbol in evaluator.globals.items()
            if getattr(next(symbols.cells(symbol), None), "is_constant", False)
        }
        evaluator.scope = type(outer)(names, constants)
        try:
            parts = list(self._body(node.body))
        finally:
            evaluator.scope = outer
        if any(qubit >= len(node.qubits) for _, qubits in parts for qubit in qubits):
            raise ValueError("a gate's body may use only the gate's own qubits.")
        return Composite(len(node.qubits), parts)

    def _body(self, statements: Sequence[Any]) -> Iterator[tuple[Unitary, list[int]]]:
        evaluator, scope = self._evaluator, self._evaluator.scope
        for statement in statements:
            if isinstance(statement, GateCall):
                gate, groups = self._applications(statement)
                yield from ((gate, qubits) for qubits in groups)
            elif isinstance(statement, ast.ForInLoop):
                elements = evaluator.elements(statement.set_declaration)
                check_length(length_of(elements))
                kind = evaluator.type(statement.type)
                for element in elements:
                    counter = symbols.constant(values.converted(element, kind, bool), kind)
                    evaluator.scope = scope.new_child({statement.identifier.name: counter})
                    yield from self._body(statement.block)
                evaluator.scope = scope
            elif not isinstance(statement, ast.QuantumBarrier):
                raise ValueError("a gate's body may hold only gates and loops.")


def length_of(elements: Sequence[Any]) -> int:
    """As `len`, which overflows on a long range."""
    return len(elements[: 2**40])


def _check_angles(name: str, expected: int, angles: tuple[float, ...]) -> None:
    if len(angles) != expected:
        raise ValueError(f"'{name}' takes {expected} parameters, but got {len(angles)}.")


def _broadcast(operands: list[Qubits]) -> list[list[int]]:
    sizes = {len(operand.indices) for operand in operands if operand.is_register}
    if len(sizes) > 1:
        raise ValueError("the registers differ in size.")
    return [
        [operand.indices[k if operand.is_register else 0] for operand in operands]
        for k in range(max(sizes, default=1))
    ]
