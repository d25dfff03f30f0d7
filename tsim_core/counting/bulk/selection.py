"""A change of basis in which postselection tests single bits.

Faults, coins and the engines' decisions all flip outputs. Take the coins first, then the
decisions from last to first. Each that can flip the postselected outputs in a new way is
*bound*: given all that comes before it, a kept shot allows it only one value. What no coin or
decision can repair must be left clear by the faults alone. Those bits are the *checks*. They span
every product of postselected outputs that is direct.

In the new basis a frame is its checks, and then a *row*:

    the outputs that matter, as they will read if the shot is kept and no free decision is 1
    for each component that matters: its key, then a bit a decision

A bound decision's bit is the value that keeps the shot. A free one's is its value, once made.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from tsim_core.compiler import columns, gf2
from tsim_core.compiler.plan import Columns, Plan
from tsim_core.engines.interface import Engine
from tsim_core.support.arrays import Bits, Words


class Decisions(NamedTuple):
    """One component's decisions, up to the last that matters, and its place in a row."""

    key_word: int
    decision_word: int  # the key ends here
    bound: Bits  # (decisions,)
    effects: Columns  # for each free decision, what it changes in the row by being 1


@dataclass(frozen=True)
class Selection:
    checks: int
    output_words: int  # at the start of a row
    row_words: int
    basis: Columns  # for each bit of a plan's frame, its image in the checks and the row
    constant: Words  # (check words + row words,)
    components: tuple[tuple[Engine, Decisions], ...]
    bound_coins: int  # each keeps half of the shots
    free_coins: tuple[int, ...]  # independent, over a row's outputs


def select(
    plan: Plan, engines: Sequence[Engine], offset: Bits, postselected: Bits, errors: Bits | None
) -> Selection:
    """The basis for rows that hold every output or, given `errors`, just enough to tell errors.

    In the second case a row's outputs are all 0 if the shot is right for one value of the free
    coins. Otherwise it is an error for every value.
    """
    outputs = plan.num_outputs
    tested = gf2.from_bits(postselected)
    shown = ~postselected if errors is None else errors

    # A vector holds outputs, and above them one bit for each decision that went into it.
    repairs = gf2.Echelon(pivots_within=tested)
    free_coins = gf2.Echelon(pivots_within=gf2.from_bits(shown))
    for coin in columns.to_ints(plan.noise.columns, plan.noise.coin_columns):
        if (rest := repairs.add(coin)) is not None:
            free_coins.add(rest)
    bound_coins = len(repairs.rows)
    firsts = np.cumsum([outputs] + [engine.decisions for engine in engines]).tolist()
    free: dict[int, int] = {}
    constant = gf2.from_bits(offset) ^ gf2.from_words(plan.constant)
    for index in reversed(range(len(engines))):
        flips, engine = plan.components[index].flips, engines[index]
        constant ^= gf2.combine(flips, gf2.from_bits(engine.offset))
        for bit in reversed(range(firsts[index], firsts[index + 1])):
            flipped = gf2.combine(flips, gf2.from_bits(engine.readout[:, bit - firsts[index]]))
            if (rest := repairs.add(flipped | 1 << bit)) is not None:
                free[bit] = rest
    repairs.reduced()
    absorbed = gf2.Echelon() if errors is None else free_coins
    free = {bit: absorbed.reduce(vector) for bit, vector in free.items()}

    # `places` maps each bit of a vector to a bit of the new frame, or to -1 if it is dropped.
    places = np.full(firsts[-1], -1)
    checks = list(gf2.ones(tested & ~repairs.pivots))
    places[checks] = np.arange(len(checks))
    row_start = 64 * _words(len(checks))
    visible = np.flatnonzero(shown)
    places[visible] = row_start + (visible if errors is None else np.arange(len(visible)))
    output_words = plan.output_words if errors is None else _words(len(visible))

    # `images` holds the new frame's bits for each of the plan's; key bits only move.
    key_places = np.full(64 * plan.frame_words, -1)
    word, followed = output_words, []
    visible_mask = gf2.from_bits(shown)
    for index, (component, engine) in enumerate(zip(plan.components, engines, strict=True)):
        bits = range(firsts[index], firsts[index + 1])
        matter = [bit for bit in bits if bit not in free or _changes(free[bit], bit, visible_mask)]
        if matter:
            bits = range(bits.start, matter[-1] + 1)
            key = np.arange(component.key_bits)
            key_places[64 * component.key_word + key] = row_start + 64 * word + key
            decision_word = word + component.key_words
            places[bits] = row_start + 64 * decision_word + np.arange(len(bits))
            followed.append((engine, word, decision_word, bits))
            word = decision_word + _words(len(bits))

    def in_row(vectors: list[int]) -> Columns:
        return _moved(columns.from_ints(vectors), np.maximum(places - row_start, -1))

    components = []
    for engine, key_word, decision_word, bits in followed:
        bound = np.array([bit not in free for bit in bits])
        effects = in_row([free.get(bit, 0) for bit in bits])
        components.append((engine, Decisions(key_word, decision_word, bound, effects)))
    pivots = list(gf2.ones(repairs.pivots | absorbed.pivots))
    reduced = [absorbed.reduce(repairs.reduce(1 << pivot)) for pivot in pivots]
    images = np.arange(outputs)
    images[pivots] = outputs + np.arange(len(pivots))
    vectors = columns.concatenate(columns.units(np.arange(outputs)), columns.from_ints(reduced))
    basis = columns.concatenate(
        _moved(_product(columns.units(images), vectors), places),
        _moved(columns.units(np.arange(outputs, len(key_places))), key_places),
    )
    frame_words = row_start // 64 + word
    coins = in_row(list(free_coins.rows.values()))
    return Selection(
        checks=len(checks),
        output_words=output_words,
        row_words=word,
        basis=basis,
        constant=columns.to_dense(_product(columns.from_ints([constant]), basis), frame_words)[0],
        components=tuple(components),
        bound_coins=bound_coins,
        free_coins=tuple(columns.to_ints(coins, np.arange(len(free_coins.rows)))),
    )


def _words(bits: int) -> int:
    return (bits + 63) // 64


def _changes(effect: int, own_bit: int, visible: int) -> bool:
    """Whether a free decision changes an output that matters, or what a later one must be."""
    return bool(effect & visible or effect >> own_bit + 1)


def _moved(vectors: Columns, places: np.ndarray) -> Columns:
    """The vectors with bit i moved to `places[i]`, or dropped if that is negative."""
    kept = columns.units(places[places >= 0])
    return _product(vectors, kept._replace(starts=np.cumsum(np.append(0, places >= 0))))


def _product(selections: Columns, source: Columns) -> Columns:
    """`columns.multiply`, with one column for each selection."""
    return columns.take(*columns.multiply(selections, source))
