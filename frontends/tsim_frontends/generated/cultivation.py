"""Magic state cultivation on the colour code (Gidney, Shutty and Jones, arXiv:2409.17595).

The stages are the paper's; the gates within them are not. In particular the check is made with a
cat state whose spare qubits flag X faults. With real T gates, unflagged faults that spread to
several data qubits would make logical errors out of fewer faults than the distance.
"""

from collections.abc import Sequence
from typing import NamedTuple

import stim

from tsim_frontends.generated.builder import Builder, Pair, product
from tsim_frontends.generated.color_code import ColorCode, color_code, on_plane
from tsim_frontends.generated.encoder import encoder


class Cat(NamedTuple):
    """How a check uses its cat state. The orders decide where faults can spread."""

    data: tuple[int, ...]  # the first two meet the cat's first qubit, and so on
    gathering: tuple[int, ...]  # the cat's qubits, in the order of the tree that undoes it


# Found by trying orders until the search in the tests found no logical error below the distance.
_CATS = {
    3: Cat((0, 1, 2, 3, 4, 5, 6), (0, 1, 2, 3)),
    5: Cat(
        (2, 10, 16, 15, 1, 4, 8, 13, 14, 12, 5, 3, 6, 11, 9, 18, 17, 0, 7),
        (0, 6, 4, 3, 2, 9, 5, 1, 8, 7),
    ),
}
# Bell pairs on the new qubits fix every stabilizer of the larger code but those of two faces.
_BELL_PAIRS = ((8, 9), (7, 14), (10, 15), (11, 16), (12, 17), (13, 18))
_RANDOM_FACES = {3: (7, 14), 4: (12, 17)}  # each with the pair that flips it and no other
_ROUNDS_AFTER_GROWTH = 4  # nothing flags the random faces in the first; three leave distance 4

_ROUND, _CHECK, _IDEAL_CHECK = range(3)  # the first coordinate of a detector


class _Builder(Builder):
    """Gives each detector the coordinates (stage, step, x, y)."""

    def __init__(self, code: ColorCode) -> None:
        super().__init__()
        self._places = [on_plane(site) for site in code.sites]
        for x, y in map(on_plane, code.centres):
            self._places += [(x + 1, y + 1), (x - 1, y - 1)]
        for qubit, place in enumerate(self._places):
            self.coordinates(qubit, *place)
        self.step = 0  # of the layers of measurements

    def detector_at(self, qubit: int, result: int, stage: int) -> None:
        self.detector([result], stage, self.step, *self._places[qubit])


def cultivation(*, distance: int = 3, magic_flip_probability: float = 0.0) -> stim.Circuit:
    """Keep a shot if no detector fires. Observable 0 is 1 if the state is then not T|+>."""
    if distance not in _CATS:
        raise ValueError(f"Cultivation has distance 3 or 5, but got {distance}.")
    small, code = color_code(3), color_code(distance)
    ancillas = range(len(code.sites), len(code.sites) + 2 * len(code.faces))
    builder = _Builder(code)
    _inject(builder, small, magic_flip_probability)
    _measure_stabilizers(builder, small, ancillas, {})
    _double_check(builder, small, ancillas, _CATS[3], magic_flip_probability)
    if distance == 5:
        _grow(builder, code, ancillas)
        _double_check(builder, code, ancillas, _CATS[5], magic_flip_probability)
    _check_ideally(builder, code, ancillas)
    return builder.circuit()


def _inject(builder: Builder, code: ColorCode, flip: float) -> None:
    """Encode one physical T state. The last layer is left open for the next stage's resets."""
    steps = encoder(code.faces)
    builder.gate("RX", sorted([steps.source, *steps.plus]))
    builder.gate("R", steps.zero)
    builder.tick()
    builder.gate("T", [steps.source])
    builder.noise("Z_ERROR", [steps.source], flip)
    for layer in steps.layers:
        builder.tick()
        builder.gate("CX", [qubit for pair in layer for qubit in pair])


def _grow(builder: _Builder, code: ColorCode, ancillas: range) -> None:
    builder.gate("RX", [first for first, _ in _BELL_PAIRS])
    builder.gate("R", [second for _, second in _BELL_PAIRS])
    builder.tick()
    builder.gate("CX", [qubit for pair in _BELL_PAIRS for qubit in pair])
    _measure_stabilizers(builder, code, ancillas, _RANDOM_FACES)
    for _ in range(_ROUNDS_AFTER_GROWTH - 1):
        _measure_stabilizers(builder, code, ancillas, {})


def _measure_stabilizers(
    builder: _Builder, code: ColorCode, ancillas: range, random_faces: dict[int, Pair]
) -> None:
    """A superdense round: a Bell pair on each face collects both of its stabilizers."""
    x_side, z_side = ancillas[: 2 * len(code.faces) : 2], ancillas[1 : 2 * len(code.faces) : 2]
    pairs = list(zip(x_side, z_side, strict=True))
    contacts = [
        [
            (corners[direction], ancilla)
            for pair, corners in zip(pairs, code.corners, strict=True)
            for ancilla, direction in zip(pair, (step, step + 3), strict=True)
            if direction in corners
        ]
        for step in range(3)
    ]
    builder.gate("RX", x_side)
    builder.gate("R", z_side)
    builder.tick()
    builder.layer("CX", pairs)
    for layer in contacts:
        builder.layer("CX", layer)
    for layer in contacts:
        builder.layer("CX", [(ancilla, qubit) for qubit, ancilla in layer])
    builder.layer("CX", pairs)

    results = zip(builder.measure("MX", x_side), builder.measure("M", z_side), strict=True)
    for face, (x_result, z_result) in enumerate(results):
        if face in random_faces:
            # The transversal check needs every stabilizer at +1. A Z result of 1 also means that
            # the round has left an X on half of the face.
            half = {qubit for direction, qubit in code.corners[face].items() if direction >= 3}
            builder.feedback("X", z_result, sorted(half ^ set(random_faces[face])))
            builder.feedback("Z", x_result, random_faces[face])
        else:
            builder.detector_at(x_side[face], x_result, _ROUND)
            builder.detector_at(z_side[face], z_result, _ROUND)
    builder.step += 1
    builder.tick()


def _double_check(
    builder: _Builder, code: ColorCode, ancillas: range, cat: Cat, flip: float
) -> None:
    """Measure the transversal Clifford (X + Y)/sqrt(2) twice, as T X T_DAG on every qubit."""
    _transversal_t(builder, code.sublattices[::-1], flip)
    _measure_x_on_all(builder, ancillas, cat)
    builder.tick()
    _measure_x_on_all(builder, ancillas, cat)
    _transversal_t(builder, code.sublattices, flip)
    builder.tick()


def _measure_x_on_all(builder: _Builder, ancillas: range, cat: Cat) -> None:
    spreading = ancillas[: len(cat.gathering)]
    gathering = [ancillas[index] for index in cat.gathering]
    builder.gate("RX", spreading[:1])
    builder.gate("R", spreading[1:])
    builder.tick()
    for layer in _fan_out(spreading):
        builder.layer("CX", layer)
    for partners in (cat.data[::2], cat.data[1::2]):
        builder.layer("CX", zip(spreading, partners, strict=False))
    for layer in reversed(_fan_out(gathering)):
        builder.layer("CX", layer)
    results = builder.measure("MX", gathering[:1]) + builder.measure("M", gathering[1:])
    for qubit, result in zip(gathering, results, strict=True):
        builder.detector_at(qubit, result, _CHECK)
    builder.step += 1


def _fan_out(qubits: Sequence[int]) -> list[list[Pair]]:
    """Layers of CX gates that copy the first qubit onto the others, doubling each time."""
    doublings = (2**layer for layer in range((len(qubits) - 1).bit_length()))
    return [list(zip(qubits[:done], qubits[done:], strict=False)) for done in doublings]


def _transversal_t(builder: Builder, sublattices: Sequence[list[int]], flip: float) -> None:
    for name, qubits in zip(("T", "T_DAG"), sublattices, strict=True):
        builder.gate(name, qubits)
        builder.noise("Z_ERROR", qubits, flip)


def _check_ideally(builder: _Builder, code: ColorCode, ancillas: range) -> None:
    builder.start_ideal_check()
    stabilizers = [product(pauli, face) for pauli in "XZ" for face in code.faces]
    results = builder.measure("MPP", stabilizers)
    for qubit, result in zip([*ancillas[::2], *ancillas[1::2]], results, strict=True):
        builder.detector_at(qubit, result, _IDEAL_CHECK)
    builder.gate("TPP_DAG", [product("Z", code.qubits)])
    builder.observable(0, builder.measure("MPP", [product("X", code.qubits)]))
