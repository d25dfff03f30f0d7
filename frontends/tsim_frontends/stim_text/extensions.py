"""The text of the instructions in `ir.extensions`."""

from collections.abc import Sequence

import stim

from tsim_core.ir.exact_text import exact_instruction_text
from tsim_core.ir.extensions import ALIASES, EXTENSIONS, extension_instruction, in_groups

# The name in `EXTENSIONS` of each word that a file may use.
EXTENSION_NAMES = {name: name for name in EXTENSIONS} | ALIASES


def target_reader(name: str) -> tuple[str, str]:
    """A gate of Stim's that takes the same targets as the extension, and words for those."""
    if name == "EXP_VAL":
        return "MPP", "Pauli products"
    if EXTENSIONS[name].carrier == "CZ":
        return "CZ", "pairs of different qubits or records"
    return "M", "qubits"


def spell_extension(name: str, note: str, arguments: Sequence[float], targets: str) -> str:
    """The line of Stim text for an instruction of `EXTENSIONS`.

    >>> spell_extension("EXP_VAL", "", [], "X0*Y1 Z2")
    'I[tsim:EXP_VAL(XY Z)] 0 1 2'
    """
    reader, wanted = target_reader(name)
    try:
        (probe,) = stim.Circuit(f"{reader} {targets}\n")  # type: ignore[attr-defined,misc]
        groups = probe.target_groups()
    except (ValueError, IndexError):
        raise ValueError(f"{name} takes {wanted} as targets, but got {targets[:80]!r}.") from None
    if reader == "M" and groups:
        groups = in_groups(name, probe.targets_copy(), EXTENSIONS[name].size or len(groups))
    return exact_instruction_text(extension_instruction(name, groups, arguments, note))
