"""Masked frames against the tests' own simulator, wherever they claim to be exact."""

import random

import numpy as np
import pytest

from tests.support.density import exact_distribution
from tests.support.random_circuits import ONE_QUBIT_CLIFFORDS, TWO_QUBIT_CLIFFORDS
from tests.support.random_extended import random_extended_circuit
from tests.support.stats import assert_distribution
from tsim_core.compiler.plan import Outputs
from tsim_core.sampling.masked.program import masked_program
from tsim_core.sampling.sampler import ShotSampler
from tsim_core.support.options import SamplerOptions
from tsim_frontends.stim_text import parse


def assert_exact(circuit, detectors=False, shots=100_000):
    outputs = Outputs.DETECTORS if detectors else Outputs.MEASUREMENTS
    masked = ShotSampler(circuit, outputs, SamplerOptions(seed=1)).masked
    rows = masked.rows(shots, bit_packed=False)
    assert_distribution(rows, exact_distribution(circuit, detectors))


def nearly_css_circuit(seed):
    """Mostly what masked frames take, with now and then a step that may spoil it."""
    rng = random.Random(seed)
    lines, recorded, turned = [f"R{rng.choice('XZ')} {q}" for q in range(3)], 0, [0, 0, 0]

    def step(in_branch):
        nonlocal recorded
        a, b = rng.sample(range(3), 2)
        same = (turned[a] == turned[b]) ^ (rng.random() < 0.03)
        pair = rng.choice(
            ["CX", "CX", "XCZ", "SWAP", "CXSWAP", "SWAPCX"] if same else ["CZ", "XCX"]
        )
        habit, basis = rng.choice(["", "[lost=1]", "[lost=coin]", "[no_reload]"]), rng.choice("XZ")
        other = basis if same else "XZ".replace(basis, "")
        plain = [f"{pair} {a} {b}"] * 8 + [
            f"{rng.choice('XYZ')} {a}",
            f"LOSS(0.3) {a}",
            f"CORRELATED_LOSS(0.2) {a} {b}",
            f"LEAKAGE(0.2) {a}",
            f"PINNED_LEAKAGE(0.1, 0.2) {a}",
            f"RL {a} {b}",
            f"R{basis}{habit} {a}",
            f"PAULI_CHANNEL_2(0.1, 0, 0.05{', 0' * 11}, 0.2) {a} {b}",
            f"C{rng.choice('XYZ')} rec[-1] {a}" if recorded else "TICK",
        ]
        recording = [
            f"M{rng.choice(['', 'R'])}{basis}{habit}(0.1) !{a}",
            f"MPP{habit} {basis}{a}*{other}{b}",
            f"HERALD_LOSS(0.1) {a}",
            f"HERALD_LEAKAGE_EVENT(0.3) !{a}",
            f"HERALDED_ERASE(0.2) {a}",
        ]
        kind = rng.random()
        if kind < 0.02:
            lines.append(f"{rng.choice(ONE_QUBIT_CLIFFORDS)} {a}")
        elif kind < 0.03:
            lines.append(f"{rng.choice(TWO_QUBIT_CLIFFORDS)} {a} {b}")
        elif kind < 0.15 and not in_branch:
            lines.append(f"{rng.choice(['H', 'SQRT_Y', 'SQRT_Y_DAG', 'H_NXZ'])} {a}")
            turned[a] ^= 1
        elif kind < 0.3 and recorded < 4:
            lines.append(rng.choice(recording))
            recorded += 1
        elif kind < 0.4 and recorded and in_branch < 2:
            formula = rng.choice(["{}", "!{}", "{} | !{}", "{} ^ {} & {}"])
            results = [f"rec[-{rng.randint(1, recorded)}]" for _ in range(3)]
            for opening in (f"IF {formula.format(*results)} {{", "} ELSE {"):
                lines.append(opening)
                for _ in range(rng.randrange(3)):
                    step(in_branch + 1)
            lines.append("}")
        else:
            lines.append(rng.choice(plain))

    lines.append(f"LOSS(0.2) {rng.randrange(3)}")
    for _ in range(16):
        step(0)
    return parse("\n".join(lines + [f"M{rng.choice('XZ')} {q}" for q in range(3)]))


@pytest.mark.parametrize("first_seed", range(0, 120, 40))
def test_loss_in_circuits_that_are_css_up_to_hadamards(first_seed):
    circuits = map(nearly_css_circuit, range(first_seed, first_seed + 40))
    taken = [circuit for circuit in circuits if masked_program(circuit, Outputs.MEASUREMENTS)]
    assert len(taken) >= 10
    for circuit in taken:
        assert_exact(circuit)


@pytest.mark.parametrize("detectors", [False, True])
def test_leakage_in_any_clifford_circuit(detectors):
    outputs = Outputs.DETECTORS if detectors else Outputs.MEASUREMENTS
    circuits = [random_extended_circuit(seed, ["leakage"], rotations=0) for seed in range(60)]
    taken = [circuit for circuit in circuits if masked_program(circuit, outputs)]
    assert len(taken) >= 20
    for circuit in taken:
        assert_exact(circuit, detectors)


@pytest.mark.parametrize(
    "text",
    [
        "RX 0 1; LOSS(0.4) 0; CZ 0 1; CX 0 1; M 0 1",
        "RX 0; LOSS(0.4) 0; REPEAT 2 {; CX 0 1; H 0; }; M 0 1",
        "RX 0; LOSS(0.4) 0; S 0; MY 0",
        "LOSS(0.4) 0; M 0; IF rec[-1] {; H 0; }",
        "LEAKAGE(0.4) 0; S 0; M 0; IF rec[-1] {; R 0; }",
        "LEAKAGE(0.4) 0; T 0",
        "LEAKAGE(0.4) 0; R_ZZ(0) 0 1",
        "LOSS(0.4) 0; AMPLITUDE_DAMP(0.1) 0",
        "X_ERROR(0.4) 0; M 0",
    ],
)
def test_other_circuits_have_no_program(text):
    assert masked_program(parse(text.replace(";", "\n")), Outputs.MEASUREMENTS) is None


def test_outputs_past_one_word_keep_their_places():
    circuit = parse(
        "X 1 64 130\nLOSS(1) 130\nREPEAT 2 {\nM " + " ".join(map(str, range(140))) + "\n}"
    )
    rows = ShotSampler(circuit, Outputs.MEASUREMENTS).masked.rows(1500, bit_packed=False)
    assert (rows == np.isin(np.arange(280), [1, 64, 141, 204])).all()


@pytest.mark.kernels
@pytest.mark.parametrize(
    "text",
    [
        "RX 0; LOSS(0.1) 0; LEAKAGE(0.1) 1; PINNED_LEAKAGE(0.05, 0.05) 0; CX 0 1; H 1; X 0; "
        "HERALD_LEAKAGE_EVENT(0.1) 1; IF !rec[-1] {; RL 0; }; DEPOLARIZE1(0.1) 0; M[lost=coin] 0",
        "RX 0; LEAKAGE(0.1) 0; S 0; E(0.1) Z0; ELSE_CORRELATED_ERROR(0.1) X0; MY 0",
    ],
)
def test_each_step(text):
    assert_exact(parse(text.replace(";", "\n")), shots=1024)
