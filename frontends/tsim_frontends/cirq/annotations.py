"""stimcirq's detectors, observables, feedback and tagged errors."""

from typing import Any

import stimcirq

from tsim_frontends.cirq.records import Records
from tsim_frontends.translation.steps import Step

_PARITIES = (stimcirq.DetAnnotation, stimcirq.CumulativeObservableAnnotation)
_IDENTITY_ERRORS = {stimcirq.IErrorGate: "I_ERROR", stimcirq.IIErrorGate: "II_ERROR"}


def stimcirq_step(operation: Any, qubits: list[int], tag: str, records: Records) -> Step | None:
    gate = operation.gate
    if isinstance(operation, _PARITIES):
        return _parity(operation, records)._replace(tag=tag)
    if isinstance(operation, stimcirq.ShiftCoordsAnnotation):
        return Step("SHIFT_COORDS", (), operation.shift, tag)
    if type(gate) in _IDENTITY_ERRORS:
        return Step(_IDENTITY_ERRORS[type(gate)], tuple(qubits), gate.gate_args, tag)
    if type(gate) is stimcirq.FeedbackPauli:
        record = records.looked_back(gate.relative_measurement_index)
        return Step(f"C{gate.pauli}", tuple(qubits), records=(record,))
    if type(gate) is stimcirq.SweepPauli:
        return Step(f"C{gate.pauli}", tuple(qubits), sweep_bit=gate.stim_sweep_bit_index)
    return None


def _parity(annotation: Any, records: Records) -> Step:
    found = [records.looked_back(offset) for offset in annotation.relative_keys]
    for key in annotation.parity_keys:
        found += records.measurements(key)
    indices = tuple(sorted(found, reverse=True))
    if isinstance(annotation, stimcirq.DetAnnotation):
        return Step("DETECTOR", (), annotation.coordinate_metadata, records=indices)
    keys = sorted(annotation.pauli_keys)
    qubits, paulis = tuple(int(key[1:]) for key in keys), "".join(key[0] for key in keys)
    index = (annotation.observable_index,)
    return Step("OBSERVABLE_INCLUDE", qubits, index, paulis=paulis, records=indices)
