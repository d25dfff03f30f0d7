"""Choose how a circuit's error model is built. The compiler loads only where Stim cannot do it."""

import contextlib
from dataclasses import asdict, replace
from typing import TYPE_CHECKING, Any

import stim

from tsim_core.error_model.flags import Flags
from tsim_core.error_model.folding import stims_model
from tsim_core.error_model.twirling import count_small_rotations, part_small_rotations, twirl
from tsim_core.ir.branches import entries
from tsim_core.ir.clifford import expand_clifford_rotations, first_non_clifford, without_rotations
from tsim_core.ir.features import beyond_stim, features
from tsim_core.ir.ideal_angles import SMALL_ANGLE, flip_probability
from tsim_core.ir.pauli_stand_in import HARDWARE_NOISE, pauli_stand_in
from tsim_core.ir.rewriting import flattened, rewritten
from tsim_core.support.errors import TooLargeError

if TYPE_CHECKING:
    from tsim_core.error_model.responses import Responses

# More small rotations than this are taken for coherent noise, without a simulation to confirm it.
_FEW_ROTATIONS = 100
_FEW_BESIDE_LARGE_ROTATIONS = 5000  # such a circuit needs the simulation anyway
_MOST_INTERFERING = 20_000  # small rotations; the cost grows as their square
SPARSE_ABOVE_QUBITS = 2**18  # Stim pays for every index below the highest


def detector_error_model(circuit: stim.Circuit, **stim_flags: Any) -> stim.DetectorErrorModel:
    """Stim's model of a Clifford circuit, and of any other a model to first order in its faults.

    >>> circuit = stim.Circuit('''
    ...     RX 0
    ...     S[T] 0
    ...     X_ERROR(0.25) 0
    ...     S_DAG[T] 0
    ...     MX 0
    ...     DETECTOR rec[-1]
    ... ''')
    >>> round(detector_error_model(circuit)[0].args_copy()[0], 12)
    0.125
    """
    if not HARDWARE_NOISE.isdisjoint(features(circuit)):
        circuit = pauli_stand_in(circuit)
        disjoint = stim_flags.get("approximate_disjoint_errors") or True
        stim_flags |= {"approximate_disjoint_errors": disjoint}
    if first_non_clifford(circuit) is None:
        return _clifford_model(expand_clifford_rotations(circuit), Flags(**stim_flags))
    flags = Flags(**stim_flags)
    flags = replace(flags, approximate_disjoint_errors=flags.approximate_disjoint_errors or True)
    if not 0 < flags.approximate_disjoint_errors <= 1:
        raise ValueError("approximate_disjoint_errors must be a probability, True or False.")
    small = count_small_rotations(circuit)
    if not small or not circuit.num_detectors + circuit.num_observables:
        return _model(circuit, _responses(circuit), flags)

    parted = part_small_rotations(circuit)
    twirled = twirl(parted)
    has_large_rotations = first_non_clifford(twirled) is not None
    if small <= (_FEW_BESIDE_LARGE_ROTATIONS if has_large_rotations else _FEW_ROTATIONS):
        with contextlib.suppress(TooLargeError):
            exact = _responses(circuit)
            # Small rotations are noise if they disturb an output that is fixed without them.
            if not (exact.varying and exact.varying & ~_responses(twirled).varying):
                return _model(circuit, exact, flags)
    chances = None
    if small <= _MOST_INTERFERING:
        from tsim_core.error_model.interference import interfering_chances

        with contextlib.suppress(TooLargeError):
            chances = interfering_chances(parted)
    if chances:
        twirled = twirl(flattened(parted), iter(chances))
    model = _model(twirled, _responses(twirled) if has_large_rotations else None, flags)
    if chances and max(chances) > 1 - flip_probability(SMALL_ANGLE):
        from tsim_core.error_model.first_order import change_of_reference

        return change_of_reference(circuit, twirled) + model
    return model


def _clifford_model(circuit: stim.Circuit, flags: Flags) -> stim.DetectorErrorModel:
    """Stim's, with Stim's refusals, except that an observable may be random."""
    try:
        return stims_model(circuit, **asdict(flags))
    except ValueError as refusal:
        if "non-deterministic observables" not in str(refusal):
            raise
    detectors = rewritten(circuit, lambda entry: [entry] * (entry.name != "OBSERVABLE_INCLUDE"))
    stims_model(detectors, **asdict(flags))  # for its other refusals
    from tsim_core.error_model.first_order import first_order_model

    flags = replace(flags, approximate_disjoint_errors=True)
    return first_order_model(circuit, _responses(circuit), flags)


def _model(
    circuit: stim.Circuit, responses: "Responses | None", flags: Flags
) -> stim.DetectorErrorModel:
    is_clifford = responses is None or not responses.components
    if (
        is_clifford
        and not any(map(beyond_stim, entries(circuit)))
        and circuit.num_qubits <= SPARSE_ABOVE_QUBITS
    ):
        # Stim keeps loops and tags, but refuses random observables and errors that it cannot split.
        with contextlib.suppress(ValueError):
            return stims_model(without_rotations(circuit), **asdict(flags))
    from tsim_core.error_model.first_order import first_order_model

    return first_order_model(circuit, responses or _responses(circuit), flags)


def _responses(circuit: stim.Circuit) -> "Responses":
    from tsim_core.error_model.responses import Responses

    return Responses(circuit)
