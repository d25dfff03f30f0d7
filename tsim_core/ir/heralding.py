"""Adding heralds, each with a detector, to a circuit that has loss or leakage."""

from collections.abc import Iterable
from itertools import groupby

import stim

from tsim_core.ir.branches import ELSE_TAG, Entry, branch_block, branch_of, entries
from tsim_core.ir.extensions import EXTENSIONS, extension_instruction, extension_name
from tsim_core.ir.features import REMOVERS
from tsim_core.ir.limits import check_size
from tsim_core.ir.tags import instructions

_HERALDS = {"loss": "HERALD_LOSS", "leakage": "HERALD_LEAKAGE_EVENT"}


def with_heralds(circuit: stim.Circuit, error: float = 0.0) -> stim.Circuit:
    """A qubit that may have left since its last herald gets one before it is measured or reset.

    So does one that the circuit ends on. Look-backs are moved past the new results.
    """
    check_size(circuit)
    writer = _Writer(error)
    result = writer.run(circuit, adds=True)
    writer.herald(result, writer.all_unseen())
    return result


class _Writer:
    def __init__(self, error: float) -> None:
        self._arguments = [error] * (error > 0)
        self._unseen: dict[str, set[int]] = {kind: set() for kind in _HERALDS}
        self._places: list[int] = []  # of each old result in the new record
        self._recorded = 0

    def all_unseen(self) -> list[int]:
        return sorted(set().union(*self._unseen.values()))

    def run(self, circuit: stim.Circuit, adds: bool) -> stim.Circuit:
        """An IF can hold no detector, so its heralds come before it."""
        result = stim.Circuit()
        for entry in circuit:  # type: ignore[attr-defined]
            if branch := branch_of(entry):
                if adds:
                    self.herald(
                        result, [q for e in entries(entry.body_copy()) for q in _collapsed(e)]
                    )
                condition = branch.condition.moved(self._moved)
                bodies = [self.run(body, False) for body in (branch.then, branch.otherwise)]
                result.append(branch_block(condition, bodies[0], bodies[1], branch.note))
            elif isinstance(entry, stim.CircuitRepeatBlock):
                self._add_loop(result, entry, adds)
            else:
                if adds:
                    self.herald(result, _collapsed(entry))
                self._add_instruction(result, entry)
        return result

    def herald(self, result: stim.Circuit, qubits: Iterable[int]) -> None:
        qubits = list(dict.fromkeys(qubits))
        for kind, unseen in self._unseen.items():
            if chosen := [[qubit] for qubit in qubits if qubit in unseen]:
                unseen.difference_update(qubits)
                result.append(extension_instruction(_HERALDS[kind], chosen, self._arguments))
                detectors = (f"DETECTOR rec[{back}]" for back in range(-len(chosen), 0))
                result.append_from_stim_program_text("\n".join(detectors))
                self._recorded += len(chosen)

    def _add_instruction(self, result: stim.Circuit, instruction: stim.CircuitInstruction) -> None:
        if (name := extension_name(instruction)) in REMOVERS:
            self._unseen[EXTENSIONS[name].kind].update(t.value for t in instruction.targets_copy())
        if "rec[" in str(instruction):
            targets = [
                stim.target_rec(-self._moved(-t.value)) if t.is_measurement_record_target else t
                for t in instruction.targets_copy()
            ]
            arguments, tag = instruction.gate_args_copy(), instruction.tag
            instruction = stim.CircuitInstruction(instruction.name, targets, arguments, tag=tag)
        result.append(instruction)
        self._places += range(self._recorded, self._recorded + instruction.num_measurements)
        self._recorded += instruction.num_measurements

    def _add_loop(self, result: stim.Circuit, loop: stim.CircuitRepeatBlock, adds: bool) -> None:
        """The repetitions are alike once their look-backs no longer reach the first."""
        body = loop.body_copy()
        each = body.num_measurements
        written = min(loop.repeat_count, 2 + (-(-_reach(body) // each) if each else 0))
        bodies = [self.run(body, adds) for _ in range(written)]
        further, step = loop.repeat_count - written, bodies[-1].num_measurements
        latest = self._places[len(self._places) - each :]
        self._places += [p + step * k for k in range(1, further * bool(each) + 1) for p in latest]
        self._recorded += step * further
        runs = [(text, len(list(same))) for text, same in groupby(bodies)]
        for index, (text, times) in enumerate(runs, 1):
            times += further * (index == len(runs))
            result.append(stim.CircuitRepeatBlock(times, text, tag=loop.tag))

    def _moved(self, look_back: int) -> int:
        if look_back > len(self._places):
            raise ValueError(f"rec[-{look_back}] looks back past the first measurement.")
        return self._recorded - self._places[-look_back]


def _collapsed(entry: Entry) -> list[int]:
    """The qubits that it measures, resets or returns."""
    if not isinstance(entry, stim.CircuitInstruction) or entry.name == "MPAD":
        return []
    if entry.name.startswith(("M", "R")) or extension_name(entry) == "RL":
        return [target.value for target in entry.targets_copy() if not target.is_combiner]
    return []


def _reach(circuit: stim.Circuit) -> int:
    targets = (target for each in instructions(circuit) for target in each.targets_copy())
    look_backs = [-target.value for target in targets if target.is_measurement_record_target]
    for branch in filter(None, (branch_of(e) for e in entries(circuit) if e.tag != ELSE_TAG)):
        look_backs += branch.condition.look_backs()
    return max(look_backs, default=0)
