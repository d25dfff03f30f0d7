"""Circuit files of every format, recognised by their suffix or else by their content."""

import os
import re
from collections.abc import Iterator
from contextlib import contextmanager
from importlib import import_module
from pathlib import Path
from typing import NamedTuple

import stim

from tsim_frontends import stim_text
from tsim_frontends.encodings import decode
from tsim_frontends.whole_file import read_whole

_FORMAT_OF_SUFFIX = {".qasm": "qasm", ".qasm2": "qasm", ".qasm3": "qasm", ".ll": "qir"}
_FORMAT_OF_SUFFIX |= {".bc": "qir", ".json": "cirq"}
_READERS = {"qasm": "from_qasm", "qir": "from_qir", "cirq": "from_json"}
_LANGUAGES = {"qasm": "OpenQASM", "qir": "QIR", "cirq": "Cirq's JSON", None: "Stim's format"}
ORDERS = {"program": tuple(_LANGUAGES), "bits": ("qasm",), "recorded": ("qir",)}  # their formats
_BITCODE_MAGIC = (b"BC\xc0\xde", b"\xde\xc0\x17\x0b")
# How each language can begin, after blank and `#` lines. No Stim program begins in these ways.
_OPENINGS = {
    "qasm": re.compile(r"//|/\*|OPENQASM\b|include\s*[\"']|(qreg|creg|gate)\s|(qubit|bit)[\s\[]"),
    "qir": re.compile(r"[;%@]|source_filename\b|(define|declare|target)\s"),
    "cirq": re.compile(r"\{\s*\""),
}
_PREAMBLE = re.compile(r"(?:\s+|#[^\r\n]*)*+")


class ReaderOptions(NamedTuple):
    """None leaves an option to the format's reader."""

    order: str | None = None
    max_iterations: int | None = None
    integer_bits: int | None = None


_DEFAULTS = ReaderOptions()


def read_file(path: str | os.PathLike[str]) -> stim.Circuit:
    """The circuit in a Stim, OpenQASM, QIR or Cirq JSON file."""
    return read_bytes(read_whole(path), os.fspath(path))


def read_bytes(
    data: bytes, source: str | None = None, options: ReaderOptions = _DEFAULTS
) -> stim.Circuit:
    """The circuit in a file's content. `source` is the file's name, if it has one."""
    if data.startswith(_BITCODE_MAGIC):
        return _read("qir", data, source, options)
    if source and source.lower().endswith(".bc"):
        raise ValueError(f"{source}: this is not LLVM bitcode. Name a file of QIR text '.ll'.")
    text = decode(data, source)
    if format := _FORMAT_OF_SUFFIX.get(Path(source or "").suffix.lower()) or _recognise(text):
        return _read(format, text, source, options)
    with _naming(source):
        _keywords(None, options)
    return stim_text.parse(text, source)


def _recognise(text: str) -> str | None:
    preamble = _PREAMBLE.match(text)
    start = preamble.end() if preamble else 0
    return next((name for name, opening in _OPENINGS.items() if opening.match(text, start)), None)


def _read(
    format: str, content: str | bytes, source: str | None, options: ReaderOptions
) -> stim.Circuit:
    reader = getattr(import_module(f"tsim_frontends.{format}"), _READERS[format])
    with _naming(source):
        return reader(content, **_keywords(format, options))


def _keywords(format: str | None, options: ReaderOptions) -> dict[str, object]:
    """What to pass to a reader. To ignore an option would mislead about a shot's columns."""
    orders = [order for order, formats in ORDERS.items() if format in formats]
    if options.order is not None and options.order not in orders:
        raise ValueError(
            f"the order for {_LANGUAGES[format]} can be {' or '.join(map(repr, orders))}, "
            f"but got {options.order!r}."
        )
    if format is None and options.max_iterations is not None:
        raise ValueError("every loop in Stim's format has a length. Leave out max_iterations.")
    if format != "qir" and options.integer_bits is not None:
        raise ValueError(f"integer_bits is for QIR, and this is {_LANGUAGES[format]}.")
    given = options if len(orders) > 1 else options._replace(order=None)
    return {name: value for name, value in given._asdict().items() if value is not None}


@contextmanager
def _naming(source: str | None) -> Iterator[None]:
    try:
        yield
    except ValueError as error:
        if source:
            separator = ", " if str(error).startswith("line ") else ": "
            error.args = (f"{source}{separator}{error}",)
        raise
