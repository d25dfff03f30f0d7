"""Small postselected circuits of every kind of noise, and their exact rates."""

from pathlib import Path

import numpy as np

from tests.support.density import exact_distribution
from tsim_core.compiler.plan import Outputs
from tsim_core.sampling.sampler import ShotSampler
from tsim_core.support.options import SamplerOptions
from tsim_frontends.stim_text import parse

EXAMPLE = Path(__file__).parents[3] / "examples" / "cultivation_d3.stim"

_CODE = """
RX 0
T 0
CX 0 1 0 2
{noise}
R_Z(0.05) 1
R_X(0.1) 2
MPP{flip} Z0*Z1 Z1*Z2
DETECTOR rec[-1]
DETECTOR rec[-2]
CX 0 1 0 2
T_DAG 0
MX 0
OBSERVABLE_INCLUDE(0) rec[-1]
"""
_PAIR = ", ".join(str(0.002 * (7 * k % 5)) for k in range(15))


def _code(noise, flip=""):
    return _CODE.format(noise=noise, flip=flip)


CIRCUITS = {
    "flips": _code("X_ERROR(0.1) 0 1 2\nY_ERROR(0.05) 0 1\nZ_ERROR(0.02) 2"),
    "depolarizing": _code("DEPOLARIZE1(0.1) 0 1 2\nDEPOLARIZE2(0.1) 0 1 1 2"),
    "measurement": _code("X_ERROR(0.1) 0 1", "(0.15)"),
    "joint": _code(f"PAULI_CHANNEL_1(0.1, 0, 0.2) 0 1 2\nPAULI_CHANNEL_2({_PAIR}) 0 2"),
    "chain": _code("E(0.2) X0 X1\nELSE_CORRELATED_ERROR(0.3) Y1\nELSE_CORRELATED_ERROR(0.4) Z2"),
    "heralded": _code(
        "HERALDED_ERASE(0.2) 0 1\nDETECTOR rec[-1]\n"
        "HERALDED_PAULI_CHANNEL_1(0.05, 0.1, 0, 0.02) 2\nDETECTOR rec[-1] rec[-3]"
    ),
    "likely": _code("X_ERROR(0.9) 0\nY_ERROR(1) 1\nX_ERROR(0.5) 2\nDEPOLARIZE1(0.95) 1", "(0.7)"),
    "coins": _code("X_ERROR(0.1) 0 1\nH 3\nM 3\nCX rec[-1] 1\nDETECTOR rec[-1]\nH 3\nM 3")
    + "OBSERVABLE_INCLUDE(1) rec[-4]",
    "parity one": _code("X 1\nX_ERROR(0.2) 0 1 2"),
    # Each detector is random, but their product is direct.
    "direct product": """
        RX 0
        T 0
        H 0
        CX 0 1
        X_ERROR(0.1) 0 1
        M 0 1
        DETECTOR rec[-1]
        DETECTOR rec[-2]
        CX 1 2
        X_ERROR(0.05) 2
        M 2
        OBSERVABLE_INCLUDE(0) rec[-1]
    """,
    # The detectors tie three components and a coin together.
    "components": """
        R_X(0.2) 0
        R_X(0.3) 1
        R_X(0.6) 2
        H 3
        DEPOLARIZE1(0.1) 0 1 2
        M 0 1 2 3
        DETECTOR rec[-4] rec[-3]
        DETECTOR rec[-2] rec[-1]
        OBSERVABLE_INCLUDE(0) rec[-3] rec[-1]
    """,
}


def make_sampler(circuit, **options):
    circuit = parse(circuit) if isinstance(circuit, str) else circuit
    return ShotSampler(circuit, Outputs.DETECTORS, SamplerOptions(**{"seed": 1} | options))


def kept_distribution(circuit, postselected, offset=False):
    """The probability of each kept row, XOR `offset`, from the density-matrix simulator."""
    circuit = parse(circuit) if isinstance(circuit, str) else circuit
    kept = {}
    for text, probability in exact_distribution(circuit, detectors=True).items():
        row = np.array([bit == "1" for bit in text], dtype=bool) ^ offset
        if not (row[: len(postselected)] & postselected).any():
            kept["".join("01"[bit] for bit in row.tolist())] = probability
    return kept


def exact_rates(circuit, mask, offset=False):
    """The probabilities that a shot is discarded, and that it is kept and wrong."""
    kept = kept_distribution(circuit, np.array(mask, dtype=bool), offset)
    discarded = 1 - sum(kept.values())
    wrong = sum(p for row, p in kept.items() if "1" in row[len(mask) :])
    return discarded if discarded > 1e-13 else 0.0, min(wrong, 1.0)
