"""The gates and channels of Bloqade's dialects: squin, native, qasm2 and qasm3."""

import math
from collections.abc import Callable, Sequence
from itertools import chain
from typing import Any

import numpy as np
from kirin import ir

from tsim_core.ir.extensions import extension_instruction
from tsim_frontends.bloqade.atoms import Atoms
from tsim_frontends.bloqade.values import Qubit, is_list
from tsim_frontends.translation import steps, synthesis
from tsim_frontends.translation.bits import any_of
from tsim_frontends.translation.builder import check_distinct
from tsim_frontends.translation.steps import Step, half_turns, named, rotation, tidy

Qubits = tuple[int, ...]

# By the name of a statement's class, in capitals.
_NAMED = {name: name for name in ("X", "Y", "Z", "H", "S", "T", "CX", "CY", "CZ", "SWAP")}
_NAMED |= {"SQRTX": "SQRT_X", "SQRTY": "SQRT_Y", "ID": "I", "SDAG": "S_DAG", "TDAG": "T_DAG"}
_NAMED |= {"SX": "SQRT_X", "SXDAG": "SQRT_X_DAG"}
_CHANNELS = {
    "DEPOLARIZE": "DEPOLARIZE1",
    "DEPOLARIZE2": "DEPOLARIZE2",
    "PAULICHANNEL": "PAULI_CHANNEL_1",
    "SINGLEQUBITPAULICHANNEL": "PAULI_CHANNEL_1",
    "TWOQUBITPAULICHANNEL": "PAULI_CHANNEL_2",
}
_REMOVERS = {"QUBITLOSS": "loss", "ATOMLOSSCHANNEL": "loss", "QUBITLEAKAGE": "leakage"}


def _u3(theta: float, phi: float, lam: float, gamma: float = 0) -> synthesis.Matrix:
    cos, sin = math.cos(theta * math.pi / 2), math.sin(theta * math.pi / 2)
    phases = np.exp(1j * np.pi * (gamma + np.array([[0, lam], [phi, phi + lam]])))
    return np.array([[cos, -sin], [sin, cos]]) * phases


def _controlled(angles: Callable[..., Sequence[float]]) -> Callable[..., list[Step]]:
    return lambda q, *given: synthesis.controlled(_u3(*angles(*given)), q[:1], [1], q[1:])


def _rotation(axis: str) -> Callable[..., list[Step]]:
    return lambda qubits, angle: rotation(axis, qubits, angle)


def _controlled_rotation(axis: str) -> Callable[..., list[Step]]:
    return lambda q, a: rotation(axis, q[1:], a / 2) + rotation(f"Z{axis}", q, -a / 2)


def _fredkin(qubits: Qubits) -> list[Step]:
    swap = named("CX", qubits[2], qubits[1])
    return [swap, *steps.ccx(*qubits), swap]


# Each takes the qubits, and then the angles in half-turns.
_GATES: dict[str, Callable[..., list[Step]]] = {
    **{f"R{axis}": _rotation(axis) for axis in ("X", "Y", "Z", "XX", "ZZ")},
    **{f"CR{axis}": _controlled_rotation(axis) for axis in "XYZ"},
    **dict.fromkeys(("U3", "UGATE"), lambda q, *angles: steps.u3(q[0], *angles)),
    **dict.fromkeys(("CU3", "CU"), _controlled(lambda *angles: angles)),
    "U1": _rotation("Z"),
    "U2": lambda q, phi, lam: steps.u3(q[0], 0.5, phi, lam),
    "R": lambda q, axis, angle: steps.phased_xz(q[0], angle, 0.0, axis),
    "PHASEDXZ": lambda q, *angles: steps.phased_xz(q[0], *angles),
    "CU1": lambda q, angle: steps.controlled_phase(q[0], q[1], angle),
    "CH": _controlled(lambda: (0.5, 0, 1)),
    "CSX": _controlled(lambda: (0.5, -0.5, 0.5, 0.25)),
    "CCZ": lambda q: steps.ccz(*q),
    "CCX": lambda q: steps.ccx(*q),
    "CSWAP": _fredkin,
}
_DIALECTS = ("squin.gate", "squin.noise", "native.gate", "qasm2.uop", "qasm3.uop")
_DIALECTS += ("qasm2.parallel", "qasm2.glob", "qasm2.noise")  # type: ignore[assignment]


def is_operation(node: ir.Statement) -> bool:
    return _dialect(node) in _DIALECTS or type(node).__name__ == "Reset"


def apply(node: Any, arguments: list[Any], atoms: Atoms) -> None:
    kind = type(node).__name__.upper()
    if kind == "CORRELATEDQUBITLOSS":
        for group in filter(len, arguments[1]):
            atoms.remove("correlated_loss", _indices(group), _chances(arguments[:1]))
        return
    if kind == "BARRIER":
        atoms.builder.barrier(_indices(arguments))
        return
    if kind == "TWOQUBITPAULICHANNEL":
        arguments = [*arguments[0], *arguments[1:]]
    elif _dialect(node) == "qasm2.glob":
        arguments = [list(chain(*arguments[0])), *arguments[1:]]
    numbers = [value for value in arguments if not (is_list(value) or isinstance(value, Qubit))]
    operands = [value for value in arguments if is_list(value)]
    operands += [[value] for value in arguments if isinstance(value, Qubit)]
    if len(set(map(len, operands))) > 1:
        raise ValueError("the lists of qubits differ in length.")
    if _dialect(node) == "qasm2.noise":
        numbers = list(chain(*node.probabilities))
    for group in zip(*operands, strict=True):
        _apply_once(node, kind, _indices(group), numbers, atoms)


def _apply_once(node: Any, kind: str, qubits: Qubits, numbers: list[float], atoms: Atoms) -> None:
    if kind in _NAMED:
        atoms.builder.add([named(_NAMED[kind] + "_DAG" * getattr(node, "adjoint", 0), *qubits)])
    elif kind in _GATES:
        # Outside OpenQASM, Kirin holds angles in whole turns.
        in_radians = _dialect(node).startswith("qasm")
        angles = [half_turns(angle) if in_radians else tidy(2 * angle) for angle in numbers]
        _whole_gate(kind, qubits, _GATES[kind](qubits, *angles), atoms)
    elif kind in _CHANNELS:
        atoms.builder.add([Step(_CHANNELS[kind], qubits, _chances(numbers))])
    elif kind in _REMOVERS:
        atoms.remove(_REMOVERS[kind], qubits, _chances(numbers))
    elif kind == "RESET":
        atoms.reset(*qubits)
    elif kind == "CZPAULICHANNEL":
        first, second = map(atoms.is_absent, qubits)
        with atoms.builder.only_if(~first & ~second if node.paired else first ^ second):
            pairs = zip(qubits, (numbers[:3], numbers[3:]), strict=True)
            atoms.builder.add(Step("PAULI_CHANNEL_1", (q,), _chances(p)) for q, p in pairs)
    else:
        raise ValueError("this operation is not supported.")


def _whole_gate(kind: str, qubits: Qubits, parts: list[Step], atoms: Atoms) -> None:
    """A lost qubit skips the whole gate, and not only the parts that touch it."""
    if atoms.may_be_gone.isdisjoint(qubits) or all(len(p.qubits) == len(qubits) for p in parts):
        atoms.builder.add(parts)
    elif kind in ("CCZ", "CCX"):
        whole = extension_instruction(kind, [qubits])
        atoms.builder.add([Step(whole.name, qubits, tag=whole.tag)])
    else:
        with atoms.builder.only_if(~any_of([atoms.is_absent(qubit) for qubit in qubits])):
            atoms.builder.add(parts)


def _dialect(node: ir.Statement) -> str:
    return node.dialect.name if node.dialect else ""


def _indices(group: Sequence[Qubit]) -> Qubits:
    indices = tuple(member.index for member in group)
    check_distinct(indices)
    return indices


def _chances(numbers: Sequence[float]) -> tuple[float, ...]:
    if not (all(0 <= p <= 1 for p in numbers) and math.fsum(numbers) <= 1 + 1e-7):
        given = ", ".join(map(str, numbers))
        raise ValueError(f"each probability, and their sum, must be from 0 to 1, but got {given}.")
    return tuple(numbers)
