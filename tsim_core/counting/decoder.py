"""All that counting knows of a decoder. `tsim_integrations.decoders` makes them."""

from typing import NamedTuple, Protocol

import numpy as np
from numpy.typing import NDArray

from tsim_core.support.arrays import Bits, Floats

Packed = NDArray[np.uint8]  # (shots, bytes), with the first bit lowest, as in Stim


class Decoded(NamedTuple):
    flips: Packed  # the predicted flips of all observables
    declined: Bits  # (shots,): the decoder asks to discard the shot
    gaps: Floats | None  # (shots,) in decibels, if they were asked for


class Decoder(Protocol):
    """A function of the syndrome alone. One thread may use it at a time."""

    def decode(self, syndromes: Packed, *, gaps: bool = False) -> Decoded:
        """Decode rows of all the detectors, in which the postselected ones read 0.

        The flips are the same with and without `gaps`, which cost several times as much.
        """


class DecoderFactory(Protocol):
    """A decoder that was chosen and checked for one error model. It can be pickled."""

    @property
    def name(self) -> str:
        """Which decoder it is. Never "auto"."""

    def build(self) -> Decoder:
        """A new decoder, for one process."""


def split_outputs(rows: Packed, detectors: int, observables: int) -> tuple[Packed, Packed]:
    """The syndromes and the observables of rows that hold one after the other."""
    whole_bytes, spare_bits = divmod(detectors, 8)
    syndromes = rows[:, : (detectors + 7) // 8].copy()
    if spare_bits:
        syndromes[:, -1] &= (1 << spare_bits) - 1
    tail = np.unpackbits(rows[:, whole_bytes:], axis=1, bitorder="little")
    flips = tail[:, spare_bits : spare_bits + observables]
    return syndromes, np.packbits(flips, axis=1, bitorder="little")
