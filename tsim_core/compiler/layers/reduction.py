"""Rewrite each commuting layer of pi/4 rotations as a small non-Clifford core and Cliffords.

The Cliffords that all shots share are absorbed. A key that negates a rotation turns T into
T * S_DAG, so it adds Cliffords of its own and leaves the core as it is.
"""

from collections import defaultdict
from dataclasses import dataclass, replace
from typing import NamedTuple

from tsim_core.compiler import gf2
from tsim_core.compiler.layers.absorption import Absorbed
from tsim_core.compiler.layers.fronts import best_cut, find_front
from tsim_core.compiler.layers.local_qubits import on_local_qubits
from tsim_core.compiler.layers.polynomial import CubicForm, Term, core_parities, quarter_turns
from tsim_core.compiler.layers.screening import eighths
from tsim_core.compiler.plan import Component, Rotation
from tsim_core.compiler.products import Phased, anticommuting, multiplier

# The search for layers stops after this many looks at a rotation, for each that there is and for
# each that has been reduced.
_LOOKS_PER_ROTATION = 3
_LOOKS_PER_REDUCED = 50


class KeyedS(NamedTuple):
    """S or S_DAG on a parity of a layer's variables, if key & key_mask has odd parity."""

    parity: int
    is_inverse: bool
    key_mask: int


class KeyedCliffords(NamedTuple):
    variables: list[Phased]  # commuting products; a variable is 1 where its product reads -1
    gates: list[KeyedS]


@dataclass(frozen=True)
class Reduced:
    """A component's steps and quantum bits. Under each key they have its distribution."""

    original: Component
    steps: list[Rotation | KeyedCliffords]
    measured: list[Phased]
    layers: int  # that were reduced
    spared: int  # variables that turned out to need only Cliffords

    @property
    def rotations(self) -> tuple[Rotation, ...]:
        return tuple(step for step in self.steps if isinstance(step, Rotation))

    def describe(self) -> dict[str, int | str]:
        return {"layers reduced": self.layers, "rotations left": len(self.rotations)}

    def as_component(self) -> Component | None:
        """An ordinary component, unless a key adds Cliffords."""
        if len(self.rotations) < len(self.steps):
            return None
        measured = tuple(product.to_pauli() for product in self.measured)
        return replace(self.original, rotations=self.rotations, measured=measured)


def reduce_layers(component: Component) -> Reduced:
    component = on_local_qubits(component)
    rotations = component.rotations
    axes = [Phased.from_pauli(rotation.axis) for rotation in rotations]
    clashes = anticommuting(axes, axes, component.qubits)
    state = _Reduction()
    remaining, looks = (1 << len(rotations)) - 1, _LOOKS_PER_ROTATION * len(rotations)
    while remaining and looks > 0:
        front = find_front(remaining, clashes)
        members = [state.pulled_back(rotations[j]) for j in front.members]
        length = best_cut(front, [state.signature(member) for member in members])
        looks -= len(members)
        if length and state.reduce(members[:length]):
            taken = front.members[:length]
            looks += _LOOKS_PER_REDUCED * length
        else:
            taken = list(gf2.ones(front.awaited)) or front.members
            for j in taken:
                state.keep(state.pulled_back(rotations[j]))
        remaining ^= sum(1 << j for j in taken)
    for j in gf2.ones(remaining):
        state.keep(state.pulled_back(rotations[j]))
    measured = [state.absorbed(Phased.from_pauli(product)) for product in component.measured]
    return Reduced(component, state.steps, measured, state.layers, state.spared)


class _Reduction:
    """The steps so far. Under any key, they reach only the basis states in `_reached`."""

    def __init__(self) -> None:
        self.steps: list[Rotation | KeyedCliffords] = []
        self.absorbed = Absorbed()
        self.layers = self.spared = 0
        self._reached = gf2.Echelon()
        self._holders: dict[int, int] = defaultdict(int)  # by qubit, a mask over that span's basis
        self._support = 0

    def pulled_back(self, rotation: Rotation) -> Rotation:
        return rotation._replace(axis=self.absorbed(Phased.from_pauli(rotation.axis)).to_pauli())

    def signature(self, rotation: Rotation) -> int:
        """A pi/4 rotation's axis, less the products of Z that are 1 on the state."""
        if not eighths(rotation.half_turns):
            return 0
        seen = gf2.combine(self._holders, rotation.axis.z & self._support)
        return rotation.axis.x << len(self._reached.rows) | seen

    def keep(self, rotation: Rotation) -> None:
        self.steps.append(rotation)
        self._reach(rotation.axis.x)

    def reduce(self, layer: list[Rotation]) -> bool:
        """Add the layer's reduced form, if that has fewer variables."""
        odd = [rotation for rotation in layer if eighths(rotation.half_turns)]
        variables, terms = self._polynomial(odd)
        parities = [term.parity for term in terms]
        essential = CubicForm(parities).essential()
        if essential is None or len(essential) == len(variables):
            return False
        self.layers += 1
        self.spared += len(variables) - len(essential)

        product_of = multiplier(dict(enumerate(variables)))
        core = core_parities(parities, essential)
        for parity in core:
            self.keep(Rotation(product_of(parity).to_pauli(), 0.25))
        gates = []
        for term, rotation in zip(terms, odd, strict=True):
            if term.parity and rotation.key_mask:
                gates.append(KeyedS(term.parity, term.eighths % 4 == 1, rotation.key_mask))
                self._reach(rotation.axis.x)
        if gates:
            self.steps.append(KeyedCliffords(variables, gates))
        for rotation in layer:
            if not eighths(rotation.half_turns):
                self.keep(rotation)
        for parity in quarter_turns([*terms, *(Term(p, -1) for p in core)], len(variables)):
            self.absorbed.quarter_turn(product_of(parity))
        return True

    def _polynomial(self, layer: list[Rotation]) -> tuple[list[Phased], list[Term]]:
        """Products of the axes, such that on the state each axis is ± a product of those."""
        axes = [Phased.from_pauli(rotation.axis) for rotation in layer]
        signatures = [self.signature(rotation) for rotation in layer]
        size = max(signatures, default=0).bit_length()
        span = gf2.Echelon(pivots_within=(1 << size) - 1)
        independent: dict[int, Phased] = {}
        for signature, axis in zip(signatures, axes, strict=True):
            if span.add(signature | 1 << size + len(independent)) is None:
                independent[len(independent)] = axis
        rows = span.reduced()
        variables = [*map(multiplier(independent), (row >> size for row in rows.values()))]
        parity_of = gf2.combiner({pivot: 1 << index for index, pivot in enumerate(rows)})
        product_of = multiplier(dict(enumerate(variables)))
        terms = []
        for signature, axis, rotation in zip(signatures, axes, layer, strict=True):
            parity = parity_of(signature & span.pivots)
            sign = 1 if product_of(parity).phase == axis.phase else -1
            terms.append(Term(parity, sign * eighths(rotation.half_turns)))
        return variables, terms

    def _reach(self, flipped: int) -> None:
        if self._reached.add(flipped) is None:
            self._support |= flipped
            for qubit in gf2.ones(flipped):
                self._holders[qubit] |= 1 << len(self._reached.rows) - 1
