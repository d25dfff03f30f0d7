"""Work that the records do not cover: joint channels, dense circuits, heavy noise, two threads.

    python -m benchmarks.workloads FOLDER --seconds 5 --peer-python PEERS/bin/python

FOLDER holds the circuits of `benchmarks.records`. Each row gives Tsim's rate, that of what it is
held against, and the ratio that we aim for. Every run starts with an empty memo.
"""

import re
import sys
from collections.abc import Callable, Iterator
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple

import stim

import tsim
from benchmarks import harness, own_runs, peer_runs
from benchmarks.harness import Peer, Result, isolated

MSC_D5 = "msc_d5_inject_cultivate_p1e-3"
TWO_THREADS = ("pure_surface_d7_r7_p1e-3", "msc_d3_inject_cultivate_p1e-3", MSC_D5)
NO_CLIFFT = {"error": "Clifft is not installed; see --peer-python"}


class Workload(NamedTuple):
    name: str
    against: str
    target: float
    run: Callable[[], tuple[Result, Result]]  # Tsim's result, then the other's


def scale_noise(text: str, factor: float) -> str:
    noisy = "|".join(name for name, gate in stim.gate_data().items() if gate.is_noisy_gate)

    def scaled(found: re.Match[str]) -> str:
        return f"{found[1]}({', '.join(str(float(p) * factor) for p in found[2].split(','))})"

    return re.sub(rf"(?m)^(\s*(?:{noisy}))\((.*?)\)", scaled, text)


def depolarize_after_cx(text: str, p: float) -> str:
    return re.sub(r"(?m)^CX (.*)$", rf"CX \1\nDEPOLARIZE2({p}) \1", text)


def beside_stim(**job: Any) -> tuple[Result, Result]:
    return isolated(own_runs.rows, **job), isolated(own_runs.stim_rows, **job)


def beside_clifft(clifft: Peer | None, **job: Any) -> tuple[Result, Result]:
    theirs = peer_runs.best("clifft", clifft, **job) if clifft else NO_CLIFFT
    return isolated(own_runs.rows, **job), theirs


def million_beside_twenty(clifft: Peer | None, text: str, threads: int) -> tuple[Result, Result]:
    def as_rate(result: Result, shots: int) -> Result:
        return result if "error" in result else result | {"rate": shots / result["seconds"]}

    theirs = NO_CLIFFT
    if clifft:
        theirs = isolated(peer_runs.clifft_call, python=clifft.python, text=text, shots=20)
    ours = isolated(own_runs.one_call, cores=threads, threads=threads, text=text, shots=10**6)
    return as_rate(ours, 10**6), as_rate(theirs, 20)


def two_threads(**job: Any) -> tuple[Result, Result]:
    return isolated(own_runs.rows, cores=2, threads=2, **job), isolated(own_runs.rows, **job)


def workloads(texts: dict[str, str], seconds: float, clifft: Peer | None) -> Iterator[Workload]:
    """Those for which the folder has the circuit."""

    def with_stim(name: str, text: str, target: float = 1, **job: Any) -> Workload:
        run = partial(beside_stim, text=text, seconds=seconds, **job)
        return Workload(name, "Stim", target, run)

    def with_clifft(name: str, text: str, target: float = 1, **job: Any) -> Workload:
        run = partial(beside_clifft, clifft, text=text, seconds=seconds, **job)
        return Workload(name, "Clifft", target, run)

    if text := texts.get("distillation_d5"):
        yield with_stim("distillation_d5", text, 5)._replace(against="Stim (proxy)")
    if text := texts.get("quantum_volume_q20_seed42"):
        for threads, label in ((1, "one thread"), (2, "two threads")):
            run = partial(million_beside_twenty, clifft, text, threads)
            name = f"quantum_volume_q20, 1e6 shots, {label}"
            yield Workload(name, "Clifft, 20 shots", 3 * 10**6 / 20, run)
    if text := texts.get("quantum_volume_q10_seed42"):
        noisy = depolarize_after_cx(text, 0.01)
        yield with_clifft("quantum_volume_q10, 1% noise after CX", noisy, 5, detectors=False)
    if text := texts.get(MSC_D5):
        yield with_clifft("msc_d5, noise times 5", scale_noise(text, 5))
    yield with_stim("surface d=7, measurements", harness.surface_code(7, 7), detectors=False)
    for p in (0.01, 0.1):
        yield with_stim(f"surface d=7, p={p}", harness.surface_code(7, 7, p))
    for name, text in texts.items():
        if tsim.Circuit(text).is_clifford:
            yield with_stim(f"{name}, unpacked", text, bit_packed=False)
    for name in TWO_THREADS:
        for most in (2**22, harness.SHOTS_PER_CALL) if name in texts else ():
            run = partial(two_threads, text=texts[name], seconds=seconds, most=most)
            label = f"{harness.RECORDS[name].name}, two threads, {most:,} a call"
            yield Workload(label, "one thread", 1.7 if most == harness.SHOTS_PER_CALL else 1.8, run)


def main() -> int:
    flags = harness.parser(__doc__)
    flags.add_argument("folder", type=Path, help="searched for .stim files, with its subfolders")
    args = flags.parse_args()
    texts = {path.stem: path.read_text("utf-8") for path in sorted(args.folder.rglob("*.stim"))}
    if not texts:
        flags.error(f"there is no .stim file in {args.folder}")
    clifft = harness.find_peer("clifft", args.peer_python)
    known = {workload.name: workload for workload in workloads(texts, args.seconds, clifft)}

    figures, table, errors = {}, [], []
    for name in harness.selected(known, args.only):
        harness.progress(f"{name} ...")
        _, against, target, run = known[name]
        ours, theirs = run()
        ratio = harness.ratio(ours.get("rate"), theirs.get("rate"))
        met = ratio and ("yes" if ratio >= target else "no")
        table.append([name, ours.get("rate"), against, theirs.get("rate"), ratio, target, met])
        figures[name] = {"tsim": ours, "against": against, "other": theirs, "target": target}
        errors += [f"{name}: {result['error']}" for result in (ours, theirs) if "error" in result]
    harness.write_json(args.json, {"seconds": args.seconds, "workloads": figures})
    print(f"{harness.machine()}; runs of {args.seconds:g} s; shots a second.")
    print(f"Clifft {clifft.version if clifft else 'is not installed'}.\n")
    harness.print_table(["Work", "Tsim", "Against", "Its rate", "Ratio", "Target", "Met"], table)
    print(*errors, sep="\n")
    return int(any("error" in entry["tsim"] for entry in figures.values()))


if __name__ == "__main__":
    sys.exit(main())
