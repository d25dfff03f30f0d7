"""What happens to each qubit in turn, as far as it matters to one that is lost or has leaked."""

from collections import defaultdict
from enum import Enum, auto
from functools import cache
from typing import NamedTuple

import stim

from tsim_core.ir.branches import entries
from tsim_core.ir.extensions import Extension, extension_of
from tsim_core.ir.features import features, of_kind
from tsim_core.ir.habits import read_habits
from tsim_core.ir.rewriting import flattened
from tsim_core.ir.rotations import measured_basis

_CONTROLLED = {"CS": "ZZ", "CS_DAG": "ZZ", "CCZ": "ZZZ", "CCX": "ZZX"}


class Kind(Enum):
    LEAVES = auto()  # it may be lost, or leak
    TURNS = auto()  # a gate on it alone
    JOINS = auto()  # a gate that it shares with `partners`
    READ = auto()
    SHOWN = auto()  # to EXP_VAL, or to a Pauli target of an observable
    HERALDED = auto()
    RESET = auto()
    RELOADED = auto()  # a reset that also brings a lost qubit back
    RETURNED = auto()  # by RL


class Touch(NamedTuple):
    kind: Kind
    place: int  # the entry of `Timelines.circuit` that is, or holds, the instruction
    in_branch: bool
    number: int = -1  # of the departure or the herald
    basis: str = ""  # a Pauli whose +1 eigenstate the touch leaves alone, with its partners
    partners: tuple[int, ...] = ()


class Departure(NamedTuple):
    """One chance that qubits are lost, or leak."""

    name: str
    qubits: tuple[int, ...]
    probability: float

    @property
    def is_loss(self) -> bool:
        return self.name.endswith("LOSS")


class Herald(NamedTuple):
    record: int
    qubit: int
    of_loss: bool
    inverted: bool
    error: float  # either way for loss; for leakage, the chance to miss it


class Timelines:
    """Departures and heralds are listed in the order in which they run."""

    def __init__(self, circuit: stim.Circuit) -> None:
        self.circuit = flattened(circuit)
        self.touches: dict[int, list[Touch]] = defaultdict(list)  # by qubit
        self.departures: list[Departure] = []
        self.heralds: list[Herald] = []
        self.detectors: list[frozenset[int]] = []  # the records of each
        self._has_loss = not of_kind("loss").isdisjoint(features(circuit))
        self._records = 0
        for place, entry in enumerate(self.circuit):  # type: ignore[arg-type,var-annotated]
            in_branch = isinstance(entry, stim.CircuitRepeatBlock)
            self._where = place, in_branch
            for inner in entries(entry.body_copy()) if in_branch else [entry]:
                if isinstance(inner, stim.CircuitInstruction):
                    self._add(inner)
                    self._records += inner.num_measurements

    def _add(self, instruction: stim.CircuitInstruction) -> None:
        name, data = instruction.name, stim.gate_data(instruction.name)
        if extension := extension_of(instruction):
            self._add_extension(extension)
        elif name == "DETECTOR":
            records: set[int] = set()
            for target in instruction.targets_copy():
                records ^= {self._records + target.value}
            self.detectors.append(frozenset(records))
        elif name == "OBSERVABLE_INCLUDE":
            for target in instruction.targets_copy():
                if target.qubit_value is not None:
                    self._touch(target.value, Kind.SHOWN)
        elif data.is_unitary:
            for group in instruction.target_groups():
                self._add_gate(group, _bases(name))
        elif name.startswith(("M", "R")) and name != "MPAD":
            reloads = not self._has_loss or read_habits(instruction.tag).reloads
            for target in (target for group in instruction.target_groups() for target in group):
                if data.produces_measurements:
                    basis = target.pauli_type if name == "MPP" else measured_basis(name)
                    self._touch(target.value, Kind.READ, basis=basis)
                if data.is_reset:
                    self._touch(target.value, Kind.RELOADED if reloads else Kind.RESET)

    def _add_gate(self, group: list[stim.GateTarget], bases: str) -> None:
        qubits = [target.value for target in group if target.qubit_value is not None]
        if len(qubits) == 1:
            self._touch(qubits[0], Kind.TURNS)
            return
        for index, qubit in enumerate(qubits):
            partners = tuple(qubits[:index] + qubits[index + 1 :])
            self._touch(qubit, Kind.JOINS, basis=bases[index : index + 1], partners=partners)

    def _add_extension(self, extension: Extension) -> None:
        name, probability = extension.name, min(1.0, sum(extension.arguments))
        for index, group in enumerate(extension.groups):
            qubits = tuple(target.value for target in group)
            if extension.kind in ("gate", "kraus"):
                self._add_gate(group, _CONTROLLED.get(name, ""))
            elif name in ("EXP_VAL", "RL"):
                for qubit in qubits:
                    self._touch(qubit, Kind.RETURNED if name == "RL" else Kind.SHOWN)
            elif name.startswith("HERALD"):
                self._touch(qubits[0], Kind.HERALDED, len(self.heralds))
                of_loss, inverted = extension.kind == "loss", group[0].is_inverted_result_target
                record = self._records + index
                self.heralds.append(Herald(record, qubits[0], of_loss, inverted, probability))
            elif extension.kind != "pauli_noise" and probability:
                for qubit in qubits:
                    self._touch(qubit, Kind.LEAVES, len(self.departures))
                self.departures.append(Departure(name, qubits, probability))

    def _touch(
        self,
        qubit: int,
        kind: Kind,
        number: int = -1,
        basis: str = "",
        partners: tuple[int, ...] = (),
    ) -> None:
        self.touches[qubit].append(Touch(kind, *self._where, number, basis, partners))


@cache
def _bases(name: str) -> str:
    """The Paulis A and B of a gate that applies B where A is -1. Other gates have none."""
    control, middle, target = name.rpartition("C")
    is_controlled = middle and control in ("", "X", "Y") and target in ("X", "Y", "Z")
    return (control or "Z") + target if is_controlled else ""
