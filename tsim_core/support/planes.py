"""Bitwise operations on sixteen words at once, for kernels that keep a bit for each of many shots.

As in `simd`, each function's Python body says what it does, and indices are not checked.
"""

import operator
from collections.abc import Callable
from typing import Any

import numpy as np
from llvmlite import ir
from numba import types
from numba.extending import models, register_model

from tsim_core.support.arrays import Words
from tsim_core.support.bits import Index
from tsim_core.support.jit import inline
from tsim_core.support.simd import _native, _pointer

WORDS = 16  # two of the widest registers, which hides the cost of deciding what to do with them
GENERATOR_PLANES = 4

Plane = Any

_INT64 = ir.IntType(64)
_VECTOR = ir.VectorType(_INT64, WORDS)


class _PlaneType(types.Type):
    def __init__(self) -> None:
        super().__init__(name="Plane")


_PLANE = _PlaneType()
register_model(_PlaneType)(lambda manager, kind: models.PrimitiveModel(manager, kind, _VECTOR))


def _address(builder: Any, data: Any, row: Any) -> Any:
    return _pointer(builder, data, builder.mul(row, _INT64(WORDS)), _VECTOR)


def _load(context: Any, builder: Any, data: Any, row: Any) -> Any:
    return builder.load(_address(builder, data, row), align=8)


def _store(context: Any, builder: Any, data: Any, row: Any, plane: Any) -> None:
    builder.store(plane, _address(builder, data, row), align=8)


def _splat(context: Any, builder: Any, word: Any) -> Any:
    first = builder.insert_element(ir.Constant(_VECTOR, ir.Undefined), word, ir.IntType(32)(0))
    order = ir.Constant(ir.VectorType(ir.IntType(32), WORDS), [0] * WORDS)
    return builder.shuffle_vector(first, first, order)


@_native(_PLANE, types.Array, types.Integer)(_load)
def load(planes: Words, row: Index) -> Plane:
    return planes[row].copy()


@_native(types.none, types.Array, types.Integer, _PlaneType)(_store)
def store(planes: Words, row: Index, plane: Plane) -> None:
    planes[row] = plane


@_native(_PLANE, types.Integer)(_splat)
def splat(word: Any) -> Plane:
    """A negative number stands for its two's complement."""
    return np.full(WORDS, int(word) % 2**64, np.uint64)


def _instruction(name: str) -> Callable:
    return lambda _, builder, *planes: getattr(builder, name)(*planes)


for _name, _operator in {
    "and_": operator.and_,
    "or_": operator.or_,
    "xor": operator.xor,
    "add": operator.add,
    "shl": operator.lshift,
    "lshr": operator.rshift,
}.items():
    _native(_PLANE, _PlaneType, _PlaneType)(_instruction(_name))(_operator)


@inline
def uniformly(bit: Index) -> Plane:
    """All ones if the lowest bit is 1, and otherwise zeros."""
    return splat(-(np.int64(bit) & 1))


@inline
def without(plane: Plane, other: Plane) -> Plane:
    return plane & (other ^ splat(-1))


@inline
def flip(planes: Words, row: Index, plane: Plane) -> None:
    store(planes, row, load(planes, row) ^ plane)


@inline
def clear(planes: Words, row: Index, plane: Plane) -> None:
    store(planes, row, without(load(planes, row), plane))


@inline
def coins(generator: Words) -> Plane:
    """Random bits, from a xoshiro256++ stream for each word. `generator` holds their states."""
    s0, s1, s2, s3 = load(generator, 0), load(generator, 1), load(generator, 2), load(generator, 3)
    result = _rotate(s0 + s3, 23) + s0
    s2, s3 = s2 ^ s0, s3 ^ s1
    store(generator, 0, s0 ^ s3)
    store(generator, 1, s1 ^ s2)
    store(generator, 2, s2 ^ s1 << splat(17))
    store(generator, 3, _rotate(s3, 45))
    return result


@inline
def _rotate(plane: Plane, bits: int) -> Plane:
    return plane << splat(bits) | plane >> splat(64 - bits)
