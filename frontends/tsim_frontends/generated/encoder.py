"""A short CX circuit that encodes one qubit in a colour code."""

import itertools
from collections.abc import Sequence
from functools import cache
from typing import NamedTuple

from tsim_frontends.generated.builder import Pair, in_layers

Faces = tuple[tuple[int, ...], ...]


class Encoder(NamedTuple):
    source: int  # holds the state to encode
    plus: list[int]  # start in |+>
    zero: list[int]  # start in |0>
    layers: list[list[Pair]]  # of (control, target)


@cache
def encoder(faces: Faces) -> Encoder:
    """Encodes into the code whose stabilizers are X and Z on each face, and whose logical
    operators are X and Z on all qubits."""
    return min(_candidates(faces), key=_cost)


@cache
def encoder_from(faces: Faces, source: int) -> Encoder:
    """The same, where the state to encode is on a given qubit."""
    return min((found for found in _candidates(faces) if found.source == source), key=_cost)


def _candidates(faces: Faces) -> list[Encoder]:
    size = 1 + max(map(max, faces))
    orders = ([(first + step) % size for step in range(size)] for first in range(size))
    return [found for order in orders for found in _encoders(faces, order)]


def _cost(found: Encoder) -> tuple[int, int]:
    return sum(map(len, found.layers)), len(found.layers)


def _encoders(faces: Faces, order: Sequence[int]) -> list[Encoder]:
    """One encoder for each qubit that can be the source, with pivots taken in `order`."""
    rows = [set(face) for face in faces] + [set(order)]
    pivots: list[int] = []
    for row in rows[:-1]:
        pivots.append(next(qubit for qubit in order if qubit in row))
        for other in rows:
            if other is not row and pivots[-1] in other:
                other ^= row
    columns = [sum(1 << i for i, row in enumerate(rows) if q in row) for q in range(len(order))]
    return [_unencode(list(columns), pivots, source) for source in sorted(rows[-1])]


def _unencode(columns: list[int], pivots: list[int], source: int) -> Encoder:
    """Shrink each X operator to one qubit with CX gates, greedily, and reverse the gates.

    Bit i of a qubit's column says whether operator i acts on it. The last is the logical X.
    """
    goals = {qubit: 0 for qubit in range(len(columns)) if qubit not in pivots}
    goals[source] = 1 << len(pivots)
    busy_until = [0] * len(columns)
    gates: list[Pair] = []

    def merit(gate: Pair) -> tuple[int, int]:
        control, target = gate
        wrong = columns[target] ^ goals[target]
        gain = wrong.bit_count() - (wrong ^ columns[control]).bit_count()
        keeps_logical = target != source or not columns[control] & goals[source]
        return gain * keeps_logical, -max(busy_until[control], busy_until[target])

    while unfinished := [qubit for qubit, goal in goals.items() if columns[qubit] != goal]:
        moves = itertools.product(range(len(columns)), unfinished)
        control, target = max((move for move in moves if move[0] != move[1]), key=merit)
        columns[target] ^= columns[control]
        busy_until[control] = busy_until[target] = 1 + max(busy_until[control], busy_until[target])
        gates.append((control, target))
    zero = [qubit for qubit in goals if qubit != source]
    return Encoder(source, sorted(pivots), zero, in_layers(reversed(gates)))
