"""Pauli noise that stands in for loss, leakage and Kraus channels in an error model."""

from collections import defaultdict
from collections.abc import Iterable, Iterator, Mapping
from functools import reduce
from itertools import groupby, product

import numpy as np
import stim

from tsim_core.ir.exposure import Spot, stretches
from tsim_core.ir.extensions import extension_instruction, extension_name, extension_of
from tsim_core.ir.features import REMOVERS, features, of_kind
from tsim_core.ir.intact import intact
from tsim_core.ir.kraus import kraus_operators
from tsim_core.ir.limits import check_size
from tsim_core.ir.rewriting import rewritten
from tsim_core.ir.timelines import Timelines

HARDWARE_NOISE = of_kind("loss", "leakage", "kraus")
_PAULIS = np.array([[[1, 0], [0, 1]], [[0, 1], [1, 0]], [[0, -1j], [1j, 0]], [[1, 0], [0, -1]]])
_ROUNDING = 1e-30  # what is left of a Pauli's weight that is truly 0


def pauli_stand_in(circuit: stim.Circuit) -> stim.Circuit:
    """The circuit with each spot depolarized, and each herald flipped, as often as on average.

    All of these are independent, though one loss causes several. Kraus channels are twirled.
    """
    if REMOVERS.isdisjoint(features(circuit)):
        return with_insertions(circuit, {})
    check_size(circuit)
    timelines = Timelines(circuit)
    exposed: dict[Spot, float] = defaultdict(float)
    gone = np.zeros(len(timelines.heralds))
    for stretch in stretches(timelines):
        before = np.cumsum([0.0, *stretch.first_departure()])
        for spot, first, stop in stretch.spots:
            exposed[spot] += (1 - exposed[spot]) * (before[stop] - before[first])
        for herald, stop in stretch.heralds:
            gone[herald] += (1 - gone[herald]) * before[stop]
    lines = defaultdict(list)
    for (place, qubit), chance in exposed.items():
        lines[place].append(f"DEPOLARIZE1({0.75 * min(1.0, float(chance))!r}) {qubit}")
    flips = {
        herald.record: min(1.0, p * (1 - herald.error) + (1 - p) * herald.error * herald.of_loss)
        for herald, p in zip(timelines.heralds, gone.tolist(), strict=True)
    }
    return with_insertions(timelines.circuit, lines, flips)


def with_insertions(
    circuit: stim.Circuit,
    lines: Mapping[int, Iterable[str]],
    herald_flips: Mapping[int, float] | None = None,
) -> stim.Circuit:
    """The circuit intact and twirled, with lines before some entries and flips by record."""
    result, recorded = stim.Circuit(), 0
    for place, entry in enumerate([*circuit, None]):  # type: ignore[misc,var-annotated]
        if place in lines:
            result.append_from_stim_program_text("\n".join(lines[place]))
        if entry is None:
            break
        if herald_flips and entry.name == "HERALDED_ERASE" and (herald := extension_of(entry)):
            numbered = enumerate(herald.groups, recorded)
            for flip, run in groupby(numbered, lambda each: herald_flips[each[0]]):
                result.append(extension_instruction("HERALD_LOSS", [g for _, g in run], [flip]))
        else:
            result.append(entry)
        recorded += entry.num_measurements
    return rewritten(intact(result, trusts_heralds=True), _twirled)


def _twirled(instruction: stim.CircuitInstruction) -> Iterator[stim.CircuitInstruction]:
    name = extension_name(instruction)
    if name not in HARDWARE_NOISE or (channel := extension_of(instruction)) is None:
        yield instruction
        return
    operators = kraus_operators(channel.name, channel.arguments)
    qubits = len(operators[0]) // 2
    paulis = np.array([reduce(np.kron, word) for word in product(_PAULIS, repeat=qubits)])
    weights = (np.abs(np.einsum("pij,kji->pk", paulis, operators)) ** 2).sum(axis=1) / 4**qubits
    arguments = np.where(weights > _ROUNDING, np.minimum(weights, 1), 0)[1:].tolist()
    yield stim.CircuitInstruction(
        f"PAULI_CHANNEL_{qubits}", instruction.targets_copy(), arguments, tag=channel.note
    )
