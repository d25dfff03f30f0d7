"""Independent answers: PyZX's tensor contraction, and a state vector."""

import random
from fractions import Fraction
from functools import reduce

import numpy as np
import pyzx

from tsim_core.compiler.plan import Component, Pauli, Rotation
from tsim_core.engines.zx.diagram import Diagram
from tsim_core.engines.zx.phases import PI, members, phase_of

PARAMETERS = 3


def contracted(diagram, parameters):
    """The diagram's tensor for one assignment, with open spiders as outputs, from PyZX."""
    if not diagram.scalar.constant:
        return 0
    graph = pyzx.Graph()
    names = {}
    for row, (v, phase) in enumerate(diagram.phases.items(), 1):
        flipped = (diagram.masks[v] & parameters << 1).bit_count() % 2
        names[v] = graph.add_vertex(pyzx.VertexType.Z, 0, row, Fraction(phase, PI) + flipped)
    for v, neighbours in diagram.edges.items():
        for u in members(neighbours & ((1 << v) - 1)):
            graph.add_edge((names[u], names[v]), pyzx.EdgeType.HADAMARD)
            graph.scalar.add_power(1)
    outputs = []
    for v in members(diagram.open):
        outputs.append(graph.add_vertex(pyzx.VertexType.BOUNDARY, v, len(names) + 1))
        graph.add_edge((names[v], outputs[-1]))
    graph.set_outputs(tuple(outputs))
    tensor = pyzx.tensorfy(graph, preserve_scalar=True, strategy="naive") if names else 1
    return tensor * diagram.scalar.value(parameters)


def assert_sum_equals(terms, diagram):
    for parameters in range(2**PARAMETERS):
        total = sum(contracted(term, parameters) for term in terms)
        np.testing.assert_allclose(total, contracted(diagram, parameters), atol=1e-9)


def random_parity(rng):
    return rng.getrandbits(PARAMETERS + 1)


def random_diagram(rng, angles, density=0.5, open_spiders=0):
    """Spiders with these angles plus random multiples of pi/2 and random parameters."""
    diagram = Diagram()
    for v, angle in enumerate(angles):
        neighbours = sum(1 << u for u in range(v) if rng.random() < density)
        phase = phase_of(angle) + phase_of(rng.randrange(4) / 2)
        diagram.add_spider(phase, random_parity(rng) * (rng.random() < 0.7), neighbours)
    diagram.open = (1 << open_spiders) - 1
    return diagram


def _apply(pauli, state):
    index = np.arange(len(state))
    signs = 1 - 2 * (np.bitwise_count(index & pauli.z).astype(int) & 1)
    factor = 1j ** (pauli.x & pauli.z).bit_count() * (-1 if pauli.negative else 1)
    return (factor * signs * state)[index ^ pauli.x]


def exact_probabilities(component, key):
    """The probability of each outcome, as an array with one axis for each quantum bit."""
    state = np.zeros(2**component.qubits, complex)
    state[0] = 1
    for axis, half_turns, key_mask in component.rotations:
        angle = np.pi * half_turns / 2 * (-1) ** (key & key_mask).bit_count()
        state = np.cos(angle) * state - 1j * np.sin(angle) * _apply(axis, state)
    branches = reduce(
        lambda states, pauli: [(s + k * _apply(pauli, s)) / 2 for s in states for k in (1, -1)],
        component.measured,
        [state],
    )
    return np.array([np.vdot(s, s).real for s in branches]).reshape((2,) * len(component.measured))


def random_component(seed, qubits, rotations, measured, angles=(0.25, -0.25, 0.75), key_bits=3):
    rng = random.Random(seed)

    def pauli():
        while True:
            x, z = rng.getrandbits(qubits), rng.getrandbits(qubits)
            if x | z:
                return Pauli(x * (rng.random() < 0.8 or not z), z, rng.random() < 0.5)

    chosen = []
    while len(chosen) < measured:
        p = pauli()
        if all((p.x & q.z ^ p.z & q.x).bit_count() % 2 == 0 for q in chosen):
            chosen.append(p)
    turns = [
        Rotation(pauli(), rng.choice(angles), rng.getrandbits(key_bits) * (rng.random() < 0.6))
        for _ in range(rotations)
    ]
    return Component(qubits, tuple(turns), tuple(chosen), key_bits)
