"""Streaming writers of Stim's shot formats."""

from collections.abc import Callable, Iterator, Sequence
from functools import cached_property
from typing import BinaryIO

import numpy as np
from numpy.typing import NDArray

Bytes = NDArray[np.uint8]
Indices = NDArray[np.int64]

# What a shot holds, in order: [("D", 24), ("L", 1)] is 24 detectors and then one observable.
Layout = Sequence[tuple[str, int]]

FORMATS = ("01", "b8", "r8", "ptb64", "hits", "dets")
PTB_SHOTS = 64  # the shots in one group of the ptb64 format

_BATCH_BITS = 2**26  # drawn at once
_PIECE_BITS = 2**20  # encoded at once, so that the work stays in the cache


def check_format(format: str, shots: int | None = None) -> None:
    """Refuse an unknown format, or a number of shots that the format cannot hold."""
    if format not in FORMATS:
        raise ValueError(f"The format must be one of {FORMATS}, but got {format!r}.")
    if format == "ptb64" and shots is not None and shots % PTB_SHOTS:
        raise ValueError(f"The ptb64 format needs a multiple of 64 shots, but got {shots}.")


def batch_shots(bits: int, budget: int = _BATCH_BITS) -> int:
    """How many shots of `bits` bits to handle at once. It is a multiple of 64."""
    return max(1, budget // (max(bits, 64) * PTB_SHOTS)) * PTB_SHOTS


def batches(shots: int, bits: int) -> Iterator[int]:
    """Split `shots` into batches of bounded memory, in the same way on every machine."""
    size = batch_shots(bits)
    while shots > 0:
        yield min(size, shots)
        shots -= size


def unpack(rows: Bytes, bits: int) -> Bytes:
    return np.unpackbits(rows, axis=1, count=bits, bitorder="little")


def pack(bits: NDArray[np.generic]) -> Bytes:
    return np.packbits(bits, axis=-1, bitorder="little")  # type: ignore[arg-type]


class ShotWriter:
    """Writes batches of bit-packed shots to a binary file.

    >>> import io
    >>> file = io.BytesIO()
    >>> ShotWriter(file, "dets", [("D", 2), ("L", 1)]).write(np.array([[5], [0]], np.uint8))
    >>> file.getvalue()
    b'shot D0 L0\\nshot\\n'
    """

    def __init__(self, file: BinaryIO, format: str, layout: Layout) -> None:
        check_format(format)
        self._file = file
        self._format = format
        self._layout = layout
        self._bits = sum(count for _, count in layout)
        self._encode: Callable[[Bytes], Bytes] = getattr(self, f"_encode_{format}")

    def write(self, rows: Bytes) -> None:
        """Write `rows`, of shape (shots, ceil(bits / 8)), whose padding bits are 0."""
        check_format(self._format, len(rows))
        if rows.dtype != np.uint8 or rows.shape[1:] != ((self._bits + 7) // 8,):
            raise ValueError(f"Expected packed shots of {self._bits} bits, but got {rows.shape}.")
        step = batch_shots(self._bits, _PIECE_BITS)
        for start in range(0, len(rows), step):
            data = memoryview(self._encode(rows[start : start + step]).ravel().data)
            while data:  # an unbuffered file may take only a part
                data = data[self._file.write(data) :]
        # A full disk then shows before any of several outputs has replaced its old file.
        self._file.flush()

    def _encode_b8(self, rows: Bytes) -> Bytes:
        return rows

    def _encode_01(self, rows: Bytes) -> Bytes:
        text = _with_last_bit_spare(rows, self._bits)
        text += ord("0")
        text[:, -1] = ord("\n")
        return text

    def _encode_ptb64(self, rows: Bytes) -> Bytes:
        groups, width = len(rows) // PTB_SHOTS, rows.shape[1]
        # Each word holds one byte of eight shots: a square of bits, transposed by three swaps.
        squares = rows.reshape(groups, PTB_SHOTS, width).transpose(0, 2, 1).copy().view("<u8")
        for shift, mask in ((7, 0x00AA00AA00AA00AA), (14, 0x0000CCCC0000CCCC), (28, 0xF0F0F0F0)):
            swapped = (squares ^ (squares >> shift)) & mask
            squares ^= swapped ^ (swapped << shift)
        by_bit = squares.view(np.uint8).reshape(groups, width, 8, 8).transpose(0, 1, 3, 2)
        return by_bit.reshape(groups, 8 * width, 8)[:, : self._bits]

    def _encode_r8(self, rows: Bytes) -> Bytes:
        runs = np.diff(self._ones(rows), prepend=-1) - 1
        if runs.max() < 255:
            return runs.astype(np.uint8)
        ends = np.cumsum(runs // 255 + 1)
        data = np.full(ends[-1], 255, np.uint8)
        data[ends - 1] = runs % 255
        return data

    def _encode_hits(self, rows: Bytes) -> Bytes:
        text = self._spell(rows)
        return text[:-1][(text[:-1] != ord(",")) | (text[1:] != ord("\n"))]

    def _encode_dets(self, rows: Bytes) -> Bytes:
        return np.concatenate([np.frombuffer(b"shot", np.uint8), self._spell(rows)[:-5]])

    def _ones(self, rows: Bytes) -> Indices:
        """Where the ones are in the shots laid end to end, each with one more 1 after it."""
        bits = _with_last_bit_spare(rows, self._bits)
        bits[:, -1] = 1
        return np.flatnonzero(bits.view(np.bool_))

    def _spell(self, rows: Bytes) -> Bytes:
        """The word of each 1 and of each shot's end, and then one spare byte."""
        padded = self._words[self._ones(rows) % (self._bits + 1)].tobytes()
        return np.frombuffer(padded.translate(None, b"\0") + b" ", np.uint8)

    @cached_property
    def _words(self) -> NDArray[np.bytes_]:
        if self._format == "hits":
            return np.array([*(f"{bit}," for bit in range(self._bits)), "\n"], np.bytes_)
        names = (f" {prefix}{index}" for prefix, count in self._layout for index in range(count))
        return np.array([*names, "\nshot"], np.bytes_)


def _with_last_bit_spare(rows: Bytes, bits: int) -> Bytes:
    # NumPy leaves the result uninitialised when it unpacks rows of no bytes.
    return unpack(rows, bits + 1) if bits else np.zeros((len(rows), 1), np.uint8)
