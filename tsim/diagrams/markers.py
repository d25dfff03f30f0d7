"""Stand-ins that let Stim lay out gates it does not know.

Each tagged gate becomes a noise channel on the same qubits. Stim prints the channel's
probability, so a probability that the circuit does not use marks where the gate was drawn. An IF
is drawn as three such gates, IF, ELSE and END, across the qubits of its bodies.
"""

from collections.abc import Iterable, Iterator
from itertools import count
from typing import NamedTuple

import stim

from tsim_core.ir.branches import Branch, Entry, branch_of
from tsim_core.ir.controlled import expand_group
from tsim_core.ir.extensions import Extension, extension_of
from tsim_core.ir.layers import qubits_of
from tsim_core.ir.rotations import multiply_out
from tsim_core.ir.tags import TaggedGate, gate_of, instructions

_INVERSES = {"TPP": "TPP_DAG", "TPP_DAG": "TPP"}
_MOST_ARGUMENTS = 3  # a channel with more is drawn by its name alone


class Label(NamedTuple):
    name: str
    angles: tuple[float, ...]
    pauli: str = ""  # on each qubit of a product, where the stand-in does not show it
    lettered: bool = True  # whether the Paulis of a stand-in are the gate's own
    condition: str = ""


Markers = dict[str, Label]  # by the probability as Stim prints it
_StandIn = tuple[Label, str, list[stim.GateTarget]]


def with_markers(circuit: stim.Circuit) -> tuple[stim.Circuit, Markers]:
    taken = {f"{arg:g}" for entry in instructions(circuit) for arg in entry.gate_args_copy()}
    free = (text for text in (f"{n * 1e-6:g}" for n in count(100_001)) if text not in taken)
    chosen: dict[Label, str] = {}

    def marked(stand_ins: Iterable[_StandIn]) -> stim.Circuit:
        result = stim.Circuit()
        for label, channel, targets in stand_ins:
            if label not in chosen:
                chosen[label] = next(free)
            result.append(stim.CircuitInstruction(channel, targets, [float(chosen[label])]))
        return result

    def rewrite(block: Iterable[Entry]) -> stim.Circuit:
        result = stim.Circuit()
        for entry in block:
            if branch := branch_of(entry):
                for stand_in, body in _branch_parts(branch):
                    result += marked([stand_in]) + rewrite(body)  # type: ignore[arg-type]
            elif isinstance(entry, stim.CircuitRepeatBlock):
                body = rewrite(entry.body_copy())  # type: ignore[arg-type]
                result.append(stim.CircuitRepeatBlock(entry.repeat_count, body))
            elif gate := gate_of(entry):
                result += marked(_stand_ins(gate, entry))
            elif found := extension_of(entry):
                for group in found.groups:
                    if any(target.is_measurement_record_target for target in group):
                        result += rewrite(expand_group(found, group))
                    else:
                        result += marked([_extension_stand_in(found, group)])
            else:
                result.append(entry)
        return result

    result = rewrite(circuit)  # type: ignore[arg-type]
    return result, {marker: label for label, marker in chosen.items()}


def _branch_parts(branch: Branch) -> Iterator[tuple[_StandIn, stim.Circuit]]:
    """Each of the gates IF, ELSE and END, with what follows it."""
    acting = (i for i in instructions(branch.then + branch.otherwise) if i.name != "MPAD")
    qubits = qubits_of(target for entry in acting for target in entry.targets_copy())
    targets = [stim.target_x(qubit) for qubit in sorted(qubits) or [0]]
    condition = str(branch.condition).replace(" ", "")
    yield (Label("IF", (), lettered=False, condition=condition), "E", targets), branch.then
    if branch.otherwise:
        yield (Label("ELSE", (), lettered=False), "E", targets), branch.otherwise
    yield (Label("END", (), lettered=False), "E", targets), stim.Circuit()


def _extension_stand_in(extension: Extension, group: list[stim.GateTarget]) -> _StandIn:
    name, arguments = extension.name, extension.arguments
    label = Label(name, arguments if len(arguments) <= _MOST_ARGUMENTS else (), lettered=False)
    if name.startswith("HERALD"):
        return label, "HERALDED_ERASE", group
    if name == "EXP_VAL":
        negated = sum(factor.is_inverted_result_target for factor in group) % 2
        factors = [stim.target_pauli(factor.value, factor.pauli_type) for factor in group]
        return Label("!" * negated + name, ()), "E", factors
    if len(group) <= 2:
        return label, "I" * len(group) + "_ERROR", group
    letters = "ZZX" if name == "CCX" else "Z" * len(group)
    factors = [stim.target_pauli(t.value, p) for t, p in zip(group, letters, strict=True)]
    return label._replace(lettered=name == "CCX"), "E", factors


def _stand_ins(gate: TaggedGate, instruction: stim.CircuitInstruction) -> Iterator[_StandIn]:
    if not instruction.name.startswith("SPP"):
        yield Label(gate.name, gate.angles), "I_ERROR", instruction.targets_copy()
        return
    for letters, is_negative in map(multiply_out, instruction.target_groups()):
        label = Label(gate.name, gate.angles)
        if is_negative:  # a box has no place for the product's sign, so it goes into the gate
            label = Label(_INVERSES.get(gate.name, gate.name), tuple(-a for a in gate.angles))
        paulis = "".join(letters.values())
        if paulis in ("XX", "YY", "ZZ"):
            # Stim gives each E a column of its own, but lets these share one.
            is_rotation = gate.name == "R_PAULI"
            label = (
                label._replace(name=f"R_{paulis}")
                if is_rotation
                else label._replace(pauli=paulis[0])
            )
            yield label, "II_ERROR", [*map(stim.GateTarget, letters)]
        elif paulis:
            yield label, "E", [stim.target_pauli(*factor) for factor in letters.items()]
