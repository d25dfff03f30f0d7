"""Whether a decoder that relies on a code's structure suits an error model."""

from collections import defaultdict

import numpy as np

from tsim_core.counting.decoder import Decoder
from tsim_integrations.decoders.model import Model, Symptom, packed_rows

# Shares of the probability of the errors that postselection keeps. End-to-end cultivation, which
# matching decodes well, has 4e-3 and under 1e-5. Colour codes have above 0.1 in one or the other.
_MOST_FOREIGN = 0.02
_MOST_MISREAD = 1e-4
# An error is unmistakable if it is this many times as likely as any other with its detectors.
_CLEAR_ODDS = 10
_BYTES_AT_ONCE = 1 << 24


class UnsuitableError(ValueError):
    """The decoder cannot work on this model at all."""


def doubt_about_edges(foreign_share: float) -> str | None:
    if foreign_share <= _MOST_FOREIGN:
        return None
    return (
        f"{foreign_share:.0%} of the errors, by probability, fire three or more detectors and are "
        "not sums of errors that fire one or two"
    )


def doubt_about_single_errors(decoder: Decoder, model: Model) -> str | None:
    """What is amiss if the decoder gets lone errors of three or more detectors wrong."""
    kept = {symptom: p for symptom, p in model.merged.items() if model.is_kept(symptom)}
    alike: dict[tuple[int, ...], float] = defaultdict(float)
    for symptom, probability in kept.items():
        alike[symptom.detectors] += probability
    clear = [
        symptom
        for symptom, probability in kept.items()
        if len(symptom.detectors) > 2
        and probability > _CLEAR_ODDS * (alike[symptom.detectors] - probability)
    ]
    misread: list[Symptom] = []
    at_once = 8 * _BYTES_AT_ONCE // (model.detectors + 8) + 1
    for start in range(0, len(clear), at_once):
        syndromes, flips = packed_rows(clear[start : start + at_once], model)
        wrong = (decoder.decode(syndromes).flips != flips).any(axis=1)
        misread += [clear[start + index] for index in np.flatnonzero(wrong)]
    mass = sum(kept[symptom] for symptom in misread)
    if mass <= _MOST_MISREAD * sum(kept.values()):
        return None
    return (
        f"it decodes {len(misread)} single errors wrongly that their detectors give away, such as "
        f"{max(misread, key=kept.__getitem__)}, with probability {mass:.2g} in all"
    )
