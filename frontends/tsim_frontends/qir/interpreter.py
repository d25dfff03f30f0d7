"""Runs a QIR program's classical part for all shots at once.

A branch on a result parts the shots into paths. Each block runs once, or once in each round of its
loop, for all the paths that reach it, and its quantum instructions get their condition.
"""

import heapq
import warnings
from functools import cache
from typing import Any

import stim

from tsim_core.support.errors import TsimWarning
from tsim_frontends.qir.arithmetic import Instruction, evaluate
from tsim_frontends.qir.calls import ExternalCalls, acts_on_qubits
from tsim_frontends.qir.control_flow import ControlFlow, Loop
from tsim_frontends.qir.memory import Address, Allocation, Memory, moved
from tsim_frontends.qir.paths import Arrival, PathEnded, Paths
from tsim_frontends.qir.values import aligned, bits_of, is_fixed, is_integer
from tsim_frontends.translation import bits
from tsim_frontends.translation.bits import ONE, ZERO, Bit
from tsim_frontends.translation.builder import CircuitBuilder
from tsim_frontends.translation.errors import bounded_nesting, check_length, place


def run_module(
    module: dict[str, Any],
    by_recorded_outputs: bool,
    max_iterations: int | None = None,
    integer_bits: int | None = None,
) -> stim.Circuit:
    functions = module["functions"]
    entries = [name for name in functions if functions[name]["is_entry_point"]] or list(functions)
    if len(entries) != 1:
        raise ValueError(f"A QIR module needs one entry point, but this has {len(entries)}.")
    if functions[entries[0]]["num_parameters"]:
        raise ValueError(f"The parameters of the entry point @{entries[0]} have no values.")
    machine = _Machine(module, by_recorded_outputs, max_iterations)
    with bounded_nesting(), place(lambda: f"@{entries[0]}"):
        exit_code = _Call(machine, entries[0], [], is_entry=True).run()
        fails = bits.any_of(bits_of(exit_code)) if is_integer(exit_code) else ZERO
        outputs = machine.external.outputs(~fails, integer_bits)
    if fails != ZERO:
        machine.builder.mark_unfinished(fails)
        machine.can_fail = True
    if machine.can_fail:
        warnings.warn(
            "This QIR program can fail, or return an exit code other than 0. Its shots have one "
            "more column, the last, which is 1 in those that do.",
            TsimWarning,
            stacklevel=4,
        )
    return machine.builder.layered_circuit(outputs=outputs or None)


class _Machine:
    def __init__(
        self, module: dict[str, Any], by_recorded_outputs: bool, max_iterations: int | None
    ) -> None:
        self.functions = module["functions"]
        self.builder = CircuitBuilder(max_iterations)
        self.paths = Paths(self.builder)
        self.memory = Memory(module, self.paths)
        self.external = ExternalCalls(self.builder, self.paths, self.memory, by_recorded_outputs)
        self.control_flow = cache(lambda name: ControlFlow(self.functions[name]["blocks"]))
        self.executed = 0
        self.can_fail = False
        self.rounds = 0  # the most that any running loop has done, of those that results steer

    def check_bound(self, rounds: int) -> None:
        if rounds and self.builder.cuts_loop(rounds):
            raise self.paths.end(f"needs more than the {rounds} rounds of max_iterations")


class _Call:
    def __init__(
        self, machine: _Machine, name: str, arguments: list[Any], is_entry: bool = False
    ) -> None:
        self._machine, self._name, self._is_entry = machine, name, is_entry
        self._paths, self._memory = machine.paths, machine.memory
        self._blocks: list[list[Instruction]] = machine.functions[name]["blocks"]
        self._flow = machine.control_flow(name)
        self._registers = dict(enumerate(arguments))
        self._waiting: dict[int, list[Arrival]] = {}  # by the rank of a stop
        self._ranks: list[int] = []  # a heap of those
        self._returned: list[Arrival] = []
        self._rounds: dict[int, int] = {}  # by header: how many its loop has done
        self._entered_if: dict[int, Bit] = {}  # by header
        self._steered: set[int] = set()  # the headers of loops that some shots have left
        self._place = (0, 0)  # a block, and an instruction in it

    def run(self) -> Any:
        outer_rounds = self._machine.rounds
        self._send(Arrival(self._paths.current, []), 0)
        with place(self._describe):
            while self._ranks:
                rank = heapq.heappop(self._ranks)
                values = self._paths.join(self._waiting.pop(rank))
                try:
                    self._visit(self._flow.stops[rank], values, outer_rounds)
                except PathEnded:
                    continue
        self._machine.rounds = outer_rounds
        if not self._returned:
            raise PathEnded
        return next(iter(self._paths.join(self._returned)), None)

    def _describe(self) -> str:
        block, index = self._place
        instruction = self._blocks[block][index]
        is_call = instruction["opcode"] == "call"
        what = instruction["operands"][-1][1] if is_call else instruction["opcode"]
        label = self._machine.functions[self._name]["names"][block]
        return f"@{self._name}, block {label}, instruction {index + 1} ({what})"

    def _send(self, arrival: Arrival, stop: int | Loop) -> None:
        rank = self._flow.rank[stop]
        if rank not in self._waiting:
            heapq.heappush(self._ranks, rank)
        self._waiting.setdefault(rank, []).append(arrival)

    def _visit(self, stop: int | Loop, phis: list[Any], outer_rounds: int) -> None:
        block = stop.header if isinstance(stop, Loop) else stop
        loops = self._flow.loops[block]
        if isinstance(stop, Loop):
            self._place = (block, 0)
            self._machine.check_bound(self._rounds.get(block, 0) * (block in self._steered))
            self._rounds[block] = self._rounds.get(block, 0) + 1
            if self._paths.current.condition != self._entered_if.get(block, ONE):
                self._steered.add(block)
        elif loops and loops[-1].header == block:
            self._rounds[block], self._entered_if[block] = 0, self._paths.current.condition
            self._steered.discard(block)
        steered = [self._rounds[loop.header] for loop in loops if loop.header in self._steered]
        self._machine.rounds = max([outer_rounds, *steered])
        self._run_block(block, phis)

    def _run_block(self, block: int, phis: list[Any]) -> None:
        body = self._blocks[block]
        self._machine.executed += len(body)
        check_length(self._machine.executed)
        self._place = (block, len(body) - 1)
        if self._paths.current.parent and self._fails(body[-1]):
            raise self._fail("fails")
        for index, instruction in enumerate(body[:-1]):
            self._place = (block, index)
            value = phis[index] if index < len(phis) else self._execute(instruction)
            if instruction["register"] in self._flow.escaping:
                self._paths.write((self, instruction["register"]), value)
            else:
                self._registers[instruction["register"]] = value
        self._place = (block, len(body) - 1)
        self._leave(block, body[-1])

    def _fails(self, last: Instruction) -> bool:
        """Whether a block that ends so is the end of a failed shot, whatever else it does."""
        if last["opcode"] == "ret" and self._is_entry:
            return any(kind == "int" and content for kind, content, *_ in last["operands"])
        return last["opcode"] == "unreachable"

    def _fail(self, reason: str) -> PathEnded:
        self._machine.can_fail = True
        return self._paths.end(reason)

    def _leave(self, block: int, last: Instruction) -> None:
        if last["opcode"] == "ret":
            values = [self._value(operand) for operand in last["operands"]]
            self._returned.append(Arrival(self._paths.current, values))
            return
        ways = self._ways_out(last)
        phis = {target: self._phis(block, target) for target, way in ways.items() if way != ZERO}
        paths = (
            self._paths.split([ways[t] for t in phis]) if len(phis) > 1 else [self._paths.current]
        )
        failing = []
        for target, path in zip(phis, paths, strict=True):
            if path and path.parent and self._fails(self._blocks[target][-1]):
                failing.append(path)
            elif path:
                self._send(Arrival(path, phis[target]), self._flow.next_stop(block, target))
        for path in failing:  # at once, so that the others go on under no condition
            self._paths.enter(path)
            self._fail("fails")

    def _ways_out(self, last: Instruction) -> dict[int, Bit]:
        """The blocks that can follow, each with its condition."""
        opcode, operands = last["opcode"], last["operands"]
        if opcode == "unreachable":
            raise self._fail("reaches this")
        if opcode == "br" and len(operands) == 1:
            return {operands[0][1]: ONE}
        if opcode not in ("br", "switch"):
            raise ValueError("this instruction is not supported.")
        if not is_integer(tested := self._value(operands[0])):
            raise ValueError("the branch's condition has no value, or too many to list.")
        if opcode == "br":  # LLVM stores the false branch first
            options, default = [(tested, operands[2][1])], operands[1][1]
        else:
            options = [(_equal(tested, self._value(v)), target) for v, target in last["cases"]]
            default = last["default"]
        ways: dict[int, Bit] = {}
        for condition, target in [*options, (~bits.parity_of(c for c, _ in options), default)]:
            ways[target] = ways.get(target, ZERO) ^ condition
        return ways

    def _phis(self, source: int, target: int) -> list[Any]:
        values = []
        for phi in self._blocks[target]:
            if phi["opcode"] != "phi":
                break
            values.append(self._value(phi["operands"][phi["sources"].index(source)]))
        return values

    def _value(self, operand: list[Any]) -> Any:
        if operand[0] != "register":
            return self._memory.constant(operand)
        if operand[1] in self._flow.escaping:
            return self._paths.read((self, operand[1]))
        return self._registers.get(operand[1])

    def _execute(self, instruction: Instruction) -> Any:
        opcode = instruction["opcode"]
        operands = [self._value(operand) for operand in instruction["operands"]]
        if opcode == "call":
            if instruction["operands"][-1][0] != "function":
                raise ValueError("a call through a pointer is not supported.")
            return self._call(operands[-1], operands[:-1])
        if "type" not in instruction:
            return evaluate(instruction, operands, self._paths.current.condition)
        kind = self._memory.text.type(instruction["type"])
        if opcode == "alloca":
            if not isinstance(operands[0], int):
                raise ValueError("the size of an array cannot depend on measurement results.")
            return Address(Allocation(kind.size * operands[0]))
        if opcode == "load":
            return self._memory.load(operands[0], kind)
        if opcode == "store":
            return self._memory.store(operands[1], kind, operands[0])
        return self._paths.for_each_case(
            operands, lambda base, *indices: moved(base, kind.offset(list(map(_index, indices))))
        )

    def _call(self, function: str, arguments: list[Any]) -> Any:
        if function in self._machine.functions:
            return _Call(self._machine, function, arguments).run()
        if function == "__quantum__rt__fail":
            raise self._fail("fails here")
        if acts_on_qubits(function):
            self._machine.check_bound(self._machine.rounds)
        return self._machine.external.call(function, arguments)


def _equal(tested: Any, label: int | Bit) -> Bit:
    return Bit.of(tested == label) if is_fixed(tested) else bits.equal(*aligned([tested, label]))


def _index(value: Any) -> int:
    if not is_integer(value):
        raise ValueError("an index has no value.")
    return -bool(value) if isinstance(value, Bit) else value
