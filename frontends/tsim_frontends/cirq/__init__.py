"""Cirq circuits to and from the IR."""

from tsim_core.support.optional import require

require("cirq", "cirq")
require("stimcirq", "cirq")

from tsim_frontends.cirq.json_text import from_json, to_json  # noqa: E402
from tsim_frontends.cirq.reader import CirqReader, from_cirq  # noqa: E402
from tsim_frontends.cirq.writer import to_cirq  # noqa: E402

__all__ = ["CirqReader", "from_cirq", "from_json", "to_cirq", "to_json"]
