import math

import numpy as np
import pytest
from matplotlib.figure import Figure

import tsim
from tests.core.counting.postselected import CIRCUITS, EXAMPLE, exact_rates
from tests.support.stats import assert_counts
from tsim_core.counting.bulk import series

RAW = {"use_detector_reference_sample": False, "use_observable_reference_sample": False}


def repetition(distance, probability):
    qubits = " ".join(map(str, range(distance)))
    lines = [f"X_ERROR({probability!r}) {qubits}", f"M {qubits}"]
    lines += [f"DETECTOR rec[-{k}] rec[-{k + 1}]" for k in range(1, distance)]
    return "\n".join([*lines, "OBSERVABLE_INCLUDE(0) rec[-1]"])


def estimate(text, *arguments, seed=1, **flags):
    circuit = tsim.Circuit(text) if isinstance(text, str) else text
    sampler = circuit.compile_detector_sampler(seed=seed)
    return sampler.estimate([True] * circuit.num_detectors, *arguments, **flags)


@pytest.mark.parametrize("name", CIRCUITS)
def test_every_kind_of_noise_has_the_exact_rates(name):
    found = estimate(CIRCUITS[name], 1e-5, **RAW)
    discarded, wrong = exact_rates(CIRCUITS[name], [True] * CIRCUITS[name].count("DETECTOR"))
    assert found.stopped_by == "relative_error" and found.relative_error <= 1e-5
    assert found.rate == pytest.approx(wrong / (1 - discarded), abs=4.5 * found.std_error)
    assert found.discard_rate == pytest.approx(discarded, abs=4.5 * found.discard_std_error)
    assert sum(found.shares.values()) == pytest.approx(1)


def test_intervals_cover_as_often_as_they_claim(monkeypatch):
    monkeypatch.setattr(series, "_LEAST_WORK", 0)
    scores, covered = [], 0
    for text in [*CIRCUITS.values(), repetition(3, 0.02)]:
        sampler = tsim.Circuit(text).compile_detector_sampler(seed=2)
        mask = [True] * text.count("DETECTOR")
        discarded, wrong = exact_rates(text, mask)
        exact = wrong / (1 - discarded)
        for _ in range(60):
            found = sampler.estimate(mask, 0.05, scales=[0.5, 2], **RAW)
            scores.append((found.rate - exact) / found.std_error)
            covered += found.interval[0] <= exact <= found.interval[1]
    # The error bars may be a little wide, but neither narrow nor idle.
    assert covered / len(scores) > 0.93
    assert 0.8 < np.std(scores) < 1.08
    assert abs(np.mean(scores)) < 0.15


@pytest.mark.parametrize("distance, probability", [(3, 0.03), (5, 1e-3), (7, 1e-9), (35, 0.02)])
def test_the_curve_scales_every_probability(distance, probability):
    found = estimate(repetition(distance, probability), 0.002, scales=[4, 0.25, 1, 30])
    assert [point.scale for point in found.curve] == [0.25, 1, 4, 30]
    for point in found.curve:
        p = point.scale * probability
        kept = p**distance + (1 - p) ** distance
        assert point.rate == pytest.approx(p**distance / kept, abs=4.5 * point.std_error)
        assert point.low <= point.rate <= point.high < 1.5 * point.rate
        assert point.discard_rate == pytest.approx(1 - kept, abs=1e-3)
    assert found.shares == {distance: 1}


def test_the_curve_scales_faults_before_they_merge():
    text = "REPEAT 1000 {\nX_ERROR(0.001) 0\n}\nM 0\nOBSERVABLE_INCLUDE(0) rec[-1]"
    for point in estimate(text, 1e-4).curve:
        assert point.rate == pytest.approx((1 - (1 - 0.002 * point.scale) ** 1000) / 2, abs=1e-3)


CHECKED = "M({m}) 0 1\nDETECTOR rec[-1] rec[-2]\nOBSERVABLE_INCLUDE(0) rec[-1]"
SCALED = {
    "joint": ("PAULI_CHANNEL_2({a},0,0,{b},{c},0,0,0,0,0,0,0,0,0,0) 0 1", 0.1, 0.15, 0.02),
    "chain": ("E({a}) X0\nELSE_CORRELATED_ERROR({b}) X0 X1\nX_ERROR({c}) 1", 0.3, 0.1, 0.02),
    "heralded": (
        "HERALDED_ERASE({a}) 0\nHERALDED_PAULI_CHANNEL_1(0,{b},0,{c}) 1\nDETECTOR rec[-1] rec[-2]",
        *(0.3, 0.1, 0.05),
    ),
    "folded": ("X_ERROR({a}) 0\nX_ERROR({b}) 1\nX_ERROR({c}) 1", 0.7, 0.3, 0.001),
    "over-mixing": ("DEPOLARIZE1({a}) 0\nDEPOLARIZE2({b}) 0 1\nY_ERROR({c}) 1", 0.33, 0.32, 0.1),
    "rotations": ("R_X(0.3) 0\nZ_ERROR({a}) 0\nR_X(-0.3) 0\nCX 0 1\nX_ERROR({b}) 1", 0.2, 0.01, 0),
}


@pytest.mark.parametrize("name", SCALED)
def test_a_scale_gives_the_circuit_with_every_argument_multiplied(name):
    noise, *arguments = SCALED[name]

    def at(scale):
        a, b, c = (scale * value for value in arguments)
        return f"{noise}\n{CHECKED}".format(a=a, b=b, c=c, m=0.01 * scale)

    for point in estimate(at(1), 1e-4, scales=[0.01, 0.6, 1.4, 3], **RAW).curve:
        if point.scale * max(arguments) > 1:
            assert np.isnan(point[1:]).all()
            continue
        text = at(point.scale)
        discarded, wrong = exact_rates(text, [True] * text.count("DETECTOR"))
        assert point.rate == pytest.approx(wrong / (1 - discarded), abs=4.5 * point.std_error)
        assert point.std_error < 0.02 * point.rate
        assert point.discard_rate == pytest.approx(discarded, abs=2e-3)


def test_the_plot_is_in_p_if_a_noise_model_gave_all_the_noise():
    quiet = tsim.Circuit("R 0 1\n" + CHECKED.replace("({m})", ""))
    noisy = quiet.with_noise("si1000:0.002")
    ax = estimate(noisy.copy(), scales=[0.5, 1]).plot(Figure().add_subplot())
    assert ax.lines[0].get_xdata().tolist() == [0.001, 0.002] and ax.get_xlabel().endswith(" p")
    others = [noisy.with_noise("uniform:0.1"), quiet.with_noise(tsim.NoiseModel(reset=0.1))]
    noisy.append("X_ERROR", [0], 0.1)
    for circuit in [noisy, *others]:
        assert estimate(circuit, scales=[]).noise_strength is None


def test_the_curve_agrees_with_counts_of_the_noisier_circuit():
    found = estimate(repetition(3, 1e-3), 0.01, scales=[3])
    counts = (
        tsim.Circuit(repetition(3, 3e-3)).compile_detector_sampler(seed=1).count(10**14, [1, 1])
    )
    assert found.curve[0].rate == pytest.approx(counts.error_rate, rel=0.05)


def test_shares_follow_the_number_of_faults():
    found = estimate(
        repetition(3, 0.01) + "\nX_ERROR(3e-6) 3\nM 3\nOBSERVABLE_INCLUDE(1) rec[-1]", 1e-3
    )
    one, three = 3e-6, (1 / 99) ** 3
    assert found.shares[1] == pytest.approx(one / (one + three), abs=0.003)
    assert found.shares[3] == pytest.approx(three / (one + three), abs=0.003)
    assert [str(fault) for fault in found.example] == ["line 6: X_ERROR(3e-06): X3"]


def test_the_example_names_lines_of_the_users_text():
    text = """# Neighbouring lines of one gate become one instruction.

        X_ERROR(0.001) 5
        X_ERROR(0.001) 0
        REPEAT 2 {
            CX 2 1 0 2
            M(0.01) 1
        }
        DETECTOR rec[-1]
        M 0
        OBSERVABLE_INCLUDE(0) rec[-1]
    """
    assert [str(fault) for fault in estimate(text).example] == [
        "line 4: X_ERROR(0.001): X0",
        "line 7 (repetition 2): M(0.01): flipped result of M 1",
    ]
    edited = tsim.Circuit(text) + tsim.Circuit("TICK")
    assert [fault.line for fault in estimate(edited).example] == [1, 4]


def test_the_example_does_cause_an_error():
    circuit = tsim.Circuit.from_file(EXAMPLE)
    example = estimate(circuit).example
    lines = EXAMPLE.read_text().splitlines()
    assert len(example) >= 2
    for fault in example:
        assert lines[fault.line - 1].lstrip().startswith(fault.instruction)
    quiet = [str(tsim.Circuit(line).without_noise()) for line in lines]
    for fault in example:
        quiet[fault.line - 1] += f"\nE(1) {fault.effect.replace('*', ' ')}"
    sampler = tsim.Circuit("\n".join(quiet)).compile_detector_sampler(seed=1)
    assert sampler.count(10_000, [True] * circuit.num_detectors, method="shots").errors > 100


def test_an_error_without_faults_has_an_empty_example():
    found = estimate("R_X(1e-5) 0\nM 0\nOBSERVABLE_INCLUDE(0) rec[-1]")
    assert found.rate == pytest.approx(math.sin(math.pi * 1e-5 / 2) ** 2, abs=4.5 * found.std_error)
    assert (found.example, found.discard_rate) == ((), 0)
    assert "without any fault" in str(found)


def test_no_error_gives_a_bound():
    found = estimate("X_ERROR(0.1) 0\nM 0\nDETECTOR rec[-1]\nOBSERVABLE_INCLUDE(0) rec[-1]")
    assert (found.rate, found.example, found.shares, found.stopped_by) == (0, None, {}, "no_errors")
    assert 0 < found.std_error < found.interval[1] < 1e-30
    assert found.discard_rate == pytest.approx(0.1)
    assert found.relative_error == math.inf and "below" in str(found)


def test_bounds_from_short_runs_hold():
    sampler = tsim.Circuit(repetition(3, 0.08)).compile_detector_sampler(seed=1)
    runs = [sampler.estimate([1, 1], max_seconds=1e-9, scales=[]) for _ in range(200)]
    exact = 0.08**3 / (0.08**3 + 0.92**3)
    assert {run.stopped_by for run in runs} == {"max_seconds"}
    assert_counts(sum(run.rate == 0 for run in runs), 200, (1 - 0.08**3) ** 256)
    assert sum(run.interval[0] <= exact <= run.interval[1] for run in runs) >= 190


def test_no_kept_shot_gives_no_rate():
    found = estimate("X_ERROR(1) 0\nM 0\nDETECTOR rec[-1]\nOBSERVABLE_INCLUDE(0) rec[-1]")
    assert math.isnan(found.rate) and (found.interval, found.discard_rate) == ((0, 1), 1)
    assert "no shot was kept" in str(found)


@pytest.mark.parametrize("runs", [0, 30])
def test_ctrl_c_gives_the_estimate_so_far(monkeypatch, runs):
    run, allowed = series.Estimator.run, iter(range(runs))

    def interrupted(self, deadline):
        if next(allowed, None) is None:
            raise KeyboardInterrupt
        run(self, deadline)

    monkeypatch.setattr(series.Estimator, "run", interrupted)
    if not runs:
        with pytest.raises(KeyboardInterrupt):
            estimate(repetition(3, 0.1))
        return
    found = estimate(repetition(3, 0.1), 1e-9)
    assert found.stopped_by == "interrupt"
    assert found.rate == pytest.approx(1 / 730, abs=4.5 * found.std_error)


def test_a_seed_gives_one_estimate_for_any_threads_and_memo():
    circuit = tsim.Circuit.from_file(EXAMPLE)
    first, second = (
        circuit.compile_detector_sampler(seed=3, **options).estimate([1] * circuit.num_detectors)
        for options in ({"threads": 1}, {"threads": 2, "memo_bytes": 0})
    )
    assert first == second


def test_the_plot_shows_the_curve_and_bounds():
    found = estimate(repetition(3, 0.01), scales=[0.5, 1])
    bound = estimate("M 0\nOBSERVABLE_INCLUDE(0) rec[-1]", scales=[2])
    ax = found.plot(Figure().add_subplot())
    assert ax.lines[0].get_xydata().tolist() == [[point.scale, point.rate] for point in found.curve]
    ax = bound.plot()
    assert ax.lines[-1].get_xydata().tolist() == [[2, bound.curve[0].high]]
    ax.figure.clear()


@pytest.mark.parametrize(
    "flags, message",
    [
        ({"relative_error": 0}, "relative_error must be a positive"),
        ({"relative_error": math.nan}, "relative_error must be a positive"),
        ({"relative_error": "5%"}, "relative_error must be a positive"),
        ({"relative_error": 1e-12}, "Rounding allows no"),
        ({"max_seconds": -1}, "max_seconds must be a positive"),
        ({"scales": [0]}, "scale must be a positive"),
        ({"scales": [1e300]}, "between 1e-6 and 1e6"),
    ],
)
def test_bad_settings_are_refused(flags, message):
    with pytest.raises(ValueError, match=message):
        estimate(repetition(3, 0.1), **flags)


def test_a_circuit_without_observables_is_refused():
    with pytest.raises(ValueError, match="no observable"):
        estimate("M 0\nDETECTOR rec[-1]")


@pytest.mark.parametrize(
    "name, discard_rate, rate, uncertainty, faults",
    [("msc_d3", 0.3132, 8.97e-7, 0.08e-7, 2), ("msc_d5", 0.8560, 3.24e-9, 0.05e-9, 3)],
)
def test_cultivation(corpus, name, discard_rate, rate, uncertainty, faults):
    circuit = tsim.Circuit.from_file(corpus / f"{name}_inject_cultivate_p1e-3.stim")
    found = estimate(circuit, 0.07, scales=[])
    assert found.rate == pytest.approx(rate, abs=3.5 * math.hypot(found.std_error, uncertainty))
    assert found.discard_rate == pytest.approx(discard_rate, abs=1e-4)
    assert min(found.shares) == len(found.example) == faults


def test_discards_too_rare_to_be_met_are_within_the_standard_error():
    noise = "X_ERROR(1e-8) 0\nX_ERROR(0.3) 1\nM 0 1"
    circuit = tsim.Circuit(f"{noise}\nDETECTOR rec[-2]\nOBSERVABLE_INCLUDE(0) rec[-1]")
    found = circuit.compile_detector_sampler(seed=1).estimate("all", method="counting", scales=[1])
    assert abs(found.discard_rate - 1e-8) < found.discard_std_error < 1e-3
