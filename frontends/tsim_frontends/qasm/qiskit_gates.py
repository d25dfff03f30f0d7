"""Qiskit's gates and resets as steps on qubits 0, 1, ..."""

from collections.abc import Hashable
from itertools import combinations
from typing import Any

from qiskit.circuit import AnnotatedOperation, ControlledGate, Gate, annotated_operation, library
from qiskit.quantum_info import Clifford, Operator, SparsePauliOp

from tsim_frontends.qasm.qiskit_noise import channel_steps, is_channel
from tsim_frontends.translation import steps, synthesis
from tsim_frontends.translation.errors import check_length
from tsim_frontends.translation.steps import Step, gate_data, half_turns, named, rotation

STANDARD = library.get_standard_gate_name_mapping()

MAX_CHECKED_STEPS = 200  # in a definition whose matrix is tested for being Clifford
_STIM_NAMES = {"id": "I", "sdg": "S_DAG", "tdg": "T_DAG", "sx": "SQRT_X", "sxdg": "SQRT_X_DAG"}
_STIM_NAMES |= {"dcx": "SWAPCX", "reset": "R", "delay": "I"}
_STIM_NAMES |= {name: name.upper() for name in "x y z h s t cx cy cz swap iswap".split()}  # noqa: SIM905
_ROTATION_AXES = {"p": "Z", "u1": "Z"}
_ROTATION_AXES |= {f"r{axis}": axis.upper() for axis in ("x", "y", "z", "xx", "yy", "zz", "zx")}


def standard_name(operation: Any) -> str | None:
    """The operation's name if it is Qiskit's own of that name, and not a user's namesake."""
    model = STANDARD.get(operation.name)
    is_own = model is not None and getattr(operation, "base_class", None) is model.base_class
    return operation.name if is_own else None


class GateTranslator:
    def __init__(self, *, unique_names: bool = False) -> None:
        self._unique_names = unique_names  # whether a name and angles identify a user's gate
        self._known: dict[Hashable, tuple[list[Step], object]] = {}
        self._unrolled: dict[int, int] = {}  # by the id of known steps: their number unsimplified
        self._lengths: dict[str, int] = {}

    def steps(self, operation: Any) -> list[Step]:
        name = standard_name(operation)
        key: Hashable = id(operation)
        if name or self._unique_names:
            key = (operation.name, bool(name), *map(number, operation.params))
        if key not in self._known:
            # The operation is kept so that no other can take its id.
            self._known[key] = (self._translate(operation, name), operation)
        return self._known[key][0]

    def length(self, operation: Any) -> int:
        """About how many steps a gate has, judged by its name, without spelling them out."""
        if operation.name not in self._lengths:
            is_own = not standard_name(operation) and operation.definition is not None
            parts = operation.definition.data if is_own else []
            inner = sum(self.length(part.operation) for part in parts if part.name != "barrier")
            self._lengths[operation.name] = max(inner if is_own else len(self.steps(operation)), 1)
        return self._lengths[operation.name]

    def _translate(self, operation: Any, name: str | None) -> list[Step]:
        qubits = range(operation.num_qubits)
        if name and (direct := _standard_steps(name, operation.params, qubits)) is not None:
            return direct
        if is_channel(operation):
            return channel_steps(operation)
        if isinstance(operation, AnnotatedOperation):
            return self.steps(_with_modifiers(operation))
        if isinstance(operation, Clifford):
            return self.steps(operation.to_instruction())
        if isinstance(operation, library.PermutationGate):
            return _swaps(list(operation.pattern))
        if isinstance(operation, Gate) and operation.is_parameterized():
            for parameter in operation.params:
                number(parameter)
        if _is_controlled_matrix(operation):
            count = operation.num_ctrl_qubits
            values = [operation.ctrl_state >> k & 1 for k in range(count)]
            matrix = operation.base_gate.to_matrix()
            return synthesis.controlled(matrix, qubits[:count], values, qubits[count:][::-1])
        if _needs_matrix(operation):
            synthesis.check_matrix_size(len(qubits))
            return synthesis.unitary(operation.to_matrix(), qubits[::-1])
        return self._from_definition(operation)

    def _from_definition(self, operation: Any) -> list[Step]:
        definition = getattr(operation, "definition", None)
        if definition is None:
            raise ValueError(f"'{operation.name}' has no definition in terms of gates.")
        parts = [
            (self.steps(part.operation), [definition.find_bit(q).index for q in part.qubits])
            for part in definition.data
            if part.name != "barrier"
        ]
        length = sum(self._unrolled.get(id(inner), len(inner)) for inner, _ in parts)
        check_length(length)
        found = [step for inner, qubits in parts for step in steps.placed(inner, qubits)]
        if length <= MAX_CHECKED_STEPS and all(gate_data(s.name).is_unitary for s in found):
            found = synthesis.kept_clifford(
                found, operation.num_qubits, lambda: Operator(definition).reverse_qargs().data
            )
        self._unrolled[id(found)] = max(length, 1)
        return found


def number(parameter: Any) -> float:
    if unbound := getattr(parameter, "parameters", None):
        names = ", ".join(sorted(map(str, unbound)))
        raise ValueError(f"the parameter {names} has no value. Use assign_parameters.")
    try:
        return float(parameter)
    except TypeError:
        raise ValueError(f"expected a real number, but got {parameter}.") from None


def _standard_steps(name: str, parameters: list[Any], qubits: range) -> list[Step] | None:
    if name in _STIM_NAMES:
        return [named(_STIM_NAMES[name], *qubits)]
    angles = [half_turns(number(parameter)) for parameter in parameters]
    if name in _ROTATION_AXES:
        return rotation(_ROTATION_AXES[name], qubits, angles[0])
    if name in ("u", "u3", "u2"):
        return steps.u3(0, *([0.5, *angles] if name == "u2" else angles))
    if name in ("cp", "cu1"):
        return steps.controlled_phase(0, 1, angles[0])
    if name in ("ccx", "ccz"):
        return steps.ccx(*qubits) if name == "ccx" else steps.ccz(*qubits)
    return [] if name == "global_phase" else None


def _is_controlled_matrix(operation: Any) -> bool:
    return isinstance(operation, ControlledGate) and (
        isinstance(operation.base_gate, library.UnitaryGate)
        and operation.num_qubits <= synthesis.MAX_MATRIX_QUBITS
    )


def _needs_matrix(operation: Any) -> bool:
    """Whether the operation's definition is missing, or only approximates its matrix."""
    if isinstance(operation, library.UnitaryGate | library.HamiltonianGate):
        return True
    if isinstance(operation, library.PauliEvolutionGate):
        sums = operation.operator if isinstance(operation.operator, list) else [operation.operator]
        terms = [term for total in sums for term in _as_pauli_sum(total).paulis]
        return not all(first.commutes(second) for first, second in combinations(terms, 2))
    is_gate = isinstance(operation, Gate)
    return is_gate and operation.definition is None and hasattr(operation, "__array__")


def _as_pauli_sum(total: Any) -> SparsePauliOp:
    if isinstance(total, SparsePauliOp):
        return total
    return SparsePauliOp.from_sparse_observable(total)


def _with_modifiers(operation: AnnotatedOperation) -> Gate:
    """The controls come last, since Qiskit's inverse of a controlled `cu` loses its phase."""
    gate = operation
    modifiers: list[annotated_operation.Modifier] = []
    while isinstance(gate, AnnotatedOperation):
        gate, modifiers = gate.base_op, gate.modifiers + modifiers
    for modifier in modifiers:
        if isinstance(modifier, annotated_operation.InverseModifier):
            gate = gate.inverse()
        elif isinstance(modifier, annotated_operation.PowerModifier):
            gate = _matrix_power(gate, number(modifier.power))
    for modifier in modifiers:
        if isinstance(modifier, annotated_operation.ControlModifier):
            count, state = modifier.num_ctrl_qubits, modifier.ctrl_state
            gate = gate.control(count, ctrl_state=state, annotated=False)
    return gate


def _matrix_power(gate: Gate, exponent: float) -> Gate:
    synthesis.check_matrix_size(gate.num_qubits)
    return library.UnitaryGate(synthesis.power(Operator(gate).data, exponent))


def _swaps(pattern: list[int]) -> list[Step]:
    """Move the qubit at pattern[k] to k."""
    holds = list(range(len(pattern)))
    swaps = []
    for position, wanted in enumerate(pattern):
        if (found := holds.index(wanted)) != position:
            holds[position], holds[found] = holds[found], holds[position]
            swaps.append(named("SWAP", position, found))
    return swaps
