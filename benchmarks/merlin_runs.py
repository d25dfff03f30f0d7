"""Runs of Merlin through its public interface, in its own Python."""

from typing import Any

from benchmarks.harness import Result, shots_per_second


def _sampler(text: str) -> Any:
    import merlin_sim

    return merlin_sim.CircuitSampler(text, seed=1)


def rate(text: str, seconds: float) -> Result:
    sampler = _sampler(text)
    sampler.sample(1)
    return {"rate": shots_per_second(sampler.sample, seconds)}


def rows(text: str, shots: int) -> Result:
    """The raw detectors and observables of each shot, as a string of 0s and 1s."""
    result = _sampler(text).sample(shots)
    pairs = zip(result.detectors.tolist(), result.observables.tolist(), strict=True)
    return {"rows": ["".join(str(int(bit)) for bit in (*one, *other)) for one, other in pairs]}
