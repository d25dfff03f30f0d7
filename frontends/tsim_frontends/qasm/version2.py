"""OpenQASM 2, through Qiskit's parser."""

import re
from bisect import bisect_right
from collections.abc import Callable
from functools import partial

import stim
from qiskit import QuantumCircuit, qasm2
from qiskit.exceptions import QiskitError

from tsim_frontends.qasm.qiskit_circuits import QiskitReader
from tsim_frontends.qasm.qiskit_gates import STANDARD
from tsim_frontends.translation.builder import CircuitBuilder, check_width

_OWN_NAME = re.compile(r"\b(?:gate|qreg|creg)\s+(\w+)")
_REGISTER_SIZE = re.compile(r"\b[qc]reg\s+\w+\s*\[\s*(\d+)")
_ERROR_PLACE = re.compile(r"<input>:(\d+),\d+: ")
_UNDEFINED = re.compile(r"'(\w+)' is not defined in this scope")
_HARMLESS = re.compile(
    r"capital letters|encountered '_'|non-ASCII|is already defined|before definition"
    r"|find 'stdgates.inc'|measurement or reset, but instead saw (barrier|\{)"
)


class TooStrictError(Exception):
    """Qiskit's parser refuses what has one meaning, and the reader of version 3 should try."""


def read_version2(text: str, by_bits: bool, builder: CircuitBuilder) -> stim.Circuit:
    _check_parser_limits(text)
    # Qiskit's extra gates would override a program's own gate or register of the same name.
    taken = set(_OWN_NAME.findall(text))
    gates = list(qasm2.LEGACY_CUSTOM_INSTRUCTIONS)
    load = partial(_load, gates=[gate for gate in gates if gate.name not in taken])
    return QiskitReader(builder, partial(_line_of, text, load)).read(load(text), by_bits)


def _check_parser_limits(text: str) -> None:
    """Refuse what would make Qiskit's parser abort or exhaust the memory."""
    check_width(sum(int(size[:20]) for size in _REGISTER_SIZE.findall(text)))
    if found := re.search(r"(?:\[|OPENQASM)[\s\d.]*?\d{19}", text):
        raise ValueError(f"line {_line_at(text, found.end())}: this number is too large.")


def _load(text: str, gates: list[qasm2.CustomInstruction]) -> QuantumCircuit:
    try:
        return qasm2.loads(
            text, custom_instructions=gates, custom_classical=qasm2.LEGACY_CUSTOM_CLASSICAL
        )
    except QiskitError as error:
        undefined = _UNDEFINED.search(error.message)
        if _HARMLESS.search(error.message) or (undefined and undefined[1] in STANDARD):
            raise TooStrictError from error
        raise ValueError(_ERROR_PLACE.sub(r"line \1: ", error.message)) from error
    except RecursionError:
        raise ValueError("An expression nests too deeply.") from None


def _line_at(text: str, position: int) -> int:
    return text.count("\n", 0, position) + 1


def _line_of(text: str, load: Callable[[str], QuantumCircuit], index: int) -> int:
    """The line of an instruction. Qiskit keeps none, so find the shortest prefix that has it."""
    ends, depth = [], 0
    for found in re.finditer(r"[{};]", text):
        depth += {"{": 1, "}": -1, ";": 0}[found[0]]
        if depth == 0:
            ends.append(found.end())
    statement = bisect_right(ends, index, key=lambda end: len(load(text[:end]).data))
    return _line_at(text, ends[statement])
