"""Copy outputs from frames into the rows that users get."""

import numpy as np
from numpy.typing import NDArray

from tsim_core.support import simd
from tsim_core.support.arrays import Words
from tsim_core.support.bits import ONE, Word
from tsim_core.support.jit import inline, lean_kernel

Bytes = NDArray[np.uint8]

# Row b holds the bits of the byte b, one to a byte.
_SPREAD = np.unpackbits(np.arange(256, dtype=np.uint8)[:, None], axis=1, bitorder="little")


def write_rows(frames: Words, start: int, stop: int, rows: np.ndarray) -> None:
    """Write outputs `start` to `stop` of each frame into contiguous bit-packed or Boolean rows."""
    if rows.size == 0:
        return
    if start:
        shifted = np.empty((len(frames), (stop - start + 63) // 64), dtype=np.uint64)
        _shift_down(frames, start, shifted)
        frames = shifted
    if rows.dtype == np.bool_:
        _write_unpacked(frames.view(np.uint8), _SPREAD, rows.view(np.uint8))
    else:
        _write_packed(frames.view(np.uint8), 255 >> -(stop - start) % 8, rows)


@inline
def word_from(frames: Words, shot: int, position: int) -> Word:
    word, shift = position >> 6, np.uint64(position & 63)
    following = frames[shot, min(word + 1, frames.shape[1] - 1)]
    return frames[shot, word] >> shift | following << ONE << (np.uint64(63) - shift)


@lean_kernel
def _shift_down(frames: Words, start: int, shifted: Words) -> None:
    for word in range(shifted.shape[1]):
        for shot in range(len(frames)):
            shifted[shot, word] = word_from(frames, shot, start + 64 * word)


@lean_kernel
def _write_packed(frames: Bytes, last_mask: int, rows: Bytes) -> None:
    size, stride = rows.shape[1], frames.shape[1]
    # A whole vector spills into the rows that follow, which are written next. The last few rows
    # have nowhere to spill and go byte by byte.
    vector = 8 if size <= 8 else 16 if size <= 16 else 64
    quick = max(0, len(rows) - (vector + size - 1) // size)
    for shot in range(quick):
        if vector == 8:
            simd.copy_1(rows, shot * size, frames, shot * stride)
        elif vector == 16:
            simd.copy_2(rows, shot * size, frames, shot * stride)
        else:
            for byte in range(0, size, 64):
                simd.copy_8(rows, shot * size + byte, frames, shot * stride + byte)
        last = np.uint64(size - 1)
        rows[np.uint64(shot), last] = frames[np.uint64(shot), last] & last_mask
    for shot in range(quick, len(rows)):
        for byte in range(size):
            rows[shot, byte] = frames[shot, byte]
        rows[shot, size - 1] &= last_mask


@lean_kernel
def _write_unpacked(frames: Bytes, spread: Bytes, rows: Bytes) -> None:
    size = rows.shape[1]
    quick = max(0, len(rows) - (7 + size - 1) // size)
    for shot in range(quick):
        for byte in range((size + 7) >> 3):
            value = np.int64(frames[np.uint64(shot), np.uint64(byte)])
            simd.copy_1(rows, shot * size + 8 * byte, spread, 8 * value)
    for shot in range(quick, len(rows)):
        for output in range(size):
            rows[shot, output] = spread[frames[shot, output >> 3], output & 7]
