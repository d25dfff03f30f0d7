"""Evaluating compiled tensors for many parameter values, with JAX on its default device.

One jitted function serves every diagram. Its arrays are padded to a few standard shapes, and
its loops stop at the true sizes, so neither a new diagram nor a new shot count compiles again.
"""

from functools import cache
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import lax
from numpy.typing import NDArray

from tsim_core.engines.zx.tensors import CHUNK, FACTORS, Tensors
from tsim_core.support.arrays import Floats, Words
from tsim_core.support.errors import TRY_DENSE, TooLargeError
from tsim_core.support.memory import free_bytes

_PLANES = 3  # real part, imaginary part, and the same sum with every term replaced by its size
_TILES = 128  # a call evaluates up to this many tiles of shots, one after the other
_CPU_TILE = 32  # shots; more would only spill out of the cache
_ACCELERATOR_TILE = 8192


def _phase_terms(selectors: Any, tables: Any, parameters: Any) -> Any:
    """(CHUNK, planes, shots) from the parities of (words, shots) parameters."""

    def parity(which: int) -> Any:
        folded = selectors[:, which, 0, None] & parameters[0]
        for word in range(1, len(parameters)):
            folded ^= selectors[:, which, word, None] & parameters[word]
        return (lax.population_count(folded) & 1).astype(bool)[:, None]

    a, b = parity(0), parity(1)
    at = [tables[:, :, index, None] for index in range(4)]
    return jnp.where(a, jnp.where(b, at[3], at[2]), jnp.where(b, at[1], at[0]))


def _operations(rows: Any, operands: Any, coefficients: Any) -> Any:
    """(CHUNK, planes, shots) from earlier rows."""
    taken = rows.at[operands].get(mode="promise_in_bounds")
    real, imaginary, size, carry = (coefficients[:, index, None] for index in range(4))
    for factor in range(FACTORS):
        x, y, z = (taken[:, factor, plane] for plane in range(_PLANES))
        real, imaginary, size = real * x - imaginary * y, real * y + imaginary * x, size * z
    return jnp.stack([real, imaginary, size], axis=1) + carry[:, None] * taken[:, FACTORS]


@jax.jit
def _evaluate(arrays: tuple[Any, ...], parameters: Any, tiles: Any) -> Any:
    selectors, tables, operands, coefficients, (term_chunks, chunks, result) = arrays

    def part(array: Any, chunk: Any) -> Any:
        return lax.dynamic_slice_in_dim(array, chunk * CHUNK, CHUNK)

    def run_tile(tile: Any, state: tuple[Any, Any]) -> tuple[Any, Any]:
        def put_terms(chunk: Any, rows: Any) -> Any:
            new = _phase_terms(part(selectors, chunk), part(tables, chunk), parameters[tile])
            return lax.dynamic_update_slice_in_dim(rows, new, chunk * CHUNK, 0)

        def put_operations(chunk: Any, rows: Any) -> Any:
            new = _operations(rows, part(operands, chunk), part(coefficients, chunk))
            return lax.dynamic_update_slice_in_dim(rows, new, (term_chunks + chunk) * CHUNK, 0)

        rows, results = state
        rows = lax.fori_loop(0, term_chunks, put_terms, rows)
        rows = lax.fori_loop(0, chunks, put_operations, rows)
        return rows, results.at[tile].set(rows[result])

    shots = parameters.shape[2]
    empty = jnp.zeros((len(operands), _PLANES, shots)), jnp.zeros((_TILES, _PLANES, shots))
    return lax.fori_loop(0, tiles, run_tile, empty)[1]


def _standard_size(size: int, least: int) -> int:
    while least < size:
        least *= 4
    return least


def _free_bytes(device: Any) -> int:
    stats = device.memory_stats()
    if stats and "bytes_limit" in stats:
        return int(stats["bytes_limit"] - stats["bytes_in_use"])
    return free_bytes()


@cache
def _tile_shots(device: Any, rows: int) -> int:
    """The most shots whose rows fit a sixteenth of the free memory; threads each have theirs."""
    free, shot_bytes = _free_bytes(device), rows * _PLANES * 8
    if shot_bytes > free:
        raise TooLargeError(
            f"One shot of this decomposition needs {shot_bytes / 1e9:.1f} GB on {device}, "
            f"which has {free / 1e9:.1f} GB free. Lower max_terms.{TRY_DENSE}"
        )
    shots = _CPU_TILE if device.platform == "cpu" else _ACCELERATOR_TILE
    while shots > 1 and shots * shot_bytes > free // 16:
        shots //= 2
    return shots


class Evaluator:
    """Compiled tensors on the device. Several threads may call it at once."""

    def __init__(self, tensors: Tensors) -> None:
        rows = _standard_size(tensors.rows, 1024)
        self._words = _standard_size(tensors.selectors.shape[2], 4)

        def padded(array: NDArray[Any], *shape: int) -> NDArray[Any]:
            larger = np.zeros((rows, *(shape or array.shape[1:])), array.dtype)
            larger[tuple(map(slice, array.shape))] = array
            return larger

        sizes = len(tensors.tables) // CHUNK, len(tensors.operands) // CHUNK, tensors.result
        arrays = (
            padded(tensors.selectors, 2, self._words),
            padded(tensors.tables),
            padded(tensors.operands),
            padded(tensors.coefficients),
            np.array(sizes, np.int64),
        )
        with jax.enable_x64(True):
            self._arrays = jax.device_put(arrays)
        self._tile = _tile_shots(self._arrays[0].device, rows)

    def __call__(self, parameters: Words) -> tuple[NDArray[np.complex128], Floats]:
        """For (shots, words) parameters, the result row, and the sum of its terms' sizes."""
        shots, words = parameters.shape
        results = np.empty((_PLANES, shots))
        batch = _TILES * self._tile
        with jax.enable_x64(True):
            for start in range(0, shots, batch):
                some = parameters[start : start + batch]
                tiles = -(-len(some) // self._tile)
                padded = np.zeros((batch, self._words), np.uint64)
                padded[: len(some), :words] = some
                tiled = padded.reshape(_TILES, self._tile, self._words).transpose(0, 2, 1)
                found = np.asarray(_evaluate(self._arrays, tiled, np.int64(tiles)))[:tiles]
                found = found.transpose(1, 0, 2).reshape(_PLANES, -1)
                results[:, start : start + batch] = found[:, : len(some)]
        return results[0] + 1j * results[1], results[2]
