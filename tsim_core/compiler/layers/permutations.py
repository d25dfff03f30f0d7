"""Group rotations into steps that take basis states to basis states, as Toffoli gates do.

Commuting rotations that flip the same qubits act as one, by an angle that depends on the basis
state. Where that is always a whole number of half-turns, the step makes no superposition. Any
grouping is exact; a good one keeps the number of basis states small.
"""

from dataclasses import dataclass, field
from typing import NamedTuple

from tsim_core.compiler import gf2
from tsim_core.compiler.layers.absorption import Absorbed
from tsim_core.compiler.layers.screening import eighths
from tsim_core.compiler.plan import Component, Pauli, Rotation
from tsim_core.compiler.products import Phased, basis_change

_SMALLEST_WHOLE = 4  # rotations; fewer may be the start of a Toffoli gate with a constant control


class Part(NamedTuple):
    """A share of a step's angle. An odd parity of the basis state or of the key negates it."""

    z: int
    half_turns: float
    key_mask: int


class Step(NamedTuple):
    axis: Phased
    parts: list[Part]
    is_idle_alone: bool  # whether it may be skipped on a single basis state
    settles: bool  # whether the next qubit is never flipped again, and is measured


@dataclass(frozen=True)
class Permutations:
    """Steps on |0...0> that measure every qubit in turn, and the quantum bits from those."""

    qubits: int
    steps: list[Step]
    measured: list[Pauli]  # products of Z
    splitting: int  # steps that may make a superposition without any fault


@dataclass
class _Group:
    axis: Phased
    parts: list[Part] = field(default_factory=list)
    support: int = 0  # of the parts
    sum_of_z: int = 0
    sum_of_eighths: int = 0
    is_generic: bool = False  # it has an angle that is not a multiple of pi/4

    def add(self, axis: Phased, rotation: Rotation) -> None:
        sign = 1 if axis.phase == self.axis.phase else -1
        part = Part(axis.z ^ self.axis.z, sign * rotation.half_turns, rotation.key_mask)
        self.parts.append(part)
        self.support |= axis.z
        self.sum_of_z ^= part.z
        self.sum_of_eighths += eighths(part.half_turns)
        self.is_generic |= not eighths(part.half_turns)

    def clashes_with(self, other: Phased) -> bool:
        if not (self.support & other.x or self.axis.x & other.z):
            return False
        own = self.axis.anticommutes(other)
        return any(gf2.parity(part.z & other.x) != own for part in self.parts)

    @property
    def is_whole(self) -> bool:
        """Whether its angle is the same multiple of pi/2 on every basis state, modulo pi."""
        return not (self.is_generic or self.sum_of_z or self.sum_of_eighths & 1)


def group_rotations(component: Component) -> Permutations:
    groups, absorbed = _gather(component.rotations)
    measured = [absorbed(Phased.from_pauli(product)) for product in component.measured]
    groups += _make_diagonal(measured)
    return _on_settling_qubits(groups, measured, component.qubits)


def _gather(rotations: tuple[Rotation, ...]) -> tuple[list[_Group], Absorbed]:
    done: list[_Group] = []
    absorbed = Absorbed()
    growing: dict[int, _Group] = {}  # by the qubits flipped; they all commute

    def finish(group: _Group) -> None:
        done.append(growing.pop(group.axis.x))
        if group.axis.x and group.is_whole and group.sum_of_eighths & 2:
            group.parts.append(Part(0, -0.5, 0))
            absorbed.quarter_turn(group.axis)

    for rotation in rotations:
        written = Phased.from_pauli(rotation.axis)
        axis = absorbed(written)
        if clashing := [group for group in growing.values() if group.clashes_with(axis)]:
            for group in clashing:
                finish(group)
            axis = absorbed(written)
        group = growing.setdefault(axis.x, _Group(axis))
        group.add(axis, rotation)
        if not axis.x or (group.is_whole and len(group.parts) >= _SMALLEST_WHOLE):
            finish(group)
    for group in list(growing.values()):
        finish(group)
    return done, absorbed


def _make_diagonal(measured: list[Phased]) -> list[_Group]:
    """Cliffords after which the products, changed in place, hold only Z."""
    groups = []
    for product in measured:
        if product.x:
            axis = product.times(Phased(0, product.x & -product.x, 1))
            groups.append(_Group(axis, [Part(0, 0.5, 0)], is_generic=True))
            factor = axis.times(Phased(phase=1))
            measured[:] = [m.times(factor) if m.anticommutes(axis) else m for m in measured]
    return groups


def _on_settling_qubits(groups: list[_Group], measured: list[Phased], qubits: int) -> Permutations:
    """Take as qubits the flips that no later step makes, in order, so that each settles in turn."""
    later = gf2.Echelon()
    settles = [later.add(group.axis.x) is None for group in reversed(groups)][::-1]
    basis = [group.axis.x for group, is_last in zip(groups, settles, strict=True) if is_last]
    new_x, new_z = basis_change(basis, qubits)

    idle = _idle_alone(groups, measured, qubits)
    steps = [
        Step(
            Phased(new_x(group.axis.x), new_z(group.axis.z), group.axis.phase),
            [part._replace(z=new_z(part.z)) for part in group.parts],
            is_idle,
            is_last,
        )
        for group, is_idle, is_last in zip(groups, idle, settles, strict=True)
    ]
    products = [Pauli(0, new_z(product.z), product.phase == 2) for product in measured]
    splitting = sum(not (g.is_whole or is_idle) for g, is_idle in zip(groups, idle, strict=True))
    return Permutations(len(basis), steps, products, splitting)


def _idle_alone(groups: list[_Group], measured: list[Phased], qubits: int) -> list[bool]:
    """For each group, whether a Pauli that flips its qubits commutes with it and all that follows.

    On one basis state the group is a rotation about that Pauli, which no output can show. Pruning
    leaves such halves of Toffoli gates.
    """
    idle = [not group.axis.x for group in groups]
    if all(is_idle or group.is_whole for group, is_idle in zip(groups, idle, strict=True)):
        return idle
    items, following = [(product.x, product.z) for product in measured], []
    for group in reversed(groups):
        items += [(group.axis.x, group.axis.z ^ part.z) for part in group.parts]
        following.append(len(items))
    holds_z = gf2.transpose([z for _, z in items], qubits)
    mended = gf2.Echelon(gf2.transpose([x for x, _ in items], qubits))
    for index, (group, count) in enumerate(zip(groups, reversed(following), strict=True)):
        if not (idle[index] or group.is_whole):
            clashing = mended.reduce(gf2.combine(holds_z, group.axis.x))
            idle[index] = not clashing & (1 << count) - 1
    return idle
