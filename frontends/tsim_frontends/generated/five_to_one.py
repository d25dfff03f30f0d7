"""5-to-1 distillation on colour codes (Sales Rodriguez et al., arXiv:2412.15165).

The protocol is Bravyi and Kitaev's (quant-ph/0403025): decode five copies of the state with Bloch
vector (1, 1, 1)/sqrt(3) as if they were a block of the five-qubit code, and keep the output if the
syndrome is trivial.
"""

import math
from collections.abc import Sequence

import stim

from tsim_frontends.generated.builder import Builder, product
from tsim_frontends.generated.encoder import Faces, encoder
from tsim_frontends.generated.output_correction import is_flipped

FACES: dict[int, Faces] = {
    3: ((0, 1, 2, 3), (1, 2, 4, 5), (2, 3, 5, 6)),
    5: (  # the square-octagon code on 17 qubits
        (0, 1, 2, 3),
        (0, 2, 4, 5),
        (4, 5, 8, 9),
        (8, 9, 12, 13),
        (6, 7, 10, 11),
        (10, 11, 14, 15),
        (7, 11, 15, 16),
        (2, 3, 5, 6, 9, 10, 13, 14),
    ),
}
BASES = ("magic", "X", "Y", "Z", "magic_uncorrected")

_POLAR_ANGLE = math.acos(1 / math.sqrt(3)) / math.pi
# Undoing these rotations with their angles negated leaves a half turn about (sqrt(2), 0, 1).
_HADAMARD_TEST = (("Z", 0.25), ("X", math.atan(2) / math.pi), ("Z", math.atan(5**-0.5) / math.pi))
# A decoder of the five-qubit code in three layers of CZ gates, as gates on logical qubits. It
# leaves the magic state on qubit 0, and the syndrome in the Z basis on the others.
_DECODER: tuple[dict[str, tuple[int, ...]], ...] = (
    {"CZ": (1, 4, 0, 2)},
    {"H": (0, 3), "SQRT_X": (1,)},
    {"CZ": (0, 4, 1, 3)},
    {"SQRT_X": (0, 1)},
    {"CZ": (1, 2, 0, 3)},
    {"X": (0,), "H": (1, 4), "SQRT_Y": (2, 3)},
)
# On 4k + 3 qubits, Y on every qubit is minus the logical Y, so a transversal gate acts as its
# complex conjugate. The decoder's other gates are real.
_CONJUGATES = {"SQRT_X": "SQRT_X_DAG"}


def five_to_one(
    *, distance: int = 3, basis: str = "magic", magic_flip_probability: float = 0.0
) -> stim.Circuit:
    """Observable 0 is the output, and the factory accepts if observables 1 to 4 are all 0."""
    if distance not in FACES:
        raise ValueError(f"5-to-1 distillation has distance 3 or 5, but got {distance}.")
    if basis not in BASES:
        raise ValueError(f"basis must be one of {BASES}, but got {basis!r}.")
    faces = FACES[distance]
    size = 1 + max(map(max, faces))
    blocks = [range(index * size, (index + 1) * size) for index in range(5)]

    builder = Builder()
    _inject(builder, faces, blocks, magic_flip_probability)
    for layer in _DECODER:
        for name, logical_qubits in layer.items():
            _transversal(builder, name, [blocks[qubit] for qubit in logical_qubits])
        builder.tick()
    measured = {
        index: _measure_block(builder, "Z", faces, blocks[index], index) for index in range(1, 5)
    }
    if basis.startswith("magic"):
        own = _measure_stabilizers(builder, faces, blocks[0])
        if basis == "magic":
            _correct_output(builder, faces, blocks[0], own, measured)
        _test_for_magic(builder, blocks[0], probe=blocks[1][0])
    else:
        _measure_block(builder, basis, faces, blocks[0], 0)
    return builder.circuit()


def _inject(builder: Builder, faces: Faces, blocks: Sequence[range], flip: float) -> None:
    code = encoder(faces)
    sources = [block[code.source] for block in blocks]
    builder.gate("R", sorted(sources + [block[q] for block in blocks for q in code.zero]))
    builder.gate("RX", [block[qubit] for block in blocks for qubit in code.plus])
    builder.noise("X_ERROR", sources, flip)  # before the rotations, so the orthogonal state
    builder.tick()
    builder.gate("R_Y", sources, _POLAR_ANGLE)
    builder.tick()
    builder.gate("T", sources)
    builder.tick()
    for layer in code.layers:
        builder.layer("CX", [(block[a], block[b]) for block in blocks for a, b in layer])


def _transversal(builder: Builder, name: str, blocks: Sequence[range]) -> None:
    if name == "CZ":
        for first, second in zip(blocks[::2], blocks[1::2], strict=True):
            builder.gate(name, [q for pair in zip(first, second, strict=True) for q in pair])
    else:
        physical = _CONJUGATES.get(name, name) if len(blocks[0]) % 4 == 3 else name
        builder.gate(physical, [qubit for block in blocks for qubit in block])


def _measure_block(
    builder: Builder, basis: str, faces: Faces, block: range, index: int
) -> list[int]:
    sign = "!" if basis == "Y" and len(block) % 4 == 3 else ""  # faces are even, the block odd
    results = builder.measure(f"M{basis}", [f"{sign}{qubit}" for qubit in block])
    for number, face in enumerate(faces):
        builder.detector([results[qubit] for qubit in face], index, number)
    builder.observable(index, results)
    return results


def _tableau() -> stim.Tableau:
    circuit = stim.Circuit()
    for layer in _DECODER:
        for name, qubits in layer.items():
            circuit.append(name, qubits)
    return circuit.to_tableau()


def _measure_stabilizers(builder: Builder, faces: Faces, block: range) -> list[int]:
    builder.tick()
    builder.start_ideal_check()
    stabilizers = [product(pauli, [block[q] for q in face]) for pauli in "ZX" for face in faces]
    results = builder.measure("MPP", stabilizers)
    for number, result in enumerate(results):
        builder.detector([result], 0, number)
    return results


def _correct_output(
    builder: Builder, faces: Faces, block: range, results: list[int], measured: dict[int, list[int]]
) -> None:
    others = {index: builder.offsets(each) for index, each in measured.items()}
    halves = results[: len(faces)], results[len(faces) :]
    for pauli, remedy, own in zip("ZX", "XZ", halves, strict=True):
        with builder.only_if(is_flipped(pauli, _tableau(), faces, builder.offsets(own), others)):
            builder.gate(remedy, block)


def _test_for_magic(builder: Builder, block: range, probe: int) -> None:
    """A Hadamard test of the state's axis, on a qubit that is no longer needed.

    No Clifford joins that qubit to the block, and its own turn, which no fault reverses, comes
    half before and half after. So an error model lets no fault flip the result, and a decoder
    does not correct a second time what the circuit has corrected.
    """
    builder.gate("R", [probe])
    builder.gate("R_X", [probe], -0.25)
    builder.gate("TPP_DAG", [product("Z", block)])
    for pauli, half_turns in _HADAMARD_TEST:
        builder.gate("R_PAULI", [f"{product(pauli, block)}*X{probe}"], half_turns)
    builder.gate("R_X", [probe], -0.25)
    builder.observable(0, builder.measure("M", [probe]))
