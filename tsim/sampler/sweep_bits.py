"""The check on the sweep bits that a caller gives."""

import numpy as np
from numpy.typing import NDArray

from tsim_frontends.shots.formats import pack


def packed_sweep_bits(sweep_bits: np.ndarray, shots: int, count: int) -> NDArray[np.uint8]:
    sweep_bits = np.asarray(sweep_bits)
    if sweep_bits.dtype == np.bool_ and sweep_bits.shape == (shots, count):
        return pack(sweep_bits)
    if sweep_bits.dtype == np.uint8 and sweep_bits.shape == (shots, (count + 7) // 8):
        return sweep_bits
    raise ValueError(
        f"sweep_bits must hold {count} Booleans, or those packed as uint8, for each of "
        f"{shots} shots, but has dtype {sweep_bits.dtype} and shape {sweep_bits.shape}."
    )
