"""Remembering the p of the noise model that gave a circuit its noise, for the axis of a plot."""

import hashlib

import stim

from tsim_core.ir.noise_models import NoiseModel, read_model
from tsim_core.ir.noise_scaling import has_noise

Stamp = tuple[float, bytes]  # p, and a digest of the circuit that it describes


def stamp(before: stim.Circuit, model: str | NoiseModel, after: stim.Circuit) -> Stamp | None:
    """None unless all the noise follows from one number."""
    rates = read_model(model)
    p = rates.two_qubit
    named = rates == NoiseModel.uniform(p) or (5 * p <= 1 and rates == NoiseModel.si1000(p))
    return (p, _digest(after)) if p and named and not has_noise(before) else None


def strength(stamped: Stamp | None, circuit: stim.Circuit) -> float | None:
    """The stamp's p, unless the circuit was edited since."""
    return stamped[0] if stamped and stamped[1] == _digest(circuit) else None


def _digest(circuit: stim.Circuit) -> bytes:
    return hashlib.sha256(str(circuit).encode()).digest()
