"""A model in which each single fault has its true effect, written in Stim's format."""

import warnings

import numpy as np
import stim

from tsim_core.compiler import gf2
from tsim_core.compiler.plan import Noise
from tsim_core.error_model.decomposition import Decomposer
from tsim_core.error_model.flags import Flags
from tsim_core.error_model.mechanisms import Errors, list_errors
from tsim_core.error_model.responses import Responses
from tsim_core.sampling.reference import Noiseless, reference_row
from tsim_core.support.errors import TsimWarning

# An error of probability 1 would give a matching decoder an infinite weight.
_ALL_BUT_CERTAIN = 1 - 1e-12


def first_order_model(
    circuit: stim.Circuit, responses: Responses, flags: Flags
) -> stim.DetectorErrorModel:
    _check_disjoint_errors(responses.plan.noise, flags.approximate_disjoint_errors)
    errors, offset = list_errors(responses)
    if any(part.was_too_large for part in responses.components):
        warnings.warn(
            "Part of the circuit is too large to simulate fault by fault, so the error model "
            "treats its rotations as Pauli noise, even where they cancel.",
            TsimWarning,
            stacklevel=2,
        )
    lines = _error_lines(errors, circuit.num_detectors, flags)
    lines += _standing_errors(offset, circuit.num_detectors)
    for detector, coordinates in circuit.get_detector_coordinates().items():
        place = f"({', '.join(map(repr, coordinates))})" if coordinates else ""
        lines.append(f"detector{place} D{detector}")
    lines += (f"logical_observable L{index}" for index in range(circuit.num_observables))
    return stim.DetectorErrorModel("\n".join(lines))


def change_of_reference(circuit: stim.Circuit, modelled: stim.Circuit) -> stim.DetectorErrorModel:
    """Errors on the outputs that the two circuits report relative to different values."""
    first, second = (reference_row(Noiseless.of(each)) for each in (circuit, modelled))
    lines = _standing_errors(gf2.from_bits(first ^ second), circuit.num_detectors)
    return stim.DetectorErrorModel("\n".join(lines))


def _check_disjoint_errors(noise: Noise, threshold: float) -> None:
    sizes = np.diff(noise.channel_starts)
    largest = noise.outcome_probabilities[np.repeat(sizes > 1, sizes)].max(initial=0)
    if largest > threshold:
        raise ValueError(
            f"A channel has a disjoint error of probability {largest:g}, which is larger than "
            f"the approximate_disjoint_errors threshold of {threshold:g}."
        )


def _error_lines(errors: Errors, num_detectors: int, flags: Flags) -> list[str]:
    detectors = (1 << num_detectors) - 1

    def place(flips: int) -> tuple[bool, list[int], float]:
        # Of parallel edges PyMatching keeps the first one's observables, so the likeliest leads.
        fired = list(gf2.ones(flips & detectors))
        return len(fired) > 2, fired, -errors[flips]

    ordered = sorted(errors, key=place)
    if flags.decompose_errors:
        split = _decompose(ordered, errors, num_detectors, flags)
    else:
        split = [(flips,) for flips in ordered]
    return [
        f"error({errors[flips]!r}) {' ^ '.join(_targets(part, num_detectors) for part in parts)}"
        for flips, parts in zip(ordered, split, strict=True)
    ]


def _decompose(
    ordered: list[int], errors: Errors, num_detectors: int, flags: Flags
) -> list[tuple[int, ...]]:
    decomposer = Decomposer(errors, num_detectors)
    is_strict = flags.block_decomposition_from_introducing_remnant_edges
    split: list[tuple[int, ...]] = []
    forced = 0
    for flips in ordered:
        parts, new_edges = decomposer.split(flips)
        if new_edges > (0 if is_strict else 1):
            if flags.ignore_decomposition_failures:
                parts = (flips,)
            elif is_strict:
                raise ValueError(
                    f"Failed to decompose the error '{_targets(flips, num_detectors)}' into other "
                    "errors of one or two detectors. Allow remnant edges, or set "
                    "ignore_decomposition_failures."
                )
            else:
                forced += 1
        split.append(parts)
    if forced:
        warnings.warn(
            f"{forced} of {len(errors)} errors are not sums of graphlike errors, and were split "
            "into arbitrary pairs of detectors. A hypergraph decoder will do better than matching.",
            TsimWarning,
            stacklevel=2,
        )
    return split


def _standing_errors(outputs: int, num_detectors: int) -> list[str]:
    """Errors for the outputs that read 1 in a typical shot."""
    return [
        f"error({_ALL_BUT_CERTAIN!r}) {_targets(1 << output, num_detectors)}"
        for output in gf2.ones(outputs)
    ]


def _targets(flips: int, num_detectors: int) -> str:
    return " ".join(
        f"D{output}" if output < num_detectors else f"L{output - num_detectors}"
        for output in gf2.ones(flips)
    )
