"""The probability that an engine gives a row of quantum bits."""

from collections.abc import Iterator

import numpy as np

from tsim_core.compiler import gf2
from tsim_core.engines.interface import Engine
from tsim_core.sampling.paths import forcing, packed
from tsim_core.support.arrays import Bits, Floats, Indices, Words
from tsim_core.support.errors import TooLargeError

_FEW_FREE, _MOST_FREE = 4, 24
_TRIALS = 8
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


def walks_per_row(engine: Engine, key_bits: int) -> int:
    """An estimate, from a few paths under keys of every kind."""
    _, changes = _free_decisions(engine)
    if len(changes) <= _FEW_FREE or hasattr(engine, "probabilities"):
        return 2 ** len(changes)
    rng = np.random.default_rng(0)
    keys = packed(rng.random((_TRIALS, key_bits)) < np.linspace(0, 0.5, _TRIALS)[:, None])
    chances = engine.walk(keys, rng.random((_TRIALS, changes.shape[1])))[:, changes.argmax(axis=1)]
    random = int(((chances > 0) & (chances < 1)).sum(axis=1).max())
    _check_free(engine, random)
    return min(2 ** len(changes), 2**random * (1 + len(changes) - random))


def _free_decisions(engine: Engine) -> tuple[gf2.Echelon, Bits]:
    """The readout's columns with their decisions riding along, and the sets that cancel.

    Each set starts at a decision of its own, and they are in that order.
    """
    count, decisions = engine.readout.shape
    solutions = gf2.Echelon(pivots_within=(1 << count) - 1)
    spare = [
        solutions.add(gf2.from_bits(engine.readout[:, decision]) | 1 << count + decision)
        for decision in range(_needed_decisions(engine))
    ]
    free = gf2.Echelon(vector >> count for vector in spare if vector).reduced().values()
    changes = np.array([gf2.to_bits(vector, decisions) for vector in free], np.bool_)
    return solutions, changes.reshape(len(free), decisions)


def _paths(engine: Engine, keys: Words, bits: Bits) -> Iterator[tuple[Indices, Floats]]:
    """In batches, each possible path that gives one of the rows, and the chances of its decisions.

    A path that was walked leads to those that turn off it at a later free decision, where that
    is possible. So free decisions that are certain, as on a basis state, double nothing.
    """
    solutions, changes = _free_decisions(engine)
    count, decisions = engine.readout.shape
    units = [gf2.to_bits(solutions.reduce(1 << bit), count + decisions) for bit in range(count)]
    sums = (bits ^ engine.offset).astype(np.float32) @ np.array(units, np.float32)
    unmet, first = np.hsplit((sums.astype(np.int32) & 1).astype(np.bool_), [count])
    rows = np.flatnonzero(~unmet.any(axis=1))
    starts = changes.argmax(axis=1) if len(changes) else np.zeros(0, np.int64)
    needed, size = _needed_decisions(engine), _DRAWS_AT_ONCE // (decisions + 1) + 1
    # Each path has its row, its decisions, how many of the changes it has passed, and how many
    # of those it could have taken either way.
    none = np.zeros(len(rows), np.int64)
    pending: list[tuple[np.ndarray, ...]] = [(rows, first[rows], none, none)]
    while pending:
        batch = pending.pop()
        if len(batch[0]) > size:
            pending.append(tuple(field[size:] for field in batch))
        rows, forced, passed, doubled = (field[:size] for field in batch)
        if not len(rows):
            continue
        chances = engine.walk(keys[rows], forcing(forced))
        factors = np.where(forced, chances, 1 - chances)[:, :needed]
        so_far = np.logical_and.accumulate(np.c_[np.ones(len(rows)), factors] > 0, axis=1)
        yield rows[so_far[:, -1]], factors[so_far[:, -1]]
        other_way = np.where(forced, 1 - chances, chances)[:, starts] > 0
        turns = other_way & so_far[:, starts] & (np.arange(len(changes)) >= passed[:, None])
        both_ways = doubled[:, None] + np.cumsum(turns & so_far[:, starts + 1], axis=1)
        _check_free(engine, int(both_ways.max(initial=0)))
        path, turn = np.nonzero(turns)
        pending.append((rows[path], forced[path] ^ changes[turn], turn + 1, both_ways[path, turn]))


def _check_free(engine: Engine, random: int) -> None:
    if random > _MOST_FREE:
        raise TooLargeError(
            f"The {engine.name} engine would have to sum over 2^{random} outcomes of qubits "
            "that the row does not show." + " Try engine='zx'." * (engine.name == "dense")
        )


def _needed_decisions(engine: Engine) -> int:
    """Later decisions cannot change the quantum bits, and their probabilities add up to 1."""
    return int(np.flatnonzero(engine.readout.any(axis=0)).max(initial=-1)) + 1
