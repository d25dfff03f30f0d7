"""The gates of QIR's quantum instruction set, and of Quantinuum's."""

from collections.abc import Callable
from typing import Any, NamedTuple

from tsim_frontends.translation import steps
from tsim_frontends.translation.builder import check_distinct, check_width
from tsim_frontends.translation.steps import Step, half_turns, named, rotation

Qubits = tuple[int, ...]


class _Gate(NamedTuple):
    num_angles: int
    num_qubits: int
    steps: Callable[..., list[Step]]  # of the qubits, 1 or -1 for the adjoint, and the angles


def _named(name: str, inverse: str = "", size: int = 1) -> _Gate:
    return _Gate(0, size, lambda q, sign: [named(inverse if sign < 0 and inverse else name, *q)])


def _rotations(*axes: str) -> _Gate:
    """Commuting rotations, with an angle for each."""

    def build(qubits: Qubits, sign: int, *angles: float) -> list[Step]:
        pairs = zip(axes, angles, strict=True)
        return [step for axis, angle in pairs for step in rotation(axis, qubits, sign * angle)]

    return _Gate(len(axes), len(axes[0]), build)


_PHASED_X = _Gate(2, 1, lambda q, sign, theta, phi: steps.phased_xz(q[0], sign * theta, 0.0, phi))
_GATES = {
    **{name: _named(name.upper()) for name in "ixyzh"},
    **{name: _named(name.upper(), size=2) for name in ("cx", "cy", "cz", "swap")},
    **{f"r{axis}": _rotations(axis.upper()) for axis in ("x", "y", "z", "xx", "yy", "zz")},
    "id": _named("I"),
    "s": _named("S", "S_DAG"),
    "sdg": _named("S_DAG", "S"),
    "t": _named("T", "T_DAG"),
    "tdg": _named("T_DAG", "T"),
    "sx": _named("SQRT_X", "SQRT_X_DAG"),
    "cnot": _named("CX", size=2),
    "ccx": _Gate(0, 3, lambda qubits, _: steps.ccx(*qubits)),
    "ccz": _Gate(0, 3, lambda qubits, _: steps.ccz(*qubits)),
    **dict.fromkeys(("phasedx", "u1q", "rxy"), _PHASED_X),
    **dict.fromkeys(("zzmax", "zz"), _named("SQRT_ZZ", "SQRT_ZZ_DAG", 2)),
    "rxxyyzz": _rotations("XX", "YY", "ZZ"),
}


def gate_steps(name: str, adjoint: bool, arguments: list[Any]) -> list[Step]:
    if name not in _GATES:
        raise ValueError("this quantum instruction is not supported.")
    gate = _GATES[name]
    angles = arguments[: gate.num_angles]
    if not all(isinstance(angle, float) for angle in angles):
        which = "argument must be an angle" if len(angles) == 1 else "arguments must be angles"
        raise ValueError(f"the first {which}.")
    qubits = qubits_of(arguments[gate.num_angles :], gate.num_qubits)
    return gate.steps(qubits, -1 if adjoint else 1, *map(half_turns, angles))


def qubits_of(pointers: list[Any], expected: int) -> Qubits:
    if len(pointers) != expected:
        raise ValueError(f"this takes {expected} qubits, but got {len(pointers)}.")
    qubits = tuple(number_in(pointer, "a qubit") for pointer in pointers)
    check_distinct(qubits)
    check_width(max(qubits, default=0))
    return qubits


def number_in(pointer: Any, what: str) -> int:
    if not isinstance(pointer, int) or pointer < 0:
        raise ValueError(f"{what} must be a pointer that holds its number.")
    return pointer
