"""A logical T gate by teleportation between two colour-code blocks.

The gadget is Zhou, Leung and Chuang's (quant-ph/0002039): a CX onto a magic state, a measurement,
and an S gate if that reads 1. On a colour code all three are transversal.
"""

import stim

from tsim_frontends.generated.builder import Builder, product
from tsim_frontends.generated.color_code import ColorCode, color_code
from tsim_frontends.generated.encoder import encoder

DISTANCES = (3, 5, 7)


def t_gadget(*, distance: int = 3, magic_flip_probability: float = 0.0) -> stim.Circuit:
    """The data block starts in |+>. Observable 0 is 1 if it does not end in T|+>."""
    if distance not in DISTANCES:
        raise ValueError(f"The T gadget has distance 3, 5 or 7, but got {distance}.")
    code = color_code(distance)
    data, magic = code.qubits, [len(code.qubits) + qubit for qubit in code.qubits]
    builder = Builder()
    _prepare(builder, code, magic, magic_flip_probability)
    builder.layer("CX", zip(data, magic, strict=True))
    results = builder.measure("M", magic)
    for number, face in enumerate(code.faces):
        builder.detector([results[qubit] for qubit in face], 1, number)
    builder.tick()
    with builder.if_odd(results):
        for name, qubits in zip(("S", "S_DAG"), code.sublattices, strict=True):
            builder.gate(name, qubits)
    builder.tick()

    builder.start_ideal_check()
    stabilizers = [product(pauli, face) for pauli in "ZX" for face in code.faces]
    for number, result in enumerate(builder.measure("MPP", stabilizers)):
        builder.detector([result], 0, number)
    builder.gate("TPP_DAG", [product("Z", data)])
    builder.observable(0, builder.measure("MPP", [product("X", data)]))
    return builder.circuit()


def _prepare(builder: Builder, code: ColorCode, magic: list[int], flip: float) -> None:
    """Encode |+> in the data block and T|+> in the magic block."""
    circuit, blocks = encoder(code.faces), (code.qubits, magic)
    builder.gate("R", [block[qubit] for block in blocks for qubit in circuit.zero])
    builder.gate("RX", [block[q] for block in blocks for q in (circuit.source, *circuit.plus)])
    builder.tick()
    builder.gate("T", [magic[circuit.source]])
    builder.noise("Z_ERROR", [magic[circuit.source]], flip)
    builder.tick()
    for layer in circuit.layers:
        builder.layer("CX", [(block[a], block[b]) for block in blocks for a, b in layer])
