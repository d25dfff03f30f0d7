"""The operators of AMPLITUDE_DAMP, KRAUS_CHANNEL_1 and KRAUS_CHANNEL_2."""

import math
from collections.abc import Sequence

import numpy as np
from numpy.typing import ArrayLike, NDArray

_TOLERANCE = 1e-6  # lets in operators that were held in single precision


def kraus_arguments(operators: ArrayLike) -> tuple[float, ...]:
    """The arguments for these matrices: each entry, row by row, as a real and an imaginary part.

    Of two targets, the first is the high bit of an index, as in Cirq.
    """
    return tuple(np.array(operators, dtype=np.complex128).ravel().view(np.float64).tolist())


def kraus_operators(name: str, arguments: Sequence[float]) -> NDArray[np.complex128]:
    """The channel's matrices, (operators, rows, columns), scaled to keep the trace exactly."""
    if name == "AMPLITUDE_DAMP":
        stays, decays = math.sqrt(1 - arguments[0]), math.sqrt(arguments[0])
        return np.array([[[1, 0], [0, stays]], [[0, decays], [0, 0]]], dtype=np.complex128)
    side = 2 ** int(name[-1])
    operators = np.array(arguments, dtype=np.float64).view(np.complex128).reshape(-1, side, side)
    total = np.einsum("kij,kil->jl", operators.conj(), operators)
    if not (error := np.abs(total - np.eye(side)).max()) <= _TOLERANCE:
        raise ValueError(
            f"The operators of {name} are no channel: the sum of K†K is {error:.3g} away from "
            "the identity."
        )
    values, vectors = np.linalg.eigh(total)
    return operators @ (vectors / np.sqrt(values)) @ vectors.conj().T
