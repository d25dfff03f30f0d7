"""Names for the kinds of NumPy array that the code passes around."""

import numpy as np
from numpy.typing import NDArray

Words = NDArray[np.uint64]
Indices = NDArray[np.int64]
Floats = NDArray[np.float64]
Bits = NDArray[np.bool_]
