"""The values of EXP_VAL against the same products measured as bits, and against Clifft.

    python -m benchmarks.expectations --peer-python PATH

Rates are in shots a CPU second on one core, with the memos warm. Clifft also checks the values: the
means must agree, and each common value of Clifft's must be one of ours to 1e-10.
"""

import time
from collections.abc import Callable

from benchmarks import harness

SHOTS = 200_000


def workloads() -> dict[str, tuple[str, str]]:
    """Each circuit, and the product to look at after it."""
    import tsim

    cultivation = tsim.Circuit.from_file("examples/cultivation_d3.stim")
    magic = str(cultivation).replace("[noiseless]", "").rpartition("TPP_DAG")[0]
    memory = tsim.Circuit.generated(
        "surface_code:rotated_memory_z", distance=5, rounds=5, after_clifford_depolarization=0.001
    )
    rounds = str(memory)[: str(memory).rindex("\nM ")]
    chain = "RX 0\nREPEAT 10 {\nR_Z(0.1) 0\nCX 0 1\nDEPOLARIZE2(0.003) 0 1\nR_X(0.2) 0\nMR 1\n}"
    return {
        "cultivation_d3": (magic, "X0*X1*X2*X3*X4*X5*X6"),
        "surface_d5": (rounds, "Z1*Z3*Z5*Z7*Z9"),
        "injection": (
            "RX 0\nT 0\nCX 0 1 0 2\nDEPOLARIZE1(0.003) 0 1 2\nMPP Z0*Z1 Z1*Z2",
            "X0*X1*X2",
        ),
        "weak_chain": (str(tsim.Circuit(chain)), "Y0"),
    }


def warm_rate(sample: Callable[[int], object], seconds: float) -> float:
    harness.shots_per_second(sample, seconds)
    shots, start = 0, time.process_time()
    while (took := time.process_time() - start) < seconds:
        sample(SHOTS)
        shots += SHOTS
    return shots / took


def summary(values) -> harness.Result:
    import numpy as np

    distinct, counts = np.unique(values.round(12), return_counts=True)
    return {
        "mean": float(values.mean()),
        "variance": float(values.var() / len(values)),
        "common": distinct[counts >= 30].tolist(),
        "seen": distinct.tolist(),
    }


def time_tsim(text: str, product: str, seconds: float) -> harness.Result:
    import tsim

    def compiled(ending: str):
        return tsim.Circuit(f"{text}\n{ending}").compile_detector_sampler(seed=1)

    shown = compiled(f"EXP_VAL {product}")
    measured = compiled(f"MPP {product}\nDETECTOR rec[-1]")
    return {
        "bit": warm_rate(lambda shots: measured.sample(shots, bit_packed=True), seconds),
        "value": warm_rate(lambda n: shown.sample(n, bit_packed=True, expectations=True), seconds),
        **summary(shown.sample(SHOTS, expectations=True)[1]),
    }


def time_clifft(text: str, product: str, seconds: float) -> harness.Result:
    import clifft

    program = clifft.compile(f"{text}\nEXP_VAL {product}")
    rate = warm_rate(lambda shots: clifft.sample(program, shots), seconds)
    return {"value": rate, **summary(clifft.sample(program, SHOTS, seed=1).exp_vals)}


def agreement(ours: harness.Result, theirs: harness.Result) -> str:
    spread = 5 * (ours["variance"] + theirs["variance"]) ** 0.5 + 1e-10
    gaps = [min(abs(value - own) for own in ours["seen"]) for value in theirs["common"]]
    agrees = abs(ours["mean"] - theirs["mean"]) < spread and max(gaps, default=0) < 1e-10
    return f"{'yes' if agrees else 'NO'}, on {len(gaps)} values"


def main() -> None:
    args = harness.parser(__doc__).parse_args()
    peer, cases = harness.find_peer("clifft", args.peer_python), workloads()
    rows = []
    for name in harness.selected(cases, args.only):
        job = dict(zip(("text", "product"), cases[name], strict=True), seconds=args.seconds)
        ours = harness.isolated(time_tsim, **job)
        theirs = harness.isolated(time_clifft, python=peer.python, **job) if peer else {}
        if error := ours.get("error") or theirs.get("error"):
            raise SystemExit(f"{name}: {error}")
        against = [ours["value"] / theirs["value"], agreement(ours, theirs)] if peer else [None] * 2
        rows.append([name, ours["bit"], ours["value"], ours["bit"] / ours["value"], *against])
    columns = ["Circuit", "With a bit", "With a value", "Cost in bits", "× Clifft", "Agrees"]
    harness.print_table(columns, rows)
    harness.write_json(args.json, {"rows": [dict(zip(columns, row, strict=True)) for row in rows]})


if __name__ == "__main__":
    main()
