"""Bloqade's squin kernels, run by Kirin's interpreter with symbolic measurement results.

Bloqade's own route to Stim rounds numbers to eight decimals and refuses gates that Stim lacks.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from itertools import chain, count
from pathlib import Path
from typing import Any

import stim

from tsim_core.support.optional import require
from tsim_frontends.translation import bits, steps
from tsim_frontends.translation.bits import Bit
from tsim_frontends.translation.builder import CircuitBuilder, check_distinct
from tsim_frontends.translation.errors import check_length
from tsim_frontends.translation.steps import Step, named, tidy

squin = require("bloqade.squin", "bloqade")

from bloqade.decoders.dialects.annotate import stmts as annotate  # noqa: E402
from bloqade.qubit import stmts as qubit  # noqa: E402
from bloqade.squin.gate import stmts as gate  # noqa: E402
from bloqade.squin.noise import stmts as noise  # noqa: E402
from kirin import interp, ir  # noqa: E402
from kirin.dialects import ilist, py, scf  # noqa: E402

_PACKAGE_FOLDER = Path(squin.__file__ or "").parents[1]
_STIM_NAMES = {"SqrtX": "SQRT_X", "SqrtY": "SQRT_Y", "Swap": "SWAP", "Reset": "R"}
_CHANNELS = {
    noise.Depolarize: ("DEPOLARIZE1", ""),
    noise.Depolarize2: ("DEPOLARIZE2", ""),
    noise.SingleQubitPauliChannel: ("PAULI_CHANNEL_1", ""),
    noise.TwoQubitPauliChannel: ("PAULI_CHANNEL_2", ""),
    noise.QubitLoss: ("I_ERROR", "loss"),
    noise.QubitLeakage: ("I_ERROR", "leakage"),
}
_LOGIC: dict[type, Callable[..., Bit]] = {
    py.boolop.And: lambda a, b: a & b,
    py.boolop.Or: lambda a, b: a | b,
    py.unary.Not: lambda a: a ^ 1,
    py.cmp.Eq: lambda a, b: a ^ b ^ 1,
    py.cmp.NotEq: lambda a, b: a ^ b,
}


def from_kernel(kernel: Any) -> stim.Circuit:
    if not isinstance(kernel, ir.Method):
        raise TypeError(f"Expected a squin kernel, but got {type(kernel).__name__}.")
    if kernel.nargs > 1:
        raise ValueError(
            f"The kernel {kernel.sym_name} takes arguments. Call it from a kernel that takes none."
        )
    reader = _KernelReader(kernel.dialects.union(squin.kernel))
    try:
        reader.run(kernel)
    except Exception as error:  # the kernel is the user's code, and may fail in any way
        raise ValueError(f"{reader.place() or kernel.sym_name}: {error}") from error
    return reader.builder.layered_circuit()


@dataclass(frozen=True)
class _Qubit:
    index: int


class _KernelReader(interp.Interpreter):
    def __init__(self, dialects: ir.DialectGroup) -> None:
        super().__init__(dialects)
        self.builder = CircuitBuilder()
        self._qubits, self._observables, self._correlated_losses = count(), count(), count()
        self._running: list[ir.Statement] = []
        self._executed = 0

    def place(self) -> str:
        """The user's line that failed, and the operation that it had reached."""
        for statement in reversed(self._running):
            source = statement.source
            if source and source.file and not Path(source.file).is_relative_to(_PACKAGE_FOLDER):
                line = source.lineno + source.lineno_begin
                return f"{source.file}, line {line}, {self._running[-1].name}"
        return ""

    def recursion_limit_reached(self) -> Any:
        raise ValueError("the kernel recurses too deeply.")

    def frame_eval(self, frame: Any, node: ir.Statement) -> Any:
        self._running.append(node)
        self._executed += 1
        check_length(self._executed // 10)  # a gate takes about ten statements
        result = self._evaluate(frame, node)
        self._running.pop()
        return result

    def _evaluate(self, frame: Any, node: ir.Statement) -> Any:
        if isinstance(node, gate.Gate | qubit.Reset | noise.NoiseChannel):
            self.builder.add(self._operation(node, list(frame.get_values(node.args))))
            return ()
        if node.dialect in (qubit.dialect, annotate.dialect):
            return (self._classical(node, *frame.get_values(node.args)),)
        if isinstance(node, scf.IfElse) and isinstance(condition := frame.get(node.cond), Bit):
            return self._both_branches(frame, node, condition)
        if type(node) in _LOGIC:
            operands = frame.get_values(node.args)
            if any(isinstance(operand, Bit) for operand in operands):
                return (_LOGIC[type(node)](*operands),)
        if isinstance(node, py.cmp.Cmp) and any(map(_holds_result, frame.get_values(node.args))):
            raise ValueError("measurement results can only be compared one by one, with == or !=.")
        return super().frame_eval(frame, node)

    def _both_branches(self, frame: Any, node: scf.IfElse, condition: Bit) -> Any:
        if condition.is_constant:
            return super().frame_eval(frame, node)
        results = []
        for taken, body in ((condition, node.then_body), (~condition, node.else_body)):
            with self.builder.only_if(taken):
                result = self.frame_call_region(frame, node, body, condition)
            if isinstance(result, interp.ReturnValue):
                raise ValueError("'return' cannot be conditioned on a measurement result.")
            results.append(result or ())
        return tuple(_merged(condition, *pair) for pair in zip(*results, strict=True))

    def _classical(self, node: ir.Statement, *arguments: Any) -> Any:
        match node:
            case qubit.New():
                return _Qubit(next(self._qubits))
            case qubit.Measure():
                results = [self.builder.measure(Step("M", (q.index,))) for q in arguments[0]]
                return ilist.IList(results)
            case qubit.IsOne():
                return arguments[0]
            case qubit.IsZero():
                return ilist.IList([~bit for bit in arguments[0]])
            case qubit.IsLost():  # sampling refuses any circuit that could lose a qubit
                return ilist.IList([bits.ZERO] * len(arguments[0]))
            case annotate.SetDetector():
                return self._annotate("DETECTOR", arguments[0], arguments[1])
            case annotate.SetObservable():
                return self._annotate("OBSERVABLE_INCLUDE", arguments[0], [next(self._observables)])
        raise ValueError("this statement is not supported.")

    def _annotate(self, name: str, results: Sequence[Bit], arguments: Sequence[float]) -> None:
        records = tuple(record for bit in results for record in bit.parity()[0])
        self.builder.add([Step(name, (), tuple(arguments), records=records)])

    def _operation(self, node: ir.Statement, arguments: list[Any]) -> list[Step]:
        if isinstance(node, noise.CorrelatedQubitLoss):
            probability, groups = arguments
            return [
                Step("I_ERROR", _indices(group), (probability,), f"correlated_loss:{number}")
                for group, number in zip(groups, self._correlated_losses, strict=False)
            ]
        if isinstance(node, noise.TwoQubitPauliChannel):
            arguments = list(chain(arguments[0], arguments[1:]))
        numbers = tuple(value for value in arguments if isinstance(value, int | float))
        operands = arguments[len(numbers) :]
        if len(set(map(len, operands))) > 1:
            raise ValueError("the lists of qubits differ in length.")
        groups = [_indices(group) for group in zip(*operands, strict=True)]
        if type(node) in _CHANNELS:
            name, tag = _CHANNELS[type(node)]
            return [Step(name, group, numbers, tag) for group in groups]
        # Kirin holds angles in whole turns.
        angles = [tidy(2 * turns) for turns in numbers]
        return [step for group in groups for step in _gate(node, group, angles)]


def _indices(group: Sequence[_Qubit]) -> tuple[int, ...]:
    indices = tuple(member.index for member in group)
    check_distinct(indices)
    return indices


def _gate(node: ir.Statement, qubits: tuple[int, ...], angles: list[float]) -> list[Step]:
    kind = type(node).__name__
    match node:
        case gate.RotationGate():
            return steps.rotation(kind[1].upper(), qubits, angles[0])
        case gate.U3():
            return steps.u3(qubits[0], *angles)
        case gate.PhasedXZ():
            return steps.phased_xz(qubits[0], *angles)
        case gate.CCZ():
            return steps.ccz(*qubits)
        case gate.SingleQubitGate() | gate.ControlledGate() | gate.Swap() | qubit.Reset():
            dagger = "_DAG" if getattr(node, "adjoint", False) else ""
            return [named(_STIM_NAMES.get(kind, kind) + dagger, *qubits)]
    raise ValueError("this operation is not supported.")


def _holds_result(value: Any) -> bool:
    is_list = isinstance(value, ilist.IList | list | tuple)
    return any(map(_holds_result, value)) if is_list else isinstance(value, Bit)


def _merged(condition: Bit, if_one: Any, if_zero: Any) -> Any:
    """A variable's value after a branch on a measurement result."""
    if if_one is if_zero:
        return if_one
    if isinstance(if_one, Bit | bool) and isinstance(if_zero, Bit | bool):
        return condition.select(bits.ZERO ^ if_one, bits.ZERO ^ if_zero)
    if _holds_result(if_one) or if_one != if_zero:
        raise ValueError("only Booleans can be assigned under a condition on a measurement result.")
    return if_one
