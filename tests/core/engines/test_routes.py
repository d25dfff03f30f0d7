"""Which plan a circuit with IF gets."""

import math

import numpy as np
import pytest

import tsim
from tests.support.stats import assert_rate
from tsim_core.counting.bulk.schedule import tries_bulk
from tsim_core.sampling.explain import explain


def gadget(ancilla, prepared=False):
    preparation = "" if prepared else f"RX {ancilla}\nT {ancilla}\n"
    return f"{preparation}CX 0 {ancilla}\nZ_ERROR(0.001) 0\nM {ancilla}\nCS rec[-1] 0\n"


def chain(gadgets, layout):
    if layout == "one ancilla":
        return f"REPEAT {gadgets} {{\n{gadget(1)}}}\n"
    if layout == "an ancilla each":
        return "".join(gadget(1 + k) for k in range(gadgets))
    ancillas = " ".join(str(1 + k) for k in range(gadgets))
    return f"RX {ancillas}\nT {ancillas}\n" + "".join(gadget(1 + k, True) for k in range(gadgets))


@pytest.mark.parametrize("layout", ["one ancilla", "an ancilla each", "all prepared first"])
@pytest.mark.parametrize("gadgets", [9, 201])
def test_a_chain_of_gadgets_stays_narrow(gadgets, layout):
    sampler = tsim.Circuit(f"RX 0\n{chain(gadgets, layout)}MY 0").compile_sampler(seed=1)
    assert max(engine.width for engine in sampler._shots.engines) <= 2
    rows = sampler.sample(40_000)
    assert_rate(rows[:, -1], (1 - math.sqrt(0.5) * 0.998**gadgets) / 2)
    assert_rate(rows[:, :-1].ravel(), 0.5)


def test_a_long_chain_runs_step_by_step_on_two_qubits():
    sampler = tsim.Circuit(f"RX 0\n{chain(4100, 'one ancilla')}MX 0").compile_sampler(seed=1)
    report = explain(sampler._shots)
    assert "step by step" in report and "qubits 2," in report
    assert_rate(sampler.sample(2000)[:, -1], 0.5 + 0.5 * 0.998**4100)


def test_shots_that_never_share_a_path_are_not_counted_in_bulk():
    def tries(gadgets):
        text = f"RX 0\n{chain(gadgets, 'one ancilla')}MX 0\nOBSERVABLE_INCLUDE(0) rec[-1]"
        return tries_bulk(tsim.Circuit(text).compile_detector_sampler()._shots, 10**9, "auto")

    assert tries(3) and not tries(100)


def test_resets_bound_the_width_that_a_normal_form_would_have():
    loop = "REPEAT 45 {\nR 1\nR_Y(0.3) 1\nCX 1 0\nR_X(0.2) 0\nT 0\n}"
    circuit = tsim.Circuit(f"{loop}\nM 0")
    sampler = circuit.compile_sampler(seed=1, engine="tableau")
    assert sampler._shots.engines[0].width <= 2
    # The Bloch vector of qubit 0, under a bit flip and the two rotations.
    vector, keep = np.array([0, 0, 1.0]), math.cos(0.3 * math.pi)
    c, s = math.cos(0.2 * math.pi), math.sin(0.2 * math.pi)
    for _ in range(45):
        x, y, z = vector * [1, keep, keep]
        y, z = c * y - s * z, s * y + c * z
        vector = np.array([(x - y) * math.sqrt(0.5), (x + y) * math.sqrt(0.5), z])
    assert_rate(sampler.sample(20_000)[:, 0], (1 - vector[2]) / 2)


def test_paulis_under_a_parity_are_plain_feedback():
    text = "RX 0 1\nM 0 1\nIF rec[-1] ^ !rec[-2] {\nX 2\nY 3\n} ELSE {\nX 4\n}\nM 2 3 4"
    sampler = tsim.Circuit(text).compile_sampler(seed=1)
    assert not sampler._shots.plan.components
    rows = sampler.sample(200)
    assert (rows[:, 2:] == (rows[:, :1] ^ rows[:, 1:2] ^ [True, True, False])).all()


def test_a_condition_leaves_the_other_detectors_direct():
    circuit = tsim.Circuit.generated("color_code:t_gadget").with_noise("uniform:0.001")
    report = explain(circuit.compile_detector_sampler()._shots)
    assert "direct bits: 3" in report and "conditional gates 21" in report
    assert "rotations kept: 2 of 2" in report


@pytest.mark.parametrize("options", [{"engine": "dense"}, {"engine": "zx"}, {"strategy": "bss"}])
def test_other_engines_refuse_a_condition_by_name(options):
    with pytest.raises(ValueError, match="cannot run.* IF"):
        tsim.Circuit(f"RX 0\n{gadget(1)}MY 0").compile_sampler(**options)


def test_a_long_experiment_runs_step_by_step(monkeypatch):
    monkeypatch.setattr("tsim_core.engines.routes._MOST_ROTATIONS_AT_ONCE", 50)
    monkeypatch.setattr("tsim_core.engines.routes._MANY_MEASUREMENTS", 50)
    circuit = tsim.Circuit(
        "X 0\nM 0\nREPEAT 60 {\nR_X(0.02) 0\nM 0\nDETECTOR rec[-1] rec[-2]\n}\n"
        "OBSERVABLE_INCLUDE(0) rec[-1]"
    )
    sampler = circuit.compile_detector_sampler(seed=1)
    assert [engine.name for engine in sampler._shots.engines] == ["tableau"]
    detectors, flips = sampler.sample(100_000, separate_observables=True)
    step = math.sin(0.01 * math.pi) ** 2
    assert detectors.mean() == pytest.approx(step, rel=0.06)
    assert flips.mean() == pytest.approx((1 - (1 - 2 * step) ** 60) / 2, rel=0.06)


def test_past_the_limit_of_the_normal_form_a_circuit_is_still_sampled(monkeypatch):
    for module in ("compiler.pipeline", "compiler.propagation", "engines.routes"):
        monkeypatch.setattr(f"tsim_core.{module}.MAX_PAIRED_ROTATIONS", 100)
    circuit = tsim.Circuit("REPEAT 101 {\nR_X(0.003) 0\n}\nM 0")
    rate = circuit.compile_sampler(seed=1).sample(100_000).mean()
    assert rate == pytest.approx(math.sin(0.303 * math.pi / 2) ** 2, rel=0.03)
    with pytest.raises(tsim.TooLargeError, match="Past 100, the engine must be"):
        circuit.compile_sampler(engine="dense")


@pytest.mark.parametrize(("results", "has_memo"), [(5, True), (60, False)])
def test_shots_that_never_share_a_path_get_no_memo(results, has_memo):
    gadget = "RX 1\nT 1\nCX 0 1\nM 1\nIF rec[-1] {\nS 0\n}\nH 0\n"
    sampler = tsim.Circuit(f"RX 0\n{gadget * results}M 0").compile_sampler()
    (resolver,) = sampler._shots._new_worker().resolvers
    assert (resolver.memo is not None) == has_memo
