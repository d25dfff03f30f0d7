"""EXP_VAL against the tests' simulator and closed forms."""

import math
import pickle

import numpy as np
import pytest

import tsim
from tests.support.density import exact_expectations
from tests.support.random_extended import random_extended_circuit
from tests.support.stats import assert_counts, assert_rate
from tsim_core.expectations import sampler as compiling

RAW = {"use_detector_reference_sample": False, "use_observable_reference_sample": False}
HALF = math.sqrt(0.5)


def circuit_of(text):
    return tsim.Circuit(text.replace("; ", "\n"))


def assert_exact(circuit, detectors=False, shots=2000, **settings):
    """Each shot is one of the simulator's to 1e-10, and each comes as often as it should."""
    circuit = tsim.Circuit(circuit)
    if detectors:
        sampler = circuit.compile_detector_sampler(seed=1, **settings)
        rows, values = sampler.sample(shots, append_observables=True, expectations=True, **RAW)
    else:
        rows, values = circuit.compile_sampler(seed=1, **settings).sample(shots, expectations=True)
    assert values.shape == (shots, circuit.num_expectations)
    exact = exact_expectations(circuit.stim_circuit, detectors)
    known = np.array([[*map(int, row), *each] for row, each in exact])
    seen, counts = np.unique(np.hstack([rows, values]), axis=0, return_counts=True)
    is_same = np.array([abs(known - shot).max(axis=1) < 1e-10 for shot in seen])
    assert is_same.any(axis=1).all(), circuit
    # Rounding can part one outcome of the simulator into several.
    firsts = is_same.argmax(axis=1)
    chances = (is_same @ np.array(list(exact.values())))[np.unique(firsts, return_index=True)[1]]
    assert_counts(np.bincount(firsts, counts)[np.unique(firsts)], shots, chances)


def shown_everywhere(seed):
    """Rotations, measurements, resets and feedback, with many products looked at on the way."""
    rng = np.random.default_rng(seed)
    lines, records = ["RX 0 1", "R_Y(0.3) 2"], 0

    def product():
        qubits = rng.permutation(3)[: rng.integers(1, 4)]
        return "!" * rng.integers(2) + "*".join(f"{rng.choice(list('XYZ'))}{q}" for q in qubits)

    for step in range(14):
        a, b = rng.permutation(3)[:2]
        choices = [
            f"T {a}",
            f"H {a}",
            f"CX {a} {b}",
            f"R_PAULI({rng.random():.2f}) {product()}",
        ] * 2
        choices += [f"R {a}", f"RX {a}", f"CX rec[-1] {a}" if records else f"S {a}"]
        choices += [f"MPP {product()}", f"MRX(0.1) {a}"] * (records < 4)
        lines.append(rng.choice(choices))
        records += lines[-1].startswith("M")
        if lines[-1].startswith("M") and rng.random() < 0.6:
            lines.append(rng.choice(["DETECTOR rec[-1]", "OBSERVABLE_INCLUDE(0) rec[-1]"]))
        if step % 5 == 2:
            lines.append(rng.choice([f"DEPOLARIZE1(0.3) {a}", f"E(0.7) X{a} Z{b}"]))
        if step % 4 == 1:
            lines.append(f"EXP_VAL {product()} {product()} {product()}")
    return "\n".join(lines)


@pytest.mark.parametrize("detectors", [False, True])
@pytest.mark.parametrize(
    ("engine", "seed"),
    [("dense", seed) for seed in range(20)]
    + [(engine, seed) for engine in ("zx", "tableau", "layers") for seed in range(20, 24)],
)
def test_random_circuits(engine, seed, detectors):
    assert_exact(shown_everywhere(seed), detectors, engine=engine)


@pytest.mark.parametrize("feature", ["if", "gates", "loss", "leakage", "damping"])
@pytest.mark.parametrize("seed", range(4))
def test_circuits_that_differ_from_shot_to_shot(feature, seed):
    circuit = random_extended_circuit(
        seed, features=[feature], depth=6, measurements=3, noise=0.05, expectations=2
    )
    assert_exact(circuit, detectors=seed % 2)


@pytest.mark.kernels
def test_a_magic_state_under_a_fault():
    circuit = circuit_of("RX 0; T 0; X_ERROR(0.5) 0; T 0; Z_ERROR(0.5) 0; EXP_VAL X0 Y0 Z0 !Z1")
    rows, values = circuit.compile_sampler(seed=1).sample(40, expectations=True)
    assert rows.shape == (40, 0)
    assert {tuple(row) for row in values.round(12).tolist()} == {
        (x, y, 0, -1) for x, y in [(0, 1), (0, -1), (1, 0), (-1, 0)]
    }


def test_a_value_knows_earlier_results_and_not_later_ones():
    circuit = circuit_of("R_Y(0.25) 0; CX 0 1; EXP_VAL Z0; M 1; EXP_VAL Z0 X0; DETECTOR rec[-1]")
    rows, values = circuit.compile_detector_sampler(seed=1).sample(5000, expectations=True)
    assert_rate(rows, (1 - HALF) / 2)
    assert np.allclose(values, [[HALF, 1 - 2 * bit, 0] for (bit,) in rows], atol=1e-12, rtol=0)


def test_a_long_record_of_weak_measurements_does_not_underflow():
    rounds = 1300
    step = "RY 1; R_PAULI(0.01) Z0*X1; M 1"
    circuit = circuit_of(f"RX 0; REPEAT {rounds} {{; {step}; }}; EXP_VAL Z0")
    rows, values = circuit.compile_sampler(seed=1).sample(20, expectations=True)
    evidence = (rounds - 2 * rows.sum(axis=1)) * math.atanh(math.sin(0.01 * math.pi))
    assert values[:, 0] == pytest.approx(np.tanh(evidence), abs=1e-10)


def test_many_qubits_apart_and_a_wide_layer():
    qubits = " ".join(map(str, range(90)))
    products = " ".join(f"X{q}" for q in range(90))
    circuit = circuit_of(f"RX {qubits}; T {qubits}; Z_ERROR(0.1) {qubits}; EXP_VAL {products}")
    _, values = circuit.compile_sampler(seed=1).sample(500, expectations=True)
    assert np.allclose(abs(values), HALF, atol=1e-12, rtol=0)
    assert_rate(values < 0, 0.1)
    ladder = " ".join(f"0 {q}" for q in range(1, 45))
    layer, product = " ".join(map(str, range(45))), "*".join(f"X{q}" for q in range(45))
    circuit = circuit_of(f"H 0; CX {ladder}; T {layer}; EXP_VAL {product}")
    assert circuit.compile_sampler().sample(1, expectations=True)[1] == pytest.approx(-HALF)


def test_many_values_go_to_the_tableau(monkeypatch):
    monkeypatch.setattr(compiling, "_MOST_ROTATIONS", 0)
    monkeypatch.setattr(compiling, "_MOST_PASSES", 0)
    assert_exact(shown_everywhere(3))


@pytest.mark.parametrize("engine", ["auto", "tableau"])
def test_a_seed_gives_the_same_shots_whatever_the_memo(engine):
    circuit = circuit_of(
        "RX 0; REPEAT 18 {; X_ERROR(0.3) 0; R_Z(0.1) 0; H 0; }; EXP_VAL X0 Y0; M 0"
    )
    one = circuit.compile_sampler(seed=2, engine=engine, memo_bytes=0, threads=1)
    other = circuit.compile_sampler(seed=2, engine=engine, threads=2)
    for _ in range(2):
        rows, values = one.sample(40_000, expectations=True)
        packed, same = other.sample(40_000, 3000, bit_packed=True, expectations=True)
        assert np.array_equal(rows, packed) and np.allclose(values, same, atol=1e-13, rtol=0)
        other = pickle.loads(pickle.dumps(other))


def test_values_come_last_in_every_layout():
    circuit = circuit_of("X 0; X_ERROR(1) 1; EXP_VAL Z0; M 0 1; DETECTOR rec[-2]")
    circuit.append_from_stim_program_text("OBSERVABLE_INCLUDE(0) rec[-1]")
    sampler = circuit.compile_detector_sampler()
    for flags, expected in (
        ({}, [[[0]]]),
        ({"separate_observables": True}, [[[0]], [[1]]]),
        ({"prepend_observables": True, "bit_packed": True}, [[[1]]]),
    ):
        found = sampler.sample(1, expectations=True, **flags)
        assert [each.tolist() for each in found] == [*expected, [[-1]]]
    assert sampler.sample(0, expectations=True)[1].shape == (0, 1)
    assert circuit_of("M 0").compile_sampler().sample(3, expectations=True)[1].shape == (3, 0)
    with pytest.raises(ValueError, match="true results"):
        circuit.compile_sampler(skip_reference_sample=True).sample(1, expectations=True)
    with pytest.raises(tsim.TooLargeError):
        sampler.sample(10**13, expectations=True)


def test_nothing_changes_unless_values_are_asked_for():
    text = "RX 0; T 0; X_ERROR(0.1) 0; {}; T 0; MX 0"
    shown, plain = (circuit_of(text.format(line)) for line in ("EXP_VAL X0", "I 0"))
    rows = [each.compile_sampler(seed=1).sample(1000) for each in (shown, plain)]
    assert np.array_equal(*rows)


@pytest.mark.parametrize("engine", ["auto", "tableau"])
def test_values_follow_sweep_bits(engine):
    circuit = circuit_of("RX 0; T 0; CX sweep[0] 0 sweep[0] 1; EXP_VAL Y0; M 1; DETECTOR rec[-1]")
    rows, values = circuit.compile_detector_sampler(engine=engine).sample(
        2, expectations=True, sweep_bits=np.array([[False], [True]])
    )
    assert not rows.any() and values[:, 0] == pytest.approx([HALF, -HALF])


@pytest.mark.parametrize("command", ["sample", "detect"])
def test_the_command_line_writes_values(command, tmp_path, capsys):
    path, out, values = (str(tmp_path / name) for name in ("in.stim", "out", "values"))

    def run(*flags):
        words = [command, "--in", path, "--shots", "50", "--seed", "1", "--expectations_out"]
        return tsim.main(command_line_args=[*words, *flags])

    circuit_of("H 0; M 0; DETECTOR rec[-1]; RX 1; T 1; EXP_VAL Z0 X1").to_file(path)
    assert run(values, "--out", out) == 0
    expected = np.array([[1 - 2 * bit, HALF] for bit in np.loadtxt(out)])
    assert np.loadtxt(values, delimiter=",") == pytest.approx(expected, abs=1e-15)
    assert run(values, "--expectations_out_format", "f64", "--out", out) == 0
    assert np.fromfile(values, "<f8") == pytest.approx(expected.ravel(), abs=1e-15)
    assert run(out, "--out", out) and run("-")
    circuit_of("M 0").to_file(path)
    assert run(values) and "has none" in capsys.readouterr().err


@pytest.mark.parametrize("seed", range(12))
def test_values_that_are_listed_at_once_are_those_of_the_memo(seed, monkeypatch):
    # The padding moves the names to every part of a word, and across two.
    circuit = tsim.Circuit("MPAD" + " 0" * (46 + 2 * seed)) + tsim.Circuit(shown_everywhere(seed))

    def values(seconds_per_shot):
        monkeypatch.setattr("tsim_core.expectations.table._SECONDS_PER_SHOT", seconds_per_shot)
        return circuit.compile_sampler(seed=1).sample(300, expectations=True)[1]

    assert values(1e9) == pytest.approx(values(1e-30), abs=1e-12)
