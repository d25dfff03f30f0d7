"""Streaming readers of Stim's shot formats, for measurements and sweep bits."""

import re
from collections.abc import Callable, Iterator
from itertools import islice
from typing import BinaryIO

import numpy as np

from tsim_frontends.encodings import text_lines
from tsim_frontends.shots.formats import PTB_SHOTS, Bytes, Indices, check_format, pack, unpack

_HITS = re.compile(rb"(?:\d{1,18}(?:,\d{1,18})*)?")
_DETS = re.compile(rb"shot(?: +M\d{1,18})*")
_NUMBER = re.compile(rb"\d+")


def read_shots(file: BinaryIO, format: str, bits: int, batch: int, source: str) -> Iterator[Bytes]:
    """Bit-packed shots of `bits` bits, `batch` (a multiple of 64) at a time until the last few.

    >>> import io
    >>> next(read_shots(io.BytesIO(b"0,2\\n\\n"), "hits", 3, 64, "data")).tolist()
    [[5], [0]]
    """
    check_format(format)
    if format in ("b8", "ptb64") and bits == 0:
        raise ValueError(f"{source}: the {format} format cannot hold shots of no bits.")
    try:
        yield from _READERS[format](file, bits, batch)
    except ValueError as error:
        raise ValueError(f"{source}, {error}") from None


def _records(file: BinaryIO, size: int, count: int) -> Iterator[Bytes]:
    while data := file.read(size * count):
        if len(data) % size:
            raise ValueError(
                f"at its end: {len(data) % size} bytes are left of a record of {size}."
            )
        yield np.frombuffer(data, np.uint8).reshape(-1, size)


def _read_b8(file: BinaryIO, bits: int, batch: int) -> Iterator[Bytes]:
    used = pack(np.ones(bits, np.bool_))
    for rows in _records(file, len(used), batch):
        yield rows & used


def _read_ptb64(file: BinaryIO, bits: int, batch: int) -> Iterator[Bytes]:
    for groups in _records(file, 8 * bits, batch // PTB_SHOTS):
        by_bit = unpack(groups, bits * PTB_SHOTS).reshape(-1, bits, PTB_SHOTS)
        yield pack(by_bit.transpose(0, 2, 1).reshape(-1, bits))


def _read_r8(file: BinaryIO, bits: int, batch: int) -> Iterator[Bytes]:
    width = bits + 1  # each shot ends with one more 1
    ones: Indices = np.zeros(0, np.int64)  # in the shots not yet yielded, laid end to end
    length = done = 0
    while True:
        runs = np.frombuffer(file.read(2**16), np.uint8).astype(np.int64)
        ends = length + np.cumsum(runs + (runs < 255))
        ones = np.concatenate([ones, ends[runs < 255] - 1])
        length = int(ends[-1]) if len(runs) else length
        while length >= batch * width or (length >= width and not len(runs)):
            shots = min(batch, length // width)
            used = int(np.searchsorted(ones, shots * width))
            rows = np.zeros((shots, width), np.bool_)
            rows.ravel()[ones[:used]] = True
            if not rows[:, -1].all():
                shot = done + int(np.argmin(rows[:, -1])) + 1
                raise ValueError(f"shot {shot}: a run goes past the shot's {bits} bits.")
            yield pack(rows[:, :-1])
            ones, length, done = ones[used:] - shots * width, length - shots * width, done + shots
        if not len(runs):
            if length:
                raise ValueError(f"shot {done + 1}: the data ends before the shot's {bits} bits.")
            return


def _lines(
    file: BinaryIO, batch: int, skip_blank: bool = False
) -> Iterator[list[tuple[int, bytes]]]:
    lines: Iterator[tuple[int, bytes]] = enumerate(map(bytes.strip, text_lines(file)), 1)
    if skip_blank:
        lines = (line for line in lines if line[1])
    while some := list(islice(lines, batch)):
        yield some


def _read_01(file: BinaryIO, bits: int, batch: int) -> Iterator[Bytes]:
    for lines in _lines(file, batch, skip_blank=bits > 0):
        texts = [text for _, text in lines]
        digits = np.frombuffer(b"".join(texts), np.uint8) - ord("0")
        if set(map(len, texts)) != {bits} or digits.max(initial=0) > 1:
            line = next(line for line in lines if len(line[1]) != bits or line[1].strip(b"01"))
            raise _unexpected(line, f"{bits} characters, each 0 or 1")
        yield pack(digits.reshape(len(lines), bits))


def _read_hits(file: BinaryIO, bits: int, batch: int) -> Iterator[Bytes]:
    for lines in _lines(file, batch):
        yield _from_positions(lines, bits, _HITS, "0,5,7", np.logical_xor)


def _read_dets(file: BinaryIO, bits: int, batch: int) -> Iterator[Bytes]:
    for lines in _lines(file, batch, skip_blank=True):
        yield _from_positions(lines, bits, _DETS, "shot M0 M5", np.logical_or)


def _from_positions(
    lines: list[tuple[int, bytes]],
    bits: int,
    form: re.Pattern[bytes],
    example: str,
    merge: np.ufunc,
) -> Bytes:
    counts = []
    positions: list[int] = []
    for line in lines:
        if not form.fullmatch(line[1]):
            raise _unexpected(line, f"a shot such as '{example}'")
        hits = list(map(int, _NUMBER.findall(line[1])))
        if max(hits, default=-1) >= bits:
            raise _unexpected(line, f"positions below {bits}")
        counts.append(len(hits))
        positions += hits
    rows = np.zeros((len(lines), bits), np.bool_)
    merge.at(rows, (np.repeat(np.arange(len(lines)), counts), np.array(positions, np.int64)), True)
    return pack(rows)


def _unexpected(line: tuple[int, bytes], expected: str) -> ValueError:
    number, text = line
    shown = repr(text[:40])[1:] + (f"... ({len(text)} characters)" if len(text) > 40 else "")
    return ValueError(f"line {number}: expected {expected}, but got {shown}.")


_READERS: dict[str, Callable[[BinaryIO, int, int], Iterator[Bytes]]] = {
    "01": _read_01,
    "b8": _read_b8,
    "r8": _read_r8,
    "ptb64": _read_ptb64,
    "hits": _read_hits,
    "dets": _read_dets,
}
