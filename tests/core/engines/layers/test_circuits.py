"""Whole circuits whose layers reduce, against other engines, closed forms and Merlin."""

import math
import random

import numpy as np
import pytest

import tsim
from tests.exactness.sampling import raw_rows
from tests.support.stats import assert_rate, assert_same_counts, assert_same_distribution
from tsim_core.compiler.plan import Outputs
from tsim_core.sampling.explain import explain
from tsim_core.sampling.sampler import ShotSampler
from tsim_frontends.generated.builder import Builder
from tsim_frontends.generated.codes_in_3d import tetrahedral_code
from tsim_frontends.generated.css_code import Block, encode_plus


def figures(circuit, outputs=Outputs.MEASUREMENTS):
    return [(e.name, e.describe()["width"]) for e in ShotSampler(circuit._ir, outputs).engines]


def spaced(qubits):
    return " ".join(map(str, qubits))


def toffolis(qubits, gates, seed, kept=None):
    """A random reversible circuit, and the bits that it ends with."""
    rng = random.Random(seed)
    bits = [rng.randrange(2) for _ in range(qubits)]
    lines = ["X " + spaced(qubit for qubit in range(qubits) if bits[qubit])]
    for _ in range(gates):
        *controls, target = rng.sample(range(qubits), rng.choice([2, 3, 3]))
        bits[target] ^= all(bits[control] for control in controls)
        lines.append(f"{'C' * len(controls)}X {spaced(controls)} {target}")
    return "\n".join([*lines, "M " + spaced(range(kept or qubits))]), bits[:kept]


@pytest.mark.parametrize("kept", [100, 30])
def test_toffoli_gates_on_a_basis_state_have_width_0(kept):
    text, bits = toffolis(100, 400, 1, kept)
    circuit = tsim.Circuit(text)
    assert max(figures(circuit), key=lambda figure: figure[1])[1] <= (kept < 100)
    assert ("sparse", 0) in figures(circuit)
    assert (raw_rows(circuit, False, 20) == bits).all()


def test_flips_between_toffoli_gates_act_as_on_classical_bits():
    text, _ = toffolis(100, 200, 2)
    generator, lines = np.random.default_rng(0), []
    bits = np.zeros((100, 20_000), dtype=np.bool_)
    for line in text.splitlines():
        name, *qubits = line.split()
        qubits = [int(qubit) for qubit in qubits]
        lines.append(line)
        if name == "X":
            bits[qubits] = True
        elif name != "M":
            bits[qubits[-1]] ^= bits[qubits[:-1]].all(axis=0)
            bits[qubits] ^= generator.random((len(qubits), bits.shape[1])) < 0.02
            lines.append(f"DEPOLARIZE1(0.03) {spaced(qubits)}")
    assert_same_distribution(raw_rows("\n".join(lines), False, 20_000), bits.T)


def test_toffoli_gates_written_side_by_side_or_with_s_gates_stay_narrow():
    rng, lines = random.Random(3), ["X " + spaced(range(0, 90, 2))]
    bits = [1 - qubit % 2 for qubit in range(90)]
    for _ in range(6):
        order = rng.sample(range(90), 90)
        for part in tsim.Circuit("CCX 0 1 2").stim_circuit:
            name = {"S": "T", "S_DAG": "T_DAG"}.get(part.name, part.name)
            targets = spaced(
                order[k + t.value] for k in range(0, 90, 3) for t in part.targets_copy()
            )
            lines += (
                [f"T {targets}", f"S_DAG {targets}"] if name == "T_DAG" else [f"{name} {targets}"]
            )
        lines += [f"T {order[0]}", f"SQRT_X {order[1]}", f"R_X(-0.25) {order[1]} {order[1]}"]
        for a, b, c in zip(order[::3], order[1::3], order[2::3], strict=True):
            bits[c] ^= bits[a] & bits[b]
    circuit = tsim.Circuit("\n".join([*lines, "M " + spaced(range(90))]))
    assert max(width for _, width in figures(circuit)) <= 2
    assert (raw_rows(circuit, False, 20) == bits).all()


@pytest.mark.parametrize("engine", ["sparse", "layers"])
def test_noise_inside_toffoli_gates(engine):
    circuit = tsim.Circuit(toffolis(8, 20, 4, 6)[0]).with_noise("uniform:0.004")
    reduced, dense = (raw_rows(circuit, False, 8000, engine=name) for name in (engine, "dense"))
    assert_same_distribution(reduced, dense)


def test_the_sparse_engine_grows_with_the_faults_and_refuses_past_the_memory(monkeypatch):
    monkeypatch.setattr("tsim_core.engines.layers.sparse._LEAST_ROOM", 1)
    circuit = tsim.Circuit(toffolis(10, 60, 5)[0]).with_noise("uniform:0.05")
    sparse, dense = (raw_rows(circuit, False, 300, engine=name) for name in ("sparse", "dense"))
    assert_same_distribution(sparse, dense)
    sampler = circuit.compile_sampler(seed=1, engine="sparse", threads=1)
    sampler.sample(0)
    monkeypatch.setattr("tsim_core.support.memory._ALWAYS_FITS", 1000)
    monkeypatch.setattr("tsim_core.support.memory.free_bytes", lambda: 0)
    with pytest.raises(tsim.TooLargeError, match="Faults spread a shot over"):
        sampler.sample(50, bit_packed=True)


@pytest.mark.parametrize("basis", ["magic", "X"])
@pytest.mark.parametrize("detectors", [True, False])
@pytest.mark.parametrize(
    ("task", "distance", "p"),
    [("toric_code:transversal_ccz", 2, 0.002), ("color_code:transversal_t", 3, 0.05)],
)
def test_noise_on_every_gate_of_a_small_code(task, distance, p, basis, detectors):
    circuit = tsim.Circuit.generated(task, distance=distance, basis=basis)
    if distance == 2:
        circuit = _with_blocks_fixed(circuit)
    circuit = circuit.with_noise(f"uniform:{p}")
    layers, dense = (raw_rows(circuit, detectors, 2500, engine=e) for e in ("layers", "dense"))
    assert_same_distribution(layers, dense)


def _with_blocks_fixed(circuit):
    """Start most of the encoders' qubits in |0>, so that a state vector can follow."""
    lines = []
    for line in str(circuit).splitlines():
        name, *qubits = line.split()
        is_encoder = name == "RX[noiseless]"
        lines.append(f"{name} {spaced(qubits[:3])}" if is_encoder else line)
        if name.startswith("MPP") and qubits[0].startswith("X"):
            lines[-1] = "MPAD " + spaced([0] * len(qubits))
    return tsim.Circuit("\n".join(lines))


def _teleported_t_gates(layers, p):
    """A bare qubit meets a fresh colour code for each T gate, and gets H between them."""
    code, is_inverse = tetrahedral_code(5)
    bare, builder = 65 * layers, Builder()
    builder.gate("R_Y", [bare], 0.3)
    for number in range(layers):
        block = Block(code._replace(logical_xs=()), number)
        encode_plus(builder, [block])
        builder.gate("CX", [qubit for target in block.qubits for qubit in (bare, target)])
        builder.noise("X_ERROR", block.qubits, p)
        for qubit, inverse in zip(block.qubits, is_inverse, strict=True):
            builder.gate("T_DAG" if inverse else "T", [qubit])
        results = builder.measure("MX", block.qubits)
        for result in results:
            builder.feedback("Z", result, [bare])
        for support in code.x_checks.values():
            builder.detector([results[qubit] for qubit in support])
        builder.gate("H", [bare])
    builder.observable(0, builder.measure("M", [bare]))
    return tsim.Circuit(str(builder.circuit()))


@pytest.mark.parametrize("p", [0, 1e-9])
def test_layers_that_do_not_commute_are_each_reduced(p):
    circuit = _teleported_t_gates(3, p)
    ((_, width),) = figures(circuit, Outputs.DETECTORS)
    assert width <= 2
    state = np.array([math.cos(0.15 * math.pi), math.sin(0.15 * math.pi)])
    for _ in range(3):
        state = np.array([[1, 1], [1, -1]]) @ (state * [1, 1j**0.5]) / math.sqrt(2)
    rows = raw_rows(circuit, True, 100_000)
    assert not rows[:, :-1].any()
    assert_rate(rows[:, -1], abs(state[1]) ** 2)


def test_faults_in_one_layer_reach_the_next():
    circuit = _teleported_t_gates(2, 0.02)
    assert_same_distribution(
        raw_rows(circuit, True, 4000), raw_rows(circuit, True, 4000, engine="dense")
    )


def test_a_core_that_stays_too_wide_is_refused():
    text = "RX {0}\nT {0}\nCZ {1}\nR_X(0.3) {0}\nCZ {1}\nR_Y(0.3) {0}\nM {0}"
    pairs = [qubit for a in range(50) for b in range(a) if (a * b + a) % 3 for qubit in (a, b)]
    circuit = tsim.Circuit(text.format(spaced(range(50)), spaced(pairs)))
    for engine in ("layers", "sparse"):
        with pytest.raises(tsim.TooLargeError, match="width of over 40|over 2\\^20 basis states"):
            circuit.compile_sampler(engine=engine).sample(1)


def test_explain_names_the_reduction():
    circuit = tsim.Circuit.generated("toric_code:transversal_ccz", basis="X")
    assert "layers reduced 1, rotations left" in explain(
        ShotSampler(circuit._ir, Outputs.DETECTORS)
    )


# From merlin-sim 0.2.0: the shots with at least 1, 3, 5, 9, 17, 33 and 65 detectors, with each
# observable, and with any observable.
MERLIN = [
    ("bt27", 0.001, 4000, [301, 191, 136, 71, 6, 0, 0, 57, 60, 82, 64, 59, 110, 68, 79, 102, 259]),
    ("bt27", 0.01, 4000, [2209, 1654, 1349, 783, 133, 1, 0, 609, 611, 811, 584, 617,
                          849, 544, 600, 819, 1975]),
    ("bt27", 0.05, 4000, [3938, 3838, 3681, 3199, 1780, 106, 0, 1685, 1722, 1854, 1690, 1740,
                          1911, 1725, 1660, 1846, 3864]),
    ("bt81", 0.001, 500, [121, 85, 70, 36, 24, 6, 0, 29, 20, 30, 26, 14, 28, 33, 18, 26, 88]),
    ("bt81", 0.01, 500, [445, 410, 391, 299, 216, 130, 16, 159, 134, 179, 160, 133,
                         167, 192, 146, 159, 410]),
    ("bt81", 0.05, 500, [500, 500, 500, 500, 499, 465, 271, 254, 242, 237, 233, 256,
                         265, 256, 239, 246, 499]),
]  # fmt: skip


@pytest.mark.parametrize(("name", "p", "shots", "counts"), MERLIN)
def test_code_switching_agrees_with_merlin(corpus, name, p, shots, counts):
    text = (corpus / "frontier" / f"{name}_p1e-3_scored.stim").read_text()
    rows = raw_rows(text.replace("(0.001)", f"({p})"), True, 10 * shots)
    fired, flipped = rows[:, :-9].sum(axis=1, keepdims=True), rows[:, -9:]
    events = np.column_stack([fired >= [1, 3, 5, 9, 17, 33, 65], flipped, flipped.any(axis=1)])
    assert_same_counts(events.sum(axis=0), len(rows), counts, shots)
