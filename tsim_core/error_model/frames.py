"""What a fault does to the random outputs of a component with conditional gates.

Such an output has no value to differ from, so a simulation cannot say whether it flipped. But on
any one choice of branches a fault is a Pauli frame: a conditional Clifford turns it, and a
conditional Pauli adds to it. Each frame gives a set of flips of all the outputs together.
"""

from collections import Counter
from collections.abc import Sequence

import numpy as np

from tsim_core.compiler import gf2
from tsim_core.compiler.plan import ALWAYS, Component, Pauli, signals_needed
from tsim_core.ir.tags import is_clifford_angle

_CHOICES = 32  # of branches, for each key


def frame_flips(component: Component, keys: Sequence[int]) -> list[Counter[int]]:
    """For each key, how many choices of branches give each set of flips."""
    frames = _Frames(component, keys)
    for (axis, half_turns, key_mask), guard in zip(
        component.rotations, component.guards, strict=True
    ):
        if guard == ALWAYS or not is_clifford_angle(half_turns):
            continue
        quiet, faulty = frames.signal(guard)
        if half_turns % 1:
            # A quarter turn the wrong way is the right one, and then its axis.
            frames.multiply(axis, quiet & faulty & frames.negated(axis, key_mask))
        else:
            frames.multiply(axis, quiet ^ faulty)
    by_lane = gf2.transpose([frames.negated(each, 0) for each in component.measured], frames.lanes)
    flips = {bits: gf2.combine(component.flips, bits) for bits in set(by_lane)}
    return [Counter(map(flips.__getitem__, by_lane[k :: len(keys)])) for k in range(len(keys))]


class _Frames:
    """One frame for each key and choice. Every integer here has a bit for each of those lanes."""

    def __init__(self, component: Component, keys: Sequence[int]) -> None:
        self._component, self._keys, self.lanes = component, len(keys), len(keys) * _CHOICES
        self._key_parity = gf2.combiner(gf2.transpose([*keys] * _CHOICES, component.key_bits))
        self._holds_x, self._holds_z = [0] * component.qubits, [0] * component.qubits
        self._signals: dict[int, tuple[int, int]] = {}
        self._known: set[int] = set()
        self._rng = np.random.default_rng(0)

    def negated(self, pauli: Pauli, key_mask: int) -> int:
        clashes = gf2.combine(self._holds_z, pauli.x) ^ gf2.combine(self._holds_x, pauli.z)
        return clashes ^ self._key_parity(key_mask)

    def multiply(self, pauli: Pauli, lanes: int) -> None:
        for holds, qubits in ((self._holds_x, pauli.x), (self._holds_z, pauli.z)):
            for qubit in gf2.ones(qubits):
                holds[qubit] ^= lanes

    def signal(self, wanted: int) -> tuple[int, int]:
        """Its value without the fault and with it. What it reads is tossed."""
        everywhere = (1 << self.lanes) - 1
        for index in signals_needed(self._component.signals, wanted, self._known):
            signal = self._component.signals[index]
            quiet = everywhere * signal.negated
            if signal.read is not None and signal.read.x | signal.read.z:
                tosses = self._rng.permutation(_CHOICES) % 2 == 1
                quiet ^= gf2.from_bits(tosses.repeat(self._keys))
            faulty = quiet ^ self.negated(signal.read or Pauli(0, 0), signal.key_mask)
            parts = [self._signals[other] for other in signal.summed]
            if signal.multiplied:
                both = everywhere, everywhere
                for other in map(self._signals.__getitem__, signal.multiplied):
                    both = both[0] & other[0], both[1] & other[1]
                parts.append(both)
            for part in parts:
                quiet, faulty = quiet ^ part[0], faulty ^ part[1]
            self._signals[index] = quiet, faulty
        return self._signals[wanted]
