"""What a shot's heralds say about each edge of the matching graph."""

from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass

import numpy as np
import stim

from tsim_core.compiler import gf2
from tsim_core.error_model.decomposition import Decomposer
from tsim_core.ir.exposure import Spot, Stretch, stretches
from tsim_core.ir.extensions import extension_instruction, extension_name
from tsim_core.ir.features import features, of_kind
from tsim_core.ir.noiseless import without_noise
from tsim_core.ir.pauli_stand_in import with_insertions
from tsim_core.ir.rewriting import rewritten
from tsim_core.ir.timelines import Timelines
from tsim_core.support.arrays import Bits, Floats, Indices
from tsim_integrations.decoders.model import Symptom, error_model_of, errors_of, probability_of

_LEAST_LIKELIHOOD = 1e-30  # so that readings which one stretch cannot explain still rank its cases


@dataclass(frozen=True)
class Evidence:
    """One stretch of one qubit: its heralds, and the edges that its spots flip."""

    prior: Floats  # (departures + 1,) of each to be the first, and of none
    heralds: Indices  # (heralds,) columns of the readings
    before: Indices  # (heralds,) how many departures come before each
    if_gone: Floats  # (heralds,) the chance to read 1
    if_here: Floats
    edges: Indices  # (entries,)
    ranges: Indices  # (2, entries) the first departures that expose the edge

    def chances(self, readings: Bits) -> Floats:
        """For each of `edges`, the chance that it is flipped, given the readings of `heralds`."""
        gone, here = (
            np.log(np.maximum(np.where(readings, one, 1 - one), _LEAST_LIKELIHOOD))
            for one in (self.if_gone, self.if_here)
        )
        logs = np.cumsum(np.bincount(self.before, here - gone, len(self.prior)), dtype=np.float64)
        logs += np.log(np.maximum(self.prior, 1e-300))
        posterior = np.exp(logs - logs.max())
        earlier = np.concatenate([[0.0], np.cumsum(posterior / posterior.sum())])
        return (earlier[self.ranges[1]] - earlier[self.ranges[0]]) / 2


class Heralds:
    """A circuit's losses, leaks and erasures, and the heralds that its detectors show."""

    def __init__(self, circuit: stim.Circuit) -> None:
        if of_kind("leakage").isdisjoint(features(circuit)):
            circuit = rewritten(circuit, _erasure_as_leak)
        self._timelines = Timelines(circuit)
        self._stretches = stretches(self._timelines)
        shown = _shown_heralds(self._timelines)
        used = sorted({h for stretch in self._stretches for h, _ in stretch.heralds} & set(shown))
        self._columns = {herald: column for column, herald in enumerate(used)}
        self.detectors = [shown[herald] for herald in used]  # whose parity each reading is

    def background(self) -> stim.Circuit:
        """The circuit with all its other noise, and heralds that never fire."""
        silent = dict.fromkeys((herald.record for herald in self._timelines.heralds), 0.0)
        return with_insertions(self._timelines.circuit, {}, silent)

    def exposed_edges(self, known: Mapping[Symptom, float]) -> dict[Spot, list[Symptom]]:
        """The edges that an X or a Z at each spot flips. `known` has the others' weights."""
        circuit = self._timelines.circuit
        spots = list(dict.fromkeys(spot for each in self._stretches for spot, _, _ in each.spots))
        shift = circuit.num_detectors

        def as_mask(symptom: Symptom) -> int:
            return (
                sum(1 << detector for detector in symptom.detectors) | symptom.observables << shift
            )

        found = list(_symptoms(circuit, spots))
        graphlike = {each: 1e-3 for _, each in found if len(each.detectors) <= 2}
        graphlike |= {edge: probability_of(weight) for edge, weight in known.items()}
        decomposer, edges = None, defaultdict(list)
        for spot, symptom in found:
            if len(symptom.detectors) <= 2:
                edges[spot].append(symptom)
                continue
            decomposer = decomposer or Decomposer(
                {as_mask(s): p for s, p in graphlike.items()}, shift
            )
            split = decomposer.split(as_mask(symptom))
            for part in () if split.new_edges else split.parts:
                edges[spot].append(Symptom(tuple(gf2.ones(part % (1 << shift))), part >> shift))
        return edges

    def evidence(self, edges: Mapping[Spot, Sequence[int]]) -> list[Evidence]:
        """`edges` has the numbers of each spot's edges."""
        return [self._evidence(stretch, edges) for stretch in self._stretches]

    def _evidence(self, stretch: Stretch, edges: Mapping[Spot, Sequence[int]]) -> Evidence:
        shown = [(number, stop) for number, stop in stretch.heralds if number in self._columns]
        heralds = [self._timelines.heralds[number] for number, _ in shown]
        entries = [(edge, *span) for spot, *span in stretch.spots for edge in edges.get(spot, ())]
        table = np.array(entries, np.int64).reshape(-1, 3).T
        return Evidence(
            prior=stretch.first_departure(),
            heralds=np.array([self._columns[number] for number, _ in shown], np.int64),
            before=np.array([stop for _, stop in shown], np.int64),
            if_gone=np.array([1 - herald.error for herald in heralds]),
            if_here=np.array([herald.error * herald.of_loss for herald in heralds]),
            edges=table[0],
            ranges=table[1:],
        )


def _erasure_as_leak(instruction: stim.CircuitInstruction) -> Iterator[stim.CircuitInstruction]:
    """Stim's erasure is a leak that is heralded and ends at once."""
    if instruction.name != "HERALDED_ERASE" or extension_name(instruction):
        yield instruction
        return
    qubits = [[target.value] for target in instruction.targets_copy()]
    yield extension_instruction("LEAKAGE", qubits, instruction.gate_args_copy())
    yield extension_instruction("HERALD_LEAKAGE_EVENT", instruction.target_groups())
    yield extension_instruction("RL", qubits)


def _shown_heralds(timelines: Timelines) -> dict[int, frozenset[int]]:
    """For each herald that is a parity of detectors, those detectors.

    A detector shows a herald if it holds only that one and others that are already shown.
    """
    numbers = {herald.record: number for number, herald in enumerate(timelines.heralds)}
    shown: dict[int, frozenset[int]] = {}
    for detector, records in enumerate(timelines.detectors):
        heralds = [numbers.get(record, -1) for record in records]
        new = [herald for herald in heralds if herald not in shown]
        if len(new) == 1 and new[0] >= 0:
            parity = frozenset([detector])
            for herald in heralds:
                parity ^= shown.get(herald, frozenset())
            shown[new[0]] = parity
    return shown


def _symptoms(circuit: stim.Circuit, spots: Sequence[Spot]) -> Iterator[tuple[Spot, Symptom]]:
    """A qubit of its own controls each Pauli at a spot, and its detector names it in the model."""
    first_marker, detectors = circuit.num_qubits, circuit.num_detectors
    markers, lines = 2 * len(spots), defaultdict(list)
    for marker in range(markers):
        place, qubit = spots[marker // 2]
        lines[place].append(f"C{'XZ'[marker % 2]} {first_marker + marker} {qubit}")
    marked = stim.Circuit()
    qubits = " ".join(map(str, range(first_marker, first_marker + markers)))
    marked.append_from_stim_program_text(f"X_ERROR(0.001) {qubits}")
    marked += without_noise(with_insertions(circuit, lines))
    closing = [f"M {qubits}", *(f"DETECTOR rec[{back}]" for back in range(-markers, 0))]
    marked.append_from_stim_program_text("\n".join(closing))
    for error in errors_of(error_model_of(marked, split=False)):
        *fired, marker = error.whole.detectors or [-1]
        if marker >= detectors and fired:
            yield spots[(marker - detectors) // 2], error.whole._replace(detectors=tuple(fired))
