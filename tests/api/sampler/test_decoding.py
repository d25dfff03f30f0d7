"""`count` with a decoder, a gap cut and the ideal, against closed forms and exact distributions."""

import math
import os
import pickle
import time
import warnings

import numpy as np
import pytest
from matplotlib.figure import Figure

import tsim
from tests.support.codes import Function, checks, majority_rates, repetition
from tests.support.density import exact_distribution
from tests.support.stats import assert_counts
from tsim_core.counting import kept_shots, syndromes
from tsim_core.counting.bulk import late_faults

METHODS = ["shots", "bulk"]
MAGIC = "RX 0\nT 0\nH_YZ 0"  # reads 0 with a bias of 1 / sqrt(2)


def sampler_of(circuit, seed=1, threads=1):
    circuit = tsim.Circuit(circuit) if isinstance(circuit, str) else circuit
    return circuit.compile_detector_sampler(seed=seed, threads=threads)


@pytest.mark.parametrize(
    "name", ["auto", "pymatching", "pymatching-correlated", "tesseract", "bposd", "relay-bp"]
)
def test_each_decoder_takes_the_majority(name):
    counts = sampler_of(repetition(5, 0.05)).count(10**12, decoder=name)
    assert (counts.decoder, counts.discards) == (name.replace("auto", "pymatching"), 0)
    assert_counts(counts.errors, 10**12, majority_rates(5, 0.05)[1])


# It has a coin, a decision and a joint channel on each side of the postselection.
MIXED = tsim.Circuit("""
    H 0
    R_Y(0.3) 1 2
    X_ERROR(0.1) 1 3
    CX 1 3 0 4
    E(0.2) X3 X4
    ELSE_CORRELATED_ERROR(0.3) X2
    E(0.15) X1 X4
    ELSE_CORRELATED_ERROR(0.3) X4
    M(0.05) 0 1 2 3 4
    DETECTOR rec[-2]
    DETECTOR rec[-3]
    DETECTOR rec[-5]
    OBSERVABLE_INCLUDE(0) rec[-1]
    OBSERVABLE_INCLUDE(1) rec[-4]
""")
TABLE = np.array([[0, 0], [1, 0], [2, 0], [3, 0], [1, 0], [3, 0], [1, 7], [0, 0]])


@pytest.fixture(scope="module")
def outcomes():
    return exact_distribution(MIXED.stim_circuit, detectors=True)


@pytest.mark.parametrize("route", [*METHODS, "late faults"])
@pytest.mark.parametrize("mask", [None, "D0", "D1,L1", "D0,D2,L0", "all"])
def test_a_table_gives_the_counts_of_the_exact_distribution(mask, route, outcomes, monkeypatch):
    monkeypatch.setattr(late_faults, "_FEWEST", 0.0 if route == "late faults" else math.inf)
    monkeypatch.setattr(kept_shots, "_ROWS_PER_BATCH", 256 if route == "bulk" else 1 << 14)
    names = "D0,D1,D2" if mask == "all" else mask or ""
    tested = np.array([name in names for name in ("D0", "D1", "D2", "L0", "L1")])
    discards = errors = 0.0
    for row, chance in outcomes.items():
        bits = np.array([bit == "1" for bit in row])
        flips, declines = TABLE[int(row[2::-1], 2)]
        bits[3:] ^= [bool(flips & 1), bool(flips & 2)]
        if declines or bits[tested].any():
            discards += chance
        elif bits[3:].any():
            errors += chance
    decoder, shots = Function(lambda rows: TABLE[rows[:, 0]]), 10 ** (12 if route == "bulk" else 5)
    with warnings.catch_warnings(action="ignore"):
        counts = sampler_of(MIXED).count(
            shots,
            mask,
            decoder=decoder,
            method="shots" if route == "shots" else "bulk",
            use_detector_reference_sample=False,
            use_observable_reference_sample=False,
        )
    assert_counts([counts.discards, counts.errors], shots, [discards, errors])
    assert counts.decoder == "Function" and len(set(decoder.seen)) == len(decoder.seen)
    assert not any(row[0] >> k & 1 for row in decoder.seen for k in np.flatnonzero(tested[:3]))


@pytest.mark.kernels
@pytest.mark.parametrize("method", METHODS)
def test_a_full_table_of_syndromes_changes_only_the_work(method, monkeypatch):
    circuit = repetition(9, 0.2) + tsim.Circuit("H 9\nT 0\nM 9\nDETECTOR rec[-1]")
    results = []
    for most_bytes in (1 << 20, 500):
        monkeypatch.setattr(syndromes, "_MOST_BYTES", most_bytes)
        decoder = Function(lambda rows: rows[:, :1] % 3 == 1)
        counts = sampler_of(circuit).count(600, decoder=decoder, method=method)
        results.append((counts, len(decoder.seen), decoder.seen.count(bytes(2))))
    (roomy, few, once), (tight, many, _) = results
    assert roomy == tight and few < many and once == 1


def test_processes_share_a_slow_decoder_and_change_no_count(tmp_path):
    def answer(rows):
        (tmp_path / str(os.getpid())).touch()
        if len(os.listdir(tmp_path)) == 1 and is_slow:
            time.sleep(0.002 * len(rows))
        return rows[:, :1] & 1

    totals = []
    for is_slow in (False, True):
        sampler = sampler_of(repetition(40, 0.2), threads=1 + is_slow)
        totals.append(sampler.count(60_000, "D3", decoder=Function(answer)))
    assert totals[0] == totals[1] and len(os.listdir(tmp_path)) > 1


@pytest.mark.parametrize("method", METHODS)
def test_ctrl_c_gives_the_counts_so_far(method):
    def answer(rows):
        if len(decoder.seen) > 5000:
            raise KeyboardInterrupt
        return np.zeros((len(rows), 1))

    decoder = Function(answer)
    with pytest.warns(tsim.TsimWarning, match="Interrupted"):
        counts = sampler_of(repetition(40, 0.2)).count(10**9, "D0", decoder=decoder, method=method)
    assert 2000 < counts.kept <= 5100
    assert_counts([counts.discards, counts.errors], counts.shots, [0.32, 0.68 * 0.2])


@pytest.mark.parametrize("method", METHODS)
def test_the_gap_curve_of_a_repetition_code(method):
    shots = 10 ** (12 if method == "bulk" else 6)
    sampler = sampler_of(repetition(5, 0.2))
    counts = sampler.count(shots, decoder="auto", min_gap=22, method=method)
    assert [cut.min_gap for cut in counts.by_gap] == [0, 5, 10, 15, 20, 22]
    for cut in counts.by_gap:
        kept = round(shots * (1 - cut.discard_rate))
        assert_counts([kept, round(cut.rate * kept)], shots, majority_rates(5, 0.2, cut.min_gap))
        assert cut.low < cut.rate < cut.high
    assert (counts.discard_rate, counts.error_rate) == (cut.discard_rate, cut.rate)
    line = counts.plot(Figure().add_subplot()).lines[0]
    assert line.get_xydata()[-1] == pytest.approx([shots / counts.kept, counts.error_rate])


def test_counts_add_only_if_they_were_taken_alike():
    sampler = sampler_of(repetition(3, 0.1, MAGIC))
    parts = [sampler.count(1000, decoder="auto", min_gap=12, against_ideal=True) for _ in range(2)]
    total = pickle.loads(pickle.dumps(sum(parts, tsim.Counts())))
    assert (total.shots, total.min_gap, total.against_ideal) == (2000, 12, True)
    assert total.by_gap[0].rate == pytest.approx(np.mean([p.by_gap[0].rate for p in parts]))
    for other in (sampler.count(10), sampler.count(10, decoder="auto", against_ideal=True)):
        with pytest.raises(ValueError, match="add only if"):
            other + total


@pytest.mark.parametrize("prepare", [MAGIC, MAGIC + "\nX 0", ""])
@pytest.mark.parametrize("method", METHODS)
def test_a_decoded_state_against_the_ideal_has_the_codes_rate_at_each_cut(prepare, method):
    shots = 10 ** (12 if method == "bulk" else 5)
    counts = sampler_of(repetition(3, 0.1, prepare)).count(
        shots, decoder="auto", min_gap=10, against_ideal=True, method=method
    )
    for cut in counts.by_gap:
        kept = round(shots * (1 - cut.discard_rate))
        assert_counts([kept, round(cut.rate * kept)], shots, majority_rates(3, 0.1, cut.min_gap))


def test_the_ideal_follows_the_cut_where_noiseless_shots_differ_in_their_gaps():
    text = f"{MAGIC}\nCX 0 1 0 2\nR_X(0.1) 0 1 2\nM 0 1 2\n{checks(3)}OBSERVABLE_INCLUDE(0) rec[-1]"
    counts = sampler_of(text).count(10**14, decoder="auto", min_gap=25, against_ideal=True)
    assert counts.discard_rate > 0.05
    assert all(cut.low <= 0 <= cut.high < 1e-6 for cut in counts.by_gap)


def test_a_rate_of_1e_9_on_a_magic_state():
    text = "RX 0\nT 0\nZ_ERROR(1e-9) 0\nMY 0\nOBSERVABLE_INCLUDE(0) rec[-1]"
    counts = sampler_of(text).count(10**13, against_ideal=True)
    assert_counts(counts.errors, 10**13, 1e-9)
    assert counts.error_rate == counts.errors / 10**13


def test_decoded_intervals_against_the_ideal_cover():
    # The fault before the T gate changes the bias, so scores are not whole and some are negative.
    prepare = "RX 0\nR_Z(-0.125) 0\nX_ERROR(0.02) 0\nR_Z(0.375) 0\nH_YZ 0"
    sampler = sampler_of(repetition(3, 0.05, prepare))
    rate = (1 - (0.98 + 0.02 * math.sqrt(2)) * (1 - 2 * majority_rates(3, 0.05)[1])) / 2
    ends = np.array(
        [
            sampler.count(2000, decoder="auto", against_ideal=True).error_interval()
            for _ in range(100)
        ]
    )
    assert np.mean((ends[:, 0] <= rate) & (rate <= ends[:, 1])) >= 0.92
    assert np.median(ends[:, 1] - ends[:, 0]) < 0.01


def test_errors_on_a_usual_one_are_warned_of_unless_against_the_ideal():
    sampler = sampler_of(repetition(3, 0.1, MAGIC + "\nX 0"))
    for decoder in (None, "auto"):
        with pytest.warns(tsim.TsimWarning, match="L0 reads 1 in most"):
            sampler.count(100, decoder=decoder)
        with warnings.catch_warnings(action="error"):
            assert sampler.count(10**4, decoder=decoder, against_ideal=True).error_rate < 0.2


@pytest.mark.parametrize("text", ["", "X_ERROR(0.5) 0\nM 0\nDETECTOR rec[-1]"])
@pytest.mark.parametrize("method", METHODS)
def test_there_may_be_nothing_to_decode(text, method):
    counts = sampler_of(text).count(1000, decoder="auto", min_gap=5, method=method)
    assert (counts.shots, counts.discards, counts.errors) == (1000, 0, 0)
    assert sampler_of(text).count(0, decoder="auto").decoder == "pymatching"


@pytest.mark.parametrize(
    ("flags", "error", "message"),
    [
        ({"decoder": "matching"}, ValueError, "no decoder 'matching'"),
        ({"decoder": Function}, TypeError, "instance of sinter.Decoder"),
        ({"decoder": Function(lambda rows: rows[:, :0])}, ValueError, "must return a uint8"),
        ({"min_gap": 5}, ValueError, "needs a decoder"),
        ({"decoder": "auto", "min_gap": -1}, ValueError, "decibels from 0"),
        ({"decoder": "auto", "min_gap": math.nan}, ValueError, "decibels from 0"),
        ({"decoder": "bposd", "min_gap": 5}, ValueError, "bposd does not"),
        ({"decoder": "auto", "against_ideal": True}, ValueError, "L0 has no bias"),
    ],
)
def test_refusals(flags, error, message):
    with pytest.raises(error, match=message):
        sampler_of(repetition(3, 0.1, "H 0\nT 0")).count(100, **flags)


def test_masks_may_be_left_out_or_be_text():
    circuit = repetition(4, 0.2)
    for text, detectors in [("all", [1, 1, 1]), ("D0,D2", [1, 0, 1]), ("1-2", [0, 1, 1])]:
        assert sampler_of(circuit).count(999, text) == sampler_of(circuit).count(999, detectors)
        rows = sampler_of(circuit).sample_survivors(999, text)
        assert np.array_equal(~rows.any(axis=0), detectors)
    assert sampler_of(circuit).count(999, "L0").errors == 0
    assert len(sampler_of(circuit).sample_survivors(999)) == 999
    with pytest.raises(ValueError, match="no gap curve"):
        sampler_of(circuit).count(10).plot()


def test_a_named_decoder_is_not_given_raw_parities():
    sampler = sampler_of(tsim.Circuit("X 1") + repetition(3, 0.1))
    with pytest.raises(ValueError, match="needs detection events"):
        sampler.count(10, decoder="auto", use_detector_reference_sample=False)


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("prepare", ["", MAGIC])
def test_a_circuit_with_if_is_decoded(prepare, method):
    # Three shots in four take the branch, whose faults act as more bit flips.
    text = f"""{prepare}
        CX 0 1 0 2
        RX 3 4
        M 3 4
        X_ERROR(0.1) 0 1 2
        IF rec[-1] | rec[-2] {{
            H 0 1 2
            Z_ERROR(0.1) 0 1 2
            H 0 1 2
        }}
        M 0 1 2
        {checks(3)}OBSERVABLE_INCLUDE(0) rec[-1]"""
    flags = {"decoder": "auto", "against_ideal": bool(prepare), "method": method}
    counts = sampler_of(text).count(10**5, **flags)
    rate = majority_rates(3, 0.1)[1] / 4 + majority_rates(3, 0.18)[1] * 3 / 4
    assert_counts(counts.errors, 10**5, rate)


@pytest.mark.parametrize("name", ["pymatching", "pymatching-correlated"])
def test_a_syndrome_that_no_single_faults_add_up_to_is_still_matched(name):
    # D0 fires only if both faults do, so the model has no error on it.
    circuit = tsim.Circuit("""
        X_ERROR(0.3) 0 1
        CCX 0 1 2
        M 0 2
        DETECTOR rec[-1]
        DETECTOR rec[-2]
        OBSERVABLE_INCLUDE(0) rec[-2]
    """)
    assert circuit.compile_detector_sampler(seed=1).count(1000, decoder=name).errors == 0
