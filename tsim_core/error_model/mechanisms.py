"""The independent errors of a model, from the responses to single faults."""

from collections.abc import Iterable, Iterator
from functools import reduce
from operator import or_

import numpy as np

from tsim_core.compiler import gf2
from tsim_core.compiler.plan import Pauli
from tsim_core.error_model.responses import ComponentResponse, Responses, key_of
from tsim_core.ir.ideal_angles import flip_probability
from tsim_core.sampling.reference import Noiseless, reference_row

Errors = dict[int, float]  # probabilities, by the outputs that flip

_CLEAR_MEAN = 0.03  # of ±1; nearer to a fair coin, the side hardly matters


def list_errors(responses: Responses) -> tuple[Errors, int]:
    """The errors, and the outputs that faults likelier than their absence keep flipped."""
    noise = responses.plan.noise
    quiet = responses.of(0)
    usual = max(quiet, key=quiet.__getitem__)
    errors: Errors = {}

    def add(flips: int, probability: float) -> None:
        if flips and probability:
            earlier = errors.get(flips, 0.0)
            errors[flips] = earlier + probability - 2 * earlier * probability

    for flips, share in quiet.items():
        add(flips ^ usual, share)
    columns = [*noise.flip_columns.tolist(), *noise.outcome_columns.tolist()]
    probabilities = np.concatenate(
        [-np.expm1(-2 * noise.flip_rates) / 2, noise.outcome_probabilities]
    )
    for column, probability in zip(columns, probabilities.tolist(), strict=True):
        for flips, share in responses.of(responses.columns[column]).items():
            add(flips ^ usual, probability * share)

    # An observable's own randomness is the circuit's result, and no error. A detector's is noise.
    detectors = (1 << responses.plan.num_detectors) - 1
    randomness = [(coin, 0.5) for coin in responses.coins]
    leaks: list[tuple[int, float]] = []
    for part in responses.components:
        if part.touched & detectors and part.random & detectors:
            randomness += _random_errors(part)
        if not key_of(part.component, responses.folded):  # or else they are among the above
            leaks += part.flips(0).items()
    own = [*leaks, *((flips, chance) for flips, chance in randomness if flips & detectors)]
    for flips, probability in own:
        add(flips, probability)
    usual ^= _on_the_wrong_side(responses, own)
    if usual in errors:
        errors[usual] = 1 - errors[usual]
        return errors, 0
    return errors, usual


def _on_the_wrong_side(responses: Responses, own: list[tuple[int, float]]) -> int:
    """The detectors that mostly read 1 without noise where these errors say 0, or the reverse."""
    detectors = (1 << responses.plan.num_detectors) - 1
    parts = [part for part in responses.components if part.touched & detectors]
    doubted = reduce(or_, (part.varying for part in parts), 0) & detectors
    if not doubted or any(part.was_too_large for part in responses.components):
        return 0
    noiseless = Noiseless(responses.circuit, responses.plan)
    means = 1 - 2 * noiseless.shares(doubted)[: responses.plan.num_outputs]
    means[reference_row(noiseless)] *= -1
    for flips, probability in own:
        means[list(gf2.ones(flips & doubted))] *= np.sign(1 - 2 * probability)
    return gf2.from_bits(means < -_CLEAR_MEAN) & doubted & ~noiseless.tossed


def _random_errors(part: ComponentResponse) -> Iterable[tuple[int, float]]:
    """An error for each way in which the outcomes differ, unless twirling tells more."""
    if part.was_too_large:
        return _twirled_errors(part)
    usual = max(part.noiseless, key=part.noiseless.__getitem__)
    changes = [((outcome ^ usual) & part.random, p) for outcome, p in part.noiseless.items()]
    ways = gf2.Echelon(change for change, _ in changes).reduced()
    if len(ways) > 1 and not part.component.is_adaptive:
        return _twirled_errors(part)
    return [
        (flips, min(1.0, sum(p for change, p in changes if change >> pivot & 1)))
        for pivot, flips in ways.items()
    ]


def _twirled_errors(part: ComponentResponse) -> Iterator[tuple[int, float]]:
    """The component with each rotation as a Pauli fault, on the outputs that it does not fix."""
    component = part.component
    faults = [
        (rotation.axis, flip_probability(rotation.half_turns)) for rotation in component.rotations
    ]
    # What Z on a fresh qubit flips is random without the rotations.
    faults += [(Pauli(0, 1 << qubit), 0.5) for qubit in range(component.qubits)]
    for fault, probability in faults:
        quantum_bits = sum(
            (fault.x & measured.z ^ fault.z & measured.x).bit_count() % 2 << bit
            for bit, measured in enumerate(component.measured)
        )
        yield gf2.combine(component.flips, quantum_bits) & part.random, probability
