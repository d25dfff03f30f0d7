"""A turn's angle is a sum of terms, each negated by the parity of some *controls*.

The controls are the decisions, the bits of the key, and the parity of each earlier term.
"""

import math
from typing import NamedTuple

import numpy as np

from tsim_core.compiler import gf2
from tsim_core.support.arrays import Floats, Indices

_RECENT_TERMS = 48


class Terms(NamedTuple):
    angles: Floats  # (terms, 2) cosine and sine of half the angle
    starts: Indices  # (terms + 1,) into `controls`
    controls: np.ndarray  # (entries,) uint32
    first_key: int  # the control of the key's first bit
    first_term: int  # and of the first term


def new_controls(terms: Terms) -> np.ndarray:
    """For each control, the mask of the lanes in which it is 1."""
    return np.zeros(terms.first_term + len(terms.angles), dtype=np.uint8)


class TermList:
    """Terms in the order in which they are applied."""

    def __init__(self, decisions: int, key_bits: int) -> None:
        self._first_key, self._first_term = decisions, decisions + key_bits
        self._angles: list[tuple[float, float]] = []
        self._starts = [0]
        self._controls: list[int] = []
        self._parities: list[int] = []

    def __len__(self) -> int:
        return len(self._angles)

    def add(self, terms: dict[int, float], negated_by: int) -> tuple[int, int]:
        """Add one turn's half-turns, by their masks of key bits. Returns the range of its terms."""
        first = len(self)
        for key_mask, half_turns in terms.items():
            angle = math.remainder(half_turns, 2) * math.pi / 2
            self._angles.append((math.cos(angle), math.sin(angle)))
            self._add_sign(negated_by | key_mask << self._first_key)
        return first, len(self)

    def arrays(self) -> Terms:
        return Terms(
            angles=np.array(self._angles).reshape(-1, 2),
            starts=np.array(self._starts),
            controls=np.array(self._controls, dtype=np.uint32),
            first_key=self._first_key,
            first_term=self._first_term,
        )

    def _add_sign(self, parity: int) -> None:
        """List a term's controls, or a recent term and the difference if that is shorter."""
        recent = range(max(0, len(self._parities) - _RECENT_TERMS), len(self._parities))
        rest = parity
        if recent and parity.bit_count() > 3:
            nearest = min(recent, key=lambda term: (parity ^ self._parities[term]).bit_count())
            if (parity ^ self._parities[nearest]).bit_count() + 1 < parity.bit_count():
                rest ^= self._parities[nearest]
                self._controls.append(self._first_term + nearest)
        self._controls += gf2.ones(rest)
        self._starts.append(len(self._controls))
        self._parities.append(parity)
