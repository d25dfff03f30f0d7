"""Run a folder of circuits beside Stim and the peers, and compare with the published records.

    python -m benchmarks.records FOLDER --seconds 5 --peer-python PEERS/bin/python

Every run has a process of its own, one core and an empty memo. Rows are bit-packed, up to 262,144
a call: detectors and observables, or measurements if there is no detector. Counts postselect
every detector. Stim runs the Clifford proxy. Clifft, SymFT and ticit run if they are installed.
"""

import sys
from pathlib import Path

import tsim
from benchmarks import harness, own_runs, peer_runs
from benchmarks.harness import (
    RECORDS,
    Peer,
    Result,
    figure,
    isolated,
    print_table,
    ratio,
    record_rates,
)


def measure(path: Path, seconds: float, peers: dict[str, Peer]) -> Result:
    text = path.read_text("utf-8")
    try:
        detectors = tsim.Circuit(text).num_detectors > 0
    except ValueError as error:
        return {"compile": {"error": str(error)}}
    job = {"text": text, "seconds": seconds}
    runs = {"compile": isolated(own_runs.compile_only, text=text, detectors=detectors)}
    runs["rows"] = isolated(own_runs.rows, detectors=detectors, **job)
    runs["stim rows"] = isolated(own_runs.stim_rows, detectors=detectors, **job)
    for name, peer in peers.items():
        runs[f"{name} rows"] = peer_runs.best(name, peer, detectors=detectors, **job)
    if detectors:
        runs["counts by shots"] = isolated(own_runs.counts, method="shots", **job)
        runs["counts"] = isolated(own_runs.counts, method="auto", **job)
        if peers and (reference := isolated(own_runs.reference, text=text).get("detectors")):
            for name, peer in peers.items():
                runs[f"{name} counts"] = peer_runs.best(name, peer, postselect=reference, **job)
    return runs


def report(circuits: dict[str, Result], yardstick: float, peers: list[str]) -> None:
    costs, rows, counts = [], [], []
    for name, runs in circuits.items():
        row_record, count_record = record_rates(name, yardstick)
        peaks = [figure(runs, run, "peak_bytes") for run in ("rows", "counts by shots", "counts")]
        costs.append(
            [name, figure(runs, "compile", "width"), figure(runs, "compile", "compile_seconds")]
            + [peak and round(peak / 1e6) for peak in peaks]
            + [figure(runs, f"{peer} rows", "compile_seconds") for peer in peers]
        )
        rate = figure(runs, "rows")
        others = [figure(runs, f"{other} rows") for other in ("stim", *peers)]
        rows.append([name, rate, ratio(rate, row_record), *others])
        if "counts" in runs:
            drawn, default = figure(runs, "counts by shots"), figure(runs, "counts")
            counts.append(
                [name, drawn, ratio(drawn, count_record), default, ratio(default, count_record)]
                + [figure(runs, f"{peer} counts") for peer in peers]
                + [figure(runs, "counts", "discarded")]
            )
    print("Rows, in shots a second:\n")
    print_table(["Circuit", "Tsim", "× record", "Stim (proxy)", *peers], rows)
    print("Postselected counts, in attempted shots a second:\n")
    methods = ["Every shot drawn", "× record", "Default method", "× record"]
    print_table(["Circuit", *methods, *peers, "Discarded"], counts)
    print("Compile time, to the first shot, and peak memory:\n")
    memory = ["Rows, MB", "Every shot drawn, MB", "Default method, MB"]
    print_table(["Circuit", "Width", "Compile, s", *memory, *(f"{p}, s" for p in peers)], costs)
    print("The records were set on another machine and are scaled by Stim's rate on each,")
    print("so the ratios to them are estimates.")


def main() -> int:
    flags = harness.parser(__doc__)
    flags.add_argument("folder", type=Path, help="searched for .stim files, with its subfolders")
    flags.add_argument(
        "--plot", type=harness.output_path, metavar="FILE", help="draw the circuits with records"
    )
    args = flags.parse_args()
    paths = {
        path.relative_to(args.folder).with_suffix("").as_posix(): path
        for path in sorted(args.folder.rglob("*.stim"))
    }
    if not paths:
        flags.error(f"there is no .stim file in {args.folder}")
    names = harness.selected(paths, args.only)
    if args.plot and not any(Path(name).name in RECORDS for name in names):
        flags.error(f"--plot needs one of the circuits with a record: {', '.join(RECORDS)}")
    peers = peer_runs.installed(args.peer_python)
    versions = {name: peer.version for name, peer in peers.items()}

    # Stim is timed before and after, and its better rate is used: that makes the records harder.
    yardsticks = [harness.stim_yardstick(args.seconds)]
    circuits = {}
    for name in names:
        harness.progress(f"{name} ...")
        circuits[name] = measure(paths[name], args.seconds, peers)
    yardsticks.append(harness.stim_yardstick(args.seconds))
    figures = {"seconds": args.seconds, "yardstick": max(yardsticks), "peers": versions}
    figures["circuits"] = circuits
    harness.write_json(args.json, figures)

    print(f"{harness.machine()}; one core; runs of {args.seconds:g} s.")
    print("Peers:", ", ".join(map(" ".join, versions.items())) or "none installed")
    print("Stim on the d=7 surface code, before and after:", *map(harness.cell, yardsticks), "\n")
    report(circuits, max(yardsticks), list(peers))
    failed = False
    for name, runs in circuits.items():
        for run, result in runs.items():
            if "error" in result:
                print(f"{name}, {run}: {result['error']}")
                failed |= run.split()[0] not in peers
    if args.plot:
        from benchmarks.records_plot import plot

        plot(figures, args.plot)
    return int(failed)


if __name__ == "__main__":
    sys.exit(main())
