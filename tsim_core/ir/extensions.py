"""The instructions that are neither Stim's nor one rotation, and the tags that carry them.

Every carrier but that of CS does nothing in Stim, and each has the right qubits and measurements.
Stim joins neighbours with equal tags and arguments, so a tag says how its targets are grouped.
"""

import math
import re
from collections.abc import Sequence
from functools import lru_cache
from typing import NamedTuple

import stim

from tsim_core.ir.kraus import kraus_operators


class ExtensionSpec(NamedTuple):
    carrier: str
    size: int  # targets in a group, or 0 if the tag says
    arguments: range  # how many it takes
    kind: str  # gate, pauli_noise, expectation, loss, leakage or kraus
    in_tag: bool = False  # whether the tag, and not the carrier, holds the arguments


_NONE, _ONE, _OPTIONAL = range(1), range(1, 2), range(2)
EXTENSIONS = {
    "CS": ExtensionSpec("CZ", 2, _NONE, "gate"),
    "CS_DAG": ExtensionSpec("CZ", 2, _NONE, "gate"),
    # These stay whole only beside loss or leakage, which act on a triple as one gate.
    "CCZ": ExtensionSpec("I", 3, _NONE, "gate"),
    "CCX": ExtensionSpec("I", 3, _NONE, "gate"),
    "DEPOLARIZE3": ExtensionSpec("I_ERROR", 3, _ONE, "pauli_noise"),
    "PAULI_CHANNEL_3": ExtensionSpec("I_ERROR", 3, range(63, 64), "pauli_noise"),
    "EXP_VAL": ExtensionSpec("I", 0, _NONE, "expectation"),
    "LOSS": ExtensionSpec("I_ERROR", 1, _ONE, "loss"),
    "CORRELATED_LOSS": ExtensionSpec("I_ERROR", 0, _ONE, "loss"),
    "HERALD_LOSS": ExtensionSpec("HERALDED_ERASE", 1, _OPTIONAL, "loss", True),
    "LEAKAGE": ExtensionSpec("I_ERROR", 1, _ONE, "leakage"),
    "PINNED_LEAKAGE": ExtensionSpec("I_ERROR", 1, range(2, 3), "leakage"),
    "RL": ExtensionSpec("I_ERROR", 1, _NONE, "leakage"),
    "HERALD_LEAKAGE_EVENT": ExtensionSpec("HERALDED_ERASE", 1, _OPTIONAL, "leakage", True),
    "AMPLITUDE_DAMP": ExtensionSpec("I_ERROR", 1, _ONE, "kraus"),
    "KRAUS_CHANNEL_1": ExtensionSpec("I_ERROR", 1, range(8, 8 * 256 + 1, 8), "kraus", True),
    "KRAUS_CHANNEL_2": ExtensionSpec("I_ERROR", 2, range(32, 32 * 256 + 1, 32), "kraus", True),
}
ALIASES = {"LOSS_ERROR": "LOSS", "PEEK_LOSS": "HERALD_LOSS"}

_BLOQADE_TAGS = {"LOSS": "loss", "PINNED_LEAKAGE": "leakage"}
_BLOQADE_NAMES = {"loss": "LOSS", "leakage": "PINNED_LEAKAGE", "correlated_loss": "CORRELATED_LOSS"}
_TAG = re.compile(r"tsim:([A-Z_\d]+)(?:\(([^()]*)\))?(?::(.*))?", re.DOTALL)
_LETTERS = re.compile(r"(?:!?[XYZ])+")
_STIMS_SLACK = 1e-7  # by which Stim lets probabilities add up to more than 1

Group = Sequence[int | stim.GateTarget]


class Extension(NamedTuple):
    """An instruction of `EXTENSIONS`, as it is written in Tsim's text."""

    name: str
    arguments: tuple[float, ...]
    groups: list[list[stim.GateTarget]]  # for EXP_VAL, the factors of each product
    note: str = ""  # the user's own tag

    @property
    def kind(self) -> str:
        return EXTENSIONS[self.name].kind


def extension_instruction(
    name: str, groups: Sequence[Group], arguments: Sequence[float] = (), note: str = ""
) -> stim.CircuitInstruction:
    """The IR instruction that applies `name` to each group of targets.

    >>> print(extension_instruction("DEPOLARIZE3", [[0, 1, 2]], [0.01]))
    I_ERROR[tsim:DEPOLARIZE3](0.01) 0 1 2
    """
    spec = EXTENSIONS[name]
    arguments = tuple(float(value) + 0.0 for value in arguments)
    targets = [[stim.GateTarget(target) for target in group] for group in groups]
    _check(Extension(name, arguments, targets))
    flat = [target for group in targets for target in group]
    detail = ""
    if name == "EXP_VAL":
        detail = _shortest_pattern(["".join(map(_letter, group)) for group in targets])
        flat = [stim.GateTarget(target.value) for target in flat]
    elif name == "CORRELATED_LOSS":
        if len(set(map(len, targets))) > 1:
            raise ValueError("The groups of one CORRELATED_LOSS must have the same size.")
        detail = str(len(targets[0])) if targets else ""
    elif spec.in_tag:
        detail = ", ".join(map(repr, arguments))
        arguments = (0.0,) if spec.carrier == "HERALDED_ERASE" else ()
    head = _BLOQADE_TAGS.get(name) or f"tsim:{name}{detail and f'({detail})'}"
    return stim.CircuitInstruction(spec.carrier, flat, arguments, tag=head + (note and f":{note}"))


def extension_name(instruction: stim.CircuitInstruction) -> str | None:
    """The name in `EXTENSIONS` of what `instruction` spells. It does not read the targets."""
    if not (tag := instruction.tag) or not (head := _read_head(instruction.name, tag)):
        return None
    # Another tool's tag that does not have Bloqade's arguments is not Bloqade's.
    if (
        tag.startswith("tsim:")
        or len(instruction.gate_args_copy()) in EXTENSIONS[head[0]].arguments
    ):
        return head[0]
    return None


def extension_of(instruction: stim.CircuitInstruction) -> Extension | None:
    """What `instruction` spells, or None if it is not one of `EXTENSIONS`.

    A tag that names one but cannot be read raises, as Stim's meaning would be another circuit.
    """
    if extension_name(instruction) is None:
        return None
    head = _read_head(instruction.name, instruction.tag)
    assert head is not None
    name, detail, note = head
    arguments, targets = tuple(instruction.gate_args_copy()), instruction.targets_copy()
    try:
        if EXTENSIONS[name].in_tag:
            if any(arguments):
                raise ValueError("Its arguments belong in its tag.")
            arguments = tuple(map(float, detail.split(","))) if detail else ()
        elif detail and EXTENSIONS[name].size:
            raise ValueError("Its tag takes no parentheses.")
        extension = Extension(name, arguments, _groups(name, detail, targets), note)
        _check(extension)
    except ValueError as error:
        raise ValueError(f"Cannot read {instruction.name}[{instruction.tag}]. {error}") from None
    return extension


def in_groups(name: str, targets: Sequence[stim.GateTarget], size: int) -> list[list]:
    if size < 1 or len(targets) % size:
        raise ValueError(f"{name} takes targets in groups of {size}, but got {len(targets)}.")
    return [list(targets[start : start + size]) for start in range(0, len(targets), size)]


@lru_cache(maxsize=4096)
def _read_head(carrier: str, tag: str) -> tuple[str, str, str] | None:
    """The name, what its parentheses hold, and the note."""
    word, _, note = tag.partition(":")
    if carrier == "I_ERROR" and word.strip() in _BLOQADE_NAMES:
        return _BLOQADE_NAMES[word.strip()], "", note
    found = _TAG.match(tag)
    if not found or found[1] not in EXTENSIONS or EXTENSIONS[found[1]].carrier != carrier:
        return None
    if found.end() < len(tag):
        raise ValueError(f"Cannot read the tag of {carrier}[{tag}].")
    return found[1], found[2] or "", found[3] or ""


def _groups(name: str, detail: str, targets: list[stim.GateTarget]) -> list[list[stim.GateTarget]]:
    if not targets:
        return []
    if name == "EXP_VAL":
        return _products(detail, targets)
    if name == "CORRELATED_LOSS" and not detail:
        return _until_a_repeat(targets)
    return in_groups(name, targets, EXTENSIONS[name].size or int(detail))


def _until_a_repeat(targets: list[stim.GateTarget]) -> list[list[stim.GateTarget]]:
    """Bloqade's tag holds one group, which Stim may have joined to copies of itself."""
    groups: list[dict[int, stim.GateTarget]] = [{}]
    for target in targets:
        if target.value in groups[-1]:
            groups.append({})
        groups[-1][target.value] = target
    return [list(group.values()) for group in groups]


def _products(detail: str, targets: list[stim.GateTarget]) -> list[list[stim.GateTarget]]:
    if not all(map(_LETTERS.fullmatch, detail.split())):
        raise ValueError("Its tag must hold the letters of each product, as in EXP_VAL(XY Z).")
    products = [re.findall("!?.", word) for word in detail.split()]
    return [
        [stim.target_pauli(next(qubits).value, word[-1], word[0] == "!") for word in product]
        for qubits in map(iter, in_groups("EXP_VAL", targets, sum(map(len, products))))
        for product in products
    ]


def _shortest_pattern(words: list[str]) -> str:
    """The fewest words that give `words` when repeated, as they are when Stim joins neighbours."""
    text = "".join(f" {word}" for word in words)
    return text[1 : (text + text).find(text, 1)]


def _letter(factor: stim.GateTarget) -> str:
    return "!" * factor.is_inverted_result_target + factor.pauli_type


def _check(extension: Extension) -> None:
    _check_arguments(extension.name, extension.arguments)
    for group in extension.groups:
        _check_group(extension.name, group)


@lru_cache(maxsize=256)
def _check_arguments(name: str, arguments: tuple[float, ...]) -> None:
    counts = EXTENSIONS[name].arguments
    if name.startswith("KRAUS"):
        if len(arguments) not in counts:
            raise ValueError(
                f"{name} takes {counts.step} numbers for each of up to {len(counts)} operators, "
                f"but got {len(arguments)}."
            )
        kraus_operators(name, arguments)
    elif len(arguments) not in counts:
        wanted = " or ".join(map(str, counts)) + (" argument" if counts[-1] == 1 else " arguments")
        raise ValueError(f"{name} takes {wanted}, but got {len(arguments)}.")
    elif wrong := [value for value in arguments if not 0 <= value <= 1]:
        raise ValueError(f"{name} takes probabilities from 0 to 1, but got {wrong[0]}.")
    elif math.fsum(arguments) > 1 + _STIMS_SLACK:
        raise ValueError(f"The probabilities of {name} add up to more than 1.")


def _check_group(name: str, group: list[stim.GateTarget]) -> None:
    spec = EXTENSIONS[name]
    if not group or len(group) != (spec.size or len(group)):
        raise ValueError(f"{name} cannot act on a group of {len(group)} targets.")
    if name == "EXP_VAL":
        if any(factor.pauli_type == "I" for factor in group):
            raise ValueError("EXP_VAL takes Pauli products as targets, as in EXP_VAL X0*Y1 Z2.")
        return
    takes_records, inverts = spec.carrier == "CZ", spec.carrier == "HERALDED_ERASE"
    for target in group:
        is_qubit = target.is_qubit_target and (inverts or not target.is_inverted_result_target)
        if not (is_qubit or (takes_records and target.is_measurement_record_target)):
            wanted = "qubits or records" if takes_records else "qubits"
            raise ValueError(f"{name} takes {wanted} as targets, but got {target!r}.")
    if len({target.value for target in group}) < len(group):
        written = " ".join(str(target.value) for target in group)
        raise ValueError(f"{name} needs {len(group)} different targets, but got {written}.")
