"""The cores of several shots, side by side. `core` does the same for one shot."""

from typing import NamedTuple

import numpy as np

from tsim_core.engines.tableau.core import highest_bit, spread
from tsim_core.support import simd
from tsim_core.support.arrays import Floats
from tsim_core.support.bits import count_ones
from tsim_core.support.jit import inline, subroutine

# Where each row of `Cores.factors` starts. An operator is OWN + OTHER i^phase X^x Z^z.
OWN, OTHER, PLUS, MINUS, FACTORS = range(0, 5 * 64, 64)


class Cores(NamedTuple):
    amplitudes: Floats  # (2^width, 2, lanes) flattened: real parts, then imaginary ones
    factors: Floats
    lanes: int


class _Term(NamedTuple):
    """An amplitude times a power of i: where its parts lie, and their signs."""

    real: int
    imaginary: int
    real_sign: float
    imaginary_sign: float


@inline
def _term(cores: Cores, index: int, z: int, phase: int) -> _Term:
    """The amplitude at `index` after i^phase Z^z."""
    phase += 2 * count_ones(np.uint64(index & z))
    real, imaginary = 2 * index + (phase & 1), 2 * index + 1 - (phase & 1)
    return _Term(
        real * cores.lanes, imaginary * cores.lanes, 1.0 - (phase + 1 & 2), 1.0 - (phase & 2)
    )


@inline
def _load(cores: Cores, term: _Term, lane: int) -> tuple[simd.Lanes, simd.Lanes]:
    return (
        simd.load(cores.amplitudes, term.real + lane) * simd.splat(term.real_sign),
        simd.load(cores.amplitudes, term.imaginary + lane) * simd.splat(term.imaginary_sign),
    )


@inline
def _get(cores: Cores, index: int, lane: int) -> tuple[simd.Lanes, simd.Lanes]:
    place = 2 * index * cores.lanes + lane
    return simd.load(cores.amplitudes, place), simd.load(cores.amplitudes, place + cores.lanes)


@inline
def _put(cores: Cores, index: int, lane: int, real: simd.Lanes, imaginary: simd.Lanes) -> None:
    place = 2 * index * cores.lanes + lane
    simd.store(cores.amplitudes, place, real)
    simd.store(cores.amplitudes, place + cores.lanes, imaginary)


@inline
def _sum(cores: Cores, index: int, term: _Term, lane: int) -> tuple[simd.Lanes, simd.Lanes]:
    own, other = simd.load(cores.factors, OWN + lane), simd.load(cores.factors, OTHER + lane)
    real, imaginary = _get(cores, index, lane)
    term_real, term_imaginary = _load(cores, term, lane)
    return own * real + other * term_real, own * imaginary + other * term_imaginary


@inline
def _put_sum(cores: Cores, target: int, index: int, term: _Term) -> None:
    for lane in range(0, cores.lanes, simd.LANES):
        real, imaginary = _sum(cores, index, term, lane)
        _put(cores, target, lane, real, imaginary)


@subroutine
def widen(cores: Cores, width: int, x: int, z: int, phase: int) -> None:
    for index in range(1 << width):
        term = _term(cores, index, z, phase)
        for lane in range(0, cores.lanes, simd.LANES):
            own = simd.load(cores.factors, OWN + lane)
            other = simd.load(cores.factors, OTHER + lane)
            real, imaginary = _get(cores, index, lane)
            term_real, term_imaginary = _load(cores, term, lane)
            _put(cores, index, lane, own * real, own * imaginary)
            _put(cores, (1 << width) + (index ^ x), lane, other * term_real, other * term_imaginary)


@subroutine
def turn(cores: Cores, width: int, x: int, z: int, phase: int) -> None:
    if x == 0:
        for index in range(1 << width):
            _put_sum(cores, index, index, _term(cores, index, z, phase))
        return
    pivot = highest_bit(x)
    for pair in range(1 << width - 1):
        low = spread(pair, pivot)
        from_low, from_high = _term(cores, low, z, phase), _term(cores, low ^ x, z, phase)
        for lane in range(0, cores.lanes, simd.LANES):
            low_real, low_imaginary = _sum(cores, low, from_high, lane)
            high_real, high_imaginary = _sum(cores, low ^ x, from_low, lane)
            _put(cores, low, lane, low_real, low_imaginary)
            _put(cores, low ^ x, lane, high_real, high_imaginary)


@inline
def _add_norm(cores: Cores, place: int, real: simd.Lanes, imaginary: simd.Lanes) -> None:
    total = simd.load(cores.factors, place) + real * real + imaginary * imaginary
    simd.store(cores.factors, place, total)


@subroutine
def weigh(cores: Cores, width: int, x: int, z: int, phase: int) -> None:
    """Set PLUS and MINUS to the chances that the product reads +1 and -1, doubled unless x is 0."""
    for lane in range(0, cores.lanes, simd.LANES):
        simd.store(cores.factors, PLUS + lane, simd.splat(0.0))
        simd.store(cores.factors, MINUS + lane, simd.splat(0.0))
    pivot = highest_bit(x or z)
    for pair in range(1 << width - 1):
        low = spread(pair, pivot)
        if x == 0:
            low = _reading_plus(low, pivot, z, phase)
            for lane in range(0, cores.lanes, simd.LANES):
                real, imaginary = _get(cores, low, lane)
                _add_norm(cores, PLUS + lane, real, imaginary)
                real, imaginary = _get(cores, low ^ 1 << pivot, lane)
                _add_norm(cores, MINUS + lane, real, imaginary)
            continue
        term = _term(cores, low ^ x, z, phase)
        for lane in range(0, cores.lanes, simd.LANES):
            real, imaginary = _get(cores, low, lane)
            term_real, term_imaginary = _load(cores, term, lane)
            _add_norm(cores, PLUS + lane, real + term_real, imaginary + term_imaginary)
            _add_norm(cores, MINUS + lane, real - term_real, imaginary - term_imaginary)


@inline
def _reading_plus(low: int, pivot: int, z: int, phase: int) -> int:
    """The index, with the pivot's bit chosen so that a diagonal product is +1 there."""
    return low | ((count_ones(np.uint64(low & z)) + (phase >> 1)) & 1) << pivot


@subroutine
def collapse(cores: Cores, width: int, x: int, z: int, phase: int) -> None:
    """Drop the product's highest qubit. If x is 0, OWN and OTHER scale its parts at +1 and -1."""
    pivot = highest_bit(x or z)
    for index in range(1 << width - 1):
        low = spread(index, pivot)
        if x:
            term = _term(cores, low ^ x, z, phase)
        else:
            low = _reading_plus(low, pivot, z, phase)
            term = _term(cores, low ^ 1 << pivot, 0, 0)
        _put_sum(cores, index, low, term)
