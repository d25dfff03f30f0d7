"""QIR's measurements, outputs and other runtime functions."""

import re
from itertools import count
from typing import Any

from tsim_frontends.qir.gates import gate_steps, number_in, qubits_of
from tsim_frontends.qir.memory import Memory, moved
from tsim_frontends.qir.paths import Paths
from tsim_frontends.qir.registers import register_call
from tsim_frontends.qir.values import (
    INTEGER_BITS,
    Number,
    Result,
    aligned,
    bits_of,
    cases,
    is_integer,
    number_of,
)
from tsim_frontends.translation.bits import ONE, ZERO, Bit, Word
from tsim_frontends.translation.builder import CircuitBuilder
from tsim_frontends.translation.steps import Step

_WITHOUT_EFFECT = (
    "initialize",
    "message",
    "tuple_record_output",
    "array_record_output",
    "tuple_start_record_output",
    "tuple_end_record_output",
    "array_start_record_output",
    "array_end_record_output",
    "result_update_reference_count",
    "qubit_release",
)
_HINTS = ("llvm.lifetime.", "llvm.dbg.", "llvm.assume")
_BARRIER = re.compile(r"(barrier|order)\d*")
_SCHEDULING = re.compile(r"group\d*|sleep")
_INTO_REGISTER = ("mz_to_creg_bit", "mz_to_reg")
_NUM_OUTPUTS = "the number of outputs"  # a key in the paths' memory


def acts_on_qubits(function: str) -> bool:
    is_instruction = function.startswith("__quantum__qis__") and "read_result" not in function
    return is_instruction or function in _INTO_REGISTER


class ExternalCalls:
    def __init__(
        self, builder: CircuitBuilder, paths: Paths, memory: Memory, by_recorded_outputs: bool
    ) -> None:
        self._builder, self._paths, self._memory = builder, paths, memory
        self._by_recorded_outputs = by_recorded_outputs
        self._allocated = count()
        paths.initial[_NUM_OUTPUTS] = 0

    def call(self, function: str, arguments: list[Any]) -> Any:
        match function.split("__"):
            case ["", "quantum", "qis", "read_result", "body"]:
                return self._runtime("read_result", arguments)
            case ["", "quantum", "qis", name, "body" | "adj" as variant]:
                return self._paths.for_each_case(
                    arguments, lambda *fixed: self._quantum(name, variant == "adj", list(fixed))
                )
            case ["", "quantum", "rt", name]:
                return self._runtime(name, arguments)
        if function in _INTO_REGISTER:
            result = self.call("__quantum__qis__mz__body", arguments[:1])
            function, arguments = "set_creg_bit", [*arguments[1:], self._result(result)]
        elif function.startswith(("llvm.memcpy.", "llvm.memmove.")):
            return self._paths.for_each_case(arguments[:3], self._memory.copy)
        elif function.startswith(_HINTS):
            return None
        return register_call(self._paths, function, arguments)

    def outputs(self, succeeds: Bit, integer_bits: int | None) -> list[Bit]:
        """The columns of a shot: all that the current path has recorded where it succeeds."""
        number = self._num_outputs(ONE if succeeds == ZERO else succeeds)
        recorded = (self._paths.read(("output", k)) for k in range(number))
        return [bit for value in recorded for bit in _columns(value, integer_bits)]

    def _quantum(self, name: str, adjoint: bool, arguments: list[Any]) -> Any:
        if _BARRIER.fullmatch(name):
            self._builder.barrier(qubits_of(arguments, len(arguments)))
        elif name == "reset" and not adjoint:
            self._builder.add([Step("R", qubits_of(arguments, 1))])
        elif name in ("m", "mz", "mresetz") and not adjoint:
            return self._measure(arguments, reset=name == "mresetz")
        elif not _SCHEDULING.fullmatch(name):
            self._builder.add(gate_steps(name, adjoint, arguments))
        return None

    def _measure(self, arguments: list[Any], reset: bool) -> Result:
        qubits = qubits_of(arguments[:1], 1)
        bit = self._builder.measure(Step("M", qubits))
        if reset:
            self._builder.add([Step("R", qubits)])
        for result in arguments[1:]:
            self._paths.write(_result_key(result), bit)
        return Result(bit)

    def _result(self, pointer: Any) -> Bit:
        def read(fixed: Any) -> Bit | None:
            return fixed.bit if isinstance(fixed, Result) else self._paths.read(_result_key(fixed))

        if (bit := self._paths.for_each_case([pointer], read)) is None:
            number = f" {pointer}" if isinstance(pointer, int) else ""
            raise ValueError(f"result{number} has not been measured by then.")
        return bit

    def _runtime(self, name: str, arguments: list[Any]) -> Any:
        match name, arguments:
            case "read_result", [result]:
                return self._result(result)
            case "write_result", [Bit() as bit, result]:
                self._paths.for_each_case(
                    [result], lambda r: self._paths.write(_result_key(r), bit)
                )
            case "result_equal", [left, right]:
                return ~(self._result(left) ^ self._result(right))
            case "result_get_zero" | "result_get_one", []:
                return Result(Bit.of(name.endswith("one")))
            case "qubit_allocate", []:
                return next(self._allocated)
            case _ if name in _WITHOUT_EFFECT:
                pass
            case _ if name.endswith("_record_output"):
                if self._by_recorded_outputs:
                    self._record_output(name.removesuffix("_record_output"), arguments)
            case _:
                raise ValueError("this runtime function is not supported.")
        return None

    def _record_output(self, kind: str, arguments: list[Any]) -> None:
        match kind, arguments:
            case "result", [result, *_]:
                self._record(self._result(result))
            case "result_array", [int(size), array, *_]:
                pointer = self._memory.text.type("ptr")
                for k in range(size):
                    result = self._memory.load(moved(array, k * pointer.size), pointer)
                    self._record(self._result(result))
            case "bool" | "int" | "integer", [value, *_] if is_integer(value):
                self._record(value)
            case _:
                raise ValueError(
                    "only results, Booleans and integers can be outputs. With order='program' "
                    "(--order program on the command line) the outputs are the measurements."
                )

    def _record(self, value: Bit | int | Number) -> None:
        position = self._num_outputs(self._builder.condition)
        self._paths.write(("output", position), value)
        self._paths.write(_NUM_OUTPUTS, position + 1)

    def _num_outputs(self, given: Bit) -> int:
        if len(numbers := cases(self._paths.read(_NUM_OUTPUTS), given)) != 1:
            raise ValueError(
                "how many outputs a shot records depends on its results. With order='program' "
                "(--order program on the command line) the outputs are the measurements."
            )
        return numbers[0][1]


def _result_key(pointer: Any) -> tuple[str, int]:
    return "result", number_in(pointer, "a result")


def _columns(value: Bit | int | Number, integer_bits: int | None) -> Word:
    """An integer's bits, lowest first: as many as are asked for, its register has, or can be 1."""
    if isinstance(value, Bit):
        return (value,)
    if integer_bits:
        return aligned([value], integer_bits)[0]
    if isinstance(value, Number) and value.columns:
        return value.bits[: value.columns]
    bits = bits_of(number_of(bits_of(value)))
    if bits[-1] != ZERO:
        return aligned([value], INTEGER_BITS)[0]
    return bits[:-1] or bits
