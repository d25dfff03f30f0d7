"""Chosen paths through an engine's decisions."""

import numpy as np

from tsim_core.compiler import gf2
from tsim_core.compiler.plan import Component
from tsim_core.engines.interface import FORCE_ONE, FORCE_ZERO, Engine
from tsim_core.support.arrays import Bits, Floats, Words

_LARGEST_DRAW = 1 - 2.0**-53


def decision_flips(component: Component, engine: Engine) -> list[int]:
    """For each decision, the outputs that it flips by being 1."""
    flips_of = gf2.combiner(component.flips)
    return [flips_of(gf2.from_bits(bits)) for bits in engine.readout.T]


def forcing(decisions: Bits) -> Floats:
    """The draws that make these decisions."""
    return np.where(decisions, FORCE_ONE, FORCE_ZERO)


def unpacked(words: Words, count: int) -> Bits:
    octets = np.ascontiguousarray(words).view(np.uint8)
    return np.unpackbits(octets, axis=1, count=count, bitorder="little").view(np.bool_)


def packed(bits: Bits) -> Words:
    octets = np.zeros((len(bits), 8 * ((bits.shape[1] + 63) // 64)), np.uint8)
    octets[:, : (bits.shape[1] + 7) // 8] = np.packbits(bits, axis=1, bitorder="little")
    return octets.view(np.uint64)


def noiseless_chances(component: Component, engine: Engine, draws: Floats) -> Floats:
    return engine.walk(np.zeros((len(draws), component.key_words), np.uint64), draws)


def even_handed_draws(paths: int, decisions: int) -> Floats:
    """Draws that take either side of a branch equally often, however unlikely one side is."""
    sides = np.random.default_rng(0).random((paths, decisions)) < 0.5
    return np.where(sides, 0.0, _LARGEST_DRAW)
