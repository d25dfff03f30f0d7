"""How often the 95% intervals of `estimate` hold a known answer, over many seeds.

    python -m benchmarks.interval_coverage

Each case gives the share of seeds whose interval holds the rate; the least such share among the
other points of its curves against noise and gap; and the mean estimate over the answer. A run that
says it has not mixed counts as a miss. It exits with 1 if any share is below 90%.
"""

import argparse
import sys
import time
import warnings
from collections import Counter

import numpy as np

import tsim
from benchmarks import harness
from benchmarks.known_rates import CASES, Case

LEAST_COVERAGE = 0.9


def hits(case: Case, estimate: tsim.Estimate, answer: float) -> list[bool]:
    """Whether each interval holds its answer. The rate's own is first."""
    low, high = estimate.interval
    found = [estimate.mixed and low <= answer <= high]
    if case.exact:
        cut = case.settings.get("min_gap", 0.0)
        rows = [
            (point, case.exact(point.scale, cut)) for point in estimate.curve if point.scale != 1
        ]
        rows += [(row, case.exact(1.0, row.min_gap)) for row in estimate.by_gap[:-1]]
        found += [row.low <= exact <= row.high for row, exact in rows]
    return found


def study(case: Case, seeds: int, relative_error: float) -> harness.Result:
    answer, start = case.answer(), time.process_time()
    with warnings.catch_warnings(action="ignore", category=tsim.TsimWarning):
        estimates = [case.estimate(seed, relative_error) for seed in range(seeds)]
    own, *others = np.mean(
        [hits(case, estimate, answer) for estimate in estimates], axis=0
    ).tolist()
    return {
        "answer": answer,
        "method": Counter(estimate.method for estimate in estimates).most_common(1)[0][0],
        "coverage": own,
        "curves": min(others, default=None),
        "mean": float(np.mean([estimate.rate for estimate in estimates])) / answer,
        "seconds": (time.process_time() - start) / seeds,
    }


def main() -> None:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("--seeds", type=int, default=100)
    parser.add_argument("--relative_error", type=float, default=0.15)
    parser.add_argument("--only", nargs="+", default=[], metavar="TEXT", help="cases to run")
    parser.add_argument("--json", type=harness.output_path, metavar="FILE")
    args, results = parser.parse_args(), {}
    for name in harness.selected(CASES, args.only):
        results[name] = study(CASES[name](), args.seeds, args.relative_error)
        harness.progress(f"{name}: {results[name]}")
        harness.write_json(args.json, results)
    headers = "case", "answer", "method", "coverage", "on curves", "mean / answer", "seconds a run"
    harness.print_table(headers, [(name, *result.values()) for name, result in results.items()])
    shares = [result[key] for result in results.values() for key in ("coverage", "curves")]
    sys.exit(any(share is not None and share < LEAST_COVERAGE for share in shares))


if __name__ == "__main__":
    main()
