"""Which of Tsim's own instructions a circuit uses, for code that must refuse or route them."""

from collections.abc import Collection

import stim

from tsim_core.ir.branches import Entry, entries, is_branch
from tsim_core.ir.extensions import EXTENSIONS, extension_name, extension_of

# The instructions that take a qubit out of the circuit for a while.
REMOVERS = frozenset({"LOSS", "CORRELATED_LOSS", "LEAKAGE", "PINNED_LEAKAGE"})


def features(circuit: stim.Circuit) -> tuple[str, ...]:
    """The names of `EXTENSIONS` in the circuit, and "IF" if it has one, in order of first use."""
    found: dict[str | None, None] = {}
    for entry in entries(circuit):
        if not entry.tag:
            continue
        if isinstance(entry, stim.CircuitInstruction):
            found[extension_name(entry)] = None
        elif is_branch(entry):
            found["IF"] = None
    return tuple(filter(None, found))


def beyond_stim(entry: Entry) -> str | None:
    """The name of `entry` if it is a feature that Stim would run wrongly."""
    if not entry.tag:
        return None
    if isinstance(entry, stim.CircuitRepeatBlock):
        return "IF" if is_branch(entry) else None
    name = extension_name(entry)
    arguments = entry.gate_args_copy()
    never_happens = entry.name == "I_ERROR" and arguments and not any(arguments)
    return None if name == "EXP_VAL" or never_happens else name


def removes_qubits(circuit: stim.Circuit) -> bool:
    return not REMOVERS.isdisjoint(features(circuit))


def of_kind(*kinds: str) -> frozenset[str]:
    """The names of `EXTENSIONS` of these kinds."""
    return frozenset(name for name, spec in EXTENSIONS.items() if spec.kind in kinds)


def refuse_features(circuit: stim.Circuit, what: str, allowed: Collection[str] = ()) -> None:
    """Raise an error that names the first feature that `what` cannot take."""
    for name in features(circuit):
        if name not in allowed:
            raise ValueError(f"{what} does not support {name}.")


def count_expectations(circuit: stim.Circuit) -> int:
    """The number of values that EXP_VAL gives in each shot."""
    total = 0
    for entry in circuit:  # type: ignore[attr-defined]
        if isinstance(entry, stim.CircuitRepeatBlock):
            total += entry.repeat_count * count_expectations(entry.body_copy())
        elif extension_name(entry) == "EXP_VAL" and (extension := extension_of(entry)):
            total += len(extension.groups)
    return total
