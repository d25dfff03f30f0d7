"""The diagrams of a component: each rotation is a phase gadget, each measurement a projector.

A Pauli product P with a spider y stands for P^y. Summing y gives the projector onto one
eigenvalue of P; a leaf on y gives the two eigenvalues different phases, which is a rotation.
Pulling the Paulis past each other leaves Hadamard edges between these spiders, and one hub for
each qubit, which says that the flips on it lead to the final basis state.
"""

from collections.abc import Iterable, Sequence
from typing import NamedTuple

from tsim_core.compiler.plan import Component, Pauli, Rotation
from tsim_core.engines.zx.diagram import Diagram
from tsim_core.engines.zx.phases import HALF_PI, PI, Parity, members, parameter, phase_of


class Layout(NamedTuple):
    """The parameters in whole words: the key, the quantum bits, then one word of summed bits."""

    key_words: int
    outcome_words: int

    @classmethod
    def of(cls, component: Component) -> "Layout":
        return cls(component.key_words, (len(component.measured) + 63) // 64)

    def outcome(self, bit: int) -> Parity:
        return parameter(64 * self.key_words + bit)

    def summed(self, bit: int) -> Parity:
        return parameter(64 * (self.key_words + self.outcome_words) + bit)


class Unreduced(NamedTuple):
    """A closed diagram, as built."""

    diagram: Diagram
    free_hubs: list[int]  # fixing the bits of these fixes those of all the gadgets' hubs
    hidden_bits: int = 0  # the first summed bits: outcomes of qubits that nobody measured


class _Factor(NamedTuple):
    pauli: Pauli
    parity: Parity  # negates the Pauli
    leaf: int | None = None  # None for a projector


def times(first: Pauli, second: Pauli) -> Pauli:
    """The product of two Paulis that commute."""
    x, z = first.x ^ second.x, first.z ^ second.z
    quarters = (first.x & first.z).bit_count() + (second.x & second.z).bit_count()
    quarters += 2 * (first.z & second.x).bit_count() - (x & z).bit_count()
    return Pauli(x, z, first.negative ^ second.negative ^ (quarters % 4 == 2))


def light_cone(rotations: Sequence[Rotation], measured: Iterable[Pauli]) -> list[Rotation]:
    """The rotations that can change the outcomes of `measured`."""
    later: dict[int, tuple[int, int]] = {}  # a basis of what follows
    shift = max((rotation.axis.x | rotation.axis.z for rotation in rotations), default=0)
    shift = shift.bit_length()

    def follow(pauli: Pauli) -> None:
        _insert(later, pauli.x << shift | pauli.z & ((1 << shift) - 1), 0)

    for pauli in measured:
        follow(pauli)
    kept = []
    for rotation in reversed(rotations):
        swapped = rotation.axis.z << shift | rotation.axis.x
        if any((swapped & vector).bit_count() & 1 for vector, _ in later.values()):
            kept.append(rotation)
            follow(rotation.axis)
    return kept[::-1]


def doubled_diagram(component: Component, bits: int) -> Unreduced:
    """The diagram whose value is the probability of the first `bits` quantum bits."""
    layout, measured = Layout.of(component), component.measured[:bits]
    rotations = light_cone(component.rotations, measured)
    diagram = Diagram()
    ket: list[_Factor] = []
    bra: list[_Factor] = []
    for index, (axis, half_turns, key_mask) in enumerate(rotations):
        for copy, side in enumerate((ket, bra)):
            phase = phase_of(-half_turns if copy else half_turns)
            leaf = diagram.add_spider(phase, name=2 * index + copy)
            side.append(_Factor(axis, key_mask << 1, leaf))
    projectors = [_Factor(pauli, layout.outcome(bit)) for bit, pauli in enumerate(measured)]
    return Unreduced(diagram, _add_product(diagram, ket + projectors + bra[::-1], {}))


def amplitude_diagram(component: Component, bits: int) -> Unreduced:
    """A single copy. Its squared size, summed over the hidden bits, is the same probability."""
    layout, measured = Layout.of(component), component.measured[:bits]
    rotations = light_cone(component.rotations, measured)
    diagram = Diagram()
    factors = [
        _Factor(axis, key_mask << 1, diagram.add_spider(phase_of(half_turns), name=index))
        for index, (axis, half_turns, key_mask) in enumerate(rotations)
    ]
    flipping, diagonal = _split_measured(measured, layout)
    # The bra is a basis state that agrees with the diagonal products, projected by the others.
    # It can differ from |0...0> only by flips that the rotations make.
    flips: dict[int, tuple[int, int]] = {}
    for projector in flipping:
        _insert(flips, projector.pauli.x, 0)
    own = [vector for f in factors if (vector := _insert(flips, f.pauli.x, 0)[0])]
    amounts, hidden = _solve_flips(diagram, own, diagonal, layout)
    final: dict[int, Parity] = {}
    for vector, amount in zip(own, amounts, strict=True):
        for qubit in members(vector):
            final[qubit] = final.get(qubit, 0) ^ amount
    diagram.scalar.power += len(flipping)
    return Unreduced(diagram, _add_product(diagram, factors + flipping, final), hidden)


def _insert(basis: dict[int, tuple[int, int]], vector: int, rider: int) -> tuple[int, int]:
    """Reduce `vector` by `basis` and add what is left. `rider` undergoes the same additions."""
    while vector and (known := basis.get(vector.bit_length())):
        vector, rider = vector ^ known[0], rider ^ known[1]
    if vector:
        basis[vector.bit_length()] = vector, rider
    return vector, rider


def _split_measured(
    measured: Sequence[Pauli], layout: Layout
) -> tuple[list[_Factor], list[tuple[int, Parity]]]:
    """The same projector, as products with independent X parts, and Z products with values."""
    flipping: dict[int, _Factor] = {}
    diagonal = []
    for bit, pauli in enumerate(measured):
        parity = layout.outcome(bit)
        while pauli.x and (known := flipping.get(pauli.x.bit_length())):
            pauli, parity = times(pauli, known.pauli), parity ^ known.parity
        if pauli.x:
            flipping[pauli.x.bit_length()] = _Factor(pauli, parity)
        else:
            diagonal.append((pauli.z, parity ^ pauli.negative))
    return list(flipping.values()), diagonal


def _solve_flips(
    diagram: Diagram, flips: list[int], diagonal: list[tuple[int, Parity]], layout: Layout
) -> tuple[list[Parity], int]:
    """Whether each flip is made, given the diagonal products. A free choice is a hidden bit."""
    equations: dict[int, tuple[int, int]] = {}
    for z, parity in diagonal:
        unknowns = sum(((z & flip).bit_count() & 1) << i for i, flip in enumerate(flips))
        unknowns, parity = _insert(equations, unknowns, parity)
        if not unknowns:
            diagram.add_constraint(0, parity)
    amounts: list[Parity] = []
    hidden = 0
    for index in range(len(flips)):
        if index + 1 in equations:
            unknowns, amount = equations[index + 1]
            for earlier in members(unknowns ^ (1 << index)):
                amount ^= amounts[earlier]
        else:
            amount = layout.summed(hidden)
            hidden += 1
        amounts.append(amount)
    return amounts, hidden


def _add_product(diagram: Diagram, factors: list[_Factor], final: dict[int, Parity]) -> list[int]:
    """Multiply by <final| factors |0...0>, first factor first. Returns the free hubs."""
    flippers: dict[int, int] = {}  # for each qubit, the spiders so far that flip it
    hubs = []
    first = max(diagram.edges, default=-1) + 1
    for name, ((x, z, negative), parity, leaf) in enumerate(factors, first):
        neighbours = 0 if leaf is None else 1 << leaf
        for qubit in members(z):
            neighbours ^= flippers.get(qubit, 0)
        phase = (x & z).bit_count() * HALF_PI + negative * PI
        hubs.append(diagram.add_spider(phase, parity, neighbours, name))
        for qubit in members(x):
            flippers[qubit] = flippers.get(qubit, 0) | 1 << name
    for name, (qubit, spiders) in enumerate(flippers.items(), first + len(factors)):
        diagram.add_spider(0, final.get(qubit, 0), spiders, name)
    diagram.scalar.power -= 2 * (len(factors) + len(flippers))

    flips: dict[int, tuple[int, int]] = {}
    for factor in factors:
        if factor.leaf is None:
            _insert(flips, factor.pauli.x, 0)
    return [
        hub
        for hub, factor in zip(hubs, factors, strict=True)
        if factor.leaf is not None and not _insert(flips, factor.pauli.x, 0)[0]
    ]
