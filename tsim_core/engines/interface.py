"""The interface between the samplers and the engines."""

from typing import Protocol

from tsim_core.support.arrays import Bits, Floats, Words

# Rounding leaves an impossible outcome a probability near 1e-32. Engines report less than this
# as exactly 0.
IMPOSSIBLE = 1e-26

# Draws that force a decision, whatever its probability.
FORCE_ONE = -1.0
FORCE_ZERO = 2.0


class Engine(Protocol):
    """Samples one component as a fixed sequence of binary decisions.

    The quantum bits are `readout @ decisions ^ offset` over GF(2). An engine may make more
    decisions than there are quantum bits, for qubits that it measures only to forget them.
    One whose `readout` may be too large to hold also has `sparse_readout`, a list of decisions
    for each quantum bit.
    """

    name: str
    decisions: int
    offset: Bits  # (quantum bits,)
    seconds_per_shot: float  # a rough cost of one shot that shares no work

    @property
    def readout(self) -> Bits:
        """(quantum bits, decisions)"""
        ...

    def walk(self, keys: Words, draws: Floats) -> Floats:
        """For each shot and decision, the probability of 1 given the key and earlier decisions.

        `keys` is (shots, key words); `draws` and the result are (shots, decisions). A decision
        is 1 when its draw is below its probability. A certain outcome has probability exactly
        0 or 1. After an impossible decision was forced, the values are finite and meaningless.
        Several threads may call this at once. An engine that has the attribute `stops_early`
        also takes fewer columns of draws, and then makes only the first decisions.
        """
        ...

    def describe(self) -> dict[str, int | str]:
        """Figures for `tsim explain`, such as the width or the number of terms."""
        ...
