"""Circuits with IF: chains of T gadgets, an encoded gadget, and 12 qubits beside Aer and Cirq.

    python -m benchmarks.feedforward

Each row gives Tsim's rate on one core from an empty memo, the rate that it is held against, and the
ratio that we aim for. For a longer chain that is the rate for a tenth of the gadgets, so a ratio of
0.1 is linear growth, and 0.077 is 13 times the time.
"""

import random
import re
from collections.abc import Callable, Iterator
from functools import cache, partial
from typing import NamedTuple

from benchmarks import harness
from benchmarks.harness import Result, isolated

NOISE = 0.001
DATA_QUBITS, LAYERS = 11, 10
_CLIFFORDS = ("H", "S", "SQRT_X")
_ROW_BYTES = 1 << 25  # in one call


def chain(gadgets: int, ancillas: int = 1) -> str:
    """T gates on one qubit, each from a noisy magic state, with an H after each."""
    lines = ["RX 0"]
    for index in range(gadgets):
        ancilla = 1 + index % ancillas
        lines += [
            f"RX {ancilla}\nT {ancilla}\nDEPOLARIZE1({NOISE}) {ancilla}",
            f"CX 0 {ancilla}\nDEPOLARIZE2({NOISE}) 0 {ancilla}\nM({NOISE}) {ancilla}",
            f"IF rec[-1] {{\nS 0\nDEPOLARIZE1({NOISE}) 0\n}}\nH 0",
        ]
    return "\n".join([*lines, "M 0"])


def encoded_gadget(distance: int, corrected: bool) -> str:
    import tsim

    circuit = tsim.Circuit.generated("color_code:t_gadget", distance=distance)
    text = str(circuit.with_noise(f"uniform:{NOISE}"))
    return text if corrected else re.sub(r"(?s)IF [^{]*\{.*?\}", "", text)


def twelve_qubits() -> Iterator[tuple[str, tuple[int, ...]]]:
    """Layers of random Cliffords, a T gadget and a brickwork of CZ gates.

    "IF" is an S under the latest result. Each gate is followed by depolarization of its qubits.
    """
    chooser, ancilla = random.Random(1), DATA_QUBITS
    yield from (("H", (qubit,)) for qubit in range(DATA_QUBITS))
    for layer in range(LAYERS):
        yield from ((chooser.choice(_CLIFFORDS), (qubit,)) for qubit in range(DATA_QUBITS))
        target = chooser.randrange(DATA_QUBITS)
        yield from (("R", (ancilla,)), ("H", (ancilla,)), ("T", (ancilla,)))
        yield from (("CX", (target, ancilla)), ("M", (ancilla,)), ("IF", (target,)))
        yield from (("CZ", (k, k + 1)) for k in range(layer % 2, DATA_QUBITS - 1, 2))
    yield from ((name, (qubit,)) for name in ("H", "M") for qubit in range(DATA_QUBITS))


def twelve_qubits_text() -> str:
    lines = []
    for name, qubits in twelve_qubits():
        targets = " ".join(map(str, qubits))
        lines.append(f"CS rec[-1] {targets}" if name == "IF" else f"{name} {targets}")
        if name not in ("R", "M", "IF"):
            lines.append(f"DEPOLARIZE{len(qubits)}({NOISE}) {targets}")
    return "\n".join(lines)


def time_aer(seconds: float) -> Result:
    from qiskit import QuantumCircuit
    from qiskit_aer import AerSimulator
    from qiskit_aer.noise import depolarizing_error

    circuit, results = QuantumCircuit(DATA_QUBITS + 1, LAYERS + DATA_QUBITS), 0
    for name, qubits in twelve_qubits():
        if name == "M":
            circuit.measure(qubits[0], results)
            results += 1
        elif name == "IF":
            with circuit.if_test((results - 1, 1)):
                circuit.s(*qubits)
        else:
            getattr(circuit, {"R": "reset", "SQRT_X": "sx"}.get(name, name.lower()))(*qubits)
            if name != "R":
                paulis = 4 ** len(qubits)
                error = depolarizing_error(NOISE * paulis / (paulis - 1), len(qubits))
                circuit.append(error, qubits)
    simulator = AerSimulator(method="statevector", max_parallel_threads=1)
    simulator.run(circuit, shots=1).result()
    # Each call first spends a fixed time on the circuit, which is not held against Aer.
    _, fixed = harness.timed(lambda: simulator.run(circuit, shots=1).result())
    shots = round(300 * seconds)
    _, took = harness.timed(lambda: simulator.run(circuit, shots=1 + shots).result())
    return {"rate": shots / (took - fixed)}


def time_cirq(seconds: float) -> Result:
    import cirq

    gates = {"SQRT_X": cirq.X**0.5, "R": cirq.ResetChannel()}
    operations, results = [], 0
    for name, places in twelve_qubits():
        qubits = [cirq.LineQubit(place) for place in places]
        if name == "M":
            results += 1
            operations.append(cirq.M(*qubits, key=str(results)))
        elif name == "IF":
            operations.append(cirq.S(*qubits).with_classical_controls(str(results)))
        else:
            operations.append((gates.get(name) or getattr(cirq, name))(*qubits))
            if name != "R":
                operations.append(cirq.depolarize(NOISE, len(qubits))(*qubits))
    circuit, simulator = cirq.Circuit(operations), cirq.Simulator(seed=1)
    simulator.run(circuit)
    rate = harness.shots_per_second(lambda shots: simulator.run(circuit, None, shots), seconds)
    return {"rate": rate}


def time_tsim(text: str, detectors: bool, seconds: float) -> Result:
    from benchmarks import own_runs

    for warm_up in (chain(2), chain(100)):
        own_runs.compile_sampler(warm_up, detectors=False).sample(1000, bit_packed=True)
    sampler, compiling = harness.timed(lambda: own_runs.compile_sampler(text, detectors))
    draw = own_runs.row_drawer(sampler, detectors)
    most = min(harness.SHOTS_PER_CALL, _ROW_BYTES // draw(1).size)
    return {"rate": harness.shots_per_second(draw, seconds, most), "compile_seconds": compiling}


class Row(NamedTuple):
    ours: Callable[[], Result]
    against: str
    theirs: Callable[[], Result]
    target: float


def rows(seconds: float) -> dict[str, Row]:
    def ours(write: Callable[[], str], detectors: bool = False) -> Callable[[], Result]:
        return cache(
            lambda: isolated(time_tsim, text=write(), detectors=detectors, seconds=seconds)
        )

    yardstick = cache(lambda: {"rate": harness.stim_yardstick(seconds)})
    chains = {gadgets: ours(partial(chain, gadgets)) for gadgets in (100, 1000, 10_000)}
    unit, twelve = "Stim on pure_surface_d7", ours(twelve_qubits_text)
    found = {
        "chain of 100": Row(chains[100], unit, yardstick, 0.3),
        "chain of 100, an ancilla each": Row(ours(partial(chain, 100, 100)), unit, yardstick, 0.3),
        "chain of 1,000": Row(chains[1000], "chain of 100", chains[100], 1 / 13),
        "chain of 10,000": Row(chains[10_000], "chain of 1,000", chains[1000], 1 / 13),
    }
    for distance in (3, 5):
        with_s, without = (ours(partial(encoded_gadget, distance, s), True) for s in (True, False))
        found[f"encoded gadget, d={distance}"] = Row(with_s, "without its IF", without, 0.5)
    for peer, job in (("Qiskit Aer", time_aer), ("Cirq", time_cirq)):
        found[f"12 qubits, {peer}"] = Row(
            twelve, peer, partial(isolated, job, seconds=seconds), 1e3
        )
    return found


def main() -> None:
    args = harness.parser(__doc__, seconds=3).parse_args()
    every, table, figures = rows(args.seconds), [], {}
    for name in harness.selected(every, args.only):
        harness.progress(name)
        row = every[name]
        ours, theirs = figures[name] = row.ours(), row.theirs()
        rates = ours.get("rate"), theirs.get("rate")
        shown = ours.get("error") or theirs.get("error") or harness.ratio(*rates)
        compiling = ours.get("compile_seconds")
        table.append([name, compiling, rates[0], row.against, rates[1], shown, float(row.target)])
    headers = ["Circuit", "Compile, s", "Shots/s", "Against", "Its shots/s", "Ratio", "Target"]
    harness.print_table(headers, table)
    harness.write_json(args.json, figures)


if __name__ == "__main__":
    main()
