"""CS, CS_DAG and whole CCZ and CCX gates in simpler terms."""

from collections.abc import Collection, Iterator

import stim

from tsim_core.ir.branches import Entry, branch_block
from tsim_core.ir.conditions import rec
from tsim_core.ir.extensions import Extension, extension_name, extension_of
from tsim_core.ir.features import features
from tsim_core.ir.rewriting import rewritten
from tsim_core.ir.tags import GATES, TaggedGate, tagged_instruction

# Each step is a gate and the places of its targets among the controls and the target.
_CCZ = (
    ("CX", [1, 2]), ("T_DAG", [2]), ("CX", [0, 2]), ("T", [2]),
    ("CX", [1, 2]), ("T_DAG", [2]), ("CX", [0, 2]), ("T", [1, 2]),
    ("CX", [0, 1]), ("T", [0]), ("T_DAG", [1]), ("CX", [0, 1]),
)  # fmt: skip
STEPS = {
    "CCZ": _CCZ,
    "CCX": (("H", [2]), *_CCZ, ("H", [2])),
    "CS": (("T", [0, 1]), ("CX", [0, 1]), ("T_DAG", [1]), ("CX", [0, 1])),
    "CS_DAG": (("T_DAG", [0, 1]), ("CX", [0, 1]), ("T", [1]), ("CX", [0, 1])),
}


def expand_gates(circuit: stim.Circuit, names: Collection[str] = tuple(STEPS)) -> stim.Circuit:
    """`circuit` with `expand_group` applied to each of these gates."""

    def rule(instruction: stim.CircuitInstruction) -> list[Entry]:
        if extension_name(instruction) in names and (gate := extension_of(instruction)):
            return [part for group in gate.groups for part in expand_group(gate, group)]
        return [instruction]

    return circuit if set(names).isdisjoint(features(circuit)) else rewritten(circuit, rule)


def expand_group(gate: Extension, group: list[stim.GateTarget]) -> Iterator[Entry]:
    """One pair or triple as T gates and Cliffords, or as an IF if a record controls it.

    Loss skips a pair or triple as a whole, and would not skip these parts so.
    """
    qubits = [target for target in group if target.is_qubit_target]
    if len(qubits) == len(group):
        for name, places in STEPS[gate.name]:
            targets = [group[place] for place in places]
            if name in GATES:
                yield tagged_instruction(TaggedGate(name, note=gate.note), targets)
            else:
                yield stim.CircuitInstruction(name, targets, tag=gate.note)
    elif qubits:
        (control,) = (target for target in group if not target.is_qubit_target)
        body = stim.Circuit()
        body.append(gate.name.removeprefix("C"), qubits)
        yield branch_block(rec(control.value), body, note=gate.note)
