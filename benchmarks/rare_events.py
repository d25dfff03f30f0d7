"""Postselected counts by both methods, against the records, and the estimator's time to 5%.

    python -m benchmarks.rare_events FOLDER

FOLDER holds the records' circuits. Every detector is postselected. Each run has one core, a fresh
process and an empty memo. Bulk counts cost less a shot the longer they run, so their rate belongs
to the length of the run.
"""

import sys
import time
from pathlib import Path
from typing import Any

from benchmarks import harness
from benchmarks.harness import RECORDS, Result

METHODS = ("bulk", "shots")
ESTIMATED = ("msc_d3", "msc_d5")
RELATIVE_ERROR = 0.05


def _fresh_sampler(path: str) -> tuple[Any, list[bool]]:
    """A sampler that has run nothing, once another has loaded the kernels."""
    import tsim

    circuit = tsim.Circuit.from_file(path)
    mask = [True] * circuit.num_detectors
    for method in METHODS:
        circuit.compile_detector_sampler(threads=1).count(1000, mask, method=method)
    return circuit.compile_detector_sampler(seed=1, threads=1), mask


def time_counts(path: str, method: str, seconds: float) -> Result:
    """The parts of one endless count that finish in time. The first counts in any case."""
    sampler, mask = _fresh_sampler(path)
    start, total, elapsed = time.perf_counter(), None, 0.0
    parts = sampler._count_in_parts(10**30, (mask, None), sampler._offset(), method=method)
    for part in filter(lambda part: part.shots, parts):
        if total is not None and time.perf_counter() - start > seconds:
            break
        total, elapsed = part if total is None else total + part, time.perf_counter() - start
    assert total is not None
    return vars(total) | {"seconds": elapsed, "rate": total.shots / elapsed}


def time_estimate(path: str) -> Result:
    sampler, mask = _fresh_sampler(path)
    estimate = sampler.estimate(mask, RELATIVE_ERROR, progress=False)
    return {name: getattr(estimate, name) for name in ("rate", "std_error", "seconds")}


def main() -> None:
    parser = harness.parser(__doc__, seconds=harness.LONGEST_RUN)
    parser.add_argument("folder", type=Path, help="the folder of circuits")
    args = parser.parse_args()
    present = [stem for stem in RECORDS if (args.folder / f"{stem}.stim").is_file()]
    if not present:
        sys.exit(f"{args.folder} holds none of: {', '.join(f'{stem}.stim' for stem in RECORDS)}")
    stems = harness.selected(present, args.only)

    stim_rate = harness.stim_yardstick(min(args.seconds, 3))
    counts: dict[str, dict[str, Result]] = {method: {} for method in METHODS}
    estimates: dict[str, Result] = {}
    for stem in stems:
        name, path = RECORDS[stem].name, str(args.folder / f"{stem}.stim")
        harness.progress(name)
        for method in METHODS:
            found = harness.isolated(time_counts, path=path, method=method, seconds=args.seconds)
            record = RECORDS[stem].postselected * stim_rate
            counts[method][name] = found | {"to_record": harness.ratio(found.get("rate"), record)}
        if name in ESTIMATED:
            estimates[name] = harness.isolated(time_estimate, path=path)

    print(f"{harness.machine()}. Stim: {stim_rate:.3g} shots/s on the d=7 surface code.")
    print("The records come from another machine, so ratios to them are estimates.\n")
    for method, title in zip(METHODS, ("in bulk", "drawing every shot"), strict=True):
        print(f"Counts, {title}:\n")
        harness.print_table(
            ["Circuit", "Shots/s", "x record", "Seconds", "Discard rate", "Errors", "Peak MB"],
            [[name, *_count_cells(found)] for name, found in counts[method].items()],
        )
    if estimates:
        print(f"Estimates to {RELATIVE_ERROR:.0%}:\n")
        harness.print_table(
            ["Circuit", "Seconds", "Error rate", "Standard error", "Peak MB"],
            [[name, *_estimate_cells(found)] for name, found in estimates.items()],
        )
    harness.write_json(args.json, {"stim": stim_rate, "counts": counts, "estimates": estimates})


def _count_cells(found: Result) -> list[object]:
    if "error" in found:
        return [found["error"], *[None] * 5]
    discard_rate = f"{found['discards'] / found['shots']:.4f}"
    speed = found["rate"], found["to_record"], found["seconds"]
    return [*speed, discard_rate, found["errors"], found["peak_bytes"] // 10**6]


def _estimate_cells(found: Result) -> list[object]:
    if "error" in found:
        return [found["error"], *[None] * 3]
    return [found["seconds"], found["rate"], found["std_error"], found["peak_bytes"] // 10**6]


if __name__ == "__main__":
    main()
