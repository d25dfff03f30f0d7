"""Runs a kernel for all shots at once. A branch on a result runs each side under its condition."""

import operator
from collections.abc import Callable, Sequence
from functools import cache, partial
from pathlib import Path
from typing import Any

from bloqade import squin
from bloqade.decoders.dialects.annotate import stmts as annotate
from bloqade.qubit import stmts as qubit
from kirin import interp, ir
from kirin.dialects import debug, func, ilist, py, scf

from tsim_core.support.errors import TooLargeError
from tsim_frontends.bloqade import operations, registers, values
from tsim_frontends.bloqade.atoms import Atoms, HeraldsNeeded
from tsim_frontends.bloqade.values import NOTHING, merged, truth, varies
from tsim_frontends.translation.bits import ONE, ZERO, Bit, sealed
from tsim_frontends.translation.errors import check_length

_PACKAGE_FOLDER = Path(squin.__file__ or "").parents[1]
_LOGIC: dict[type, Callable[..., Bit]] = {
    py.boolop.And: operator.and_,
    py.boolop.Or: operator.or_,
    py.binop.BitAnd: operator.and_,
    py.binop.BitOr: operator.or_,
    py.binop.BitXor: operator.xor,
}
# These hand values on without looking at them.
_CARRIERS = (func.Invoke, func.Return, func.Lambda, scf.Yield, ilist.New, py.tuple.New)
_CARRIERS += (py.assign.Alias, py.assign.TypeAssert)  # type: ignore[assignment]
_READ_ONLY_THE_FIRST = (func.Call, scf.For, ilist.Push)
_MAX_UNBOUNDED_CALLS = 100  # a recursion is followed this far, in case it counts its own depth
_MUTATORS = (py.assign.SetItem, py.assign.SetAttribute, py.list.Append)


def run_kernel(kernel: ir.Method, atoms: Atoms) -> None:
    reader = _KernelReader(kernel.dialects, atoms)
    try:
        reader.run(kernel)
    except (HeraldsNeeded, TooLargeError):
        raise
    except Exception as error:  # the kernel is the user's code, and may fail in any way
        raise ValueError(f"{reader.place() or kernel.sym_name}: {error}") from error


class _KernelReader(interp.Interpreter):
    def __init__(self, dialects: ir.DialectGroup, atoms: Atoms) -> None:
        super().__init__(dialects)
        self._atoms, self._builder = atoms, atoms.builder
        self._running: list[ir.Statement] = []
        self._executed = 0
        self._entered_if: dict[ir.Statement, list[Bit]] = {}  # by function: its running calls'

    def place(self) -> str:
        """The user's line that failed, and the operation that it had reached."""
        for statement in reversed(self._running):
            source = statement.source
            if source and source.file and not Path(source.file).is_relative_to(_PACKAGE_FOLDER):
                line = source.lineno + source.lineno_begin
                return f"{source.file}, line {line}, {self._running[-1].name}"
        return ""

    def lookup_registry(self, frame: Any, node: ir.Statement) -> Any:
        """A kernel may call one with other dialects, which Kirin cannot always join to its own."""
        found = super().lookup_registry(frame, node)
        return found or _methods(node.dialect).get(interp.Signature(type(node)))

    def recursion_limit_reached(self) -> Any:
        raise ValueError("the kernel recurses too deeply.")

    def _cuts(self, calls: int) -> bool:
        """Whether a recursion that results steer stops here, and its shots are marked."""
        if self._builder.max_iterations is None and calls >= _MAX_UNBOUNDED_CALLS:
            raise ValueError(
                "this kernel calls itself until a result stops it. Bound it with "
                "Circuit.from_bloqade(kernel, max_iterations=...), which marks the shots cut off."
            )
        return self._builder.cuts_loop(calls)

    def frame_call(self, frame: Any, node: ir.Statement, *args: Any, **kwargs: Any) -> Any:
        entry, calls = self._builder.condition, self._entered_if.setdefault(node, [])
        if calls and calls[-1] != entry and self._cuts(len(set(calls))):
            return NOTHING
        calls.append(entry)
        value = super().frame_call(frame, node, *args, **kwargs)
        calls.pop()
        return value

    def frame_eval(self, frame: Any, node: ir.Statement) -> Any:
        self._running.append(node)
        self._executed += 1
        check_length(self._executed // 10)  # a gate takes about ten statements
        is_carrier = isinstance(node, _CARRIERS)
        result = super().frame_eval(frame, node) if is_carrier else self._evaluate(frame, node)
        self._running.pop()
        return result

    def _evaluate(self, frame: Any, node: ir.Statement) -> Any:
        arguments = list(frame.get_values(node.args))
        if (known := self._on_results(node, arguments)) is not None:
            return known
        if isinstance(node, scf.IfElse) and varies(arguments[0]):
            return self._branch(frame, node, truth(arguments[0]))
        is_quantum = operations.is_operation(node) or isinstance(node, qubit.Measure)
        deep = is_quantum or isinstance(node, py.cmp.Cmp)
        read = node.args[:1] if isinstance(node, _READ_ONLY_THE_FIRST) else node.args
        if varying := [*{name: None for name in read if varies(frame.get(name), deep)}]:
            return self._by_cases(frame, node, varying, deep)
        if operations.is_operation(node):
            operations.apply(node, arguments, self._atoms)
            return ()
        if isinstance(node, qubit.New):
            return (self._atoms.allocate(),)
        if isinstance(node, qubit.Measure):
            return (ilist.IList(self._atoms.measure(arguments[0])),)
        dialect = node.dialect.name if node.dialect else ""
        if dialect in registers.DIALECTS:
            return (registers.evaluate(node, arguments, self._atoms),)[: len(node.results)]
        if dialect == "random":
            raise ValueError("a random number would be the same in every shot.")
        if isinstance(node, _MUTATORS) and self._builder.condition != ONE:
            raise ValueError("a list cannot be changed in place under a condition on a result.")
        return super().frame_eval(frame, node)

    def _on_results(self, node: ir.Statement, arguments: list[Any]) -> tuple[Any, ...] | None:
        """The results of a statement that needs no cases, or None for any other."""
        match node:
            case annotate.SetDetector():
                self._atoms.detector(*arguments)
                return (None,)
            case annotate.SetObservable():
                self._atoms.observable(*arguments)
                return (None,)
            case qubit.IsOne() | qubit.IsZero() | qubit.IsLost() if not varies(arguments[0]):
                if isinstance(node, qubit.IsOne):
                    return (ilist.IList(list(map(truth, arguments[0]))),)
                self._atoms.ask(arguments)
                wanted = 0 if isinstance(node, qubit.IsZero) else 2
                return (ilist.IList([values.equal(each, wanted) for each in arguments[0]]),)
            case py.cmp.Eq() | py.cmp.NotEq() if any(map(registers.is_classical, arguments)):
                return (registers.compared(*arguments) ^ isinstance(node, py.cmp.NotEq),)
            case py.cmp.Eq() | py.cmp.NotEq() if varies(arguments, deep=True):
                self._atoms.ask(arguments)
                return (values.equal(*arguments) ^ isinstance(node, py.cmp.NotEq),)
            case py.unary.Not() if varies(arguments[0]):
                return (~truth(arguments[0]),)
            case py.builtin.Sum() if not varies(arguments[0]) and varies(arguments, deep=True):
                return (self._sum(arguments[0]),)
            case debug.Info():
                return ()
        is_logic = type(node) in _LOGIC and any(map(varies, arguments))
        if is_logic and all(isinstance(a, Bit | bool | values.Outcome) for a in arguments):
            return (_LOGIC[type(node)](*map(truth, arguments)),)
        return None

    def _sum(self, items: Sequence[Any]) -> Any:
        self._atoms.ask(items)
        total = 0
        for item in items:
            pairs = values.joint_cases([total, item], self._builder.condition)
            total = merged([(condition, a + b) for condition, (a, b) in pairs], self._builder)
        return total

    def _branch(self, frame: Any, node: scf.IfElse, condition: Bit) -> Any:
        run, tested = partial(self.frame_call_region, frame, node), frame.get(node.cond)
        sides = [(condition, node.then_body), (~condition, node.else_body)]
        return self._in_turn(node, [(taken, partial(run, body, tested)) for taken, body in sides])

    def _by_cases(self, frame: Any, node: ir.Statement, names: list[Any], deep: bool) -> Any:
        """Run a statement once for each value that these arguments can have."""
        general = frame.get_values(names)
        self._atoms.ask([value for value in general if deep or not values.is_list(value)])

        def run(fixed: list[Any]) -> Any:
            frame.set_values(names, fixed)
            result = self._evaluate(frame, node)
            frame.set_values(names, general)
            return result

        options = values.joint_cases(general, self._builder.condition, deep)
        return self._in_turn(node, [(taken, partial(run, fixed)) for taken, fixed in options])

    def _in_turn(self, node: ir.Statement, ways: list[tuple[Bit, Callable[[], Any]]]) -> Any:
        """Take each way under its condition, and merge the statement's results."""
        builder, results = self._builder, []
        for taken, run in ways:
            if taken & builder.condition == ZERO:
                continue
            with builder.only_if(taken):
                builder.condition = sealed(builder.condition)
                if isinstance(result := run(), interp.ReturnValue):
                    raise ValueError("'return' cannot depend on a measurement result.")
            results.append((taken, result or ()))
        return tuple(
            merged([(taken, result[k]) for taken, result in results], builder)
            for k in range(len(node.results))
        )


@cache
def _methods(dialect: ir.Dialect) -> dict[Any, Any]:
    return ir.DialectGroup([dialect]).registry.interpreter(keys=interp.Interpreter.keys)
