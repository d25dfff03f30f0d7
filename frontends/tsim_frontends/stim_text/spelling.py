"""How the gates that Stim lacks are spelled as Stim instructions."""

import math
import re
from collections.abc import Sequence
from functools import lru_cache

import stim

from tsim_core.ir.controlled import STEPS
from tsim_core.ir.exact_text import ESCAPES, bracketed
from tsim_core.ir.tags import GATES, TaggedGate, read_tag, write_tag

PAIR_ROTATIONS = {"R_XX": "X", "R_YY": "Y", "R_ZZ": "Z"}

TRIPLE_GATES = ("CCZ", "CCX")

ANGLE_COUNTS = {
    **{name: len(spec.parameters) for name, spec in GATES.items()},
    **dict.fromkeys(PAIR_ROTATIONS, 1),
    **dict.fromkeys(TRIPLE_GATES, 0),
}
CARRIER_NAMES = {
    alias: spec.carrier for spec in GATES.values() for alias in stim.gate_data(spec.carrier).aliases
}

_UNESCAPES = {code: character for character, code in ESCAPES.items()}
_COUNT_WORDS = ("no angle", "one angle", "two angles", "three angles")


def unescape(written: str) -> str:
    """The tag that stands as `written` between brackets."""

    def character(code: re.Match[str]) -> str:
        if code[0] not in _UNESCAPES:
            raise ValueError(f"Unknown escape {code[0]} in a tag. Write a backslash as \\B.")
        return _UNESCAPES[code[0]]

    return re.sub(r"\\.?", character, written) if "\\" in written else written


def takes(name: str) -> str:
    """The start of a message about the angles of the gate `name`."""
    count = ANGLE_COUNTS[name]
    return f"{name} takes {_COUNT_WORDS[count]}" + (" in half-turns" if count else "")


def standard_tag(carrier: str, tag: str) -> str:
    """The one spelling of `tag`, so that equal gates compare equal."""
    gate = read_tag(carrier, tag)
    if gate is None:
        return tag
    return write_tag(gate._replace(angles=tuple(angle + 0.0 for angle in gate.angles)))


def spell(name: str, note: str, angles: Sequence[float], targets: str) -> list[str]:
    """The lines of Stim text for a gate of `ANGLE_COUNTS`.

    >>> spell("R_ZZ", "", [0.1], "0 1")
    ['SPP[R_PAULI(theta=0.1*pi)] Z0*Z1']
    """
    if len(angles) != ANGLE_COUNTS[name]:
        raise ValueError(f"{takes(name)}, but got {len(angles)}.")
    if not all(map(math.isfinite, angles)):
        raise ValueError(f"{takes(name)}, but got {list(angles)}. Angles must be finite.")
    if name in TRIPLE_GATES:
        return [
            f"{_head(gate, (), note)} {' '.join(qubits[place] for place in places)}"
            for qubits in _groups(name, targets, 3)
            for gate, places in STEPS[name]
        ]
    if name in PAIR_ROTATIONS:
        pauli = PAIR_ROTATIONS[name]
        targets = " ".join(f"{pauli}{a}*{pauli}{b}" for a, b in _groups(name, targets, 2))
        name = "R_PAULI"
    # Adding zero turns -0.0 into 0.0, which the cache could not tell apart.
    return [f"{_head(name, tuple(angle + 0.0 for angle in angles), note)} {targets}"]


@lru_cache(maxsize=4096)
def _head(name: str, angles: tuple[float, ...], note: str) -> str:
    if name not in GATES:
        return name + bracketed(note)
    return GATES[name].carrier + bracketed(write_tag(TaggedGate(name, angles, note)))


def _groups(name: str, targets: str, size: int) -> list[list[str]]:
    words = targets.split()
    for word in words:
        if not (word.isascii() and word.isdigit()):
            raise ValueError(f"{name} takes qubit numbers as targets, but got {word!r}.")
    if len(words) % size:
        raise ValueError(f"{name} takes targets in groups of {size}, but got {len(words)}.")
    groups = [words[start : start + size] for start in range(0, len(words), size)]
    for group in groups:
        if len({word.lstrip("0") for word in group}) < size:
            raise ValueError(f"{name} needs {size} different qubits, but got {' '.join(group)}.")
    return groups
