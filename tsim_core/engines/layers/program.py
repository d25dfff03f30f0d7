"""A reduced component as arrays.

The *items* are the Paulis that its steps use, in order: the axis of each rotation, the variables of
each layer that a key adds Cliffords to, and the products to measure.
"""

import math
from collections import defaultdict
from typing import NamedTuple

import numpy as np

from tsim_core.compiler import gf2
from tsim_core.compiler.layers.reduction import KeyedCliffords, KeyedS, Reduced
from tsim_core.compiler.plan import Columns, Rotation
from tsim_core.compiler.products import Phased, anticommuting, basis_change, multiplier
from tsim_core.engines.layers.batches import sign_table, word_rows
from tsim_core.support.arrays import Bits, Words

ROTATE, CLIFFORDS, MEASURE = range(3)

STEP = np.dtype(
    [
        ("action", np.int64),
        ("item", np.int64),  # the first that it uses
        ("items", np.int64),
        ("first", np.int64),  # its sign, its first word of signs, or its decision
        ("stop", np.int64),  # the end of its words of signs
        ("cosine", np.float64),
        ("sine", np.float64),
    ]
)
_NO_GATE = KeyedS(0, False, 0)
_LONGEST_WAIT = 16  # qubits that the opening may hold while measurements wait for its end


class Program(NamedTuple):
    steps: np.ndarray  # of STEP
    clashes: Words  # (items, item words) for a variable, the later items it anticommutes with
    signs: Columns  # from `sign_table`, with a mask for each rotation and each keyed gate
    parities: Words  # (signs, words) of each keyed gate
    is_inverse: Bits  # (signs,)


class Assembled(NamedTuple):
    program: Program
    items: list[Phased]
    opening: int  # the steps before the first that depends on the shot
    readout: Bits


def assemble(reduced: Reduced, words: int) -> Assembled:
    measured_after = _measurements(reduced)
    steps: list[tuple[float, ...]] = []
    items: list[Phased] = []
    gates: list[KeyedS] = []
    measured: list[int] = []
    is_shared = []
    for position, step in enumerate([None, *reduced.steps]):
        if isinstance(step, KeyedCliffords):
            gates += [_NO_GATE] * (-len(gates) % 64)
            first = len(gates) // 64
            gates += step.gates + [_NO_GATE] * (-len(step.gates) % 64)
            steps.append(
                (CLIFFORDS, len(items), len(step.variables), first, len(gates) // 64, 0, 0)
            )
            items += step.variables
        elif step:
            angle = math.pi * math.fmod(step.half_turns, 4) / 2
            steps.append((ROTATE, len(items), 1, len(gates), 0, math.cos(angle), math.sin(angle)))
            items.append(Phased.from_pauli(step.axis))
            gates.append(_NO_GATE._replace(key_mask=step.key_mask))
        is_shared += [_is_shared(step)] if step else []
        for product, quantum_bits in measured_after[position]:
            steps.append((MEASURE, len(items), 1, len(measured), 0, 0, 0))
            items.append(product)
            measured.append(quantum_bits)
            is_shared.append(False)

    table = np.array(steps, dtype=STEP)
    program = Program(
        steps=table,
        clashes=_clashes(table[table["action"] == CLIFFORDS], items, reduced.original.qubits),
        signs=sign_table([gate.key_mask for gate in gates], reduced.original.key_bits),
        parities=word_rows([gate.parity for gate in gates], words),
        is_inverse=np.array([gate.is_inverse for gate in gates], dtype=np.bool_),
    )
    return Assembled(program, items, is_shared.index(False), _readout(measured))


def _is_shared(step: Rotation | KeyedCliffords) -> bool:
    return isinstance(step, Rotation) and not step.key_mask


def _measurements(reduced: Reduced) -> dict[int, list[tuple[Phased, int]]]:
    """By the number of steps before them, products of the quantum bits, and which bits they hold.

    A product is measured once no step to come disturbs it, since that may free a qubit.
    """
    paulis, ends = [], []
    for position, step in enumerate(reduced.steps, 1):
        used = [Phased.from_pauli(step.axis)] if isinstance(step, Rotation) else step.variables
        paulis += used
        ends += [position] * len(used)
    opening = next((i for i, step in enumerate(reduced.steps) if not _is_shared(step)), len(paulis))
    is_narrow = len(gf2.Echelon(pauli.x for pauli in paulis[:opening]).rows) <= _LONGEST_WAIT
    earliest, count = opening if is_narrow else 0, len(paulis)

    def place(disturbers: int) -> int:
        """Bit 0 is the last Pauli, so the lowest bit is the last that disturbs."""
        last = disturbers & (1 << count) - 1
        return max(earliest, ends[count - 1 - gf2.lowest(last)] if last else 0)

    disturbed_by = anticommuting(reduced.measured, paulis[::-1], reduced.original.qubits)
    product_of = multiplier(dict(enumerate(reduced.measured)))
    basis = gf2.Echelon(pivots_within=(1 << count) - 1)
    free = [basis.add(paulis | 1 << count + bit) for bit, paulis in enumerate(disturbed_by)]
    found = defaultdict(list)
    for row in (*filter(None, free), *basis.reduced().values()):
        found[place(row)].append((product_of(row >> count), row >> count))
    return found


def _clashes(layers: np.ndarray, items: list[Phased], qubits: int) -> Words:
    spans = [range(item, item + count) for item, count in layers[["item", "items"]].tolist()]
    found = iter(anticommuting([items[item] for span in spans for item in span], items, qubits))
    rows = [0] * max((span.stop for span in spans), default=0)
    for span in spans:
        for item in span:
            rows[item] = next(found) >> span.stop << span.stop
    return word_rows(rows, (len(items) + 63) // 64)


def _readout(measured: list[int]) -> Bits:
    """Invert the map from quantum bits to decisions."""
    count = len(measured)
    decisions_of, _ = basis_change(measured, count)
    return np.array([gf2.to_bits(decisions_of(1 << bit), count) for bit in range(count)])
