"""The time from a circuit's text to its first 1,000 shots, beside Clifft.

    python -m benchmarks.first_shots FOLDER --peer-python PEERS/bin/python

The target is twice Clifft's time or 50 ms, whichever is more. Tsim's kernels are loaded first;
`benchmarks.growth` times that.
"""

import sys
from pathlib import Path

import tsim
from benchmarks import harness, own_runs, peer_runs
from benchmarks.harness import isolated

SHOTS = 1000
_PATIENCE = 6  # seconds; Clifft takes minutes on the widest circuits


def main() -> int:
    flags = harness.parser(__doc__)
    flags.add_argument("folder", type=Path, help="searched for .stim files, with its subfolders")
    args = flags.parse_args()
    texts = {path.stem: path.read_text("utf-8") for path in sorted(args.folder.rglob("*.stim"))}
    if not (clifft := harness.find_peer("clifft", args.peer_python)):
        flags.error("Clifft is not installed; see --peer-python")
    figures, table = {}, []
    for name in harness.selected(texts, args.only):
        harness.progress(f"{name} ...")
        job = {"text": texts[name], "shots": SHOTS}
        detectors = tsim.Circuit(texts[name]).num_detectors > 0
        ours = isolated(own_runs.second_call, detectors=detectors, **job)
        theirs = isolated(peer_runs.clifft_call, python=clifft.python, timeout=_PATIENCE, **job)
        figures[name] = {"tsim": ours, "clifft": theirs}
        times = [run.get("seconds") for run in (ours, theirs)]
        met = None if None in times else "yes" if times[0] <= max(0.05, 2 * times[1]) else "no"
        shown = [run.get("seconds") or run["error"][:40] for run in (ours, theirs)]
        table.append([name, *shown, harness.ratio(*times), met])
    harness.write_json(args.json, {"first_shots": figures})
    print(f"{harness.machine()}; one core; Clifft {clifft.version}.\n")
    harness.print_table(["Circuit", "Tsim, s", "Clifft, s", "Ratio", "Met"], table)
    return int(any("error" in entry["tsim"] for entry in figures.values()))


if __name__ == "__main__":
    sys.exit(main())
