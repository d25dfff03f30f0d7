"""What the benchmarks share: flags, fresh pinned processes, timing, the records and the report.

It imports only the standard library, because it also runs in the peers' environments.
"""

import argparse
import json
import os
import platform
import statistics
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable, Iterable, Sequence
from functools import cache
from pathlib import Path
from typing import Any, NamedTuple

Result = dict[str, Any]

SHOTS_PER_CALL = 262_144
LONGEST_RUN = 10.0
_THREAD_LIMITS = ("OMP", "OPENBLAS", "MKL", "NUMBA", "RAYON")


class Record(NamedTuple):
    """The best published one-core rates, as multiples of `stim_yardstick`.

    They were measured on another machine, so a ratio to them is an estimate.
    """

    name: str
    postselected: float | None
    all_shots: float


# By file name. From unitaryfoundation/clifft-bench, results/release-v1/0.14.0rc1-20261120-2134.
RECORDS = {
    "pure_surface_d7_r7_p1e-3": Record("pure_surface_d7", 15.6, 15.1),
    "distillation": Record("distillation", 16.6, 6.9),
    "msc_d3_inject_cultivate_p1e-3": Record("msc_d3", 37.0, 30.8),
    "msc_d5_inject_cultivate_p1e-3": Record("msc_d5", 15.9, 4.2),
    "coherent_d3_r3": Record("coherent_d3_r3", 13.8, 11.0),
    "coherent_d5_r5": Record("coherent_d5_r5", 0.76, 0.020),
    # From results/release-clifft/0.14.0rc3-20261124-0148. Its postselected e2e_d5_T has a mask of
    # its own, and so does not compare.
    "e2e_d5_T_p1e-3": Record("e2e_d5_T", None, 0.40),
    "fold_d5_p1e-3": Record("fold_d5", 9.2, 0.12),
    "bt27_direct_x": Record("bt27_direct_x", None, 0.27),
    "bt81_direct_x": Record("bt81_direct_x", None, 2.4),
}


def parser(description: str | None, seconds: float = 1.0) -> argparse.ArgumentParser:
    """A parser with the flags that every benchmark takes."""
    flags = argparse.ArgumentParser(
        description=description, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    flags.add_argument(
        "--seconds",
        type=_duration,
        default=seconds,
        help=f"length of each timed run, at most {LONGEST_RUN:g} (default: {seconds:g})",
    )
    flags.add_argument(
        "--only", nargs="+", default=[], metavar="TEXT", help="run only names that contain a TEXT"
    )
    flags.add_argument(
        "--peer-python",
        action="append",
        default=[],
        type=_interpreter,
        metavar="PATH",
        help="the Python of an environment that holds peers; may be repeated",
    )
    flags.add_argument("--json", type=output_path, metavar="FILE", help="also save the figures")
    return flags


def _duration(text: str) -> float:
    if not 0 < float(text) <= LONGEST_RUN:
        raise argparse.ArgumentTypeError(f"a run lasts more than 0 and at most {LONGEST_RUN:g} s")
    return float(text)


def _interpreter(text: str) -> str:
    if not (os.path.isfile(text) and os.access(text, os.X_OK)):
        raise argparse.ArgumentTypeError(f"{text} is not a program")
    return text


def output_path(text: str) -> Path:
    """A flag's file, refused now if it could not be written after the runs."""
    if Path(text).is_dir() or not Path(text).parent.is_dir():
        raise argparse.ArgumentTypeError(f"{text} is not a file in an existing folder")
    return Path(text)


def selected(names: Iterable[str], only: Sequence[str]) -> list[str]:
    """The names that `--only` leaves. Exits if it leaves none."""
    names = list(names)
    kept = [name for name in names if not only or any(text in name for text in only)]
    if not kept:
        sys.exit(f"--only matches none of: {', '.join(names)}")
    return kept


def pin(cores: int = 1) -> None:
    """Keep this process, and what it starts, on that many cores, where the system allows it."""
    if hasattr(os, "sched_setaffinity"):
        usable = sorted(os.sched_getaffinity(0))
        if len(usable) < cores:
            raise RuntimeError(f"needs {cores} cores, but has {len(usable)}")
        os.sched_setaffinity(0, usable[-cores:])


def isolated(
    function: Callable[..., Result],
    *,
    python: str | None = None,
    cores: int = 1,
    timeout: float = 300,
    **arguments: Any,
) -> Result:
    """`function(**arguments)` in a fresh pinned process, of this Python or of a peer's.

    The function is at the top level of a module in this folder, which must import in that
    Python; its arguments and result are JSON. The result gains `peak_bytes`. A failure or a
    timeout gives `{"error": why}`, so that one slow simulator does not lose the other figures.
    """
    module = Path(function.__code__.co_filename).stem
    job = {"module": module, "function": function.__name__, "cores": cores, "arguments": arguments}
    with tempfile.TemporaryDirectory() as folder:
        answer = Path(folder, "result.json")
        worker = Path(__file__).with_name("worker.py")
        try:
            # -P keeps this checkout off the path: bloqade-tsim also installs a `tsim`.
            process = subprocess.run(
                [python or sys.executable, "-P", worker, answer],
                input=json.dumps(job),
                env=os.environ | {f"{name}_NUM_THREADS": str(cores) for name in _THREAD_LIMITS},
                capture_output=True,
                text=True,
                timeout=timeout,
                check=False,
            )
        except subprocess.TimeoutExpired:
            return {"error": f"no answer in {timeout:g} s"}
        if process.returncode:
            lines = process.stderr.strip().splitlines()
            return {"error": lines[-1] if lines else f"exit code {process.returncode}"}
        return json.loads(answer.read_text())


class Peer(NamedTuple):
    python: str
    version: str


def find_peer(distribution: str, pythons: Sequence[str]) -> Peer | None:
    """The first of `pythons`, or else this Python, that has the distribution installed."""
    for python in (*pythons, sys.executable):
        if version := _installed(python).get(distribution):
            return Peer(python, version)
    return None


@cache
def _installed(python: str) -> Result:
    found = isolated(_versions, python=python)
    if "error" in found:
        sys.exit(f"Cannot run {python}: {found['error']}")
    return found


def _versions() -> Result:
    from importlib.metadata import distributions

    return {found.name.lower().replace("_", "-"): found.version for found in distributions()}


def timed(call: Callable[[], Any]) -> tuple[Any, float]:
    """The result of a call, and its seconds."""
    start = time.perf_counter()
    result = call()
    return result, time.perf_counter() - start


def shots_per_second(
    sample: Callable[[int], object], seconds: float, most: int = SHOTS_PER_CALL
) -> float:
    """The rate of `sample(shots)` over about `seconds`. Every call counts, the first too.

    Calls grow from one shot to `most`, or to what takes a third of the run.
    """
    shots, size, elapsed = 0, 1, 0.0
    while True:
        _, took = timed(lambda size=size: sample(size))
        shots, elapsed = shots + size, elapsed + took
        growth = max(1.0, min(16, most / size, min(seconds / 3, seconds - elapsed) / took))
        if elapsed + took * growth > seconds * 1.001:
            return shots / elapsed
        size = round(size * growth)


def peak_bytes() -> int:
    """The most memory that this process has held."""
    # On Linux, getrusage also counts what the parent held when it started us.
    status = Path("/proc/self/status")
    if status.exists() and "VmHWM:" in (text := status.read_text()):
        return int(text.split("VmHWM:")[1].split()[0]) * 1024
    import resource

    unit = 1 if sys.platform == "darwin" else 1024
    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * unit


def surface_code(distance: int, rounds: int, p: float = 0.001) -> str:
    """Stim's rotated memory experiment with all four of its kinds of noise."""
    import stim

    circuit = stim.Circuit.generated(
        "surface_code:rotated_memory_z",
        distance=distance,
        rounds=rounds,
        after_clifford_depolarization=p,
        before_round_data_depolarization=p,
        before_measure_flip_probability=p,
        after_reset_flip_probability=p,
    )
    return str(circuit)


def stim_yardstick(seconds: float) -> float:
    """Stim's bit-packed detector shots a second on the d=7 surface code: the records' unit."""
    result = isolated(_yardstick, seconds=max(seconds, 1.5))
    if "error" in result:
        sys.exit(f"Cannot time Stim: {result['error']}")
    return result["rate"]


def _yardstick(seconds: float) -> Result:
    import stim

    sampler = stim.Circuit(surface_code(7, 7)).compile_detector_sampler(seed=1)
    times: list[float] = []
    while len(times) < 3 or sum(times) + times[-1] < seconds:
        times.append(timed(lambda: sampler.sample(SHOTS_PER_CALL, bit_packed=True))[1])
    return {"rate": SHOTS_PER_CALL / statistics.median(times)}


def machine() -> str:
    """The hardware and software that the figures belong to."""
    processor = platform.processor() or platform.machine()
    info = Path("/proc/cpuinfo")
    if info.exists() and "model name" in (text := info.read_text()):
        processor = text.split("model name")[1].splitlines()[0].lstrip("\t :")
        processor += " with AVX-512" if "avx512f" in text else ""
    return f"{processor}, {platform.system()}, Python {platform.python_version()}"


def progress(message: str) -> None:
    print(message, file=sys.stderr, flush=True)


def ratio(value: float | None, unit: float | None) -> float | None:
    return value / unit if value is not None and unit else None


def cell(value: object) -> str:
    """A figure to three digits; a dash for one that is missing."""
    if not isinstance(value, float):
        return "-" if value is None else str(value).replace("|", "/")
    if 1000 <= abs(value) < 10_000:
        return f"{value:.0f}"
    return f"{value:.3g}".replace("e+0", "e").replace("e+", "e").replace("e-0", "e-")


def print_table(headers: Sequence[str], rows: Iterable[Sequence[object]]) -> None:
    """Print a Markdown table that also lines up as plain text."""
    lines = [list(headers), *([cell(value) for value in row] for row in rows)]
    widths = [max(3, *map(len, column)) for column in zip(*lines, strict=True)]
    lines.insert(1, ["-" * width for width in widths])
    for line in lines:
        print("|", " | ".join(map(str.ljust, line, widths)), "|")
    print(flush=True)


def write_json(path: Path | None, figures: Result) -> None:
    """Save the figures, with the machine, if `--json` asked for it."""
    if path:
        path.write_text(json.dumps({"machine": machine(), **figures}, indent=1) + "\n")


def figure(runs: Result, run: str, field: str = "rate") -> float | None:
    return runs.get(run, {}).get(field)


def record_rates(name: str, yardstick: float) -> tuple[float | None, float | None]:
    """The records for rows and for postselected counts, scaled to this machine."""
    record = RECORDS.get(Path(name).name)
    if record is None:
        return None, None
    return record.all_shots * yardstick, record.postselected and record.postselected * yardstick
