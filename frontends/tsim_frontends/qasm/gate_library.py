"""The gates that need no definition: those of stdgates.inc, Qiskit, Braket and Quantinuum."""

import inspect
from collections.abc import Callable
from functools import cache
from math import pi
from typing import NamedTuple

from qiskit.circuit import Gate, library

from tsim_frontends.qasm.qiskit_gates import STANDARD

HEADERS = ("stdgates.inc", "qelib1.inc", "hqslib1.inc", "hqslib1_dev.inc")

Parts = list[tuple[Gate, tuple[int, ...]]]

_ALIASES = {"U": "u", "CX": "cx", "phase": "p", "cphase": "cp"}
_BRAKET = {"i": "id", "si": "sdg", "ti": "tdg", "v": "sx", "vi": "sxdg", "cv": "csx"}
_BRAKET |= {"cnot": "cx", "ccnot": "ccx", "phaseshift": "p", "cphaseshift": "cp", "prx": "r"}
_BRAKET |= {"xx": "rxx", "yy": "ryy", "zz": "rzz"}
_ALIASES |= _BRAKET


def _on(name: str, qubits: tuple[int, ...], *angles: float) -> tuple[Gate, tuple[int, ...]]:
    return STANDARD[name].base_class(*angles), qubits


def _u3(theta: float, phi: float, lam: float) -> Parts:
    return [_on("u3", (0,), theta, phi, lam), _on("global_phase", (), -(phi + lam) / 2)]


def _phase_where(first: int, second: int) -> Callable[[float], Parts]:
    flips = [_on("x", (k,)) for k, value in enumerate((first, second)) if not value]
    return lambda angle: [*flips, _on("cp", (0, 1), angle), *flips]


def _molmer_sorensen(first: float, second: float, theta: float) -> Parts:
    def turns(sign: int) -> Parts:
        return [_on("rz", (0,), sign * first), _on("rz", (1,), sign * second)]

    return [*turns(-1), _on("rxx", (0, 1), theta), *turns(1)]


def _xx_yy_zz(alpha: float, beta: float, gamma: float) -> Parts:
    return [_on("rxx", (0, 1), alpha), _on("ryy", (0, 1), beta), _on("rzz", (0, 1), gamma)]


_SPELLED_OUT: dict[str, Callable[..., Parts]] = {
    # These differ from Qiskit's gates of the same names by a global phase.
    "u3": _u3,
    "u2": lambda phi, lam: _u3(pi / 2, phi, lam),
    "cu": lambda theta, phi, lam, gamma: [
        _on("p", (0,), gamma),
        _on("cu3", (0, 1), theta, phi, lam),
    ],
    "u0": lambda _: [_on("id", (0,))],
    "c3x": lambda: [(library.C3XGate(), (0, 1, 2, 3))],
    "c4x": lambda: [(library.C4XGate(), (0, 1, 2, 3, 4))],
    "rc3x": lambda: [_on("rcccx", (0, 1, 2, 3))],
    "c3sqrtx": lambda: [_on("c3sx", (0, 1, 2, 3))],
    # Quantinuum's
    "Rz": lambda angle: [_on("rz", (0,), angle)],
    "U1q": lambda theta, phi: [_on("r", (0,), theta, phi)],
    "ZZ": lambda: [_on("rzz", (0, 1), pi / 2)],
    "RZZ": lambda angle: [_on("rzz", (0, 1), angle)],
    "Rxxyyzz": _xx_yy_zz,
}
_SPELLED_OUT_BY_BRAKET: dict[str, Callable[..., Parts]] = {
    "cphaseshift00": _phase_where(0, 0),
    "cphaseshift01": _phase_where(0, 1),
    "cphaseshift10": _phase_where(1, 0),
    "xy": lambda angle: [_on("rxx", (0, 1), -angle / 2), _on("ryy", (0, 1), -angle / 2)],
    "pswap": lambda angle: [
        *(_on("swap", (0, 1)), _on("rzz", (0, 1), angle), _on("global_phase", (), angle / 2))
    ],
    "gpi": lambda phi: [_on("r", (0,), pi, phi), _on("global_phase", (), pi / 2)],
    "gpi2": lambda phi: [_on("r", (0,), pi / 2, phi)],
    "ms": _molmer_sorensen,
}
_SPELLED_OUT |= _SPELLED_OUT_BY_BRAKET
BRAKET_NAMES = frozenset([*_BRAKET, *_SPELLED_OUT_BY_BRAKET])


class Entry(NamedTuple):
    num_angles: int
    parts: Callable[..., Parts]


@cache
def library_gate(name: str) -> Entry | None:
    if spelled := _SPELLED_OUT.get(name):
        return Entry(len(inspect.signature(spelled).parameters), spelled)
    model = STANDARD.get(_ALIASES.get(name, name))
    if not isinstance(model, Gate):
        return None
    qubits = tuple(range(model.num_qubits))
    return Entry(len(model.params), lambda *angles: [_on(model.name, qubits, *angles)])


def num_qubits_of(parts: Parts) -> int:
    return 1 + max((qubit for _, qubits in parts for qubit in qubits), default=-1)
