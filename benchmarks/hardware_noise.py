"""Loss and leakage: speed beside the other simulators, growth, and agreement with them.

    python -m benchmarks.hardware_noise FOLDER --peer-python PEERS/bin/python

FOLDER holds the circuits of `benchmarks.records`, of which `msc_d3` is used. The memories are
Stim's rotated surface code with its four kinds of noise, and loss or leakage on both qubits after
each CX, all at 1e-3. `--only` takes loss, leakage, growth, cultivation and agreement.
"""

import random
import re
import sys
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np
import stim

import tsim
from benchmarks import harness, loss_peers, own_runs
from benchmarks.harness import Result, isolated

P = 0.001
MSC_D3 = "msc_d3_inject_cultivate_p1e-3"
SIZES = ((5, 5), (11, 11))
_CIRCUITS, _SHOTS, _MOST_SIGMAS = 12, 3000, 5.5

Row = tuple[str, float | None, str, float | None, float | None, str]


def after_pairs(text: str, channel: str) -> str:
    """`channel` on both qubits after each two-qubit gate. Each line must be one layer."""
    return re.sub(r"(?m)^(\s*)(C[XYZ]) ([\d ]+)$", rf"\1\2 \3\n\1{channel}({P}) \3", text)


def memory(channel: str, distance: int, rounds: int, flat: bool = False) -> str:
    circuit = stim.Circuit(harness.surface_code(distance, rounds, P))
    return after_pairs(str(circuit.flattened() if flat else circuit), channel)


def beside_peers(channel: str, names: list[str], target: int, args: Any) -> Iterator[Row]:
    """The peers of loss give only measurements, so Tsim is timed on those."""
    peers = {name: peer for name in names if (peer := harness.find_peer(name, args.peer_python))}
    for distance, rounds in SIZES:
        text = memory(channel, distance, rounds, flat=True)  # qec-loss reads no REPEAT
        job = {"text": text, "seconds": args.seconds, "detectors": channel == "LEAKAGE"}
        ours = rate_of(isolated(own_runs.rows, **job))
        work = f"{channel.lower()}, d={distance}, {rounds} rounds"
        for name, peer in peers.items():
            found = isolated(loss_peers.rate, python=peer.python, timeout=30, name=name, **job)
            theirs = rate_of(found)
            ratio = harness.ratio(ours, theirs)
            yield work, ours, f"{name} {peer.version}", theirs, ratio, f">= {target}"
        if not peers:
            yield work, ours, "no peer is installed", None, None, ""


def growth(args: Any) -> Iterator[Row]:
    for channel in ("LOSS", "LEAKAGE"):
        for distance, rounds in ((5, 50), (11, 11)):
            runs = [
                isolated(_costs, text=memory(channel, distance, each), seconds=args.seconds / 2)
                for each in (10 * rounds, rounds)
            ]
            for cost in ("seconds a shot", "seconds to compile"):
                long, short = (rate_of(run, cost) for run in runs)
                work = f"{channel.lower()}, d={distance}, {10 * rounds} rounds, {cost}"
                yield work, long, f"{rounds} rounds", short, harness.ratio(long, short), "<= 13"


def _costs(text: str, seconds: float) -> Result:
    own_runs.compile_sampler(memory("LOSS", 3, 2)).sample(1, bit_packed=True)
    sampler, compiling = harness.timed(lambda: own_runs.compile_sampler(text))
    draw = own_runs.row_drawer(sampler, True)
    compiling += harness.timed(lambda: draw(1))[1]
    rate = harness.shots_per_second(draw, seconds, most=16_384)
    return {"seconds to compile": compiling, "seconds a shot": 1 / rate}


def cultivation(args: Any) -> Iterator[Row]:
    paths = sorted(args.folder.rglob(f"{MSC_D3}.stim")) if args.folder else []
    if not paths:
        harness.progress(f"There is no {MSC_D3}.stim in FOLDER, so cultivation is left out.")
        return
    text, unit = after_pairs(paths[0].read_text("utf-8"), "LOSS"), harness.stim_yardstick(1.5)
    ours = rate_of(isolated(own_runs.rows, text=text, seconds=3 * args.seconds))
    heralded = str(tsim.Circuit(text).with_noise("heralds=1"))
    against = "Stim on pure_surface_d7"
    yield "msc_d3 with loss, rows", ours, against, unit, harness.ratio(ours, unit), ">= 0.7"
    for name, circuit, target in (
        ("heralded", heralded, ">= 1"),
        ("unheralded", text, ""),
    ):
        job = {"text": circuit, "seconds": 3 * args.seconds, "method": "auto"}
        ours = rate_of(isolated(own_runs.counts, **job))
        work = f"msc_d3 with {name} loss, postselected counts"
        yield work, ours, "1e9 a second", 1e9, harness.ratio(ours, 1e9), target


def agreement(args: Any) -> Iterator[Row]:
    """The largest difference in the mean of a parity of up to three results, in standard errors."""
    for name in ("qdk", "bloqade-ppvm", loss_peers.LEAKAGE_PEER):
        if peer := harness.find_peer(name, args.peer_python):
            texts = [random_circuit(name, seed) for seed in range(_CIRCUITS)]
            shots = _SHOTS * (1 if name == "qdk" else 10)
            found = isolated(
                loss_peers.records, python=peer.python, name=name, texts=texts, shots=shots
            )
            if name == "bloqade-ppvm":
                texts = [re.sub(r"(?m)^(M?R) ", r"\1[no_reload] ", text) for text in texts]
            worst = rate_of(found, "records") and max(map(sigmas_apart, texts, found["records"]))
            work = f"{_CIRCUITS} random circuits, standard errors apart"
            yield work, None, f"{name} {peer.version}", None, worst, f"<= {_MOST_SIGMAS}"


def random_circuit(peer: str, seed: int) -> str:
    """Three qubits, under those instructions on whose meaning the peer and Tsim agree.

    QDK's M reloads a lost qubit and its SWAP moves the loss. deltakit-stim repeats its result
    when a leaked qubit is measured twice in a row.
    """
    rng, lines = random.Random(seed), []
    for _ in range(40):
        a, b = rng.sample(range(3), 2)
        steps = [
            f"H {a}",
            f"S {a}" if seed % 2 else f"H {a}",
            f"X {a}",
            f"CX {a} {b}",
            f"CZ {a} {b}",
        ]
        steps += [f"CX {b} {a}", f"X_ERROR(0.05) {a}", f"{rng.choice(['MR', 'R'])} {a}"]
        steps += [f"M {a}"] * (peer == "bloqade-ppvm")
        if peer == loss_peers.LEAKAGE_PEER:
            steps += [f"LEAKAGE(0.2) {a}", f"RL {a}", f"HERALD_LEAKAGE_EVENT(0.2) {a}"]
        else:
            steps += [f"LOSS(0.2) {a}"]
        if peer == "qdk":
            steps += [f"HERALD_LOSS {a}", f"DEPOLARIZE2(0.2) {a} {b}"]
        lines.append(rng.choice(steps))
    return "\n".join([*lines, "M 0 1 2"])


def sigmas_apart(text: str, records: list[str]) -> float:
    theirs = np.array([[bit == "1" for bit in row] for row in records])
    ours = tsim.Circuit(text).compile_sampler(seed=1).sample(10 * len(theirs))
    means = []
    for rows in (theirs, ours):
        signs = np.column_stack([np.ones(len(rows)), 1.0 - 2 * rows])
        means.append(np.einsum("si,sj,sk->ijk", signs, signs, signs, optimize=True) / len(rows))
    variance = (1 - ((means[0] + 10 * means[1]) / 11) ** 2 + 4 / len(theirs)) * 1.1 / len(theirs)
    return float(np.max(np.abs(means[0] - means[1]) / np.sqrt(variance)))


def rate_of(result: Result, field: str = "rate") -> Any:
    if "error" in result:
        harness.progress(f"  failed: {result['error']}")
    return result.get(field)


def is_met(ratio: float | None, target: str) -> str | None:
    if ratio is None or not target:
        return None
    sign, bound = target.split()
    return "yes" if (ratio >= float(bound) if sign == ">=" else ratio <= float(bound)) else "no"


def main() -> int:
    flags = harness.parser(__doc__)
    flags.add_argument("folder", type=Path, nargs="?", help="searched with its subfolders")
    args = flags.parse_args()
    parts = {
        "loss": lambda: beside_peers("LOSS", list(loss_peers.LOSS_PEERS), 100, args),
        "leakage": lambda: beside_peers("LEAKAGE", [loss_peers.LEAKAGE_PEER], 3, args),
        "growth": lambda: growth(args),
        "cultivation": lambda: cultivation(args),
        "agreement": lambda: agreement(args),
    }
    table = []
    for name in harness.selected(parts, args.only):
        harness.progress(f"{name} ...")
        table += [[*row, is_met(row[4], row[5])] for row in parts[name]()]
    headers = ["Work", "Tsim", "Against", "Its figure", "Ratio", "Target", "Met"]
    harness.write_json(args.json, {"rows": [dict(zip(headers, row, strict=True)) for row in table]})
    print(f"{harness.machine()}; runs of {args.seconds:g} s; shots a second unless stated.\n")
    harness.print_table(headers, table)
    return int(any(row[-1] == "no" and "apart" in row[0] for row in table))


if __name__ == "__main__":
    sys.exit(main())
