"""Time per shot against the physical error rate, beside Stim: the paper's first figure.

    python -m benchmarks.noise_sweep --out docs/images/noise_sweep.png

Both simulators return bit-packed detectors and observables, on one core. Stim runs the paper's
Clifford proxy, in which each T is an S and other rotations are left out. Tsim's time includes
filling the memo, and leaves out compiling and the first shot.
"""

from pathlib import Path

import stim

import tsim
from benchmarks import harness
from benchmarks.harness import Result

ERROR_RATES = (1e-6, 1e-5, 1e-4, 1e-3, 1e-2)
CIRCUITS = {
    "distillation_d3": ("distillation:5_to_1", {"distance": 3, "basis": "Z"}),
    "distillation_d5": ("distillation:5_to_1", {"distance": 5, "basis": "Z"}),
    "cultivation_d3": ("color_code:cultivation", {"distance": 3}),
    "surface_d7": ("surface_code:rotated_memory_z", {"distance": 7, "rounds": 7}),
}


def noisy_circuit(name: str, p: float) -> tsim.Circuit:
    code_task, options = CIRCUITS[name]
    return tsim.Circuit.generated(code_task, **options).with_noise(f"uniform:{p}")


def clifford_proxy(circuit: tsim.Circuit) -> stim.Circuit:
    """Stim ignores tags, so it reads T as S and a one-qubit rotation as nothing."""
    return circuit.stim_circuit.without_tags()


def sweep(name: str, seconds: float) -> Result:
    """Seconds per shot at each error rate. The simulators alternate, to share any disturbance."""
    # Load the kernels on another sampler, so that each timed one starts with an empty memo.
    for p in (ERROR_RATES[0], ERROR_RATES[-1]):
        noisy_circuit(name, p).compile_detector_sampler(seed=0).sample(10_000, bit_packed=True)
    times: Result = {"tsim": [], "stim": []}
    for p in ERROR_RATES:
        circuit = noisy_circuit(name, p)
        for simulator, source in (("tsim", circuit), ("stim", clifford_proxy(circuit))):
            sampler = source.compile_detector_sampler(seed=1)

            def sample(shots: int, sampler: stim.CompiledDetectorSampler = sampler) -> object:
                return sampler.sample(shots, bit_packed=True, append_observables=True)

            sample(1)
            times[simulator].append(1 / harness.shots_per_second(sample, seconds))
    return times


def plot(figures: dict[str, Result], path: Path) -> None:
    from matplotlib.figure import Figure

    canvas = Figure(figsize=(1 + 2.3 * len(figures), 3.3), layout="constrained")
    panels = canvas.subplots(1, len(figures), sharey=True, squeeze=False)[0]
    for axes, (name, times) in zip(panels, figures.items(), strict=True):
        axes.loglog(ERROR_RATES, times["tsim"], "o-", color="#0072B2", label="Tsim")
        axes.loglog(ERROR_RATES, times["stim"], "s--", color="black", label="Stim, Clifford proxy")
        axes.set(title=name, xlabel="Physical error rate", xticks=ERROR_RATES[::2])
        axes.grid(color="#e6e6e6")
        axes.spines[["top", "right"]].set_visible(False)
    panels[0].set_ylabel("Seconds per shot, one core")
    handles, labels = panels[0].get_legend_handles_labels()
    canvas.legend(handles, labels, loc="outside lower center", ncols=2, frameon=False)
    canvas.savefig(path, dpi=150)


def main() -> None:
    flags = harness.parser(__doc__)
    flags.add_argument("--out", type=harness.output_path, metavar="FILE", help="save the plot")
    args = flags.parse_args()

    figures, failures = {}, []
    for name in harness.selected(CIRCUITS, args.only):
        harness.progress(name)
        times = harness.isolated(sweep, name=name, seconds=args.seconds)
        if "error" in times:
            failures.append(f"{name}: {times['error']}")
        else:
            figures[name] = times

    print(harness.machine(), end="\n\n")
    harness.print_table(
        ["Circuit", "p", "Tsim, ns a shot", "Stim, ns a shot", "Tsim's speed, × Stim"],
        (
            [name, f"{p:.0e}".replace("-0", "-"), ours * 1e9, theirs * 1e9, theirs / ours]
            for name, times in figures.items()
            for p, ours, theirs in zip(ERROR_RATES, times["tsim"], times["stim"], strict=True)
        ),
    )
    harness.write_json(args.json, {"error_rates": ERROR_RATES, "seconds_per_shot": figures})
    if args.out and figures:
        plot(figures, args.out)
    if failures:
        raise SystemExit("\n".join(failures))


if __name__ == "__main__":
    main()
