"""The tableau engine, against state vectors and Stim's tableau."""

import itertools
import random

import numpy as np
import pytest
import stim

import tsim
from tests.core.engines.tableau.ways import RUNNERS, force
from tests.core.vectors import quantum_distribution, random_component
from tests.exactness.sampling import raw_rows
from tests.support.density import exact_distribution
from tests.support.random_extended import random_extended_circuit
from tests.support.stats import assert_distribution, assert_rate
from tsim_core.engines.tableau.engine import TableauEngine
from tsim_core.sampling.paths import forcing


@pytest.mark.kernels
@pytest.mark.parametrize("runner", RUNNERS)
@pytest.mark.parametrize("seed", range(6))
def test_every_path_has_the_probability_of_a_state_vector(seed, runner, monkeypatch):
    force(monkeypatch, runner)
    component, key = random_component(seed, 4, 9, 3, key_bits=3, weight=2 + seed % 3), seed + 1
    engine = TableauEngine(component)
    paths = np.array(list(itertools.product([False, True], repeat=engine.readout.shape[1])))
    chances = engine.walk(np.full((len(paths), 1), key, np.uint64), forcing(paths))
    assert np.isfinite(chances).all()
    outcomes = (paths.astype(int) @ engine.readout.T % 2) @ [1, 2, 4]
    found = np.bincount(outcomes, np.where(paths, chances, 1 - chances).prod(axis=1), 8)
    assert found == pytest.approx(quantum_distribution(component, key), abs=1e-13)


@pytest.mark.parametrize("seed", range(8))
def test_rows_of_several_words(seed, monkeypatch):
    force(monkeypatch, "one by one", "stepwise")
    circuit = random_extended_circuit(seed, ("if", "loss", "damping"), measurements=5)
    bystanders = stim.Circuit("H 100\n" + "\n".join(f"CX 100 {101 + k}" for k in range(62)))
    rows = raw_rows(bystanders + circuit, False, 4000, engine="tableau")
    assert_distribution(rows, exact_distribution(circuit))


def test_conditional_cliffords_cost_no_width():
    chooser, qubits = random.Random(1), 1000
    steps = [(None, "H", qubit) for qubit in range(qubits)]
    steps += [(None, "M", qubit) for qubit in range(20)]
    for first in range(20, qubits, 4):
        for _ in range(5):
            a, b = chooser.sample(range(first, first + 4), 2)
            steps.append((chooser.randrange(20), *chooser.choice([("S", a), ("CZ", a, b)])))
    steps += [(None, "CX", qubit, qubit + 1) for qubit in range(20, qubits - 1, 2)]
    steps += [(None, name, qubit) for name in ("H", "M") for qubit in range(20, qubits)]
    lines = []
    for control, name, *targets in steps:
        gate = f"{name} {' '.join(map(str, targets))}"
        lines.append(gate if control is None else f"IF rec[{control - 20}] {{\n{gate}\n}}")
    sampler = tsim.Circuit("\n".join(lines)).compile_sampler(seed=1)
    assert {engine.width for engine in sampler._shots.engines} <= set(range(5))
    whole = tsim.Circuit("\n".join([*lines, "LOSS(0) 0", "AMPLITUDE_DAMP(0) 0", "M 0"]))
    stepwise = whole.compile_sampler(seed=1, engine="tableau")
    assert stepwise._shots.engines[0].width == 0

    tossed = []
    for row in (*sampler.sample(1), *stepwise.sample(1)):
        simulator = stim.TableauSimulator()
        for control, name, *targets in steps:
            if name == "M":
                if not simulator.peek_z(targets[0]):
                    tossed.append(row[targets[0]])
                simulator.postselect_z(targets, desired_value=row[targets[0]])  # or it raises
            elif control is None or row[control]:
                simulator.do(stim.CircuitInstruction(name, targets))
    assert 500 < len(tossed) < 1750
    assert_rate(np.array(tossed), 0.5)


def test_the_core_grows_for_a_shot_that_needs_it(monkeypatch):
    force(monkeypatch, "one by one", "stepwise")
    wide = " ".join(map(str, range(1, 10)))
    text = f"RX {wide}\nM(0.01) 0\nIF rec[-1] {{\nT {wide}\n}}\nMX {wide}"
    sampler = tsim.Circuit(text).compile_sampler(seed=1)
    assert sampler._shots.engines[0].width == 0
    rows = sampler.sample(100_000)
    assert_rate(rows[rows[:, 0], 1:].ravel(), np.sin(np.pi / 8) ** 2)
    assert not rows[~rows[:, 0]].any()


def test_a_circuit_that_is_too_wide_is_refused_with_its_width():
    qubits = " ".join(map(str, range(60)))
    chain = "\n".join(f"CX {k} {k + 1}" for k in range(59))
    text = f"RX {qubits}\nM 60\nIF !rec[-1] {{\nT {qubits}\n{chain}\nR_X(0.3) {qubits}\n}}"
    with pytest.raises(tsim.TooLargeError, match=r"width (59|60)"):
        tsim.Circuit(f"{text}\nLOSS(0.1) 0\nMX {qubits}").compile_sampler(engine="tableau")
