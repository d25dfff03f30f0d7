"""Stim's Clifford gates as steps on frames."""

from functools import cache
from typing import NamedTuple

import stim

from tsim_core.sampling.masked import codes

LETTERS = {"I": 0, "X": 1, "Z": 2, "Y": 3}
# Whether the gate needs opposite bases to be a CX or several. With their CX left out, the parts of
# each of these cancel, so only the CX needs a mask.
CSS_PAIRS = {"CZ": True, "XCX": True}
CSS_PAIRS |= dict.fromkeys(["CX", "XCZ", "SWAP", "CXSWAP", "SWAPCX"], False)


class Single(NamedTuple):
    """A one-qubit Clifford that is a Pauli, after a Hadamard or not."""

    turns: bool
    pauli: int


@cache
def as_single(name: str) -> Single | None:
    tableau = stim.gate_data(name).tableau
    assert tableau is not None
    signs = {"_XYZ"[image[0]]: image.sign for image in (tableau.x_output(0), tableau.z_output(0))}
    if "Y" in signs:
        return None
    pauli = LETTERS["X"] * (signs["Z"] == -1) + LETTERS["Z"] * (signs["X"] == -1)
    return Single(tableau.x_output(0)[0] != 1, pauli)


@cache
def parts(name: str) -> list[tuple[int, int, int]]:
    """The gate as steps on its first (0) and second (1) target."""
    if name == "CZ":
        return [(codes.CZ, 0, 1)]
    whole = stim.Circuit()
    whole.append(name, [0, 1] if stim.gate_data(name).is_two_qubit_gate else [0])
    code_of = {"H": codes.HADAMARD, "S": codes.PHASE, "CX": codes.CX}
    return [
        (code_of[part.name], group[0].value, group[-1].value)
        for part in whole.decomposed()  # type: ignore[attr-defined]
        for group in part.target_groups()
    ]
