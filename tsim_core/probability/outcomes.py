"""The probability that an engine gives a row of quantum bits."""

from collections.abc import Iterator

import numpy as np

from tsim_core.compiler import gf2
from tsim_core.engines.interface import Engine
from tsim_core.sampling.paths import forcing
from tsim_core.support.arrays import Bits, Floats, Indices, Words
from tsim_core.support.errors import TooLargeError

_MOST_FREE = 24
_DRAWS_AT_ONCE = 2**20


def outcome_probabilities(engine: Engine, keys: Words, bits: Bits) -> Floats:
    """For each key, the probability that the engine gives that row of quantum bits."""
    if direct := getattr(engine, "probabilities", None):
        return direct(keys, bits)
    totals = np.zeros(len(bits))
    for rows, factors in _paths(engine, keys, bits):
        totals += np.bincount(rows, factors.prod(axis=1), len(bits))
    return totals


def log_probabilities(engine: Engine, keys: Words, bits: Bits) -> Floats:
    """Their logarithms, which do not underflow in a long run of random results."""
    with np.errstate(divide="ignore"):
        if direct := getattr(engine, "probabilities", None):
            return np.log(direct(keys, bits).clip(0))
        totals = np.full(len(bits), -np.inf)
        for rows, factors in _paths(engine, keys, bits):
            np.logaddexp.at(totals, rows, np.log(factors.clip(0)).sum(axis=1))
    return totals


def free_decisions(engine: Engine) -> tuple[gf2.Echelon, list[int]]:
    """The readout's columns with their decisions riding along, and the sets that cancel."""
    count = len(engine.readout)
    solutions = gf2.Echelon(pivots_within=(1 << count) - 1)
    spare = [
        solutions.add(gf2.from_bits(engine.readout[:, decision]) | 1 << count + decision)
        for decision in range(_needed_decisions(engine))
    ]
    return solutions, [vector for vector in spare if vector]


def _paths(engine: Engine, keys: Words, bits: Bits) -> Iterator[tuple[Indices, Floats]]:
    """In batches, each path that gives one of the rows, and the chances of its decisions."""
    solutions, free = free_decisions(engine)
    count, decisions = engine.readout.shape
    if len(free) > _MOST_FREE:
        raise TooLargeError(
            f"The {engine.name} engine would have to sum over 2^{len(free)} outcomes of qubits "
            "that the row does not show." + " Try engine='zx'." * (engine.name == "dense")
        )
    units = [gf2.to_bits(solutions.reduce(1 << bit), count + decisions) for bit in range(count)]
    sums = (bits ^ engine.offset).astype(np.float32) @ np.array(units, np.float32)
    unmet, first = np.hsplit((sums.astype(np.int32) & 1).astype(np.bool_), [count])
    possible = np.flatnonzero(~unmet.any(axis=1))
    changes = [gf2.to_bits(vector >> count, decisions) for vector in free]
    needed, size = _needed_decisions(engine), _DRAWS_AT_ONCE // (decisions + 1) + 1
    for start in range(0, len(possible) << len(free), size):
        index = np.arange(start, min(start + size, len(possible) << len(free)))
        rows = possible[index >> len(free)]
        forced = first[rows]
        for place, change in enumerate(changes):
            forced ^= (index >> place & 1).astype(bool)[:, None] & change
        chances = engine.walk(keys[rows], forcing(forced))
        yield rows, np.where(forced, chances, 1 - chances)[:, :needed]


def _needed_decisions(engine: Engine) -> int:
    """Later decisions cannot change the quantum bits, and their probabilities add up to 1."""
    return int(np.flatnonzero(engine.readout.any(axis=0)).max(initial=-1)) + 1
