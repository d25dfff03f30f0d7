"""Timed runs of Clifft, SymFT and ticit through their public interfaces, in their own Python."""

import importlib
import itertools
from collections.abc import Callable
from typing import Any

from benchmarks.harness import Peer, Result, find_peer, isolated, shots_per_second, timed

# The batch sizes to try for each; the fastest is reported. SymFT and ticit choose their own at 0.
BATCH_SIZES: dict[str, list[int | str]] = {"clifft": ["auto", 1024], "symft": [0], "ticit": [0]}
Draw = Callable[[int, int], Any]  # (shots, seed)


def installed(pythons: list[str]) -> dict[str, Peer]:
    return {name: peer for name in BATCH_SIZES if (peer := find_peer(name, pythons))}


def best(name: str, peer: Peer, seconds: float, **job: Any) -> Result:
    """The fastest run of `rate` over the peer's batch sizes."""
    limit = 20 + 3 * seconds
    results = [
        isolated(
            rate, python=peer.python, timeout=limit, name=name, batch=b, seconds=seconds, **job
        )
        for b in BATCH_SIZES[name]
    ]
    return max(results, key=lambda result: result.get("rate", 0))


def rate(
    name: str,
    batch: int | str,
    text: str,
    seconds: float,
    detectors: bool = True,
    postselect: list[int] | None = None,
) -> Result:
    """Rows a second; or counts, keeping the shots whose raw detectors equal `postselect`."""
    module = _load(name)
    if postselect is None:
        draw, compile_seconds = timed(lambda: _rows(module, text, batch, detectors))
    else:
        draw, compile_seconds = timed(lambda: _counts(module, text, batch, postselect))
    compile_seconds += timed(lambda: draw(1, 0))[1]
    seeds, totals = itertools.count(1), {"shots": 0, "discards": 0}

    def sample(shots: int) -> None:
        answer = draw(shots, next(seeds))
        totals["shots"] += shots
        totals["discards"] += 0 if postselect is None else answer

    result = {"rate": shots_per_second(sample, seconds), "compile_seconds": compile_seconds}
    if postselect is not None:
        result["discarded"] = totals["discards"] / totals["shots"]
    return result | {"batch_size": batch}


def clifft_call(text: str, shots: int) -> Result:
    """The seconds from text to that many shots, after a small circuit has warmed it up."""
    clifft = _load("clifft")
    _rows(clifft, "H 0\nT 0\nH 0\nM 0", "auto", False)(10, 1)
    return {"seconds": timed(lambda: _rows(clifft, text, "auto", False)(shots, 1))[1]}


def _load(name: str) -> Any:
    # Some peers import NumPy in their first call, which must not count against them.
    importlib.import_module("numpy")
    return importlib.import_module(name)


def _rows(module: Any, text: str, batch: int | str, detectors: bool) -> Draw:
    if module.__name__ == "clifft":
        program = module.compile(text)
        return lambda shots, seed: module.sample(program, shots, seed, batch_size=batch)
    if module.__name__ == "symft":
        sampler = module.Circuit(text).compile_sampler(batch=True, batch_size=batch)
        sample = sampler.sample_detectors if detectors else sampler.sample
    else:
        sample = module.Circuit.from_text(text).compile(batch_size=batch).sample
    return lambda shots, seed: sample(shots, seed=seed, bit_packed=True)


def _counts(module: Any, text: str, batch: int | str, expected: list[int]) -> Draw:
    """A function that gives the number of discards."""
    if module.__name__ == "symft":
        sampler = module.Circuit(text).compile_counts_sampler(
            batch=True, batch_size=batch, postselect_detectors=True, expected_detectors=expected
        )
        return lambda shots, seed: sampler.sample(shots, stream_id=seed)["discarded"]
    at_compile, at_call = {"batch_size": batch}, {}
    if module.__name__ == "clifft":
        at_compile, at_call = at_call, at_compile
    program = module.compile(
        text, postselection_mask=[1] * len(expected), expected_detectors=expected, **at_compile
    )
    return lambda shots, seed: (
        module.sample_survivors(program, shots, seed, keep_records=False, **at_call).discards
    )
