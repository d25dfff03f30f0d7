"""The random events of each kind of noise, as tables for the kernel."""

import math
from collections.abc import Sequence
from itertools import product
from typing import NamedTuple

import numpy as np

from tsim_core.sampling.masked import codes
from tsim_core.sampling.masked.gates import LETTERS


class Channel(NamedTuple):
    effect: int
    outcomes: tuple[tuple[int, float], ...]  # exclusive, with their probabilities


def channel(effect: int, outcomes: Sequence[int], probabilities: Sequence[float]) -> Channel:
    """One probability is shared equally among the outcomes."""
    if len(probabilities) < len(outcomes):
        probabilities = [sum(probabilities) / len(outcomes)] * len(outcomes)
    return Channel(
        effect, tuple(pair for pair in zip(outcomes, probabilities, strict=True) if pair[1])
    )


def pauli_channel(name: str, arguments: Sequence[float]) -> Channel:
    if name.endswith("_ERROR"):
        return channel(codes.FAULT, [LETTERS[name[0]]], arguments)
    if name.startswith("HERALDED"):
        return channel(codes.FAULT, [4 | LETTERS[letter] for letter in "IXYZ"], arguments)
    words = list(product("IXYZ", repeat=int(name[-1])))[1:]
    keys = [sum(LETTERS[letter] << 2 * k for k, letter in enumerate(word)) for word in words]
    return channel(codes.FAULT, keys, arguments)


def tables(channels: Sequence[Channel]) -> tuple[np.ndarray, ...]:
    """The fields `effects` to `thresholds` of a `Program`."""
    sums = [np.cumsum([p for _, p in outcomes]) for _, outcomes in channels]
    return (
        np.array([effect for effect, _ in channels], np.int32),
        np.array([-math.log1p(-part[-1]) if part[-1] < 1 else math.inf for part in sums]),
        np.cumsum([0, *map(len, sums)], dtype=np.int32),
        np.array([key for _, outcomes in channels for key, _ in outcomes], np.int32),
        np.concatenate([np.zeros(0), *(part / part[-1] for part in sums)]),
    )
