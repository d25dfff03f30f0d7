"""Draw the figures that `benchmarks.records --json` saved.

python -m benchmarks.records_plot FIGURES.json PLOT.png
"""

import argparse
import json
from pathlib import Path

from matplotlib.figure import Figure

from benchmarks.harness import RECORDS, Result, figure, output_path, record_rates

PEER_NAMES = {"clifft": "Clifft", "symft": "SymFT", "ticit": "ticit"}
DRAWN = {"label": "Tsim, every shot drawn", "marker": "o", "color": "#0072B2"}
DEFAULT = {"label": "Tsim, default count", "marker": "D", "color": "#D55E00"}
RECORD = {"label": "Published record (estimate)", "marker": "|", "color": "black", "s": 260}


def plot(figures: Result, path: Path) -> None:
    circuits = {n: runs for n, runs in figures["circuits"].items() if Path(n).name in RECORDS}
    records = [record_rates(name, figures["yardstick"]) for name in circuits]
    peers = [f"{PEER_NAMES[name]} {version}" for name, version in figures["peers"].items()]
    best_peer = {"label": f"Best of {', '.join(peers)}", "marker": "s", "color": "#999999"}

    def rates(*runs: str) -> list[float]:
        """For each circuit the best of these runs; NaN, which is not drawn, if none answered."""
        found = ([figure(results, run) or 0 for run in runs] for results in circuits.values())
        return [max(values, default=0) or float("nan") for values in found]

    canvas = Figure(figsize=(9, 1.7 + 0.33 * len(circuits)), layout="constrained")
    rows, counts = canvas.subplots(1, 2, sharey=True)
    places = range(len(circuits))
    for side, (axes, kind) in enumerate([(rows, "rows"), (counts, "counts")]):
        if peers:
            axes.scatter(rates(*(f"{p} {kind}" for p in figures["peers"])), places, **best_peer)
        axes.scatter([record[side] or float("nan") for record in records], places, **RECORD)
        axes.set(xscale="log", xlabel="Shots a second, one core")
        axes.tick_params(which="minor", labelbottom=False)
        axes.set_axisbelow(True)
        axes.grid(color="#e6e6e6")
        axes.spines[["top", "right"]].set_visible(False)
    rows.scatter(rates("rows"), places, **DRAWN)
    counts.scatter(rates("counts by shots"), places, **DRAWN)
    counts.scatter(rates("counts"), places, **DEFAULT)
    rows.set(title="Bit-packed rows", ylim=(len(circuits) - 0.5, -0.5))
    rows.set_yticks(places, [RECORDS[Path(name).name].name for name in circuits])
    counts.set(title="Postselected counts")
    handles, labels = counts.get_legend_handles_labels()
    canvas.legend(handles[::-1], labels[::-1], loc="outside lower center", ncols=2, frameon=False)
    canvas.savefig(path, dpi=150)


if __name__ == "__main__":
    flags = argparse.ArgumentParser(description=__doc__)
    flags.add_argument("figures", type=Path)
    flags.add_argument("plot", type=output_path)
    args = flags.parse_args()
    plot(json.loads(args.figures.read_text()), args.plot)
