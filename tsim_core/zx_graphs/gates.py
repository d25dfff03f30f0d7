"""Unitary gates as a few ZX generators, with their global phases."""

import cmath
import math
from collections.abc import Iterator
from fractions import Fraction
from functools import cache
from itertools import product
from typing import NamedTuple

import numpy as np
import stim
from numpy.typing import NDArray

from tsim_core.ir.rotations import Product, multiply_out
from tsim_core.ir.tags import gate_of

Tensor = NDArray[np.complex128]


class Step(NamedTuple):
    """One generator.

    "Z" multiplies by e^(i pi `half_turns`) if the bits of `qubits` have odd parity, so on several
    qubits it is a phase gadget. "X" does that to one qubit in the X basis, and "phase" to every
    state. "H", "CX" and "CZ" are those gates.
    """

    kind: str
    qubits: tuple[int, ...] = ()
    half_turns: Fraction = Fraction(0)


_HALF = Fraction(1, 2)
_FIXED_ANGLES = {"SPP": _HALF, "SPP_DAG": -_HALF, "T": _HALF / 2, "T_DAG": -_HALF / 2}
_FIXED_ANGLES |= {"TPP": _HALF / 2, "TPP_DAG": -_HALF / 2}


def gate_steps(instruction: stim.CircuitInstruction, group: list[stim.GateTarget]) -> list[Step]:
    """A unitary instruction on one of its groups of targets, none of them classical."""
    gate = gate_of(instruction)
    name = gate.name if gate else instruction.name
    if not gate and name not in _FIXED_ANGLES:
        return [
            step._replace(qubits=tuple(group[place].value for place in step.qubits))
            for step in _clifford_steps(name)
        ]
    # The shortest decimal of an angle keeps its denominator, and so its label, small.
    angles = [Fraction(repr(angle)) for angle in gate.angles] if gate else []
    if name == "U3":
        theta, phi, lam = angles
        turns = [("Z", lam), ("Y", theta), ("Z", phi)]
        steps = [s for axis, a in turns for s in _about(Product({group[0].value: axis}), a)]
        return [*steps, Step("phase", (), -theta / 2)]
    if instruction.name.startswith("SPP"):
        axis = multiply_out(group)
    else:
        axis = Product({group[0].value: name[-1] if angles else "Z"})
    if not angles:
        return _about(axis, _FIXED_ANGLES[name])
    return [*_about(axis, angles[0]), Step("phase", (), -angles[0] / 2)]


def basis_change(letters: dict[int, str], back: bool = False) -> Iterator[Step]:
    """Turn each Pauli into Z, or back."""
    for qubit, letter in letters.items():
        if letter == "X":
            yield Step("H", (qubit,))
        elif letter == "Y":
            yield Step("X", (qubit,), -_HALF if back else _HALF)


def _about(axis: Product, half_turns: Fraction) -> list[Step]:
    """Give the axis's -1 eigenspace a phase."""
    letters, qubits = axis.letters, tuple(axis.letters)
    if axis.negative:
        return [Step("phase", (), half_turns), *_about(Product(letters), -half_turns)]
    if list(letters.values()) == ["X"]:
        return [Step("X", qubits, half_turns)]
    turn = [Step("Z", qubits, half_turns)] if qubits else []
    return [*basis_change(letters), *turn, *basis_change(letters, back=True)]


@cache
def _clifford_steps(name: str) -> list[Step]:
    data = stim.gate_data(name)
    width = 2 if data.is_two_qubit_gate else 1
    unitary = np.asarray(data.unitary_matrix)
    for steps in _candidates(name, width):
        # Stim's matrices are little-endian.
        tensor = np.eye(2**width, dtype=complex).reshape((2,) * width + (-1,))
        for step in steps:
            tensor = apply_step(tensor, step, [width - 1 - place for place in step.qubits])
        overlap = np.vdot(tensor, unitary) / 2**width
        if abs(overlap) > 0.999:
            eighths = round(cmath.phase(overlap) / math.pi * 4)
            return [*steps, Step("phase", (), Fraction(eighths, 4))]
    raise AssertionError(f"Stim's decomposition of {name} is not {name}")


def _candidates(name: str, width: int) -> Iterator[list[Step]]:
    """Sequences of steps that may equal a Clifford gate, shortest first."""
    if name in ("H", "CZ"):
        yield [Step(name, tuple(range(width)))]
    elif width == 1:
        spiders = [Step(kind, (0,), k * _HALF) for kind in "ZX" for k in (1, 2, 3)]
        for length in range(4):
            yield from map(list, product(spiders, repeat=length))
    else:
        yield [
            Step("Z", (group[0].value,), _HALF)
            if part.name == "S"
            else Step(part.name, tuple(target.value for target in group))
            for part in stim.Circuit(f"{name} 0 1").decomposed()  # type: ignore[attr-defined]
            for group in part.target_groups()
        ]


def apply_step(tensor: Tensor, step: Step, axes: list[int]) -> Tensor:
    """The step applied to these axes of a tensor."""

    def bit(axis: int) -> NDArray[np.bool_]:
        return np.array([False, True]).reshape((2,) + (1,) * (tensor.ndim - 1 - axis))

    factor = cmath.exp(1j * math.pi * (step.half_turns % 2))
    if not step.half_turns % _HALF:
        factor = complex(round(factor.real), round(factor.imag))
    match step.kind:
        case "phase":
            return tensor * factor
        case "Z":
            odd = bit(axes[0])
            for axis in axes[1:]:
                odd = odd ^ bit(axis)
            return tensor * np.where(odd, factor, 1)
        case "X":
            return (tensor * (1 + factor) + np.flip(tensor, axes[0]) * (1 - factor)) / 2
        case "H":
            signs = np.where(bit(axes[0]), -1, 1)
            return (tensor * signs + np.flip(tensor, axes[0])) * math.sqrt(0.5)
        case "CZ":
            return tensor * np.where(bit(axes[0]) & bit(axes[1]), -1, 1)
    return np.where(bit(axes[0]), np.flip(tensor, axes[1]), tensor)
