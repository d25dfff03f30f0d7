"""Reference samples: Stim's own for a Clifford circuit, and the sampler's for any other."""

import re
from typing import TYPE_CHECKING

import numpy as np
import stim

from tsim_core.compiler.plan import Outputs
from tsim_core.ir.clifford import expand_clifford_rotations, first_non_clifford
from tsim_core.ir.limits import check_size
from tsim_core.ir.marks import marking_detectors
from tsim_core.support.arrays import Bits
from tsim_core.support.memory import require_memory
from tsim_frontends.stim_text import to_tagged_text
from tsim_frontends.stim_text.writer import gate_text

if TYPE_CHECKING:
    from tsim_core.sampling.sampler import ShotSampler

_SPARSE_ABOVE_QUBITS = 2048
_QUBIT = re.compile(r"(?<![\d\[-])\d+")  # not the number in rec[-1] or sweep[0]


def reference_measurements(circuit: stim.Circuit) -> Bits:
    if first_non_clifford(circuit) is None:
        return _for_tableau(circuit).reference_sample()
    from tsim_core.sampling.sampler import ShotSampler

    return ShotSampler(circuit, Outputs.MEASUREMENTS).noiseless_row()


def reference_signs(circuit: stim.Circuit) -> tuple[Bits, Bits]:
    if first_non_clifford(circuit) is None and not marking_detectors(circuit):
        check_look_backs(circuit)
        return _for_tableau(circuit).reference_detector_and_observable_signs()
    from tsim_core.sampling.sampler import ShotSampler

    signs = np.array(ShotSampler(circuit, Outputs.DETECTORS).reference())
    return signs[: circuit.num_detectors], signs[circuit.num_detectors :]


def measurement_offset(sampler: "ShotSampler", skip: bool, given: object) -> Bits | None:
    """What to XOR into true results to mimic Stim's `skip_reference_sample` or `reference_sample`.

    Stim reports a shot's flips on top of a reference, so another reference shifts every shot.
    """
    if given is None and not skip:
        return None
    if given is not None and skip:
        raise ValueError("skip_reference_sample = True but reference_sample is not None.")
    count = sampler.plan.num_outputs
    wanted = np.zeros(count, np.bool_) if skip else _as_bits(given, count)
    gate = first_non_clifford(sampler.circuit)
    if gate is None:
        return wanted ^ reference_measurements(sampler.circuit)
    # Past a rotation, two noiseless shots no longer differ by a symmetry of the distribution.
    if not np.array_equal(wanted, sampler.noiseless_row()):
        raise ValueError(
            f"With the gate {gate_text(gate)}, results are not flips of a reference that can be "
            f"exchanged. Leave out {'skip_' if skip else ''}reference_sample."
        )
    return None


def check_look_backs(circuit: stim.Circuit, measured: int = 0) -> None:
    """Refuse a look-back past the start, on which some of Stim's methods crash the interpreter."""
    for entry in circuit:  # type: ignore[attr-defined]
        if isinstance(entry, stim.CircuitRepeatBlock):
            check_look_backs(entry.body_copy(), measured)
        elif "rec[" in str(entry):
            for target in entry.targets_copy():
                if target.is_measurement_record_target and not 0 < -target.value <= measured:
                    raise ValueError(f"'{entry}' looks back past the start of the circuit.")
        measured += entry.num_measurements


def _as_bits(row: object, count: int) -> Bits:
    if isinstance(row, np.ndarray):
        if row.dtype == np.bool_ and row.shape == (count,):
            return row
        if row.dtype == np.uint8 and row.shape == ((count + 7) // 8,):
            return np.unpackbits(row, count=count, bitorder="little").view(np.bool_)
    raise ValueError(
        f"reference_sample must be a NumPy array of {count} Booleans, or those packed as uint8."
    )


def _for_tableau(circuit: stim.Circuit) -> stim.Circuit:
    check_size(circuit)
    circuit = expand_clifford_rotations(circuit)
    if circuit.num_qubits > _SPARSE_ABOVE_QUBITS:
        circuit = renumbered(circuit)
    require_memory(circuit.num_qubits**2, f"A reference sample of {circuit.num_qubits:,} qubits")
    return circuit


def renumbered(circuit: stim.Circuit) -> stim.Circuit:
    """The circuit on qubits 0, 1, 2..., because a tableau grows as the highest index squared."""
    numbers: dict[str, str] = {}

    def renumber(qubit: re.Match[str]) -> str:
        return numbers.setdefault(qubit[0], str(len(numbers)))

    lines = []
    for line in to_tagged_text(circuit.without_tags()).split("\n"):
        line = line.lstrip()
        if not line.startswith(("REPEAT", "MPAD")):
            cut = line.index(")") if ")" in line else len(line.partition(" ")[0])
            line = line[:cut] + _QUBIT.sub(renumber, line[cut:])
        lines.append(line)
    return stim.Circuit("\n".join(lines))
