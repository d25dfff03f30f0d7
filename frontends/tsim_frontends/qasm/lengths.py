"""About how many steps a program unrolls to, from its text alone.

Each of a few lines can double the one before, and unrolling them to find out takes a minute.
"""

from collections.abc import Iterable
from typing import Any

from openqasm3 import ast

from tsim_frontends.qasm.gate_library import library_gate
from tsim_frontends.qasm.qiskit_gates import GateTranslator

_ORDINARY_ANGLE = 0.1
_JUMPS = (ast.BreakStatement, ast.ContinueStatement, ast.ReturnStatement, ast.EndStatement)


class Lengths:
    """What may be skipped is left out, and a loop of unknown length counts once."""

    def __init__(self, translator: GateTranslator) -> None:
        self._translator = translator
        self._known: dict[str, int] = {}  # by the name of a gate or a subroutine

    def of(self, statements: Iterable[Any]) -> int:
        total = 0
        for node in statements:
            if _may_skip_the_rest(node):
                break
            total += self._statement(node)
        return total

    def of_gate(self, name: str) -> int:
        if name not in self._known:
            entry = library_gate(name)
            parts = entry.parts(*[_ORDINARY_ANGLE] * entry.num_angles) if entry else []
            self._known[name] = sum(len(self._translator.steps(gate)) for gate, _ in parts)
        return max(self._known[name], 1)

    def _statement(self, node: Any) -> int:
        match node:
            case ast.QuantumGateDefinition() | ast.SubroutineDefinition():
                self._known[node.name.name] = self.of(node.body)
            case ast.QuantumGate():
                return self.of_gate(node.name.name)
            case ast.ExpressionStatement(expression=ast.FunctionCall() as call):
                return self.of_gate(call.name.name)
            case ast.ForInLoop():
                return _rounds(node.set_declaration) * self.of(node.block)
        return 0


def _may_skip_the_rest(node: Any) -> bool:
    if isinstance(node, ast.SubroutineDefinition):
        return _holds(node, ast.EndStatement)
    return not isinstance(node, ast.QuantumGate | ast.QuantumGateDefinition) and _holds(
        node, _JUMPS
    )


def _holds(node: Any, kinds: Any) -> bool:
    """Whether there is a node of these kinds in the tree."""
    if isinstance(node, kinds):
        return True
    parts = vars(node).values() if isinstance(node, ast.QASMNode) else node
    return isinstance(node, ast.QASMNode | list | tuple) and any(_holds(p, kinds) for p in parts)


def _rounds(elements: Any) -> int:
    match elements:
        case ast.RangeDefinition(ast.IntegerLiteral(first), ast.IntegerLiteral(last), None):
            return max(last - first + 1, 0)
        case ast.DiscreteSet():
            return len(elements.values)
    return 1
