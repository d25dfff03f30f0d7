"""What the compiler hands to the samplers and engines.

A shot is built in a *frame*: a row of 64-bit words, least significant bit first. Its first
`Plan.output_words` words hold the outputs, and the rest hold each component's key.

    frame   = Plan.constant ^ (the columns of the faults and coins that fired)
    outputs = frame's outputs ^ (for each component, the flips of its quantum bits that read 1)

The result is the raw parity of each output.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from enum import Enum
from typing import Any, NamedTuple

from tsim_core.support.arrays import Bits, Floats, Indices, Words


class Outputs(Enum):
    MEASUREMENTS = "measurements"
    DETECTORS = "detectors"  # the detectors, then the observables


class Columns(NamedTuple):
    """Sparse bit vectors. Column c is words[i] = masks[i] for starts[c] <= i < starts[c + 1]."""

    starts: Indices  # (columns + 1,)
    words: Indices  # (entries,) ascending within a column
    masks: Words  # (entries,) never zero


class Pauli(NamedTuple):
    """A Hermitian Pauli product. Qubit q is bit q of `x` and `z`; both bits together are Y."""

    x: int
    z: int
    negative: bool = False


class Rotation(NamedTuple):
    """exp(-i pi half_turns axis / 2), with the angle negated if key & key_mask has odd parity."""

    axis: Pauli
    half_turns: float
    key_mask: int = 0


class Signal(NamedTuple):
    """A bit that a shot works out: the XOR of these parts. It refers to earlier signals only.

    `read` is measured before the first rotation that depends on the signal. It commutes with that
    rotation, with all later ones, with the other reads and with the quantum bits.
    """

    key_mask: int = 0  # the parity of these bits of the key
    negated: bool = False
    summed: tuple[int, ...] = ()  # each of these signals
    multiplied: tuple[int, ...] = ()  # the AND of these signals, if there are any
    read: Pauli | None = None  # 1 when it reads -1


def signals_needed(signals: Sequence[Signal], wanted: int, known: set[int]) -> list[int]:
    """In order, a signal and those that it refers to, unless `known`, which they then join."""
    needed, waiting = [], [wanted]
    while waiting:
        if (index := waiting.pop()) not in known:
            known.add(index)
            needed.append(index)
            waiting += signals[index].summed + signals[index].multiplied
    return sorted(needed)


ALWAYS = -1  # the guard of a rotation that needs no signal


@dataclass(frozen=True)
class Component:
    """An independent quantum problem: start in |0...0>, rotate in order, then measure.

    Quantum bit k is 1 when `measured[k]` reads -1. The measured products commute.

    With `guards`, a rotation acts only in the shots where its signal is 1, and may be a Clifford.
    With `script`, the component is a whole circuit to be run step by step: it has no rotations,
    and `measured` only counts its quantum bits.
    """

    qubits: int
    rotations: tuple[Rotation, ...]
    measured: tuple[Pauli, ...]
    key_bits: int = 0
    key_word: int = 0  # the key starts at bit 0 of this word of the frame
    flips: tuple[int, ...] = ()  # for each quantum bit, the outputs it flips, as a bit mask
    signals: tuple[Signal, ...] = ()
    guards: tuple[int, ...] = ()  # none, or for each rotation a signal or ALWAYS
    script: Any = None  # a `script.Script`

    @property
    def key_words(self) -> int:
        return (self.key_bits + 63) // 64

    @property
    def is_adaptive(self) -> bool:
        """Whether shots differ by more than signs, so that `rotations` is not the whole story."""
        return bool(self.guards) or self.script is not None


class FaultOrigin(NamedTuple):
    """One place in the circuit that can cause a fault."""

    instruction: int  # its position in `tsim_core.ir.tags.instructions`
    occurrence: int  # how many times loops had run that instruction before
    description: str  # such as "X3*Z4" or "flipped result of Z5"


@dataclass(frozen=True)
class Noise:
    """All randomness outside the components. No column is empty.

    Flips, coins and joint channels are independent of each other. A joint channel fires at most
    one of its outcomes. A fault likelier than its absence is folded into `Plan.constant`, so
    flips have probability below 1/2, and no outcome of a channel is likelier than its silence.
    """

    columns: Columns  # distinct, over the bits of the frame
    flip_columns: Indices  # (flips,) distinct
    flip_rates: Floats  # (flips,) Poisson rates, -ln(1 - 2p) / 2
    flip_origins: Indices  # (flips,) for `Plan.origin`
    channel_starts: Indices  # (channels + 1,) into the three arrays below
    outcome_columns: Indices  # (outcomes,) distinct within a channel
    outcome_probabilities: Floats  # (outcomes,)
    outcome_origins: Indices  # (outcomes,) for `Plan.origin`
    coin_columns: Indices  # (coins,) fair, from random measurements; they never touch a key


@dataclass(frozen=True)
class Plan:
    outputs: Outputs
    num_outputs: int
    num_detectors: int  # 0 for measurements
    frame_words: int
    constant: Words  # (frame_words,)
    noiseless_constant: Words  # (frame_words,) without the folded faults; its keys are zero
    unrotated: Bits  # (outputs,) the value that the noiseless Cliffords alone fix, or else 0
    noise: Noise
    components: tuple[Component, ...]
    rotations_written: int  # non-Clifford rotations before pruning
    origin: Callable[[int], FaultOrigin]
    sweep_columns: Columns | None = None  # by sweep bit, if they were compiled in

    @property
    def output_words(self) -> int:
        return (self.num_outputs + 63) // 64
