"""A circuit as a list of instructions."""

import operator
from collections.abc import Iterable, Iterator
from typing import Self, TypeAlias, overload

import stim

from tsim.wrappers.held_ir import CircuitBase
from tsim.wrappers.instructions import (
    CircuitIfBlock,
    CircuitInstruction,
    CircuitRepeatBlock,
    circuit_ir,
    operation_ir,
    wrapped_entry,
)
from tsim_core.ir.branches import is_branch
from tsim_core.ir.features import removes_qubits
from tsim_core.ir.limits import check_nesting
from tsim_frontends import stim_text
from tsim_frontends.stim_text.building import append_gate, circuit_of
from tsim_frontends.stim_text.extensions import EXTENSION_NAMES
from tsim_frontends.stim_text.spelling import ANGLE_COUNTS

Target: TypeAlias = int | stim.GateTarget | stim.PauliString
Entry: TypeAlias = CircuitInstruction | CircuitRepeatBlock | CircuitIfBlock
Operation: TypeAlias = (
    Entry | CircuitBase | stim.CircuitInstruction | stim.CircuitRepeatBlock | stim.Circuit
)


class EditingMethods(CircuitBase):
    _lossless = 0  # how many of the first entries are known to have no loss or leakage

    def append(
        self,
        name: str | Operation,
        targets: Target | Iterable[Target] = (),
        arg: float | Iterable[float] | None = None,
        *,
        tag: str = "",
    ) -> None:
        """Add a gate, an instruction, a block or a whole circuit at the end.

        `arg` is what the text has in parentheses. Angles are in half-turns.

        >>> import tsim
        >>> circuit = tsim.Circuit()
        >>> circuit.append("T", [0, 1])
        >>> circuit.append("R_Z", [0], 0.125)
        >>> circuit.append("TPP", tsim.PauliString("XY"))
        >>> print(circuit)
        T 0 1
        R_Z(0.125) 0
        TPP X0*Y1
        """
        if isinstance(name, str):
            append_gate(self._ir, name, targets, arg, tag, self._joins_loss(name))
        else:
            self._ir.append(operation_ir(name), targets, arg, tag=tag)

    def append_operation(
        self,
        name: str | Operation,
        targets: Target | Iterable[Target] = (),
        arg: float | Iterable[float] | None = None,
        *,
        tag: str = "",
    ) -> None:
        """Stim's old name for `append`. Here a missing probability is 0.

        >>> import tsim
        >>> circuit = tsim.Circuit()
        >>> circuit.append_operation("X_ERROR", [0])
        >>> print(circuit)
        X_ERROR(0) 0
        """
        if isinstance(name, str) and name.upper() not in ANGLE_COUNTS | EXTENSION_NAMES:
            added = stim.Circuit()
            added.append_operation(name, targets, arg, tag=tag)
            self.append(added)
        else:
            self.append(name, targets, arg, tag=tag)

    def append_from_stim_program_text(self, stim_program_text: str) -> None:
        """Add the instructions in some text. If it has an error, nothing is added.

        >>> import tsim
        >>> circuit = tsim.Circuit("H 0")
        >>> circuit.append_from_stim_program_text("T 0")
        >>> len(circuit)
        2
        """
        beside_loss = self._joins_loss(stim_program_text)
        self._ir += stim_text.parse(stim_program_text, beside_loss=beside_loss)

    def _joins_loss(self, text: str) -> bool:
        """Whether `text` may hold a CCZ or CCX that loss or leakage in this circuit can reach."""
        if "CC" not in text.upper():
            return False
        while self._lossless < len(self._ir):
            if removes_qubits(self._ir[self._lossless : self._lossless + 1]):
                return True
            self._lossless += 1
        return False

    def insert(self, index: int, operation: Operation) -> None:
        """Put an instruction, a block or a circuit before position `index`.

        >>> import tsim
        >>> circuit = tsim.Circuit("M 0")
        >>> circuit.insert(0, tsim.Circuit("T 0"))
        >>> print(circuit)
        T 0
        M 0
        """
        self._lossless = 0
        self._ir.insert(index, operation_ir(operation))

    def pop(self, index: int = -1) -> Entry:
        """Remove the instruction or block at `index`, and return it.

        >>> import tsim
        >>> print(tsim.Circuit("H 0\\nT 0").pop())
        T 0
        """
        self._lossless = 0
        return wrapped_entry(self._ir.pop(index))

    def clear(self) -> None:
        """Remove every instruction.

        >>> import tsim
        >>> circuit = tsim.Circuit("T 0")
        >>> circuit.clear()
        >>> circuit
        tsim.Circuit()
        """
        self._lossless = 0
        self._ir.clear()

    def __len__(self) -> int:
        return len(self._ir)

    @overload
    def __getitem__(self, index_or_slice: int) -> Entry: ...
    @overload
    def __getitem__(self, index_or_slice: slice) -> Self: ...
    def __getitem__(self, index_or_slice: int | slice) -> Entry | Self:
        if isinstance(index_or_slice, slice):
            return self._from_ir(self._ir[index_or_slice])
        return wrapped_entry(self._ir[index_or_slice])

    def __iter__(self) -> Iterator[Entry]:
        return map(wrapped_entry, self._ir)  # type: ignore[call-overload]

    def __add__(self, second: CircuitBase | stim.Circuit) -> Self:
        if not isinstance(second, stim.Circuit):
            return NotImplemented
        return self._from_ir(self._ir + circuit_ir(second))

    def __iadd__(self, second: CircuitBase | stim.Circuit) -> Self:
        if not isinstance(second, stim.Circuit):
            return NotImplemented
        self._ir += circuit_ir(second)
        return self

    def __mul__(self, repetitions: int) -> Self:
        return self._from_ir(self._repeated(repetitions))

    def __rmul__(self, repetitions: int) -> Self:
        return self._from_ir(self._repeated(repetitions))

    def __imul__(self, repetitions: int) -> Self:
        self._ir, self._lossless = self._repeated(repetitions), 0
        return self

    def _repeated(self, repetitions: int) -> stim.Circuit:
        repetitions = operator.index(repetitions)
        if repetitions > 1 and len(self._ir) == 1 and is_branch(self._ir[0]):
            # Stim would merge the two blocks, and drop the condition.
            repeated = circuit_of([stim.CircuitRepeatBlock(repetitions, self._ir)])
        else:
            repeated = self._ir * repetitions
        check_nesting(repeated)
        return repeated
