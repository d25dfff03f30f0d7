"""Readout errors that may depend on the value read."""

from tsim_frontends.translation.bits import ZERO, Bit
from tsim_frontends.translation.builder import CircuitBuilder
from tsim_frontends.translation.steps import Step


def misread(builder: CircuitBuilder, bit: Bit, raised: float, lowered: float) -> Bit:
    """`bit`, but a 0 reads 1 with probability `raised`, and a 1 reads 0 with `lowered`.

    The draws take places in the record, so the caller must choose the circuit's outputs.
    """
    if raised == lowered:
        return bit ^ _draw(builder, raised)
    for condition, probability in [(~bit, raised), (bit, lowered)]:
        with builder.only_if(condition):
            bit ^= _draw(builder, probability)
    return bit


def _draw(builder: CircuitBuilder, probability: float) -> Bit:
    return builder.measure(Step("MPAD", (), (probability,))) if probability else ZERO
