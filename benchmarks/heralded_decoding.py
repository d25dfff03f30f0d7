"""A surface code with loss, decoded with and without its heralds.

    python -m benchmarks.heralded_decoding --out docs/images/heralded_loss.png

Each point is a memory of d rounds with two-qubit and measurement noise of 1e-3, and that loss on
both qubits after each CX. It ends at 100 errors or at `--shots`.
"""

import time
import warnings
from pathlib import Path

import tsim
from benchmarks import harness
from benchmarks.harness import Result

LOSSES = (0.003, 0.005, 0.008, 0.012)
COLOURS = {3: "#E69F00", 5: "#0072B2"}  # by distance
DECODERS = {"pymatching": ("s--", "heralds ignored"), "pymatching-heralded": ("o-", "heralds used")}
_ERRORS, _PART = 100, 1000


def point(distance: int, loss: float, decoder: str, shots: int) -> Result:
    harness.progress(f"d={distance}, loss {loss}, {decoder}")
    code = tsim.Circuit.generated(
        "surface_code:rotated_memory_z", distance=distance, rounds=distance
    )
    circuit = code.with_noise(f"two_qubit=0.001,measurement=0.001,loss={loss},heralds=1")
    sampler = circuit.compile_detector_sampler(seed=1, threads=1)
    counts = sampler.count(1, decoder=decoder)
    start = time.process_time()
    while counts.errors < _ERRORS and counts.shots < shots:
        counts += sampler.count(_PART, decoder=decoder)
    speed = counts.shots / (time.process_time() - start)
    low, high = counts.error_interval()
    figures = {"rate": counts.error_rate, "low": low, "high": high, "shots a CPU second": speed}
    return {"distance": distance, "loss": loss, "decoder": decoder, **figures}


def plot(points: list[Result], path: Path) -> None:
    from matplotlib.figure import Figure

    canvas = Figure(figsize=(5.6, 3.8), layout="constrained")
    axes = canvas.subplots()
    for distance, colour in COLOURS.items():
        for decoder, (style, name) in DECODERS.items():
            own = [p for p in points if (p["distance"], p["decoder"]) == (distance, decoder)]
            rates, label = [p["rate"] for p in own], f"d = {distance}, {name}"
            bars = [[abs(p[end] - p["rate"]) for p in own] for end in ("low", "high")]
            axes.errorbar(LOSSES, rates, bars, fmt=style, color=colour, label=label, markersize=4)
    axes.set(xscale="log", yscale="log", ylabel="Logical errors per shot")
    axes.set_xlabel("Loss of each qubit after each CX")
    axes.set_xticks(LOSSES, [f"{loss:g}" for loss in LOSSES])
    axes.set_xticks([], minor=True)
    axes.grid(color="#e6e6e6")
    axes.spines[["top", "right"]].set_visible(False)
    axes.legend(frameon=False, loc="lower right")
    canvas.savefig(path, dpi=150)


def main() -> None:
    flags = harness.parser(__doc__)
    flags.add_argument("--out", type=harness.output_path, metavar="FILE", help="save the plot")
    flags.add_argument("--shots", type=int, default=10_000, help="the most for one point")
    args = flags.parse_args()
    # Matching without the heralds may be reported as unsuited, which is what the plot shows.
    warnings.simplefilter("ignore", tsim.TsimWarning)
    points = [
        point(distance, loss, decoder, args.shots)
        for distance in COLOURS
        for loss in LOSSES
        for decoder in DECODERS
    ]
    print(harness.machine(), end="\n\n")
    harness.print_table(list(points[0]), (list(each.values()) for each in points))
    harness.write_json(args.json, {"points": points})
    if args.out:
        plot(points, args.out)


if __name__ == "__main__":
    main()
