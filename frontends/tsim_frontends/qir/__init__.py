"""QIR programs, as LLVM text or bitcode."""

import json
import re
import subprocess
import sys
from pathlib import Path
from typing import Any

import stim

from tsim_core.support.optional import require
from tsim_core.support.options import whole_number
from tsim_frontends.qir.interpreter import run_module
from tsim_frontends.qir.values import INTEGER_BITS
from tsim_frontends.translation.errors import shortened

_ORDERS = ("recorded", "program")
_ERROR_PLACE = re.compile(r"^[^:\n]*:(\d+):\d+: (?:error: )?(.*)")


def from_qir(
    program: Any,
    order: str = "recorded",
    max_iterations: int | None = None,
    integer_bits: int | None = None,
) -> stim.Circuit:
    if order not in _ORDERS:
        raise ValueError(f"order must be one of {_ORDERS}, but got {order!r}.")
    if integer_bits is not None:
        if not 1 <= (integer_bits := whole_number(integer_bits, "integer_bits")) <= INTEGER_BITS:
            raise ValueError(
                f"integer_bits must be from 1 to {INTEGER_BITS}, but got {integer_bits}."
            )
        if order != "recorded":
            raise ValueError("integer_bits needs the order 'recorded'.")
    require("pyqir", "qir")
    if isinstance(program, bytes | bytearray | memoryview):
        data = bytes(program)
    elif isinstance(program, str) or type(program).__name__ in ("QirInputData", "Module"):
        text = re.sub(r"\r\n?", "\n", str(program).removeprefix("\ufeff"))
        data = text.replace("\u00a0", " ").encode(errors="replace")
    else:
        raise TypeError(f"Expected QIR text or bitcode, but got {type(program).__name__}.")
    return run_module(_parsed(data), order == "recorded", max_iterations, integer_bits)


def _parsed(data: bytes) -> dict[str, Any]:
    """LLVM aborts on some malformed modules, so PyQIR runs in a process of its own."""
    script = Path(__file__).with_name("module_dump.py")
    child = subprocess.run(
        [sys.executable, "-P", str(script), *sys.path], input=data, capture_output=True, check=False
    )
    if child.returncode:
        reason = child.stderr.decode(errors="replace").strip().rpartition("\n")[2]
        raise ValueError(f"LLVM cannot read this QIR module. {shortened(reason)}".strip())
    module = json.loads(child.stdout)
    if "error" in module:
        if found := _ERROR_PLACE.match(module["error"]):
            raise ValueError(f"line {found[1]}: this is not valid QIR: {found[2]}")
        raise ValueError(f"This is not valid QIR: {shortened(module['error'], 200)}")
    return module
