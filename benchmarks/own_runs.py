"""Timed runs of Tsim, and of Stim on the same circuits. Each is a job for `harness.isolated`."""

from collections.abc import Callable
from typing import Any

import numpy as np

import tsim
from benchmarks.harness import SHOTS_PER_CALL, Result, peak_bytes, shots_per_second, timed

RAW = {"use_detector_reference_sample": False, "use_observable_reference_sample": False}
MOST_COUNTED = 10**13
_WARM_UP = """
    RX 0 1
    T 0 1
    DEPOLARIZE2(0.01) 0 1
    HERALDED_ERASE(0.01) 0
    CX 0 1
    T 1
    MX(0.01) 0 1 2
    DETECTOR rec[-4]
    DETECTOR rec[-3]
    OBSERVABLE_INCLUDE(0) rec[-2]
"""


def compile_sampler(text: str, detectors: bool = True, threads: int = 1) -> Any:
    circuit = tsim.Circuit(text)
    compiler = circuit.compile_detector_sampler if detectors else circuit.compile_sampler
    return compiler(seed=1, threads=threads)


def warm_up() -> None:
    """Load the modules and kernels, which start-up time accounts for."""
    compile_sampler(_WARM_UP).sample(1000, bit_packed=True)


def row_drawer(sampler: Any, detectors: bool, bit_packed: bool = True) -> Callable[[int], Any]:
    """For a sampler of Tsim's or of Stim's."""
    flags = {"append_observables": True} if detectors else {}
    return lambda shots: sampler.sample(shots, bit_packed=bit_packed, **flags)


def width(sampler: Any) -> int:
    """The most qubits that any state vector holds."""
    return max((int(e.describe().get("width", 0)) for e in sampler._shots.engines), default=0)


def compile_only(text: str, detectors: bool = True) -> Result:
    """From text to a sampler that has given its first shot, so that nothing lazy is left out."""
    warm_up()
    before = peak_bytes()
    sampler, seconds = timed(lambda: compile_sampler(text, detectors))
    _, first_shot = timed(lambda: row_drawer(sampler, detectors)(1))
    return {
        "compile_seconds": seconds + first_shot,
        "compile_bytes": peak_bytes() - before,
        "width": width(sampler),
    }


def reference(text: str) -> Result:
    """What the detectors are relative to, so that the peers discard the same shots."""
    shown, raw = (compile_sampler(text).sample(1, **flags)[0] for flags in ({}, RAW))
    return {"detectors": (shown ^ raw).astype(int).tolist()}


def rows(
    text: str,
    seconds: float,
    detectors: bool = True,
    bit_packed: bool = True,
    threads: int = 1,
    most: int = SHOTS_PER_CALL,
) -> Result:
    def fresh() -> Callable[[int], Any]:
        return row_drawer(compile_sampler(text, detectors, threads), detectors, bit_packed)

    warm_up()
    before = peak_bytes()
    # A sampler that is thrown away loads this circuit's kernels; the timed one has an empty memo.
    fresh()(64)
    return {"rate": shots_per_second(fresh(), seconds, most), "added_bytes": peak_bytes() - before}


def one_call(text: str, shots: int, detectors: bool = False, threads: int = 1) -> Result:
    """The seconds from text to that many shots, and the memory that they add."""
    warm_up()
    before = peak_bytes()
    _, seconds = timed(
        lambda: row_drawer(compile_sampler(text, detectors, threads), detectors)(shots)
    )
    return {"seconds": seconds, "added_bytes": peak_bytes() - before}


def second_call(text: str, shots: int, detectors: bool = False, threads: int = 1) -> Result:
    """`one_call` once this circuit's kernels are loaded, which start-up time accounts for."""
    first = one_call(text, shots, detectors, threads)
    return first | {"seconds": one_call(text, shots, detectors, threads)["seconds"]}


def repeated_calls(text: str, shots: int) -> Result:
    """The median seconds of a call for detector rows, without compiling."""
    warm_up()
    before, draw = peak_bytes(), row_drawer(compile_sampler(text), detectors=True)
    seconds = np.median([timed(lambda: draw(shots))[1] for _ in range(7)])
    return {"seconds": float(seconds), "added_bytes": peak_bytes() - before}


def counts(text: str, seconds: float, method: str) -> Result:
    """Counts with every detector postselected."""
    mask = np.ones(tsim.Circuit(text).num_detectors, dtype=bool)
    most = MOST_COUNTED if method == "auto" else 64 * SHOTS_PER_CALL
    spare = compile_sampler(text)
    spare.count(64, mask, method=method)
    shots_per_second(lambda shots: spare.count(shots, mask, method=method), 0.3, most)
    spare = None
    sampler, results = compile_sampler(text), []
    rate = shots_per_second(
        lambda shots: results.append(sampler.count(shots, mask, method=method)), seconds, most
    )
    return {"rate": rate, "discarded": _discarded(results)}


def _discarded(results: list[Any]) -> float:
    return sum(result.discards for result in results) / sum(result.shots for result in results)


def stim_rows(text: str, seconds: float, detectors: bool = True, bit_packed: bool = True) -> Result:
    """Stim ignores tags, so it runs the Clifford proxy: S for T, and nothing for R_Z or U3."""
    proxy = tsim.Circuit(text).stim_circuit
    sampler = (proxy.compile_detector_sampler if detectors else proxy.compile_sampler)(seed=1)
    draw = row_drawer(sampler, detectors, bit_packed)
    draw(64)  # the same warm-up that Tsim gets
    return {"rate": shots_per_second(draw, seconds)}
