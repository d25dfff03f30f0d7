"""Explicit vector operations for kernels, so that speed does not depend on the optimizer.

A `Lanes` value is one vector register of doubles: eight with AVX-512, and else four. Each
function's Python body says what it does, and runs when Numba is disabled. Indices count scalars
from the start of a contiguous array, and are not checked.
"""

import operator
from collections.abc import Callable
from typing import Any

import numpy as np
from llvmlite import ir
from numba import types
from numba.core import cgutils, codegen, config
from numba.extending import lower_builtin, models, register_model, type_callable

_SETTINGS: Any = config
_FEATURES = _SETTINGS.CPU_FEATURES
_FEATURES = codegen.get_host_cpu_features() if _FEATURES is None else _FEATURES

# Plain Python takes eight, so that both sizes are tested on a machine without AVX-512.
LANE_QUBITS = 3 if "+avx512f" in _FEATURES or _SETTINGS.DISABLE_JIT else 2
LANES = 1 << LANE_QUBITS
ALL_LANES = (1 << LANES) - 1

Lanes = Any

_INT32 = ir.IntType(32)
_INT64 = ir.IntType(64)
_DOUBLES = ir.VectorType(ir.DoubleType(), LANES)
_STEPS = [1 << qubit for qubit in range(LANE_QUBITS)]


class _LanesType(types.Type):
    def __init__(self) -> None:
        super().__init__(name="Lanes")


_LANES = _LanesType()
register_model(_LanesType)(lambda manager, kind: models.PrimitiveModel(manager, kind, _DOUBLES))


def _native(result: Any, *parameters: Any) -> Callable[[Callable], Callable]:
    """Register `emit(context, builder, *arguments)` as the compiled form of a Python function."""

    def with_emitter(emit: Callable) -> Callable:
        def decorate(function: Callable) -> Callable:
            type_callable(function)(lambda _: _typer(result, parameters))

            @lower_builtin(function, *parameters)
            def lower(context: Any, builder: Any, signature: Any, values: Any) -> Any:
                arguments = [
                    _plain(context, builder, kind, value)
                    for kind, value in zip(signature.args, values, strict=True)
                ]
                return emit(context, builder, *arguments) or context.get_dummy_value()

            return function

        return decorate

    return with_emitter


def _typer(result: Any, parameters: tuple) -> Callable:
    def typer(a: Any = None, b: Any = None, c: Any = None, d: Any = None) -> Any:
        given = [kind for kind in (a, b, c, d) if kind is not None]
        fits = len(given) == len(parameters) and all(map(isinstance, given, parameters))
        return result if fits else None

    return typer


def _plain(context: Any, builder: Any, kind: Any, value: Any) -> Any:
    """An array as the pointer to its data, and an integer as 64 bits."""
    if isinstance(kind, types.Array):
        return context.make_array(kind)(context, builder, value).data
    if isinstance(kind, types.Integer):
        return context.cast(builder, value, kind, types.int64)
    return value


def _pointer(builder: Any, data: Any, index: Any, kind: Any) -> Any:
    return builder.bitcast(builder.gep(data, [index]), kind.as_pointer())


def _shuffle(builder: Any, vector: Any, order: list[int]) -> Any:
    return builder.shuffle_vector(vector, vector, ir.Constant(ir.VectorType(_INT32, LANES), order))


def _splat(context: Any, builder: Any, value: Any) -> Any:
    empty = ir.Constant(ir.VectorType(value.type, LANES), ir.Undefined)
    return _shuffle(builder, builder.insert_element(empty, value, _INT32(0)), [0] * LANES)


def _lane_numbers(kind: Any, numbers: Any) -> Any:
    numbers = list(numbers)
    return ir.Constant(ir.VectorType(kind, len(numbers)), numbers)


def _select(context: Any, builder: Any, mask: Any, chosen: Any, other: Any) -> Any:
    if LANES == 8:
        flags = builder.trunc(mask, ir.IntType(LANES))
        return builder.select(
            builder.bitcast(flags, ir.VectorType(ir.IntType(1), LANES)), chosen, other
        )
    # Without mask registers, a blend reads the top bit of each lane.
    shifts = _lane_numbers(_INT64, range(63, 63 - LANES, -1))
    tops = builder.shl(_splat(context, builder, mask), shifts)
    return builder.select(builder.icmp_signed("<", tops, tops.type(None)), chosen, other)


def _swap(context: Any, builder: Any, vector: Any, distance: Any) -> Any:
    if "+avx512f" in _FEATURES:
        order = builder.xor(_lane_numbers(_INT64, range(8)), _splat(context, builder, distance))
        return _call(builder, "llvm.x86.avx512.permvar.df.512", vector, order)
    if "+avx2" in _FEATURES and LANES == 4:
        # AVX2 permutes only halves of doubles by a variable order.
        halves = ir.VectorType(_INT32, 8)
        twice = builder.mul(distance, _INT64(2 << 32 | 2))
        order = builder.xor(
            _lane_numbers(_INT32, range(8)),
            builder.bitcast(_splat(context, builder, twice), halves),
        )
        floats = builder.bitcast(vector, ir.VectorType(ir.FloatType(), 8))
        return builder.bitcast(_call(builder, "llvm.x86.avx2.permps", floats, order), _DOUBLES)
    for step in _STEPS:
        wanted = builder.icmp_unsigned("!=", builder.and_(distance, _INT64(step)), _INT64(0))
        swapped = _shuffle(builder, vector, [lane ^ step for lane in range(LANES)])
        vector = builder.select(wanted, swapped, vector)
    return vector


def _call(builder: Any, intrinsic: str, *vectors: Any) -> Any:
    kind = ir.FunctionType(vectors[0].type, [vector.type for vector in vectors])
    return builder.call(cgutils.get_or_insert_function(builder.module, kind, intrinsic), vectors)


def _total(context: Any, builder: Any, vector: Any) -> Any:
    for step in reversed(_STEPS):
        vector = builder.fadd(vector, _shuffle(builder, vector, [i ^ step for i in range(LANES)]))
    return builder.extract_element(vector, _INT32(0))


def _inverse_root(context: Any, builder: Any, vector: Any) -> Any:
    root = _call(builder, f"llvm.sqrt.v{LANES}f64", vector)
    return builder.fdiv(ir.Constant(_DOUBLES, [1.0] * LANES), root)


def _load(context: Any, builder: Any, data: Any, index: Any) -> Any:
    return builder.load(_pointer(builder, data, index, _DOUBLES), align=8)


def _store(context: Any, builder: Any, data: Any, index: Any, vector: Any) -> None:
    builder.store(vector, _pointer(builder, data, index, _DOUBLES), align=8)


def _prefetch(context: Any, builder: Any, data: Any, index: Any) -> None:
    address = _pointer(builder, data, index, ir.IntType(8))
    kind = ir.FunctionType(ir.VoidType(), [address.type, _INT32, _INT32, _INT32])
    function = cgutils.get_or_insert_function(builder.module, kind, "llvm.prefetch.p0")
    builder.call(function, [address, _INT32(0), _INT32(3), _INT32(1)])


@_native(_LANES, types.Array, types.Integer)(_load)
def load(array: np.ndarray, index: int) -> Lanes:
    return array.reshape(-1)[index : index + LANES].copy()


@_native(types.none, types.Array, types.Integer, _LanesType)(_store)
def store(array: np.ndarray, index: int, lanes: Lanes) -> None:
    array.reshape(-1)[index : index + LANES] = lanes


@_native(_LANES, types.Float)(_splat)
def splat(value: float) -> Lanes:
    return np.full(LANES, value)


@_native(_LANES, types.Integer, _LanesType, _LanesType)(_select)
def select(mask: int, chosen: Lanes, other: Lanes) -> Lanes:
    """Lane i of `chosen` where bit i of the mask is 1, and else of `other`."""
    return np.where(int(mask) >> np.arange(LANES) & 1, chosen, other)


@_native(_LANES, _LanesType, types.Integer)(_swap)
def swap(lanes: Lanes, distance: int) -> Lanes:
    """Lane i takes the value of lane i XOR distance."""
    return lanes[np.arange(LANES) ^ distance]


@_native(types.float64, _LanesType)(_total)
def total(lanes: Lanes) -> float:
    return float(lanes.sum())


@_native(_LANES, _LanesType)(_inverse_root)
def inverse_root(lanes: Lanes) -> Lanes:
    return 1 / np.sqrt(lanes)


@_native(types.none, types.Array, types.Integer)(_prefetch)
def prefetch(array: np.ndarray, index: int) -> None:
    """Start to fetch an element that will be read soon."""


def _arithmetic(name: str) -> Callable:
    # "contract" lets a product and a sum fuse.
    return lambda _, builder, *vectors: getattr(builder, name)(*vectors, flags=("contract",))


_native(_LANES, _LanesType, _LanesType)(_arithmetic("fadd"))(operator.add)
_native(_LANES, _LanesType, _LanesType)(_arithmetic("fsub"))(operator.sub)
_native(_LANES, _LanesType, _LanesType)(_arithmetic("fmul"))(operator.mul)
_native(_LANES, _LanesType)(_arithmetic("fneg"))(operator.neg)


def _word_mover(words: int, combine: bool) -> Callable:
    """A function that copies or XORs `words` 64-bit words at once, between arrays of any type."""
    kind = ir.VectorType(_INT64, words)

    def emit(context: Any, builder: Any, target: Any, to: Any, source: Any, start: Any) -> None:
        value = builder.load(_pointer(builder, source, start, kind), align=1)
        address = _pointer(builder, target, to, kind)
        if combine:
            value = builder.xor(value, builder.load(address, align=1))
        builder.store(value, address, align=1)

    @_native(types.none, types.Array, types.Integer, types.Array, types.Integer)(emit)
    def move(target: np.ndarray, to: int, source: np.ndarray, start: int) -> None:
        place = target.reshape(-1)[int(to) :].view(np.uint8)[: 8 * words]
        value = source.reshape(-1)[int(start) :].view(np.uint8)[: 8 * words]
        place[:] = place ^ value if combine else value

    return move


xor_1, xor_2, xor_4, xor_8 = (_word_mover(words, True) for words in (1, 2, 4, 8))
copy_1, copy_2, copy_8 = (_word_mover(words, False) for words in (1, 2, 8))


def _xor_byte(context: Any, builder: Any, data: Any, place: Any, mask: Any) -> None:
    byte = ir.IntType(8)
    address = builder.gep(builder.bitcast(data, byte.as_pointer()), [place])
    builder.store(builder.xor(builder.load(address), builder.trunc(mask, byte)), address)


@_native(types.none, types.Array, types.Integer, types.Integer)(_xor_byte)
def xor_byte(array: np.ndarray, place: int, mask: int) -> None:
    """XOR the low byte of the mask into the array's byte at this place."""
    array.reshape(-1).view(np.uint8)[int(place)] ^= int(mask) & 255


def aligned(shape: int | tuple[int, ...], dtype: type) -> np.ndarray:
    """Zeros that start on a cache line, so that no vector straddles two."""
    size = int(np.prod(shape)) * np.dtype(dtype).itemsize
    room = np.zeros(size + 64, dtype=np.uint8)
    start = -room.ctypes.data % 64
    return room[start : start + size].view(dtype).reshape(shape)
