"""Sort shots so that those whose faults first differ late in the program stand together."""

from typing import NamedTuple

import numpy as np

from tsim_core.engines.dense.program import Program
from tsim_core.support.arrays import Indices, Words
from tsim_core.support.bits import ONE, bit, lowest_bit
from tsim_core.support.jit import lean_kernel


class KeyOrder(NamedTuple):
    """The key's bits by the step that first needs them. A bit's *rank* is its place among them.

    A ranked key has rank 0 at the top of its first word, so that it sorts as a number.
    """

    bits: Indices  # (key bits,) by rank
    places: Indices  # (key bits,) by rank, of that step
    ranks: Indices  # (key bits,) by bit


def key_order(program: Program) -> KeyOrder:
    steps, terms = program.steps, program.terms
    # A layer or a tiled run works out the angles of all its members when it starts.
    headers = np.flatnonzero(steps["members"])
    owners = np.arange(len(steps))
    for header, members in zip(headers.tolist(), steps["members"][headers].tolist(), strict=True):
        owners[header + 1 : header + 1 + members] = header
    of_terms = np.repeat(owners, steps["end_term"] - steps["first_term"])
    first_uses = np.full(terms.first_term + len(terms.angles), len(steps))
    np.minimum.at(first_uses, terms.controls, np.repeat(of_terms, np.diff(terms.starts)))
    places = first_uses[terms.first_key : terms.first_term]
    bits = np.argsort(places, kind="stable")
    return KeyOrder(bits, places[bits], np.argsort(bits))


def sort_by_key(order: KeyOrder, keys: Words, shots: Indices) -> tuple[Words, Indices]:
    """The ranked keys of all shots, and these shots in their order."""
    ranked = np.zeros_like(keys)
    _rank_keys(keys, order.ranks, ranked)
    has_faults = ranked[shots].any(axis=1)
    faulty = shots[has_faults]
    if len(faulty):
        faulty = faulty[np.lexsort(ranked[faulty].T[::-1])]
    return ranked, np.concatenate([shots[~has_faults], faulty])


@lean_kernel
def _rank_keys(keys: Words, ranks: Indices, ranked: Words) -> None:
    for shot in range(len(keys)):
        for word in range(keys.shape[1]):
            rest = keys[shot, word]
            while rest:
                position = 64 * word + lowest_bit(rest)
                if position < len(ranks):
                    ranked[shot, ranks[position] >> 6] |= bit(~ranks[position])
                rest &= rest - ONE
