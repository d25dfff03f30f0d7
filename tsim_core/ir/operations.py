"""The IR as a stream of primitive operations, with loops unrolled.

An operation is three integers: a code below and its two operands. Qubits are numbered densely.
A *site* is one use of a noise channel. It has a few *probes*, the elementary faults that its
outcomes combine.

A circuit whose shots differ by more than signs also has *registers* of one bit, and a *guard* of
two registers. While either is 1, operations and probes are skipped, and a measurement records 0.
"""

from enum import Enum
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

H = 0  # qubit
S = 1  # qubit
X = 2  # qubit
CX = 3  # control, target
ROTATE = 4  # qubit, index of the angle; about Z
MEASURE = 5  # qubit, whether the result is inverted; in the Z basis
RESET = 6  # qubit
FEEDBACK = 7  # qubit, look-back; X if that record is 1
DETECTOR = 8  # starts a detector
INCLUDE_RECORD = 9  # observable or THIS_DETECTOR, look-back
INCLUDE_Z = 10  # qubit, observable
SITE = 11  # starts a site
PROBE_X = 12  # qubit, probe; several operations may multiply into one probe
PROBE_Z = 13  # qubit, probe
PROBE_RECORD = 14  # unused, probe; flips the latest record
GUARD = 15  # register, register
LOAD = 16  # register, look-back
COPY = 17  # register, from register
XOR = 18  # register, with register
AND = 19  # register, with register
OR = 20  # register, with register
# The normal form has no place for the operations from here on.
RECORD = 21  # starts a record at 0
FLIP_RECORD = 22  # register; flips the latest record if that is 1
PROBE_SET = 23  # register, probe
PROBE_CLEAR = 24  # register, probe
TOSS_X = 25  # qubit; X on a fair coin
TOSS_Z = 26  # qubit
TOSS_RECORD = 27  # flips the latest record on a fair coin
PARTNER = 28  # qubit; the second target of the next KRAUS
KRAUS = 29  # qubit, index of the channel
EXPECT = 30  # qubit, whether the value is negated; of Z, or 0 if it is skipped

THIS_DETECTOR = -1
FALSE, TRUE = 0, 1  # the registers that never change
UNGUARDED = (FALSE, FALSE)
PROBES_PER_SITE = 4  # unless a channel acts on three qubits
MOST_PROBES = 6


class Link(Enum):
    NONE = 0
    FIRST = 1  # E
    ELSE = 2  # fires only if no earlier link of its chain did


class Channel(NamedTuple):
    """Exclusive outcomes. Bit i of an outcome's key says whether it includes probe i."""

    outcomes: tuple[tuple[int, float], ...]
    link: Link = Link.NONE


class Operations(NamedTuple):
    stream: NDArray[np.int32]  # (operations, 3)
    sites: NDArray[np.int32]  # (sites, 3): channel, instruction, group of targets
    channels: tuple[Channel, ...]
    angles: tuple[float, ...]  # half-turns, none of them Clifford
    qubits: int
    observables: int
    probes_per_site: int = PROBES_PER_SITE  # a power of two
    registers: int = 2
    kraus: tuple[NDArray[np.complex128], ...] = ()  # each (operators, rows, columns)

    @property
    def last_code(self) -> int:
        """Below GUARD every shot runs the same gates, and below RECORD only IF parts them."""
        return int(self.stream[:, 0].max(initial=0))

    def total(self, code: int) -> int:
        return int(np.count_nonzero(self.stream[:, 0] == code))
