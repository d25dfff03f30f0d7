"""How time and memory grow with the circuit and with the run, and how long start-up takes.

    python -m benchmarks.growth --seconds 3
    python -m benchmarks.growth --only memory --memory-run

Ten times the circuit should cost at most 13 times the time and the memory. Memory is what the
work adds to the peak of a process that has loaded Tsim, and is counted as at least 1 MB.
"""

import argparse
import os
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable
from functools import partial
from pathlib import Path

import psutil
import stim

import tsim
from benchmarks import harness, own_runs
from benchmarks.harness import Result, isolated, print_table, surface_code, timed

CULTIVATION = Path(__file__).parent.parent / "examples" / "cultivation_d3.stim"
SHOTS_PER_CALL = 16_384


def coherent_memory(rounds: int) -> str:
    task = "surface_code:coherent_memory_x"
    circuit = tsim.Circuit.generated(task, distance=3, rounds=rounds, angle=0.02)
    return str(circuit.with_noise("uniform:0.001"))


def gadget_chain(gadgets: int) -> str:
    """Noisy T states teleported into one qubit, with an H between so that none commute."""
    gadget = "RX 1\nT 1\nDEPOLARIZE1(0.001) 1\nCX 0 1\nM 1\nCZ rec[-1] 0\nH 0"
    return f"RX 0\nREPEAT {gadgets} {{\n{gadget}\n}}\nM 0"


def copies(text: str, count: int) -> str:
    """The circuit `count` times over, each on its own qubits and with its own observables."""
    circuit = tsim.Circuit(text).stim_circuit.flattened()
    whole = stim.Circuit()
    for copy in range(count):
        for op in circuit:
            offset = 0 if op.name == "MPAD" else copy * circuit.num_qubits
            args = op.gate_args_copy()
            if op.name == "OBSERVABLE_INCLUDE":
                args[0] += copy * circuit.num_observables
            targets = [_moved(target, offset) for target in op.targets_copy()]
            whole.append(stim.CircuitInstruction(op.name, targets, args, tag=op.tag))
    return str(tsim.Circuit(whole))


def _moved(target: stim.GateTarget, offset: int) -> stim.GateTarget:
    if target.qubit_value is None:
        return target
    inverted = target.is_inverted_result_target
    return stim.target_pauli(target.value + offset, target.pauli_type, inverted)


def _checked(result: Result) -> Result:
    if "error" in result:
        raise RuntimeError(result["error"])
    return result


def stim_error_model(text: str) -> Result:
    return {
        "seconds": timed(lambda: stim.Circuit(text).detector_error_model(flatten_loops=True))[1]
    }


def large_compile() -> Result:
    text = surface_code(25, 25)
    ours = _checked(isolated(own_runs.compile_only, text=text))
    theirs = _checked(isolated(stim_error_model, text=text))
    seconds = ours["compile_seconds"], theirs["seconds"]
    print_table(
        ["Compile", "Tsim, s", "Stim's error model, s", "Ratio (aim: 3)", "Tsim, MB"],
        [["d=25, 25 rounds", *seconds, seconds[0] / seconds[1], ours["compile_bytes"] / 1e6]],
    )
    return {"tsim": ours, "stim": theirs}


def tenfold(
    unit: str, build: Callable[[int], str], size: int, seconds: float, detectors: bool = True
) -> Result:
    figures, costs = {}, []
    for scaled in (size, 10 * size):
        job = {"text": build(scaled), "detectors": detectors}
        run = _checked(isolated(own_runs.compile_only, **job))
        run |= _checked(isolated(own_runs.rows, seconds=seconds, most=SHOTS_PER_CALL, **job))
        figures[str(scaled)] = run
        megabytes = [max(1.0, run[key] / 1e6) for key in ("compile_bytes", "added_bytes")]
        costs.append([run["compile_seconds"], megabytes[0], 1e6 / run["rate"], megabytes[1]])
    rows = [[n, run["width"], *cost] for (n, run), cost in zip(figures.items(), costs, strict=True)]
    rows.append(["Ratio (aim: 13)", "", *(b / a for a, b in zip(*costs, strict=True))])
    print_table([unit, "Width", "Compile, s", "Compile, MB", "Shot, µs", "In all, MB"], rows)
    return figures


def tenfold_call(
    unit: str, run: Callable[..., Result], build: Callable[[int], str], size: int, **job: object
) -> Result:
    """The same for one call of a fixed number of shots."""
    runs = {str(n): _checked(isolated(run, text=build(n), **job)) for n in (size, 10 * size)}
    costs = [[each["seconds"], max(1.0, each["added_bytes"] / 1e6)] for each in runs.values()]
    rows = [[n, *cost] for n, cost in zip(runs, costs, strict=True)]
    rows.append(["Ratio (aim: 13)", *(b / a for a, b in zip(*costs, strict=True))])
    print_table([unit, "Seconds", "MB"], rows)
    return runs


def resident_memory(text: str, seconds: float) -> Result:
    """The memory held, and the shots drawn, after each tenth of one long run."""
    draw = own_runs.row_drawer(own_runs.compile_sampler(text), detectors=True)
    draw(1)
    start, shots, marks = time.perf_counter(), 0, []
    for tenth in range(1, 11):
        while time.perf_counter() - start < seconds * tenth / 10:
            shots += len(draw(SHOTS_PER_CALL))
        marks.append([time.perf_counter() - start, shots, psutil.Process().memory_info().rss])
    return {"marks": marks}


def long_run(path: Path, seconds: float) -> Result:
    text = path.read_text("utf-8")
    result = _checked(isolated(resident_memory, timeout=seconds + 300, text=text, seconds=seconds))
    rows = ([elapsed, float(shots), round(held / 1e6)] for elapsed, shots, held in result["marks"])
    print_table([f"Seconds into {path.stem}", "Shots", "Resident, MB"], rows)
    return result


def start_up(path: Path) -> Result:
    """Whole commands, with a kernel cache of their own that starts empty."""
    count = ["-m", "tsim", "count", "--in", str(path), "--shots", "1e6", "--postselect", "all"]
    with tempfile.TemporaryDirectory() as cache:

        def seconds(arguments: list[str]) -> float:
            environment = os.environ | {"NUMBA_CACHE_DIR": cache}
            run = partial(subprocess.run, env=environment, stdout=subprocess.DEVNULL, check=True)
            return timed(lambda: run([sys.executable, *arguments]))[1]

        figures = {
            "tsim count, first ever": seconds(count),
            "tsim count, kernels cached": sorted(seconds(count) for _ in range(3))[1],
            "import tsim": sorted(seconds(["-c", "import tsim"]) for _ in range(3))[1],
        }
    print_table([f"Start-up, with 1e6 shots of {path.stem}", "Seconds"], figures.items())
    return figures


def parts(args: argparse.Namespace) -> dict[str, Callable[[], Result]]:
    def cultivations(count: int) -> str:
        return copies(args.circuit.read_text("utf-8"), count)

    scaling = partial(tenfold, seconds=args.seconds)
    return {
        "large compile": large_compile,
        "surface rounds": partial(scaling, "Rounds, d=7", partial(surface_code, 7), 70),
        "detector rows": lambda: tenfold_call(
            "Rounds, d=9, 50,000 detector rows",
            own_runs.repeated_calls,
            partial(surface_code, 9),
            30,
            shots=50_000,
        ),
        "raw measurements": lambda: tenfold_call(
            "Rounds, d=7, compiling and 20,000 rows of measurements",
            own_runs.second_call,
            partial(surface_code, 7),
            70,
            shots=20_000,
        ),
        "coherent rounds": lambda: tenfold_call(
            "Rounds, coherent d=3, compiling and 5,000 rows",
            own_runs.second_call,
            coherent_memory,
            100,
            shots=5000,
            detectors=True,
        ),
        "copies": partial(scaling, f"Copies of {args.circuit.stem}", cultivations, 1),
        "gadgets": partial(scaling, "T gadgets", gadget_chain, 100, detectors=False),
        "memory": partial(long_run, args.circuit, args.memory_run or args.seconds),
        "start-up": partial(start_up, args.circuit),
    }


def main() -> int:
    flags = harness.parser(__doc__)
    flags.add_argument(
        "--circuit",
        type=Path,
        default=CULTIVATION,
        metavar="FILE",
        help="for the copies, the memory run and start-up (default: examples/cultivation_d3.stim)",
    )
    flags.add_argument(
        "--memory-run",
        type=float,
        nargs="?",
        const=600,
        metavar="SECONDS",
        help="watch memory for this long (ten minutes if no number is given)",
    )
    args = flags.parse_args()
    if not args.circuit.is_file():
        flags.error(f"there is no file {args.circuit}")
    harness.pin()
    known, figures = parts(args), {}
    print(f"{harness.machine()}; one core; runs of {args.seconds:g} s.\n")
    for name in harness.selected(known, args.only):
        try:
            figures[name] = known[name]()
        except (RuntimeError, subprocess.CalledProcessError) as error:
            figures[name] = {"error": str(error)}
            print(f"{name}: {error}\n")
    harness.write_json(args.json, {"seconds": args.seconds, "growth": figures})
    return int(any("error" in result for result in figures.values()))


if __name__ == "__main__":
    sys.exit(main())
