"""The time that `estimate` takes through a decoder, on one core, against its targets.

    python -m benchmarks.splitting [--frontier FOLDER] [--only d9]

The surface codes have Stim's four kinds of noise at 3e-4, and give the default curve too. FOLDER
holds `e2e_d5_S_p1e-3.stim` and `e2e_d5_postselect.txt`; that run takes many minutes. A time is
the CPU time from the circuit's text to the result, once the kernels are compiled.
"""

import time
from pathlib import Path
from typing import Any

from benchmarks import harness
from benchmarks.harness import Result

# The relative error to reach, and the seconds to reach it in.
TARGETS = {"surface_d9": (0.1, 60), "surface_d13": (0.2, 300), "e2e_d5_S": (0.3, 1800)}
# Errors per kept shot at each cut on the gap, from 1e12 shots (arXiv:2409.17595).
PUBLISHED = {0: 5.25e-4, 20: 9.77e-5, 40: 1.19e-5, 60: 8.67e-7, 80: 9.00e-8, 100: 1.9e-9}


def time_estimate(text: str, relative_error: float, settings: dict[str, Any]) -> Result:
    import tsim

    def run(text: str, error: float, **settings: Any) -> tsim.Estimate:
        sampler = tsim.Circuit(text).compile_detector_sampler(seed=1, threads=1)
        return sampler.estimate(relative_error=error, decoder="pymatching", **settings)

    run(harness.surface_code(3, 3, 1e-5), 0.5, scales=[1])
    start = time.process_time()
    found = run(text, relative_error, **settings)
    return {
        "rate": found.rate,
        "relative_error": found.relative_error,
        "mixed": found.mixed,
        "seconds": time.process_time() - start,
        "by_gap": [vars(cut) for cut in found.by_gap if cut.min_gap in PUBLISHED],
    }


def main() -> None:
    parser = harness.parser(__doc__)
    parser.add_argument("--frontier", type=Path, metavar="FOLDER")
    args = parser.parse_args()
    runs = {f"surface_d{d}": (harness.surface_code(d, d, 3e-4), {}) for d in (9, 13)}
    if args.frontier:
        mask = (args.frontier / "e2e_d5_postselect.txt").read_text().strip()
        settings = {"postselection_mask": mask, "min_gap": 100, "scales": [1]}
        runs["e2e_d5_S"] = (args.frontier / "e2e_d5_S_p1e-3.stim").read_text(), settings
    results, rows = {}, []
    for name in harness.selected(runs, args.only):
        (text, settings), (error, seconds) = runs[name], TARGETS[name]
        harness.progress(name)
        results[name] = found = harness.isolated(
            time_estimate, timeout=4 * seconds, text=text, relative_error=error, settings=settings
        )
        figures = [found.get(key) for key in ("rate", "relative_error", "mixed", "seconds")]
        rows.append([name, *figures, found.get("error", f"{error:.0%} in {seconds} s")])
    print(harness.machine())
    harness.print_table(["circuit", "rate", "relative error", "mixed", "seconds", "target"], rows)
    if cuts := results.get("e2e_d5_S", {}).get("by_gap"):
        harness.print_table(
            ["gap cut, dB", "discards", "rate", "low", "high", "over the published rate"],
            [(*cut.values(), cut["rate"] / PUBLISHED[cut["min_gap"]]) for cut in cuts],
        )
    harness.write_json(args.json, results)


if __name__ == "__main__":
    main()
