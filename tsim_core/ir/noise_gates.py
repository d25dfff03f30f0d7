"""What each of Stim's noise instructions does, as outcomes over probes."""

import stim

from tsim_core.ir.extensions import extension_of
from tsim_core.ir.features import REMOVERS
from tsim_core.ir.operations import Channel, Link

# A qubit has two probes, X then Z. A herald is the probe after them.
_PROBES = {"I": 0, "X": 1, "Y": 3, "Z": 2}
_HERALD = 4
_PAIRS = [_PROBES[first] | _PROBES[second] << 2 for first in "IXYZ" for second in "IXYZ"][1:]
_TRIPLES = [_PROBES[first] | rest << 2 for first in "IXYZ" for rest in (0, *_PAIRS)][1:]
_SINGLES = [_PROBES[letter] for letter in "XYZ"]
_HERALDED = [_PROBES[letter] | _HERALD for letter in "IXYZ"]

# One probability is shared equally among the outcomes; several belong to one outcome each.
_OUTCOMES = {
    "DEPOLARIZE1": _SINGLES,
    "DEPOLARIZE2": _PAIRS,
    "DEPOLARIZE3": _TRIPLES,
    "PAULI_CHANNEL_3": _TRIPLES,
    "PAULI_CHANNEL_1": _SINGLES,
    "PAULI_CHANNEL_2": _PAIRS,
    "HERALDED_ERASE": _HERALDED,
    "HERALDED_PAULI_CHANNEL_1": _HERALDED,
}
_LINKS = {"E": Link.FIRST, "ELSE_CORRELATED_ERROR": Link.ELSE}
_LEAVES_THE_QUBIT = ("loss", "correlated_loss", "leakage")


def channel_of(name: str, arguments: list[float]) -> Channel:
    """The channel of a noise instruction, or of the flip of a measurement's result."""
    keys = _OUTCOMES.get(name, [1])
    shares = arguments if len(arguments) == len(keys) else [arguments[0] / len(keys)] * len(keys)
    # Stim accepts decimals whose sum is just above 1.
    total = max(1.0, sum(shares))
    outcomes = tuple((key, share / total) for key, share in zip(keys, shares, strict=True) if share)
    return Channel(outcomes, _LINKS.get(name, Link.NONE))


def refuse_loss(instruction: stim.CircuitInstruction) -> None:
    """Refuse one of Bloqade's tags that lacks its form: Stim would read it as nothing."""
    kind = instruction.tag.partition(":")[0].strip()
    if kind in _LEAVES_THE_QUBIT and any(instruction.gate_args_copy() or [1]):
        raise ValueError(
            f"{instruction.name}[{instruction.tag}] is not one of Bloqade's channels of loss "
            "and leakage. Write LOSS(p), CORRELATED_LOSS(p) or PINNED_LEAKAGE(p0, p1)."
        )


def describe_fault(instruction: stim.CircuitInstruction, group: int, outcome: int) -> str:
    """Words for one outcome of the instruction's channel on its `group`-th group of targets."""
    if extension := extension_of(instruction):
        name, targets = extension.name, extension.groups[group]
    else:
        name = instruction.name
        targets = instruction.target_groups()[group] if instruction.targets_copy() else []
    qubits = [target.value for target in targets]
    if name in REMOVERS:
        return f"{name} {' '.join(map(str, qubits))}"
    written = "*".join(f"{target.pauli_type}{target.value}" for target in targets)
    if name in _LINKS:
        return written
    if name.endswith("_ERROR"):
        return f"{name[0]}{qubits[0]}"
    if name not in _OUTCOMES:
        measured = written if name == "MPP" else " ".join(map(str, qubits))
        return f"flipped result of {name} {measured}"
    letters = ["IXZY"[outcome >> 2 * place & 3] for place in range(len(qubits))]
    factors = [f"{p}{qubit}" for p, qubit in zip(letters, qubits, strict=True) if p != "I"]
    product = "*".join(factors) or f"I{qubits[0]}"
    return f"heralded {product}" if name.startswith("HERALDED") else product
