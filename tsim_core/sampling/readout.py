"""The output flips that an engine's decisions stand for."""

from functools import cached_property
from itertools import chain

import numpy as np

from tsim_core.compiler import columns, gf2
from tsim_core.compiler.plan import Columns, Component
from tsim_core.engines.interface import Engine
from tsim_core.sampling.memo import Place
from tsim_core.support.arrays import Indices, Words


def readout_pairs(engine: Engine) -> tuple[Indices, Indices]:
    """The quantum bit and the decision of each 1 in the engine's readout."""
    rows = getattr(engine, "sparse_readout", None)
    if rows is None:
        return np.divmod(np.flatnonzero(engine.readout), max(1, engine.decisions))
    bits = np.repeat(np.arange(len(rows)), list(map(len, rows)))
    return bits, np.fromiter(chain.from_iterable(rows), np.int64)


class Readout:
    def __init__(self, component: Component, engine: Engine) -> None:
        of_bits = columns.from_ints(component.flips)
        flipped, words = np.unique(of_bits.words, return_inverse=True)
        of_bits = of_bits._replace(words=words)
        decisions = engine.decisions
        self.place = Place(component.key_word, flipped, decisions)
        bits, makers = readout_pairs(engine)
        bits = np.append(bits[np.argsort(makers, kind="stable")], np.flatnonzero(engine.offset))
        starts = np.cumsum([0, *np.bincount(makers, minlength=decisions), engine.offset.sum()])
        selections = columns.units(bits)._replace(starts=starts)
        # A column for each decision, then the constant, over the words that are flipped.
        self.flips: Columns = columns.take(*columns.multiply(selections, of_bits))

    @cached_property
    def stages(self) -> list[tuple[int, Words]]:
        """Some numbers of decisions, each with the outputs that no later decision flips."""
        flips, decisions = self.flips, self.place.decisions
        stages, count = [], 8
        while 2 * count <= decisions:
            later = slice(flips.starts[count], flips.starts[decisions])
            open_outputs = gf2.to_words(0, len(self.place.flipped))
            np.bitwise_or.at(open_outputs, flips.words[later], flips.masks[later])
            stages.append((count, ~open_outputs))
            count += count // 2
        return stages
