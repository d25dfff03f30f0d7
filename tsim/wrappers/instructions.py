"""The entries of a circuit, with non-Clifford gates under their own names."""

from collections.abc import Iterable
from typing import TYPE_CHECKING, Any, Self

import stim

from tsim.wrappers.held_ir import CircuitBase, public_circuit
from tsim.wrappers.stand_in import StandIn, unwrapped
from tsim_core.ir.branches import Branch, branch_block, branch_of, is_branch, is_branch_tag
from tsim_core.ir.conditions import parse_condition
from tsim_core.ir.exact_text import arguments_text, exact_text
from tsim_core.ir.limits import check_nesting
from tsim_core.ir.standard_form import standard_form
from tsim_core.ir.tags import gate_of
from tsim_frontends import stim_text
from tsim_frontends.stim_text.building import append_gate, circuit_of
from tsim_frontends.stim_text.writer import instruction_text, written_extension

if TYPE_CHECKING:
    from tsim.circuit import Circuit


class _AlsoStims(type):
    """Lets `isinstance(entry, tsim.CircuitInstruction)` hold for entries of Stim's circuits."""

    _stim_type: type

    def __instancecheck__(cls, value: object) -> bool:
        if cls in (CircuitInstruction, CircuitRepeatBlock):
            return isinstance(value, cls._stim_type)
        return super().__instancecheck__(value)


class _Entry(StandIn, metaclass=_AlsoStims):
    @classmethod
    def _from_ir(cls, ir: object) -> Self:
        entry = object.__new__(cls)
        entry._ir = ir
        return entry

    @property
    def num_measurements(self) -> int:
        """How many bits this adds to the measurement record."""
        return self._ir.num_measurements

    def _for_stim(self) -> object:
        wrapped = CircuitBase._from_ir(circuit_of([self._ir]))
        clifford = wrapped._for_stim()
        if len(clifford) > 1:
            raise ValueError(f"{self} is several of Stim's instructions. Pass it in a Circuit.")
        return clifford[0] if clifford else stim.CircuitInstruction("I")

    def __eq__(self, other: object) -> bool:
        other = unwrapped(other)
        return isinstance(other, self._stim_type) and self._ir == other

    def __reduce__(self) -> tuple[Any, ...]:
        return _read_entry, (exact_text(circuit_of([self._ir])),)


class CircuitInstruction(_Entry):
    """One gate with its targets, arguments and tag. It takes Tsim's gates as well as Stim's.

    >>> import tsim
    >>> instruction = tsim.Circuit("R_Z(0.125) 0")[0]
    >>> instruction.name, instruction.gate_args_copy()
    ('R_Z', [0.125])
    >>> instruction == tsim.CircuitInstruction("R_Z", [0], [0.125])
    True
    """

    _stim_type = stim.CircuitInstruction
    _ir: stim.CircuitInstruction

    def __init__(
        self,
        name: str,
        targets: Iterable[int | stim.GateTarget] | None = None,
        gate_args: Iterable[float] | None = None,
        *,
        tag: str = "",
    ) -> None:
        if targets is None and gate_args is None and not tag:
            circuit = stim_text.parse(name)
        else:
            circuit = stim.Circuit()
            arguments = [] if gate_args is None else gate_args
            append_gate(circuit, name, () if targets is None else targets, arguments, tag)
        entry = circuit[0] if len(circuit) == 1 else None
        if not isinstance(entry, stim.CircuitInstruction):
            raise ValueError(f"{name!r} is not a single instruction. Append it to a Circuit.")
        self._ir = entry

    @property
    def name(self) -> str:
        """The gate's name. R_XX, R_YY and R_ZZ are R_PAULI on Pauli targets."""
        gate = gate_of(self._ir) or written_extension(self._ir)
        return gate.name if gate else self._ir.name

    @property
    def tag(self) -> str:
        """The text in square brackets after the gate's name."""
        gate = gate_of(self._ir) or written_extension(self._ir)
        return gate.note if gate else self._ir.tag

    def gate_args_copy(self) -> list[float]:
        """The numbers in parentheses: probabilities, coordinates, or angles in half-turns."""
        if extension := written_extension(self._ir):
            return list(extension.arguments)
        gate = gate_of(self._ir)
        return list(gate.angles) if gate else self._ir.gate_args_copy()

    def targets_copy(self) -> list[stim.GateTarget]:
        """The targets, in order."""
        if self.name != "EXP_VAL":
            return self._ir.targets_copy()
        joint = stim.target_combiner()
        spaced = (
            [t for factor in group for t in (joint, factor)] for group in self.target_groups()
        )
        return [target for group in spaced for target in group[1:]]

    def target_groups(self) -> list[list[stim.GateTarget]]:
        """The targets, split into the groups that the gate acts on one after another."""
        extension = written_extension(self._ir)
        return extension.groups if extension else self._ir.target_groups()

    def __hash__(self) -> int:
        return hash(self._ir)

    def __str__(self) -> str:
        return instruction_text(self._ir)

    def __repr__(self) -> str:
        if self.name in ("CORRELATED_LOSS", "CCZ", "CCX"):  # a list of targets would not say it all
            return f"tsim.CircuitInstruction({exact_text(circuit_of([self._ir]))!r})"
        tag = f", tag={self.tag!r}" if self.tag else ""
        targets = repr(self.targets_copy()).replace("stim.", "tsim.")
        targets = targets.replace("GateTarget.combiner", "target_combiner")
        arguments = arguments_text(tuple(self.gate_args_copy()))[1:-1]
        return f"tsim.CircuitInstruction({self.name!r}, {targets}, [{arguments}]{tag})"


class CircuitRepeatBlock(_Entry):
    """A REPEAT block.

    >>> import tsim
    >>> block = tsim.CircuitRepeatBlock(3, tsim.Circuit("T 0"))
    >>> print(block.repeat_count, block.body_copy())
    3 T 0
    """

    _stim_type = stim.CircuitRepeatBlock
    _ir: stim.CircuitRepeatBlock

    def __init__(self, repeat_count: int, body: "Circuit | stim.Circuit", *, tag: str = "") -> None:
        if is_branch_tag(tag):
            raise ValueError(f"The tag {tag} spells an IF. Use tsim.CircuitIfBlock.")
        ir = circuit_ir(body)
        check_nesting(ir, around=1)
        self._ir = stim.CircuitRepeatBlock(repeat_count, ir, tag=tag)

    @property
    def name(self) -> str:
        """Always "REPEAT"."""
        return self._ir.name

    @property
    def tag(self) -> str:
        """The text in square brackets after REPEAT."""
        return self._ir.tag

    @property
    def repeat_count(self) -> int:
        """How many times the body runs."""
        return self._ir.repeat_count

    def body_copy(self) -> "Circuit":
        """A copy of the block's body."""
        return public_circuit(self._ir.body_copy())

    def __repr__(self) -> str:
        tag = f", tag={self.tag!r}" if self.tag else ""
        return f"tsim.CircuitRepeatBlock({self.repeat_count}, {self.body_copy()!r}{tag})"


class CircuitIfBlock(_Entry):
    """An IF block, with its ELSE if it has one.

    >>> import tsim
    >>> block = tsim.CircuitIfBlock("rec[-1] & !rec[-2]", tsim.Circuit("S 0"))
    >>> print(block)
    IF rec[-1] & !rec[-2] {
        S 0
    }
    """

    _stim_type = stim.CircuitRepeatBlock
    _ir: stim.CircuitRepeatBlock

    def __init__(
        self,
        condition: str | stim.GateTarget,
        body: "Circuit | stim.Circuit",
        else_body: "Circuit | stim.Circuit | None" = None,
        *,
        tag: str = "",
    ) -> None:
        if isinstance(condition, stim.GateTarget) and condition.is_measurement_record_target:
            condition = f"rec[{condition.value}]"
        if not isinstance(condition, str):
            raise TypeError(
                f"A condition is text, as in 'rec[-1] & !rec[-2]', but got {condition!r}."
            )
        bodies = [circuit_ir(body), stim.Circuit() if else_body is None else circuit_ir(else_body)]
        for ir in bodies:
            check_nesting(ir, around=1)
        then, otherwise = (standard_form(ir, in_branch=True) for ir in bodies)
        self._ir = branch_block(parse_condition(condition), then, otherwise, tag)

    @property  # type: ignore[misc]
    def __class__(self) -> type:
        # Code that takes a block for a loop would run both bodies in every shot.
        return type(self)

    @property
    def _branch(self) -> Branch:
        branch = branch_of(self._ir)
        assert branch is not None
        return branch

    @property
    def name(self) -> str:
        """Always "IF"."""
        return "IF"

    @property
    def tag(self) -> str:
        """The text in square brackets after IF."""
        return self._branch.note

    @property
    def condition(self) -> str:
        """The condition, as text."""
        return str(self._branch.condition)

    def body_copy(self) -> "Circuit":
        """A copy of what runs if the condition holds."""
        return public_circuit(self._branch.then)

    def else_body_copy(self) -> "Circuit":
        """A copy of what runs if it does not. It is empty if there is no ELSE."""
        return public_circuit(self._branch.otherwise)

    def __str__(self) -> str:
        return stim_text.to_text(circuit_of([self._ir]))

    def __repr__(self) -> str:
        tag = f", tag={self.tag!r}" if self.tag else ""
        otherwise = f", {self.else_body_copy()!r}" if self._branch.otherwise else ""
        return f"tsim.CircuitIfBlock({self.condition!r}, {self.body_copy()!r}{otherwise}{tag})"


def wrapped_entry(entry: Any) -> CircuitInstruction | CircuitRepeatBlock | CircuitIfBlock:
    if isinstance(entry, stim.CircuitInstruction):
        return CircuitInstruction._from_ir(entry)
    return (CircuitIfBlock if is_branch(entry) else CircuitRepeatBlock)._from_ir(entry)


def circuit_ir(value: object) -> stim.Circuit:
    """The IR of a circuit of Tsim's or of Stim's, to be read and not changed."""
    if isinstance(value, CircuitBase):
        return value._ir
    if isinstance(value, stim.Circuit):
        return stim_text.adopt(value)
    raise TypeError(f"Expected a tsim.Circuit or a stim.Circuit, but got {type(value).__name__}.")


def operation_ir(value: object) -> Any:
    """The IR of a circuit, an instruction or a block. Anything else is left for Stim to refuse."""
    if isinstance(value, StandIn):
        return value._ir
    if isinstance(value, stim.CircuitInstruction) and not value.tag:
        return value
    if isinstance(value, stim.CircuitInstruction | stim.CircuitRepeatBlock):
        return stim_text.adopt(circuit_of([value]))
    return circuit_ir(value) if isinstance(value, stim.Circuit) else value


def _read_entry(text: str) -> CircuitInstruction | CircuitRepeatBlock | CircuitIfBlock:
    return wrapped_entry(stim.Circuit(f"{text}\n")[0])
