"""The normal form: every rotation and output pulled back through the Cliffords to |0...0>.

A measurement copies onto a fresh qubit and a reset takes a fresh one. The rotations and outputs
are the *items*. One backward pass tracks, for each qubit, the items that hold X there and those
that hold Z. An item is i^phase X^x Z^z, and a fault flips the items it anticommutes with.
"""

from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from tsim_core.compiler import columns
from tsim_core.compiler.columns import EMPTY, FULL
from tsim_core.compiler.plan import Columns, Outputs
from tsim_core.compiler.signals import Conditions
from tsim_core.ir import operations as op
from tsim_core.ir.limits import MAX_PAIRED_ROTATIONS
from tsim_core.support.arrays import Floats, Indices, Words
from tsim_core.support.bits import ZERO, bit
from tsim_core.support.errors import TooLargeError
from tsim_core.support.jit import inline, lean_kernel


@dataclass(frozen=True)
class NormalForm:
    """Bit j of a vector is rotation j, and bit `first_output` + k is output k."""

    angles: Floats  # (rotations,)
    first_output: int  # a multiple of 64
    num_outputs: int
    num_detectors: int
    phases: NDArray[np.uint8]  # (items,)
    gauge: list[int]  # for each fresh qubit that some item holds X on, those items
    holds_z: list[int]  # for the same qubits, the items that hold Z
    anticommuting: list[int]  # for each rotation, the later items that it anticommutes with
    probe_columns: Columns  # distinct
    probes: Indices  # (sites * probes per site,) into `probe_columns`
    pauli_observables: int  # the outputs that include Pauli targets
    conditions: Conditions = field(default_factory=Conditions)

    @property
    def rotation_mask(self) -> int:
        return (1 << self.first_output) - 1


class _Trace(NamedTuple):
    """What the backward pass keeps. Every `Indices` holds numbers of columns."""

    holds_x: Indices  # (qubits,)
    holds_z: Indices  # (qubits,)
    records: Indices  # (measurements,) the items that hold Z on each copy
    fresh: Indices  # (fresh qubits, 2) X, then Z
    anticommuting: Indices  # (rotations,)
    probes: Indices  # (sites * probes_per_site,)
    probes_per_site: int
    phases: Words  # (2, words) the low and the high bit of each item's phase


def propagate(operations: op.Operations, outputs: Outputs) -> NormalForm:
    stream = operations.stream
    angles = np.array(operations.angles)[stream[stream[:, 0] == op.ROTATE, 2]]
    if len(angles) > MAX_PAIRED_ROTATIONS:
        raise TooLargeError(
            f"With its REPEAT blocks unrolled the circuit has {len(angles):,} non-Clifford "
            f"rotations. It can be sampled, but for this the limit is {MAX_PAIRED_ROTATIONS:,}."
        )
    first_output = -(-len(angles) // 64) * 64
    detectors = operations.total(op.DETECTOR) if outputs is Outputs.DETECTORS else 0
    num_outputs = detectors + operations.observables
    if outputs is Outputs.MEASUREMENTS:
        num_outputs = operations.total(op.MEASURE)
    first_observable = first_output + detectors if outputs is Outputs.DETECTORS else -1
    arena, trace = _trace(operations, first_output, first_observable, first_output + num_outputs)

    fresh = trace.fresh[arena.starts[trace.fresh[:, 0] + 1] > arena.starts[trace.fresh[:, 0]]]
    low, high = np.unpackbits(trace.phases.view(np.uint8), axis=1, bitorder="little")
    probe_columns, probes = columns.multiply(columns.units(trace.probes), arena)
    with_paulis = set(stream[stream[:, 0] == op.INCLUDE_Z, 2].tolist())
    return NormalForm(
        angles=angles,
        first_output=first_output,
        num_outputs=num_outputs,
        num_detectors=detectors,
        phases=low + 2 * high,
        gauge=columns.to_ints(arena, fresh[:, 0]),
        holds_z=columns.to_ints(arena, fresh[:, 1]),
        anticommuting=columns.to_ints(arena, trace.anticommuting),
        probe_columns=probe_columns,
        probes=probes,
        pauli_observables=sum(
            1 << first_observable + k for k in with_paulis if first_observable >= 0
        ),
    )


def _trace(
    operations: op.Operations, first_output: int, first_observable: int, items: int
) -> tuple[Columns, _Trace]:
    measurements = operations.total(op.MEASURE)
    fresh = measurements + operations.total(op.RESET) + operations.qubits
    entries, per_site = 2 * len(operations.stream) + 64, operations.probes_per_site
    while True:
        arena = columns.allocate(3 * len(operations.stream) + 1, entries)
        trace = _Trace(
            holds_x=np.zeros(operations.qubits, dtype=np.int64),
            holds_z=np.zeros(operations.qubits, dtype=np.int64),
            records=np.zeros(measurements, dtype=np.int64),
            fresh=np.zeros((fresh, 2), dtype=np.int64),
            anticommuting=np.zeros(operations.total(op.ROTATE), dtype=np.int64),
            probes=np.zeros(len(operations.sites) * per_site, dtype=np.int64),
            probes_per_site=per_site,
            phases=np.zeros((2, items // 64 + 1), dtype=np.uint64),
        )
        count = _pull_back(operations.stream, first_output, first_observable, arena, trace)
        if count != FULL:
            return arena._replace(starts=arena.starts[: count + 1]), trace
        entries *= 3


@lean_kernel
def _pull_back(
    stream: NDArray[np.int32],
    first_output: int,
    first_observable: int,
    arena: Columns,
    trace: _Trace,
) -> int:
    """Fill `trace`, and return the number of columns. Outputs are records if no observable is."""
    holds_x, holds_z, records = trace.holds_x, trace.holds_z, trace.records
    record, rotation, fresh = len(records), len(trace.anticommuting), len(trace.fresh)
    site = len(trace.probes) - trace.probes_per_site
    detector = first_observable - 1
    count = 1
    for position in range(len(stream) - 1, -1, -1):
        code, first, second = stream[position, 0], stream[position, 1], stream[position, 2]
        if arena.starts[count] + 3 * trace.phases.shape[1] > len(arena.words):
            return FULL
        # Most operations add one column to another: sums[place] += addend.
        sums, place, addend, item = holds_z, np.int64(first), EMPTY, -1
        if code == op.H:
            _negate_common(arena, holds_x[first], holds_z[first], trace.phases)
            holds_x[first], holds_z[first] = holds_z[first], holds_x[first]
        elif code == op.S:
            _lower_phase(arena, holds_x[first], trace.phases)
            addend = holds_x[first]
        elif code == op.X:
            _negate_common(arena, holds_z[first], holds_z[first], trace.phases)
        elif code == op.CX:
            holds_x[second], count = _add(arena, count, holds_x[second], holds_x[first])
            addend = holds_z[second]
        elif code == op.ROTATE:
            rotation -= 1
            trace.anticommuting[rotation] = holds_x[first]
            item = rotation
        elif code == op.MEASURE:
            record, fresh = record - 1, fresh - 1
            addend = records[record]
            if first_observable < 0:
                addend, count = _add(
                    arena, count + 1, addend, _unit(arena, count, first_output + record)
                )
            if second:
                _negate_common(arena, addend, addend, trace.phases)
            trace.fresh[fresh, 0], trace.fresh[fresh, 1] = holds_x[first], addend
        elif code == op.RESET:
            fresh -= 1
            trace.fresh[fresh, 0], trace.fresh[fresh, 1] = holds_x[first], holds_z[first]
            holds_x[first] = holds_z[first] = EMPTY
        elif code == op.FEEDBACK:
            sums, place, addend = records, record - second, holds_z[first]
        elif code == op.SITE:
            site -= trace.probes_per_site
        elif code == op.PROBE_RECORD:
            sums, place, addend = trace.probes, site + second, records[record - 1]
            if first_observable < 0:
                sums[place], count = _unit(arena, count, first_output + record - 1), count + 1
        elif code == op.PROBE_X or code == op.PROBE_Z:
            sums, place = trace.probes, site + second
            addend = holds_z[first] if code == op.PROBE_X else holds_x[first]
        elif first_observable < 0:
            continue
        elif code == op.DETECTOR:
            detector -= 1
        elif code == op.INCLUDE_RECORD:
            sums, place = records, record - second
            item = detector if first == op.THIS_DETECTOR else first_observable + first
        else:
            item = first_observable + second
        if item >= 0:
            addend, count = _unit(arena, count, item), count + 1
        if addend != EMPTY:
            sums[place], count = _add(arena, count, sums[place], addend)
    for qubit in range(len(holds_x)):
        trace.fresh[qubit, 0], trace.fresh[qubit, 1] = holds_x[qubit], holds_z[qubit]
    return count


@inline
def _unit(arena: Columns, count: int, item: int) -> int:
    start = arena.starts[count]
    arena.words[start], arena.masks[start] = item >> 6, bit(item)
    arena.starts[count + 1] = start + 1
    return count


@inline
def _add(arena: Columns, count: int, first: int, second: int) -> tuple[int, int]:
    """The sum of two columns, and the new number of columns."""
    if first == EMPTY or second == EMPTY:
        return first + second, count
    starts, words, masks = arena
    left, right, end = starts[first], starts[second], starts[count]
    while left < starts[first + 1] or right < starts[second + 1]:
        has_left, has_right = left < starts[first + 1], right < starts[second + 1]
        take_left = has_left and (not has_right or words[left] <= words[right])
        take_right = has_right and (not has_left or words[right] <= words[left])
        words[end] = words[left] if take_left else words[right]
        masks[end] = (masks[left] if take_left else ZERO) ^ (masks[right] if take_right else ZERO)
        left, right, end = (
            left + int(take_left),
            right + int(take_right),
            end + int(masks[end] != ZERO),
        )
    if end == starts[count]:
        return EMPTY, count
    starts[count + 1] = end
    return count, count + 1


@inline
def _negate_common(arena: Columns, first: int, second: int, phases: Words) -> None:
    right = arena.starts[second]
    for left in range(arena.starts[first], arena.starts[first + 1]):
        while right < arena.starts[second + 1] and arena.words[right] < arena.words[left]:
            right += 1
        if right < arena.starts[second + 1] and arena.words[right] == arena.words[left]:
            phases[1, arena.words[left]] ^= arena.masks[left] & arena.masks[right]


@inline
def _lower_phase(arena: Columns, column: int, phases: Words) -> None:
    """Multiply the column's items by -i."""
    for entry in range(arena.starts[column], arena.starts[column + 1]):
        word, mask = arena.words[entry], arena.masks[entry]
        phases[0, word] ^= mask
        phases[1, word] ^= phases[0, word] & mask
