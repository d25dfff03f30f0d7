import dataclasses
import math
import pickle

import pytest
from matplotlib.figure import Figure

import tsim
from benchmarks.interval_coverage import hits
from benchmarks.known_rates import CASES, Case, Majority, majority_fails, repetition
from tsim_core.counting import runner
from tsim_core.counting.bulk import estimator as bulk
from tsim_core.counting.splitting import estimator, jobs
from tsim_core.counting.splitting.evidence import Evidence

RARE = repetition(7, "X_ERROR(0.002)")


def estimate(text, *, seed=1, threads=1, relative_error=0.2, **flags):
    sampler = tsim.Circuit(text).compile_detector_sampler(seed=seed, threads=threads)
    flags = {"decoder": "pymatching", "scales": [1]} | flags
    return sampler.estimate(relative_error=relative_error, **flags)


def assert_near(found, exact):
    assert found.mixed and found.relative_error <= 0.2
    assert found.rate == pytest.approx(exact, abs=4 * found.std_error, rel=0)


@pytest.mark.parametrize("name", sorted(set(CASES) - {"surface", "colour"}))
def test_closed_forms_are_met_along_both_curves(name):
    case = CASES[name]()
    found, cut = case.estimate(1, 0.2), case.settings.get("min_gap", 0)
    assert_near(found, case.answer())
    assert found.method == ("counting" if name == "repetition_counted" else "splitting")
    assert sum(found.shares.values()) == pytest.approx(1, abs=1e-3)
    for point in found.curve:
        assert point.low / 1.3 <= case.exact(point.scale, cut) <= point.high * 1.3
    for row in found.by_gap:
        assert row.low / 1.3 <= case.exact(1, row.min_gap) <= row.high * 1.3


def test_intervals_cover_over_seeds():
    case = Case(RARE, lambda scale, cut: majority_fails((7, 0.002)))
    runs = [case.estimate(seed, 0.3) for seed in range(20)]
    assert sum(hits(case, run, case.answer())[0] for run in runs) >= 18
    assert sum(run.rate for run in runs) / 20 == pytest.approx(case.answer(), rel=0.06)


def test_a_surface_code_agrees_with_stim_and_pymatching():
    import pymatching
    import stim

    noise = dict.fromkeys(
        ["after_clifford_depolarization", "before_measure_flip_probability"], 0.002
    )
    circuit = stim.Circuit.generated("surface_code:rotated_memory_x", distance=3, rounds=3, **noise)
    sampler = circuit.compile_detector_sampler(seed=1)
    events, flips = sampler.sample(10**6, separate_observables=True)
    matching = pymatching.Matching(circuit.detector_error_model(decompose_errors=True))
    counted = (matching.decode_batch(events) != flips).mean()
    found = estimate(str(circuit), method="splitting", relative_error=0.05)
    assert found.rate == pytest.approx(counted, rel=0.2)


def test_the_example_is_a_smallest_failing_set_with_its_lines():
    found = estimate("TICK\n" + RARE)
    assert [fault.line for fault in found.example] == [2] * 4
    assert max(found.shares, key=found.shares.get) == 4
    assert "splitting, 16 populations, decoded by pymatching" in str(found)


def test_hidden_errors_are_added_once_beside_postselection():
    guarded = repetition(3, "X_ERROR(0.001)", 100)
    found = estimate(guarded + RARE, postselection_mask="D0-1")
    hidden = 1e-9 / (1e-9 + 0.999**3)
    assert found.hidden_rate == pytest.approx(hidden, rel=0.1)
    assert_near(found, hidden + majority_fails((7, 0.002)))
    assert found.discard_rate == pytest.approx(0.003, abs=4 * found.discard_std_error)


@pytest.mark.kernels
def test_errors_that_need_faults_on_postselected_detectors_are_found():
    # With D1 postselected, two of the five qubits flip together or not at all.
    p, text = 0.01, repetition(5, "X_ERROR(0.01)")
    found = estimate(text, postselection_mask="D1", decoder=Majority(5), method="splitting")
    wrong = p**2 * (1 - (1 - p) ** 3) + (1 - p) ** 2 * p**3
    assert_near(found, wrong / (p**2 + (1 - p) ** 2))


def test_a_climb_from_boosted_founders_is_unbiased():
    p, decibels = 0.08, 10 * math.log10(0.92 / 0.08)
    text = repetition(7, f"X_ERROR({p})")
    flags = {"postselection_mask": "D2", "method": "splitting", "relative_error": 0.05}
    found = estimate(text, min_gap=4 * decibels, **flags)
    sampler = tsim.Circuit(text).compile_detector_sampler(seed=1)
    counted = sampler.count(10**12, "D2", decoder="pymatching", min_gap=4 * decibels)
    for row, known in zip(found.by_gap, counted.by_gap, strict=True):
        assert row.low / 1.1 <= known.rate <= row.high * 1.1


def test_a_cut_discards_what_the_closed_form_says():
    found = estimate(repetition(3, "X_ERROR(0.1)"), min_gap=12)
    assert [row.min_gap for row in found.by_gap] == [0, 5, 10, 12]
    assert found.discard_rate == pytest.approx(0.27, abs=4 * found.discard_std_error)
    assert found.by_gap[1].discard_rate == 0
    assert_near(found, 0.001 / 0.73)


def test_bulk_is_chosen_when_no_kept_shot_has_a_syndrome():
    found = estimate(RARE, postselection_mask="all", min_gap=10)
    assert (found.method, found.decoder, len(found.by_gap)) == ("bulk", "pymatching", 3)
    assert found.rate == pytest.approx(0.002**7 / 0.998**7, rel=0.01)


def test_a_magic_state_is_scored_against_the_ideal_without_a_decoder():
    text = "RX 0\nT 0\nZ_ERROR(1e-9) 0\nMY 0\nOBSERVABLE_INCLUDE(0) rec[-1]"
    found = estimate(text, decoder=None, against_ideal=True, relative_error=0.01)
    assert found.method == "bulk" and found.rate == pytest.approx(1e-9, rel=1e-3)
    with pytest.raises(ValueError, match="L0 has no bias"):
        estimate(text.replace("MY", "M"), decoder=None, against_ideal=True)


def test_splitting_takes_over_a_circuit_that_decodes_itself(monkeypatch):
    monkeypatch.setattr(bulk, "_WORK_BEFORE_HANDING_OVER", 0.0)
    qubits, votes = " ".join(map(str, range(6))), " & ".join(f"rec[-{k}]" for k in range(1, 7))
    text = f"X_ERROR(0.001) {qubits}\nM {qubits}\nIF {votes} {{\nX 9\n}}\nM 9\n"
    found = estimate(text + "OBSERVABLE_INCLUDE(0) rec[-1]", decoder=None)
    assert found.method == "splitting"
    assert_near(found, 1e-18)


def test_lost_qubits_read_zero_and_outvote_the_rest():
    found = estimate("X 0 1 2 3 4\n" + repetition(5, "LOSS(0.001)"), decoder=Majority(5))
    assert_near(found, majority_fails((5, 0.001)))


def test_a_run_that_has_not_mixed_says_so_and_keeps_a_wide_interval(monkeypatch):
    monkeypatch.setattr(jobs, "_WORK_PER_JOB", 0.0)
    interrupt_after(monkeypatch, 2)
    with pytest.warns(tsim.TsimWarning, match="has not mixed"):
        found = estimate(RARE)
    assert (found.mixed, found.stopped_by, found.unmixed_scales) == (False, "interrupt", (1,))
    assert found.interval[1] > 1e4 * found.rate > 0
    assert "NOT MIXED" in str(found) and f"{found.rate:.3e}" not in str(found)
    assert found.plot(Figure().add_subplot()).lines[-1].get_ydata() == [found.interval[1]]


def interrupt_after(monkeypatch, count, error=KeyboardInterrupt):
    add = Evidence.add

    def add_until(self, outcome):
        if self.populations >= count:
            raise error
        add(self, outcome)

    monkeypatch.setattr(Evidence, "add", add_until)


def test_lost_workers_leave_the_estimate_so_far(monkeypatch):
    interrupt_after(monkeypatch, 32, ConnectionError)
    with pytest.warns(tsim.TsimWarning, match="workers were lost"):
        found = estimate(RARE, relative_error=1e-4)
    assert (found.stopped_by, found.populations) == ("lost_workers", 32)
    assert_near(found, majority_fails((7, 0.002)))


def test_a_run_with_no_time_gives_a_bound():
    found = estimate(RARE, max_seconds=1e-6)
    assert (found.stopped_by, found.interval, found.example) == ("max_seconds", (0, 1), None)


def test_a_circuit_that_cannot_fail_gives_up_with_a_bound(monkeypatch):
    monkeypatch.setattr(estimator, "_WORK_BEFORE_GIVING_UP", 0.0)
    found = estimate("X_ERROR(0.01) 0\nM 0\nDETECTOR rec[-1]\nOBSERVABLE_INCLUDE(0) rec[-1]")
    assert (found.stopped_by, found.rate) == ("no_errors", 0) and found.interval[1] < 1e-4


def test_a_seed_gives_one_result_on_any_number_of_cores_and_on_dask(monkeypatch):
    distributed = pytest.importorskip("distributed")
    monkeypatch.setattr(runner, "_PATIENCE", 0.0)
    flags = {"relative_error": 0.05, "decoder": Majority(7)}
    alone = estimate(RARE, **flags)
    assert alone != estimate(RARE, seed=2, **flags)
    assert alone == estimate(RARE, threads=2, **flags) == pickle.loads(pickle.dumps(alone))
    cluster = {"processes": False, "n_workers": 1, "threads_per_worker": 2}
    with distributed.Client(**cluster, dashboard_address=None, set_as_default=False) as client:
        assert alone == estimate(RARE, client=client, **flags)

        monkeypatch.setattr(bulk, "_WORK_BEFORE_SHARING", 0.0)
        text = repetition(40, "X_ERROR(0.05)")
        flags = {"decoder": None, "method": "bulk", "relative_error": 0.004}
        alone = estimate(text, **flags)
        assert alone == estimate(text, client=client, **flags)
        assert_near(alone, 0.05)


def test_the_plot_is_against_the_gap_if_there_is_a_cut():
    found = estimate(repetition(3, "X_ERROR(0.1)"), min_gap=12)
    assert "attempts" in found.plot(Figure().add_subplot()).get_xlabel()
    assert "noise" in found.plot(Figure().add_subplot(), against="noise").get_xlabel()
    with pytest.raises(ValueError, match="no gap curve"):
        dataclasses.replace(found, by_gap=()).plot(against="gap")
    with pytest.raises(ValueError, match="'noise' or 'gap'"):
        found.plot(against="p")


@pytest.mark.parametrize(
    ("flags", "error", "message"),
    [
        ({"method": "fast"}, ValueError, "method is one of"),
        ({"method": "bulk"}, ValueError, "cannot decode"),
        ({"decoder": None, "min_gap": 5}, ValueError, "needs a decoder"),
        ({"min_gap": -1}, ValueError, "decibels"),
        ({"decoder": "nobody"}, ValueError, "no decoder 'nobody'"),
        ({"client": "somewhere"}, TypeError, "distributed.Client"),
    ],
)
def test_bad_settings_are_named(flags, error, message):
    with pytest.raises(error, match=message):
        estimate(RARE, **flags)
