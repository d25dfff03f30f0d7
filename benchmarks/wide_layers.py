"""Transversal T and CCZ on large codes, and reversible arithmetic.

    python -m benchmarks.wide_layers FOLDER --peer-python PEERS/bin/python

FOLDER, if given, holds the code-switching circuits bt27_direct_x, bt81_direct_x, bt27_p1e-3_scored
and bt81_p1e-3_scored. Merlin, if it is installed, runs the last two, and its shots are compared
with Tsim's at several strengths of noise. Every run has a process of its own, one core and an
empty memo. Rows are bit-packed.
"""

import sys
import time
from collections.abc import Callable
from functools import partial
from pathlib import Path

import numpy as np

import tsim
from benchmarks import arithmetic, harness, merlin_runs, own_runs
from benchmarks.harness import Peer, Result, figure, isolated, print_table, ratio, timed

RECORDS = {name: record.all_shots for name, record in harness.RECORDS.items() if "direct" in name}
SCORED = {"bt27_p1e-3_scored": 2000, "bt81_p1e-3_scored": 100}  # shots of Merlin's to compare
STRENGTHS = (0.001, 0.01, 0.05)
_FALSE_ALARM = 1e-4


def _generated(task: str, distance: int, **options: float) -> str:
    circuit = tsim.Circuit.generated(task, distance=distance, **options)
    return str(circuit if options else circuit.with_noise("uniform:0.001"))


def _arithmetic(build: Callable[..., arithmetic.Arithmetic], bits: int, p: float) -> str:
    """Depolarizing noise follows each T, CX and H inside the Toffoli gates."""
    circuit = tsim.Circuit(build(bits, 7**bits % 2**bits, 11**bits % 2**bits).text())
    return str(circuit.with_noise(tsim.NoiseModel(one_qubit=p, two_qubit=p, measurement=p)))


_CCZ, _T = "toric_code:transversal_ccz", "color_code:transversal_t"
OWN: dict[str, Callable[[], str]] = {
    "CCZ, 3 x 81, uniform 1e-3": partial(_generated, _CCZ, 3),
    "CCZ, 3 x 192, uniform 1e-3": partial(_generated, _CCZ, 4),
    "CCZ, 3 x 192, 1e-3 before": partial(
        _generated, _CCZ, 4, before_round_data_depolarization=1e-3
    ),
    "T, d=3, uniform 1e-3": partial(_generated, _T, 3),
    "T, d=5, uniform 1e-3": partial(_generated, _T, 5),
    "adder, 100 qubits, gates 1e-3": partial(_arithmetic, arithmetic.adder, 49, 1e-3),
    "multiplier, 101 qubits, gates 1e-4": partial(_arithmetic, arithmetic.multiplier, 20, 1e-4),
}


def run(text: str, seconds: float) -> Result:
    """The time from text to a first shot, once the kernels are loaded, and then the rate."""
    detectors = "DETECTOR" in text

    def first_shot() -> object:
        sampler = own_runs.compile_sampler(text, detectors)
        own_runs.row_drawer(sampler, detectors)(1)
        return sampler

    own_runs.row_drawer(first_shot(), detectors)(1000)
    sampler, compile_seconds = timed(first_shot)
    rate = harness.shots_per_second(own_runs.row_drawer(sampler, detectors), seconds)
    return {"rate": rate, "compile_seconds": compile_seconds, "width": own_runs.width(sampler)}


def cost_of_looking() -> Result:
    """For circuits that are not reduced, how much longer "auto" takes to a shot than "dense"."""
    generated, shares = tsim.Circuit.generated, {}
    circuits = {
        "cultivation, d=5": generated("color_code:cultivation", distance=5),
        "coherent memory": generated(
            "surface_code:coherent_memory_z", distance=3, rounds=6, angle=0.02
        ),
        "Pauli exponentials": generated("random:pauli_exponentials", depth=100, qubits=17),
    }

    def seconds(circuit: tsim.Circuit, engine: str) -> float:
        start = time.process_time()
        circuit.compile_sampler(seed=1, threads=1, engine=engine).sample(1)
        return time.process_time() - start

    for name, circuit in circuits.items():
        noisy = circuit.with_noise("uniform:0.001")
        auto, dense = np.min([(seconds(noisy, "auto"), seconds(noisy, "dense")) for _ in "123"], 0)
        shares[name] = float(auto / dense - 1)
    return shares


def least_p_value(text: str, shots: int, merlin: Peer) -> float | None:
    """Of Merlin's counts against Tsim's rates, corrected for their number.

    The counts are of each output, of each pair of neighbours, and of shots with many 1s.
    """
    from scipy.stats import binom

    answer = isolated(merlin_runs.rows, python=merlin.python, text=text, shots=shots)
    if "error" in answer:
        return None
    theirs = np.array([[bit == "1" for bit in row] for row in answer["rows"]])
    sampler = own_runs.compile_sampler(text)
    ours = sampler.sample(50 * shots, append_observables=True, **own_runs.RAW)

    def events(rows: np.ndarray) -> np.ndarray:
        is_heavy = rows.sum(axis=1, keepdims=True) > 2 ** np.arange(7) - 1
        return np.hstack([rows, rows[:, 1:] & rows[:, :-1], is_heavy]).sum(axis=0)

    counts, rates = events(theirs), (events(ours) + 1) / (len(ours) + 2)
    tails = np.minimum(binom.cdf(counts, shots, rates), binom.sf(counts - 1, shots, rates))
    return min(1.0, float(2 * len(tails) * tails.min()))


def report(runs: dict[str, Result], yardstick: float) -> None:
    rows = []
    for name, both in runs.items():
        rate, merlin = figure(both, "tsim"), figure(both, "merlin")
        costs = [figure(both, "tsim", field) for field in ("width", "compile_seconds")]
        record = RECORDS.get(name, 0) * yardstick
        rows.append([name, *costs, rate, ratio(rate, record), merlin, ratio(rate, merlin)])
    headers = ["Circuit", "Width", "Compile, s", "Shots/s", "× record", "Merlin", "× Merlin"]
    print_table(headers, rows)
    print("The targets are 2 × record, 100 × Merlin, and 3 s to compile bt81. The records were set")
    print(
        "on another machine and are scaled by Stim's rate on each, so those ratios are estimates.\n"
    )


def main() -> int:
    flags = harness.parser(__doc__)
    flags.add_argument("folder", type=Path, nargs="?", help="searched with its subfolders")
    args = flags.parse_args()
    texts: dict[str, Callable[[], str]] = {}
    for name in (*RECORDS, *SCORED) if args.folder else ():
        if not (path := next(args.folder.rglob(f"{name}.stim"), None)):
            flags.error(f"there is no {name}.stim in {args.folder}")
        texts[name] = partial(path.read_text, "utf-8")
    texts |= OWN
    merlin = harness.find_peer("merlin-sim", args.peer_python)

    yardstick = harness.stim_yardstick(args.seconds)
    runs: dict[str, Result] = {}
    agreement: dict[str, list[float | None]] = {}
    for name in harness.selected(texts, args.only):
        harness.progress(f"{name} ...")
        job = {"text": (text := texts[name]()), "seconds": args.seconds}
        runs[name] = {"tsim": isolated(run, **job)}
        if merlin and name in SCORED:
            runs[name]["merlin"] = isolated(merlin_runs.rate, python=merlin.python, **job)
            noisier = (text.replace("(0.001)", f"({p})") for p in STRENGTHS)
            agreement[name] = [least_p_value(each, SCORED[name], merlin) for each in noisier]
    looking = {} if args.only else isolated(cost_of_looking)
    looking.pop("peak_bytes", None)
    figures = {"yardstick": yardstick, "runs": runs, "agreement": agreement, "looking": looking}
    harness.write_json(args.json, figures)

    print(f"{harness.machine()}; one core; runs of {args.seconds:g} s.")
    print("Merlin:", merlin.version if merlin else "not installed")
    print("Stim on the d=7 surface code:", harness.cell(yardstick), "\n")
    report(runs, yardstick)
    if agreement:
        print(f"Agreement with Merlin, as p-values; one below {_FALSE_ALARM:g} is a fault:\n")
        headers = ["Circuit", *(f"p = {p:g}" for p in STRENGTHS)]
        print_table(headers, ([name, *values] for name, values in agreement.items()))
    if looking:
        print(
            "What the search for layers adds to other circuits' compile time; the target is 0.1:\n"
        )
        print_table(["Circuit", "Share"], looking.items())
    errors = [
        (name, r["error"]) for name, both in runs.items() for r in both.values() if "error" in r
    ]
    for name, error in errors:
        print(f"{name}: {error}")
    disagrees = any(p is not None and p < _FALSE_ALARM for ps in agreement.values() for p in ps)
    return int(disagrees or any("error" in both["tsim"] for both in runs.values()))


if __name__ == "__main__":
    sys.exit(main())
