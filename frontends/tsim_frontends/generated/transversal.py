"""Transversal non-Clifford gates on codes in three dimensions.

Each circuit encodes |+> ideally, lets the data wait one step, and applies the gate. Noise falls on
the wait and on each T and CX of the gate.
"""

from collections.abc import Sequence
from itertools import permutations, product

import stim

from tsim_core.ir.controlled import STEPS
from tsim_frontends.generated.builder import Builder
from tsim_frontends.generated.codes_in_3d import (
    AXES,
    moved,
    tetrahedral_code,
    toric_code,
    toric_edge,
)
from tsim_frontends.generated.css_code import Block, encode_plus, measure_checks, measure_in_x

Layer = dict[str, list[int]]  # gates that act at once, and their targets

BASES = ("magic", "X")
_TORIC_DISTANCES = range(2, 11)
_COLOR_DISTANCES = range(3, 17, 2)
_Z_CHECK, _X_CHECK, _READOUT = range(3)  # the last coordinate of a detector
_INVERSES = {"T": "T_DAG", "T_DAG": "T", "CX": "CX"}


def transversal_ccz(
    *,
    distance: int = 3,
    basis: str = "magic",
    magic_flip_probability: float = 0.0,
    before_round_data_depolarization: float = 0.0,
) -> stim.Circuit:
    """CCZ between three toric codes: on logical qubits i, j and k of them, for distinct i, j, k.

    A physical CCZ joins the three edges of each path across a cube, one in each block. This is the
    cup product, and it takes two steps, as each edge is on two paths for its block.
    """
    if distance not in _TORIC_DISTANCES:
        raise ValueError(f"Transversal CCZ has a distance from 2 to 10, but got {distance}.")
    code = toric_code(distance)
    blocks = [Block(code, number) for number in range(3)]
    steps: tuple[list[list[int]], ...] = [], []
    for site, path in product(product(range(distance), repeat=3), permutations(AXES)):
        triple = []
        for block, axis in zip(blocks, path, strict=True):
            triple += block.place([toric_edge(distance, site, axis)])
            site = moved(site, axis)
        steps[(path[1] - path[0]) % 3 - 1].append(triple)
    layers = [
        {name: [triple[place] for triple in triples for place in places]}
        for triples in steps
        for name, places in STEPS["CCZ"]
    ]
    noise = before_round_data_depolarization, magic_flip_probability
    return _experiment(blocks, layers, basis, *noise)


def transversal_t(
    *,
    distance: int = 3,
    basis: str = "magic",
    magic_flip_probability: float = 0.0,
    before_round_data_depolarization: float = 0.0,
) -> stim.Circuit:
    """T on the logical qubit of a tetrahedral colour code."""
    if distance not in _COLOR_DISTANCES:
        raise ValueError(f"Transversal T has an odd distance from 3 to 15, but got {distance}.")
    code, is_inverse = tetrahedral_code(distance)
    layer: Layer = {"T": [], "T_DAG": []}
    for qubit, inverse in enumerate(is_inverse):
        layer["T_DAG" if inverse else "T"].append(qubit)
    noise = before_round_data_depolarization, magic_flip_probability
    return _experiment([Block(code, 0)], [layer], basis, *noise)


def _experiment(
    blocks: Sequence[Block], layers: Sequence[Layer], basis: str, before: float, flip: float
) -> stim.Circuit:
    if basis not in BASES:
        raise ValueError(f"basis must be one of {', '.join(BASES)}, but got {basis!r}.")
    builder = Builder()
    with builder.ideal():
        encode_plus(builder, blocks)
    builder.tick()
    data = [qubit for block in blocks for qubit in block.qubits]
    builder.gate("I", data)
    builder.noise("DEPOLARIZE1", data, before)
    builder.tick()
    for layer in layers:
        for name, qubits in layer.items():
            builder.gate(name, qubits)
            builder.noise("Z_ERROR", qubits, flip if name != "CX" else 0)
        builder.tick()

    builder.start_ideal_check()
    for block in blocks:
        measure_checks(builder, block, "Z", _Z_CHECK)
    x_results: list[list[int]] = [[] for _ in blocks]
    if basis == "magic":
        # On the code space this undoes the logical gate. Unlike a gate on logical operators, it
        # turns an X fault into nearby Z faults, which a decoder can correct.
        x_results = [measure_checks(builder, block, "X", _X_CHECK) for block in blocks]
        for layer in reversed(layers):
            for name, qubits in layer.items():
                builder.gate(_INVERSES[name], qubits)
    for block, earlier in zip(blocks, x_results, strict=True):
        measure_in_x(builder, block, earlier, _READOUT)
    return builder.circuit()
