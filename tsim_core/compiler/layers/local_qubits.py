"""A change of qubits after which each rotation flips few of them. It affects only speed.

A code's checks are local, so they make good qubits: a fault then touches only those near it.
"""

from dataclasses import replace

from tsim_core.compiler import gf2
from tsim_core.compiler.plan import Component, Pauli
from tsim_core.compiler.products import Phased, basis_change


def on_local_qubits(component: Component) -> Component:
    """The same component, with the outputs that the fewest rotations disturb as its Z."""
    qubits, measured = component.qubits, component.measured
    flipped_by = gf2.combiner(gf2.transpose([turn.axis.x for turn in component.rotations], qubits))
    of_outputs = gf2.transpose(component.flips, max(component.flips, default=0).bit_length())
    product_of = gf2.combiner([pauli.x << qubits | pauli.z for pauli in measured])
    candidates = {product_of(bits) for bits in set(of_outputs)}
    candidates |= {1 << qubit for qubit in range(qubits)}
    diagonal = sorted(z for z in candidates if not z >> qubits)
    span = gf2.Echelon()
    lightest = sorted(diagonal, key=lambda z: flipped_by(z).bit_count())
    new_z, new_x = basis_change([z for z in lightest if span.add(z) is None], qubits)

    def moved(pauli: Pauli) -> Pauli:
        return Phased(new_x(pauli.x), new_z(pauli.z), Phased.from_pauli(pauli).phase).to_pauli()

    return replace(
        component,
        rotations=tuple(turn._replace(axis=moved(turn.axis)) for turn in component.rotations),
        measured=tuple(map(moved, measured)),
    )
