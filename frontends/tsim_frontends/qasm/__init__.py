"""OpenQASM 2 and 3, and Qiskit circuits. Only reading needs Qiskit."""

import re
from contextlib import suppress
from typing import Any

import stim

from tsim_core.support.optional import require
from tsim_frontends.qasm.older_syntax import is_extended
from tsim_frontends.translation.builder import CircuitBuilder

_ORDERS = ("program", "bits")
_MAX_NESTING = 100
_STRING_OR_COMMENT = re.compile(r'("[^"\n]*")|//[^\n]*|/\*.*?(?:\*/|\Z)', re.DOTALL)
_ODD_SPACE = re.compile(r"[^\S \n]|[\u200b\ufeff]")
_TYPOGRAPHY = re.compile("[\u2010-\u2015\u2212\u2018\u2019\u201c\u201d]")
_VERSION_2 = re.compile(r'\s*(OPENQASM\s+2\b|include\s*"(qelib1|hqslib1\w*).inc")')


def from_qasm(text: str, order: str = "program", max_iterations: int | None = None) -> stim.Circuit:
    if not isinstance(text, str):
        raise TypeError(f"Expected OpenQASM text, but got {type(text).__name__}.")
    _check_order(order)
    builder = CircuitBuilder(max_iterations)
    require("qiskit", "qasm")
    text = _cleaned(text)
    legacy = _VERSION_2.match(text) is not None
    if legacy and not is_extended(text):
        from tsim_frontends.qasm.version2 import TooStrictError, read_version2

        with suppress(TooStrictError):
            return read_version2(text, order == "bits", builder)
    require("openqasm3", "qasm")
    from tsim_frontends.qasm.version3 import read_version3

    return read_version3(text, order == "bits", builder, legacy)


def from_qiskit(
    circuit: Any, order: str = "program", max_iterations: int | None = None, noise_model: Any = None
) -> stim.Circuit:
    _check_order(order)
    if not isinstance(circuit, require("qiskit", "qasm").QuantumCircuit):
        raise TypeError(f"Expected a qiskit.QuantumCircuit, but got {type(circuit).__name__}.")
    from tsim_frontends.qasm.qiskit_circuits import QiskitReader
    from tsim_frontends.qasm.qiskit_noise import AerNoise

    noise = None if noise_model is None else AerNoise(noise_model)
    return QiskitReader(CircuitBuilder(max_iterations), noise=noise).read(circuit, order == "bits")


def _check_order(order: str) -> None:
    if order not in _ORDERS:
        raise ValueError(f"order must be one of {_ORDERS}, but got {order!r}.")


def _cleaned(text: str) -> str:
    """The same lines, with plain spaces and line ends and no comments."""
    text = _ODD_SPACE.sub(" ", re.sub(r"\r\n?", "\n", text))
    text = _STRING_OR_COMMENT.sub(_without_comment, text)
    if found := _TYPOGRAPHY.search(text):
        line = text.count("\n", 0, found.start()) + 1
        raise ValueError(
            f"line {line}: '{found[0]}' is a typographic sign. Type a plain minus or quote."
        )
    depth = 0
    for bracket in re.finditer(r"[][(){}]", text):
        depth += 1 if bracket[0] in "([{" else -1
        if depth > _MAX_NESTING:
            line = text.count("\n", 0, bracket.start()) + 1
            raise ValueError(f"line {line}: brackets nest deeper than {_MAX_NESTING}.")
    return text


def _without_comment(found: re.Match[str]) -> str:
    if found[0].startswith("/*") and not found[0][2:].endswith("*/"):
        line = found.string.count("\n", 0, found.start()) + 1
        raise ValueError(f"line {line}: this comment is never closed.")
    return found[1] or " " + "\n" * found[0].count("\n")
