"""Random numbers for kernels.

A stream is xoshiro256++ (Blackman and Vigna). Its state is a tuple, which stays in registers:
every draw returns the value and the next state.
"""

import math

import numpy as np

from tsim_core.support.arrays import Words
from tsim_core.support.bits import ONE, Index, Word, mix
from tsim_core.support.jit import inline, subroutine

Stream = tuple[Word, Word, Word, Word]

GOLDEN = np.uint64(0x9E3779B97F4A7C15)
SEED_WORDS = 4


@inline
def open_stream(seed: Words, position: int) -> Stream:
    """An independent stream for each position, from four random words."""
    offset = mix((np.uint64(position) + ONE) * GOLDEN)
    return (
        mix(seed[0] ^ offset),
        mix(seed[1] ^ offset),
        mix(seed[2] ^ offset),
        mix(seed[3] ^ offset),
    )


@inline
def _rotate(word: Word, bits: int) -> Word:
    return (word << np.uint64(bits)) | (word >> np.uint64(64 - bits))


@inline
def next_word(stream: Stream) -> tuple[Word, Stream]:
    s0, s1, s2, s3 = stream
    word = _rotate(s0 + s3, 23) + s0
    s2, s3 = s2 ^ s0, s3 ^ s1
    return word, (s0 ^ s3, s1 ^ s2, s2 ^ (s1 << np.uint64(17)), _rotate(s3, 45))


@inline
def to_unit(word: Word) -> float:
    """A multiple of 2^-53 in [0, 1)."""
    return np.int64(word >> np.uint64(11)) * 2.0**-53


@inline
def uniform(stream: Stream) -> tuple[float, Stream]:
    """A draw from (0, 1) that is finer near 0, so that `draw < 1e-20` has the right chance."""
    scale = 1.0
    word, stream = next_word(stream)
    while word < np.uint64(1 << 54):
        scale *= 2.0**-10
        word, stream = next_word(stream)
    return to_unit(word) * scale, stream


@inline
def word_at(seed: Word, position: Index) -> Word:
    """The word at any position of a SplitMix64 stream, without the words before it."""
    return mix(seed + np.uint64(position) * GOLDEN)


@subroutine
def poisson(stream: Stream, mean: float) -> tuple[int, Stream]:
    if mean >= 12:
        return _poisson_by_rejection(stream, mean)
    # Inversion from the upper tail, where a tiny mean keeps its precision.
    draw, stream = uniform(stream)
    count, mass, tail = 0, math.exp(-mean), -math.expm1(-mean)
    while draw < tail and mass > tail * 2.0**-53:
        count += 1
        mass *= mean / count
        tail -= mass
    return count, stream


@inline
def _poisson_by_rejection(stream: Stream, mean: float) -> tuple[int, Stream]:
    """Transformed rejection with squeeze (Hörmann, 1993), with the paper's constants."""
    b = 0.931 + 2.53 * math.sqrt(mean)
    a = -0.059 + 0.02483 * b
    while True:
        first, stream = uniform(stream)
        height, stream = uniform(stream)
        edge = 0.5 - abs(first - 0.5)
        if edge < 0.013 and height > edge:
            continue
        count = math.floor((2 * a / edge + b) * (first - 0.5) + mean + 0.43)
        if edge >= 0.07 and height <= 0.9277 - 3.6224 / (b - 2):
            return count, stream
        hat = (1.1239 + 1.1328 / (b - 3.4)) / (a / edge**2 + b)
        if count >= 0 and (
            math.log(height * hat) <= count * math.log(mean) - mean - math.lgamma(count + 1.0)
        ):
            return count, stream
