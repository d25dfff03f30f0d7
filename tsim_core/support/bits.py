"""Operations on 64-bit words for kernels. Each also runs as plain Python."""

from typing import Any

import numpy as np
from llvmlite import ir
from numba import types
from numba.extending import intrinsic, overload

from tsim_core.support.jit import inline

Word = np.uint64
Index = int | np.int64  # one type inside a kernel
ZERO = np.uint64(0)
ONE = np.uint64(1)


def count_ones(word: Any) -> int:
    return int(word).bit_count()


def lowest_bit(word: Any) -> int:
    """The position of the lowest 1 of a word that is not zero."""
    return (int(word) & -int(word)).bit_length() - 1


def highest_bit(word: Any) -> int:
    """The position of the highest 1 of a word that is not zero."""
    return int(word).bit_length() - 1


@intrinsic
def _leading_zeros(context: Any, word: Any) -> Any:  # pragma: no cover - runs inside the compiler
    never_zero = ir.Constant(ir.IntType(1), 1)
    return types.int64(types.uint64), lambda _, builder, __, args: builder.ctlz(args[0], never_zero)


@intrinsic
def _count_ones(context: Any, word: Any) -> Any:  # pragma: no cover - runs inside the compiler
    return types.int64(types.uint64), lambda _, builder, __, args: builder.ctpop(args[0])


@intrinsic
def _lowest_bit(context: Any, word: Any) -> Any:  # pragma: no cover - runs inside the compiler
    never_zero = ir.Constant(ir.IntType(1), 1)
    return types.int64(types.uint64), lambda _, builder, __, args: builder.cttz(args[0], never_zero)


overload(count_ones, inline="always")(lambda word: lambda word: _count_ones(word))  # type: ignore[call-arg]
overload(highest_bit, inline="always")(lambda word: lambda word: 63 - _leading_zeros(word))  # type: ignore[call-arg]
overload(lowest_bit, inline="always")(lambda word: lambda word: _lowest_bit(word))  # type: ignore[call-arg]


@inline
def bit(position: Index) -> Word:
    """The word that holds bit `position` of a long vector, with only that bit set."""
    return ONE << np.uint64(position & 63)


@inline
def mix(word: Word) -> Word:
    """A bijection in which every input bit affects every output bit (SplitMix64's)."""
    word = (word ^ (word >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
    word = (word ^ (word >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
    return word ^ (word >> np.uint64(31))
