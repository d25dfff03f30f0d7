"""Every call of a sampler on a T gadget, whose rates have closed forms."""

import json
import pickle

import numpy as np
import pytest

import tsim
from tests.core.engines.tableau.ways import PLANS, force
from tests.support.stats import assert_counts, assert_rate

WRONG, SEEN, UNSEEN = 0.02, 0.1, 0.01
# A wrong result gives a wrong S, and so an error half of the time.
GADGET = f"""
    RX 0 1
    T 1
    CX 0 1
    M({WRONG}) 1
    IF rec[-1] {{
        S 0
        Z_ERROR({UNSEEN}) 0
        E({SEEN}) Z0 X2
    }}
    T_DAG 0
    MX 0
    M 2
    DETECTOR rec[-1]
    OBSERVABLE_INCLUDE(0) rec[-2]
"""
DISCARD = SEEN / 2
ERROR_IF_TAKEN = WRONG / 2 + (1 - WRONG) * UNSEEN
KEPT_ERROR = (WRONG / 2 + (1 - SEEN) * ERROR_IF_TAKEN) / 2
DECODED_ERROR = (WRONG / 2 + ERROR_IF_TAKEN) / 2


@pytest.fixture(params=PLANS)
def sampler(request, monkeypatch):
    force(monkeypatch, "together", request.param)
    return tsim.Circuit(GADGET).compile_detector_sampler(seed=1)


def test_counts_and_survivors(sampler):
    counts = sampler.count(10**7, "all")
    assert_counts([counts.discards, counts.errors], counts.shots, [DISCARD, KEPT_ERROR])
    detectors, observables = sampler.sample_survivors(200_000, "all", separate_observables=True)
    assert not detectors.any()
    assert_counts([len(observables), observables.sum()], 200_000, [1 - DISCARD, KEPT_ERROR])


def test_a_decoder_undoes_the_error_that_it_sees(sampler):
    pytest.importorskip("pymatching")
    counts = sampler.count(300_000, decoder="pymatching")
    assert_counts([counts.errors], counts.shots, [DECODED_ERROR])


def test_an_estimate_covers_the_rate(sampler):
    estimate = sampler.estimate("all", relative_error=0.02)
    assert estimate.rate == pytest.approx(KEPT_ERROR / (1 - DISCARD), rel=0.08)


def test_threads_batches_the_memo_and_copies_keep_the_bits(sampler):
    flags = {"append_observables": True}
    copy, rows = pickle.loads(pickle.dumps(sampler)), sampler.sample(20_000, **flags)
    other = tsim.Circuit(GADGET).compile_detector_sampler(seed=1, threads=1, memo_bytes=0)
    assert (copy.sample(20_000, **flags) == rows).all()
    assert (other.sample(20_000, 4096, **flags) == rows).all()
    assert_rate(rows[:, 0], DISCARD)


@pytest.mark.parametrize("plan", PLANS)
def test_exact_probabilities(plan, monkeypatch):
    force(monkeypatch, "together", plan)
    text = "RX 0 1\nT 1\nCX 0 1\nM(0.2) 1\nCS rec[-1] 0\nT_DAG 0\nMX 0"
    rows = np.array([[0, 0], [0, 1], [1, 0], [1, 1]], dtype=bool)
    assert tsim.Circuit(text).compile_sampler().probability_of(rows) == pytest.approx(
        [0.45, 0.05, 0.45, 0.05]
    )


@pytest.mark.parametrize("engine", ["auto", "tableau"])
def test_the_commands(engine, tmp_path, capsys):
    path = tmp_path / "gadget.stim"
    path.write_text(GADGET)
    flags = ["--in", str(path), "--engine", engine]
    assert tsim.main(command_line_args=["explain", *flags]) == 0
    assert "engine tableau" in capsys.readouterr().out
    counting = ["count", *flags, "--shots", "1e6", "--seed", "1", "--postselect", "all", "--json"]
    assert tsim.main(command_line_args=counting) == 0
    counts = json.loads(capsys.readouterr().out)
    assert_counts([counts["discards"], counts["errors"]], 10**6, [DISCARD, KEPT_ERROR])


def test_sinter():
    pytest.importorskip("sinter")
    task = tsim.sinter_task(tsim.Circuit(GADGET), postselection_mask="all")
    compiled = tsim.SinterSampler(engine="tableau").compiled_sampler_for_task(task)
    counts = compiled.sample(100_000)
    assert_counts([counts.discards, counts.errors], counts.shots, [DISCARD, KEPT_ERROR])


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("M 0\nE(0.1) X0\nIF rec[-1] {\nELSE_CORRELATED_ERROR(0.1) X1\n}", "across the edge"),
        ("M 0\nIF rec[-2] {\nS 0\n}", "looks back past the start"),
        ("AMPLITUDE_DAMP(0.1) 0\nOBSERVABLE_INCLUDE(0) Z0", "Pauli targets"),
    ],
)
def test_what_cannot_work_is_refused(text, words):
    with pytest.raises(ValueError, match=words):
        tsim.Circuit(text).compile_detector_sampler()
