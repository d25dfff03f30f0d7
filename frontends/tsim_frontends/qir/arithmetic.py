"""LLVM's classical instructions."""

import math
import operator
from collections.abc import Callable
from typing import Any

from tsim_frontends.qir.values import (
    TOO_MANY,
    aligned,
    bits_of,
    chosen,
    integer,
    is_fixed,
    is_integer,
    joint_cases,
    number_of,
    select,
)
from tsim_frontends.translation import bits, words
from tsim_frontends.translation.bits import ONE, ZERO, Bit, Word

Instruction = dict[str, Any]

_COMPARISONS = {name: getattr(operator, name) for name in ("eq", "ne", "lt", "le", "gt", "ge")}
_ON_BITS = {"and": operator.and_, "or": operator.or_, "xor": operator.xor}
_ON_NUMBERS: dict[str, Callable[..., Any]] = {
    **_ON_BITS,
    **{
        kind + name: getattr(operator, name) for kind in ("", "f") for name in ("add", "sub", "mul")
    },
    "fdiv": operator.truediv,
    "fneg": operator.neg,
    "frem": math.fmod,
    "sdiv": lambda a, b: abs(a) // abs(b) * (1 if a * b >= 0 else -1),
    "srem": lambda a, b: abs(a) % abs(b) * (1 if a >= 0 else -1),
    "shl": lambda a, b: a << min(b, 128),
    "ashr": operator.rshift,
    "sitofp": float,
    **dict.fromkeys(("fptosi", "fptoui", "trunc", "sext"), int),
}
_ON_UNSIGNED: dict[str, Callable[..., Any]] = {
    "udiv": operator.floordiv,
    "urem": operator.mod,
    "lshr": operator.rshift,
    "zext": int,
    "uitofp": float,
}
_SUMS = {"add": words.add, "sub": words.subtract}
_UNCHANGED = ("bitcast", "inttoptr", "ptrtoint", "freeze", "fpext")


def evaluate(instruction: Instruction, operands: list[Any], given: Bit) -> Any:
    """The instruction's value in the shots where `given` holds."""
    opcode = instruction["opcode"]
    if opcode in _UNCHANGED:
        return _cast(instruction, operands[0])
    if opcode == "select" and isinstance(operands[0], Bit):
        return select(*operands)
    if all(map(is_fixed, operands)):
        return _on_fixed_values(instruction, operands)
    if all(map(is_integer, operands)) and instruction["width"]:
        found = _on_words(instruction, operands)
        return found[0] if instruction["width"] == 1 else number_of(found)
    if any(operand is TOO_MANY for operand in operands):
        return TOO_MANY
    ways = joint_cases(operands, given)
    return chosen((condition, _on_fixed_values(instruction, each)) for condition, each in ways)


def _cast(instruction: Instruction, value: Any) -> Any:
    if instruction["opcode"] == "bitcast" and instruction["width"] != instruction["operand_width"]:
        raise ValueError("the bits of a double cannot be read as an integer, nor the reverse.")
    return value


def _on_fixed_values(instruction: Instruction, operands: list[Any]) -> Any:
    opcode, predicate = instruction["opcode"], instruction.get("predicate", "")
    if any(operand is None for operand in operands):
        raise ValueError("an operand has no value.")
    operands = [-bool(each) if isinstance(each, Bit) else each for each in operands]
    is_address = not all(isinstance(operand, int | float) for operand in operands)
    if is_address and predicate not in ("eq", "ne"):
        raise ValueError("this operand is not supported.")
    if opcode in _ON_UNSIGNED or (opcode == "icmp" and predicate.startswith("u")):
        operands = [operand % 2 ** (instruction["operand_width"] or 64) for operand in operands]
    if predicate[-2:] in _COMPARISONS:
        return Bit.of(_COMPARISONS[predicate[-2:]](*operands))
    if not (function := _ON_UNSIGNED.get(opcode) or _ON_NUMBERS.get(opcode)):
        raise ValueError("this instruction is not supported.")
    result = function(*operands)
    return integer(result, instruction["width"]) if instruction["width"] else result


def _on_words(instruction: Instruction, operands: list[Any]) -> Word:
    """The result's bits. Only as many are computed as can differ from the sign."""
    opcode, width = instruction["opcode"], instruction["operand_width"] or 64
    lengths = [len(bits_of(operand)) for operand in operands]
    roomy = min(width, max(lengths) + 1)
    if opcode == "icmp":
        return (_compared(instruction["predicate"], *aligned(operands)),)
    if opcode in _ON_BITS:
        return tuple(map(_ON_BITS[opcode], *aligned(operands)))
    if opcode in _SUMS:
        return _SUMS[opcode](*aligned(operands, roomy))  # type: ignore[operator]
    if opcode == "mul":
        return words.multiply(*aligned(operands, min(width, sum(lengths))))
    if opcode in ("sdiv", "srem", "udiv", "urem"):
        if operands[1] == 0:
            raise ValueError("this divides by zero.")
        is_short = opcode[0] == "s" or all(bits_of(each)[-1] == ZERO for each in operands)
        left, right = aligned(operands, roomy if is_short else width)
        return words.divide(left, right, signed=opcode[0] == "s")[opcode.endswith("rem")]
    whole = aligned(operands, width)
    if opcode == "shl":
        return words.shift_left(*whole)
    if opcode in ("lshr", "ashr"):
        return words.shift_right(whole[0], whole[1], signed=opcode == "ashr")
    if opcode in ("zext", "sext", "trunc"):
        return words.resized(whole[0], instruction["width"], signed=opcode == "sext")
    raise ValueError("this instruction is not supported.")


def _compared(predicate: str, left: Word, right: Word) -> Bit:
    if predicate in ("eq", "ne"):
        return bits.equal(left, right) ^ (predicate == "ne")
    if predicate[1:] in ("gt", "le"):
        left, right = right, left
    is_less = words.less(left, right, signed=predicate[0] == "s")
    return is_less ^ (ONE if predicate.endswith("e") else ZERO)
