"""An engine's exact distribution, from forcing every path of its decisions."""

import numpy as np

from tsim_core.engines.interface import FORCE_ONE, FORCE_ZERO


def key_rows(component, keys):
    words = [[key >> 64 * word & 2**64 - 1 for word in range(component.key_words)] for key in keys]
    return np.array(words, dtype=np.uint64)


def quantum_bits(engine, decisions):
    return (decisions.astype(int) @ engine.readout.T % 2 ^ engine.offset) @ (
        1 << np.arange(len(engine.offset))
    )


def forced_distribution(engine, component, key):
    count = engine.readout.shape[1]
    paths = (np.arange(2**count)[:, None] >> np.arange(count) & 1).astype(bool)
    draws, keys = np.where(paths, FORCE_ONE, FORCE_ZERO), key_rows(component, [key] * len(paths))
    chances = engine.walk(keys, draws)
    assert np.all((chances >= 0) & (chances <= 1))
    weights = np.where(paths, chances, 1 - chances).prod(axis=1)
    return np.bincount(quantum_bits(engine, paths), weights, 2 ** len(engine.offset))
