"""Circuits in Cirq's JSON."""

import json
from typing import Any

import cirq
import stim
import stimcirq

from tsim_frontends.cirq.reader import from_cirq
from tsim_frontends.cirq.writer import to_cirq
from tsim_frontends.translation.errors import shortened

# Cirq's own reader drops a KeyCondition's index, which says which measurement is meant.
_REPAIRS: dict[str, Any] = {"KeyCondition": lambda key, index=-1: cirq.KeyCondition(key, index)}
_RESOLVERS: list[Any] = [_REPAIRS.get, *cirq.DEFAULT_RESOLVERS, stimcirq.JSON_RESOLVER]


def from_json(text: str, max_iterations: int | None = None) -> stim.Circuit:
    try:
        circuit = cirq.read_json(json_text=text.replace("\u00a0", " "), resolvers=_RESOLVERS)
    except json.JSONDecodeError as error:
        raise ValueError(f"line {error.lineno}: this is not valid JSON: {error.msg}.") from error
    except Exception as error:  # Cirq passes the file's fields to constructors unchecked
        raise ValueError(f"Cirq cannot read this JSON: {shortened(repr(error), 200)}") from error
    if not isinstance(circuit, cirq.AbstractCircuit):
        raise ValueError(
            f"this JSON holds a {type(circuit).__name__}, not a circuit saved by cirq.to_json."
        )
    try:
        return from_cirq(circuit, max_iterations)
    except (TypeError, AttributeError) as error:
        raise ValueError(f"a field of this JSON has the wrong type: {error}") from error


def to_json(circuit: stim.Circuit) -> str:
    return f"{cirq.to_json(to_cirq(circuit))}\n"
