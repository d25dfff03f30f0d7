"""A circuit without its noise, loss, leakage and damping."""

from collections.abc import Iterator

import stim

from tsim_core.ir.controlled import expand_gates
from tsim_core.ir.extensions import extension_of
from tsim_core.ir.features import features
from tsim_core.ir.rewriting import rewritten
from tsim_core.ir.standard_form import standard_form


def without_noise(circuit: stim.Circuit) -> stim.Circuit:
    """Heralds keep their places in the record. Without loss, a CCZ or CCX is its expansion."""
    if not features(circuit):
        return circuit.without_noise()
    quiet = rewritten(circuit, _silent_heralds).without_noise()
    return standard_form(expand_gates(quiet, ("CCZ", "CCX")))


def _silent_heralds(instruction: stim.CircuitInstruction) -> Iterator[stim.CircuitInstruction]:
    if instruction.name == "HERALDED_ERASE" and (herald := extension_of(instruction)):
        bits = [int(target.is_inverted_result_target) for (target,) in herald.groups]
        yield stim.CircuitInstruction("MPAD", bits, tag=herald.note)
    else:
        yield instruction
