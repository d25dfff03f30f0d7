"""Shots arranged into the arrays that the caller asked for."""

from typing import TYPE_CHECKING

import numpy as np

from tsim.sampler.base import Rows
from tsim_core.support.arrays import Bits
from tsim_core.support.memory import require_memory
from tsim_frontends.shots.formats import batch_shots, pack, unpack

if TYPE_CHECKING:
    from tsim_core.expectations import ValuedCall
    from tsim_core.sampling.sampler import ShotSampler

Layout = list[range]  # the outputs that one array holds, in order

_BITS_AT_ONCE = 2**22


def check_buffer(
    buffer: Rows | None, name: str, shots: int, layout: Layout, bit_packed: bool
) -> Rows | None:
    """`buffer`, if it is None or can take `shots` rows of `layout`."""
    if buffer is None:
        return None
    shape, dtype = _shape_and_type(shots, layout, bit_packed)
    if not isinstance(buffer, np.ndarray) or (buffer.shape, buffer.dtype) != (shape, dtype):
        found = (
            f"shape {buffer.shape} and type {buffer.dtype}"
            if isinstance(buffer, np.ndarray)
            else type(buffer).__name__
        )
        raise ValueError(f"{name} must be an array of shape {shape} and type {dtype}, not {found}.")
    if not buffer.flags.writeable:
        raise ValueError(f"{name} is read-only.")
    return buffer


def check_room(shots: int, layouts: list[Layout], bit_packed: bool, extra_bytes: int = 0) -> None:
    """Refuse rows that memory cannot hold. `extra_bytes` is working space for each shot."""
    row_bytes = sum(_shape_and_type(1, layout, bit_packed)[0][1] for layout in layouts)
    require_memory(
        shots * (row_bytes + extra_bytes),
        f"The rows of {shots:,} shots",
        "Sample in several calls, or use sample_write or count.",
    )


def gathered(
    sampler: "ShotSampler | ValuedCall",
    shots: int,
    offset: Bits,
    layouts: list[Layout],
    buffers: list[Rows | None],
    bit_packed: bool,
    batch_size: int | None = None,
) -> list[Rows]:
    """One array for each layout, all of the same shots. Where a buffer is given, it is filled."""
    spans = [span for layout in layouts if (span := _as_one_span(layout))]
    if len(spans) < len(layouts):
        return _rearranged(sampler, shots, offset, layouts, buffers, bit_packed, batch_size)
    arrays = sampler.split_rows(shots, offset, spans, bit_packed=bit_packed, batch_size=batch_size)
    for index, buffer in enumerate(buffers):
        if buffer is not None:
            buffer[...] = arrays[index]
            arrays[index] = buffer
    return arrays


def _as_one_span(layout: Layout) -> tuple[int, int] | None:
    parts = [part for part in layout if part] or layout[:1]
    joined = all(a.stop == b.start for a, b in zip(parts, parts[1:], strict=False))
    return (parts[0].start, parts[-1].stop) if joined else None


def _rearranged(
    sampler: "ShotSampler | ValuedCall",
    shots: int,
    offset: Bits,
    layouts: list[Layout],
    buffers: list[Rows | None],
    bit_packed: bool,
    batch_size: int | None,
) -> list[Rows]:
    outputs = sampler.plan.num_outputs
    kinds = [_shape_and_type(shots, layout, bit_packed) for layout in layouts]
    check_room(shots, layouts, bit_packed, extra_bytes=(outputs + 7) // 8)
    packed = sampler.rows(shots, offset, bit_packed=True, batch_size=batch_size)
    arrays = [np.empty(*k) if b is None else b for k, b in zip(kinds, buffers, strict=True)]
    step = batch_shots(outputs, _BITS_AT_ONCE)
    for start in range(0, shots, step):
        bits = unpack(packed[start : start + step], outputs)
        for array, layout in zip(arrays, layouts, strict=True):
            chosen = np.hstack([bits[:, part.start : part.stop] for part in layout])
            array[start : start + step] = pack(chosen) if bit_packed else chosen.view(np.bool_)
    return arrays


def _shape_and_type(
    shots: int, layout: Layout, bit_packed: bool
) -> tuple[tuple[int, int], np.dtype[np.generic]]:
    bits = sum(map(len, layout))
    if bit_packed:
        return (shots, (bits + 7) // 8), np.dtype(np.uint8)
    return (shots, bits), np.dtype(np.bool_)
