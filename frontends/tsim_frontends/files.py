"""Circuit files of every format, recognised by their suffix or else by their content."""

import os
import re
from importlib import import_module
from pathlib import Path

import stim

from tsim_frontends import stim_text
from tsim_frontends.encodings import decode
from tsim_frontends.whole_file import read_whole

_FORMAT_OF_SUFFIX = {".qasm": "qasm", ".qasm2": "qasm", ".qasm3": "qasm", ".ll": "qir"}
_FORMAT_OF_SUFFIX |= {".bc": "qir", ".json": "cirq"}
_READERS = {"qasm": "from_qasm", "qir": "from_qir", "cirq": "from_json"}
_BITCODE_MAGIC = (b"BC\xc0\xde", b"\xde\xc0\x17\x0b")
# How each language can begin, after blank and `#` lines. No Stim program begins in these ways.
_OPENINGS = {
    "qasm": re.compile(r"//|/\*|OPENQASM\b|include\s*[\"']|(qreg|creg|gate)\s|(qubit|bit)[\s\[]"),
    "qir": re.compile(r"[;%@]|source_filename\b|(define|declare|target)\s"),
    "cirq": re.compile(r"\{\s*\""),
}
_PREAMBLE = re.compile(r"(?:\s+|#[^\r\n]*)*+")


def read_file(path: str | os.PathLike[str]) -> stim.Circuit:
    """The circuit in a Stim, OpenQASM, QIR or Cirq JSON file."""
    return read_bytes(read_whole(path), os.fspath(path))


def read_bytes(data: bytes, source: str | None = None) -> stim.Circuit:
    """The circuit in a file's content. `source` is the file's name, if it has one."""
    named = _FORMAT_OF_SUFFIX.get(Path(source or "").suffix.lower())
    if data.startswith(_BITCODE_MAGIC):
        return _read("qir", data, source)
    if source and source.lower().endswith(".bc"):
        raise ValueError(f"{source}: this is not LLVM bitcode. Name a file of QIR text '.ll'.")
    return read_text(decode(data, source), source, named)


def read_text(text: str, source: str | None = None, format: str | None = None) -> stim.Circuit:
    """The circuit in `text`, whose language is recognised unless `format` names it."""
    format = format or _recognise(text)
    return _read(format, text, source) if format else stim_text.parse(text, source)


def _recognise(text: str) -> str | None:
    preamble = _PREAMBLE.match(text)
    start = preamble.end() if preamble else 0
    return next((name for name, opening in _OPENINGS.items() if opening.match(text, start)), None)


def _read(format: str, content: str | bytes, source: str | None) -> stim.Circuit:
    reader = getattr(import_module(f"tsim_frontends.{format}"), _READERS[format])
    try:
        return reader(content)
    except ValueError as error:
        if source:
            separator = ", " if str(error).startswith("line ") else ": "
            error.args = (f"{source}{separator}{error}",)
        raise
