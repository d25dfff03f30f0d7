"""The distribution of a component's output flips under each key."""

from collections import defaultdict
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from tsim_core.compiler import gf2
from tsim_core.compiler.plan import Component
from tsim_core.engines.interface import FORCE_ONE, FORCE_ZERO, Engine
from tsim_core.support.arrays import Bits, Floats, Indices

Distribution = dict[int, float]  # by the outputs that flip, as a bit mask

_DRAWS_AT_ONCE = 2**20


class _Branches(NamedTuple):
    keys: Indices  # (branches,) positions in the list of keys
    forced: Indices  # (branches,) how many of the decisions are already made
    decisions: Bits  # (branches, decisions)
    weights: Floats  # (branches,) the probability of the forced decisions


def outcome_distributions(
    engine: Engine,
    component: Component,
    keys: Sequence[int],
    resolution: float,
    is_thorough: bool = True,
) -> list[Distribution]:
    """Walk every branch of each key's tree of decisions.

    A branch less likely than `resolution` is not split further: one path through it, drawn with
    a fixed seed, takes its weight. That bounds the work and biases nothing. If it
    `is_thorough`, the first path of a key splits everywhere, so that no decision goes unnoticed.
    """
    words = np.zeros((len(keys), component.key_words), np.uint64)
    for row, key in zip(words, keys, strict=True):
        row[:] = gf2.to_words(key, component.key_words)
    depth = engine.decisions
    size = max(1, _DRAWS_AT_ONCE // max(depth, 1))
    generator = np.random.default_rng(0)
    found: list[Distribution] = [defaultdict(float) for _ in keys]
    nothing = np.zeros((len(keys), depth), np.bool_)
    roots = _Branches(
        np.arange(len(keys)), np.zeros(len(keys), np.int64), nothing, np.ones(len(keys))
    )
    pending = [roots]
    while pending:
        branches = pending.pop()
        if len(branches.keys) > size:
            pending.append(_Branches._make(field[size:] for field in branches))
            branches = _Branches._make(field[:size] for field in branches)
        is_free = np.arange(depth) >= branches.forced[:, None]
        forcing = np.where(branches.decisions, FORCE_ONE, FORCE_ZERO)
        draws = np.where(is_free, generator.random(is_free.shape), forcing)
        leaves, siblings = _split(
            branches, draws, engine.walk(words[branches.keys], draws), resolution, is_thorough
        )
        _add_leaves(found, leaves, engine, component)
        if len(siblings.keys):
            pending.append(siblings)
    return [dict(distribution) for distribution in found]


def _split(
    branches: _Branches, draws: Floats, ones: Floats, resolution: float, is_thorough: bool
) -> tuple[_Branches, _Branches]:
    """The paths that were walked, and the branches that leave them."""
    decisions = draws < ones
    is_free = np.arange(draws.shape[1]) >= branches.forced[:, None]
    taken = np.where(is_free, np.where(decisions, ones, 1 - ones), 1.0)
    refused = np.where(is_free, np.where(decisions, 1 - ones, ones), 0.0)
    before = np.cumprod(np.column_stack([branches.weights, taken]), axis=1)[:, :-1]
    splits = (before >= resolution) | ((branches.forced == 0) & is_thorough)[:, None]
    weights = branches.weights * np.prod(taken, axis=1, where=splits)
    rows, positions = np.nonzero(splits & (refused > 0))
    other_way = decisions[rows]
    other_way[np.arange(len(rows)), positions] ^= True
    other_weights = before[rows, positions] * refused[rows, positions]
    siblings = _Branches(branches.keys[rows], positions + 1, other_way, other_weights)
    return branches._replace(decisions=decisions, weights=weights), siblings


def _add_leaves(
    found: list[Distribution], leaves: _Branches, engine: Engine, component: Component
) -> None:
    sums = leaves.decisions.astype(np.float32) @ engine.readout.T.astype(np.float32)
    parities = (sums.astype(np.int32) & 1).astype(np.bool_)
    quantum_bits = np.packbits(parities ^ engine.offset, axis=1, bitorder="little")
    flips_of: dict[bytes, int] = {}
    for key, row, weight in zip(
        leaves.keys.tolist(), quantum_bits, leaves.weights.tolist(), strict=True
    ):
        bits = row.tobytes()
        if bits not in flips_of:
            flips_of[bits] = gf2.combine(component.flips, int.from_bytes(bits, "little"))
        found[key][flips_of[bits]] += weight
