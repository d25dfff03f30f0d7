"""The masked-frame program of a circuit, if it has one."""

import contextlib
from array import array

import numpy as np
import stim

from tsim_core.compiler.plan import Outputs
from tsim_core.ir.branches import is_branch
from tsim_core.ir.clifford import expand_clifford_rotations, is_clifford_gate
from tsim_core.ir.extensions import extension_name
from tsim_core.ir.features import REMOVERS, features
from tsim_core.ir.limits import check_size
from tsim_core.ir.noiseless import without_noise
from tsim_core.ir.tags import gate_of, instructions
from tsim_core.sampling.masked import codes
from tsim_core.sampling.masked.bases import is_css
from tsim_core.sampling.masked.channels import tables
from tsim_core.sampling.masked.gates import LETTERS
from tsim_core.sampling.masked.translation import Translation, UnsuitedError

_MOST_TABLEAU_QUBITS = 20_000  # Stim's reference sample needs their square in bytes


def masked_program(circuit: stim.Circuit, outputs: Outputs) -> codes.Program | None:
    """None unless the circuit has loss or leakage, and masked frames are exact for it."""
    check_size(circuit)
    used = features(circuit)
    if REMOVERS.isdisjoint(used) or not all(map(_is_plain, instructions(circuit))):
        return None
    circuit = expand_clifford_rotations(circuit)
    observables = circuit.num_observables * (outputs is Outputs.DETECTORS)
    for css in (True, False):
        translation = Translation(outputs, observables, css, "LEAKAGE" in used)
        with contextlib.suppress(UnsuitedError):
            translation.add_circuit(circuit)
            if css:
                translation.require(is_css(translation.demands))
                return _program(translation, circuit, np.array(translation.inverted, np.uint8))
            translation.require(circuit.num_qubits <= _MOST_TABLEAU_QUBITS)
            reference = _unsteered(without_noise(circuit)).reference_sample()
            return _program(translation, circuit, reference.astype(np.uint8))
    return None


def _is_plain(instruction: stim.CircuitInstruction) -> bool:
    gate = gate_of(instruction)
    return gate is None or (instruction.name == "I" and is_clifford_gate(gate))


def _unsteered(circuit: stim.Circuit) -> stim.Circuit:
    """The circuit without the Paulis that results control, which go into the frames."""
    result = stim.Circuit()
    for entry in circuit:  # type: ignore[attr-defined]
        if isinstance(entry, stim.CircuitRepeatBlock):
            if not is_branch(entry):
                result += _unsteered(entry.body_copy()) * entry.repeat_count
        elif stim.gate_data(entry.name).is_two_qubit_gate and "rec[" in str(entry):
            for pair in entry.target_groups():
                if all(target.is_qubit_target for target in pair):
                    result.append(entry.name, pair)
        elif entry.name not in ("DETECTOR", "OBSERVABLE_INCLUDE") and not extension_name(entry):
            result.append(entry)
    return result


def _program(
    translation: Translation, circuit: stim.Circuit, inverted: np.ndarray
) -> codes.Program:
    outputs = circuit.num_measurements
    if translation.outputs is Outputs.DETECTORS:
        outputs = circuit.num_detectors + circuit.num_observables
        for observable in range(circuit.num_observables):
            translation.step(codes.EMIT, codes.FIRST_FREE_PLANE + observable)
    body, translation.steps = translation.steps, array("i")
    for qubit in translation.first_planes.values():
        translation.step(codes.RESET, 4 * qubit + LETTERS["Z"], True)
    effects, rates, starts, outcomes, thresholds = tables(list(translation.channels))
    return codes.Program(
        steps=np.frombuffer(translation.steps + body, np.int32).reshape(-1, 5),
        lists=np.array(translation.lists, np.int32),
        inverted=inverted,
        effects=effects,
        rates=rates,
        starts=starts,
        outcomes=outcomes,
        thresholds=thresholds,
        planes=translation.planes,
        remembered=1 << translation.reach.bit_length(),
        output_words=(outputs + 63) // 64,
        has_leakage=translation.has_leakage,
    )
