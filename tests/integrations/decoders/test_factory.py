"""Which decoder is chosen, what is said of one that does not suit, and the gaps."""

import itertools
import math
import sys
import warnings

import numpy as np
import pytest
import stim

import tsim
from tests.support.stats import assert_same_counts
from tsim_integrations.decoders.factory import decoder_factory


def factory_for(model, decoder="pymatching", postselected=(), **options):
    model = stim.DetectorErrorModel(model)
    circuit = stim.Circuit(f"OBSERVABLE_INCLUDE({model.num_observables - 1})")
    mask = np.isin(np.arange(model.num_detectors), postselected)
    return decoder_factory(decoder, circuit, mask, model=model, **options)


def packed(rows):
    return np.packbits(np.array(rows, dtype=bool), axis=1, bitorder="little")


@pytest.mark.parametrize("seed", range(6))
def test_gaps_are_those_of_a_search_through_every_set_of_errors(seed):
    rng = np.random.default_rng(seed)
    pairs = list(itertools.combinations(range(5), 2))
    edges = [(k,) for k in range(5)] + [pairs[k] for k in rng.permutation(len(pairs))[:6]]
    checks = np.array([[k in edge for k in range(5)] for edge in edges], dtype=int)
    # Observables that end on the boundary, disguised by adding detectors to them.
    flips = np.vstack([np.eye(5, 2, dtype=int), np.zeros((6, 2), int)])
    flips ^= checks @ rng.integers(2, size=(5, 2)) % 2
    chances = rng.uniform(0.01, 0.6 if seed % 2 else 0.3, len(edges))
    model = "\n".join(
        f"error({p}) " + " ".join([f"D{k}" for k in edge] + [f"L{k}" for k in np.flatnonzero(flip)])
        for p, edge, flip in zip(chances, edges, flips, strict=True)
    )
    subsets = np.array(list(itertools.product((0, 1), repeat=len(edges))))
    best = np.full((32, 4), np.inf)
    places = subsets @ checks % 2 @ 2 ** np.arange(5), subsets @ flips % 2 @ [1, 2]
    np.minimum.at(best, places, subsets @ (10 * np.log10((1 - chances) / chances)))
    gaps = np.diff(np.sort(best)[:, :2])[:, 0]
    for cap in (1000, 6):
        decoder = factory_for(model, max_gap=cap).build()
        decoded = decoder.decode(np.arange(32, dtype=np.uint8)[:, None], gaps=True)
        assert np.array_equal(decoded.flips[:, 0], best.argmin(axis=1))
        assert decoded.gaps == pytest.approx(np.minimum(gaps, cap), abs=0.02)


def test_a_torus_has_no_gap():
    ring = "error(0.1) D0 D1\nerror(0.1) D1 D2\nerror(0.1) D0 D2 L0"
    assert factory_for(ring).build().decode(packed([[1, 0, 1]])).flips == 1
    with pytest.raises(ValueError, match="no complementary gap for L0"):
        factory_for(ring, max_gap=10)


def test_errors_that_come_in_pairs_under_postselection_become_an_edge():
    model = "error(0.1) D0 D1 D2 L0\nerror(0.1) D0 D2 D3\nerror(0.001) D1\nerror(0.001) D3"
    decoder = factory_for(model, "auto", [0, 2], max_gap=100).build()
    decoded = decoder.decode(packed([[0, 1, 0, 1]]), gaps=True)
    assert decoded.flips == 1
    assert decoded.gaps == pytest.approx(20 * math.log10(999 / 9), abs=0.02)


@pytest.mark.parametrize("name", ["tesseract", "bposd", "relay-bp"])
def test_general_decoders_take_likely_certain_and_unseen_errors(name):
    model = "error(1) D0 L0\nerror(0.9) D1 D2 D3 L1\nerror(0.1) D3\nerror(0.7) L2\ndetector D4"
    decoded = factory_for(model, name).build().decode(packed([[1, 1, 1, 1, 0], [1, 0, 0, 0, 1]]))
    assert decoded.flips[:, 0].tolist() == [0b111, 0b101]


def colour_code(coordinates):
    """The Steane code under bit flips. Chromobius reads a colour from the fourth coordinate."""
    faces = (0, 1, 2, 3), (1, 2, 4, 5), (2, 3, 5, 6)
    lines = ["X_ERROR(0.02) 0 1 2 3 4 5 6", "M 0 1 2 3 4 5 6"]
    for colour, face in enumerate(faces):
        place = f"({colour}, 0, 0, {3 + colour})" * coordinates
        lines.append(f"DETECTOR{place} " + " ".join(f"rec[{q - 7}]" for q in face))
    lines.append("OBSERVABLE_INCLUDE(0) " + " ".join(f"rec[{q - 7}]" for q in range(7)))
    return tsim.Circuit("\n".join(lines)).compile_detector_sampler(seed=1, threads=1)


@pytest.mark.parametrize(("coordinates", "chosen"), [(True, "chromobius"), (False, "tesseract")])
def test_auto_corrects_every_single_error_of_a_colour_code(coordinates, chosen):
    with warnings.catch_warnings(action="error", category=tsim.TsimWarning):
        counts = colour_code(coordinates).count(10**9, decoder="auto")
    p, q = 0.02, 0.98
    failing = 21 * p**2 * q**5 + 7 * p**3 * q**4 + 28 * p**4 * q**3
    assert counts.decoder == chosen and counts.error_rate == pytest.approx(failing, rel=0.003)


def test_an_unsuitable_decoder_is_never_silent(monkeypatch):
    sampler = colour_code(False)
    for name in ("pymatching", "pymatching", "pymatching-correlated"):
        with pytest.warns(tsim.TsimWarning, match=f"{name} does not suit"):
            sampler.count(10, decoder=name)
    with pytest.raises(ValueError, match="chromobius does not suit"):
        sampler.count(10, decoder="chromobius")
    with pytest.raises(ValueError, match="min_gap needs matching, which does not suit"):
        sampler.count(10, decoder="auto", min_gap=5)
    for module in ("chromobius", "tesseract_decoder", "ldpc", "relay_bp"):
        monkeypatch.setitem(sys.modules, module, None)
    with pytest.raises(ImportError, match="Matching does not suit.*'decoders' extra"):
        sampler.count(10, decoder="auto")


@pytest.mark.parametrize("correlated", [False, True])
def test_matching_has_the_rate_that_it_has_on_stims_shots(correlated):
    import pymatching

    circuit, shots = (
        tsim.Circuit.generated("surface_code:rotated_memory_x", distance=3, rounds=3),
        10**5,
    )
    circuit = circuit.with_noise("uniform:0.005")
    events, flips = circuit.stim_circuit.compile_detector_sampler(seed=1).sample(
        shots, separate_observables=True
    )
    model = circuit.stim_circuit.detector_error_model(decompose_errors=True)
    flags = {"enable_correlations": correlated}
    predicted = pymatching.Matching.from_detector_error_model(model, **flags).decode_batch(
        events, **flags
    )
    counts = circuit.compile_detector_sampler(seed=1, threads=1).count(
        shots, decoder="pymatching" + "-correlated" * correlated
    )
    assert_same_counts(counts.errors, shots, np.count_nonzero(predicted != flips), shots)


def test_end_to_end_cultivation_has_its_authors_rates(corpus):
    folder = corpus / "frontier"
    circuit = tsim.Circuit.from_file(folder / "e2e_d3_S_p1e-3.stim")
    mask = (folder / "e2e_d3_postselect.txt").read_text()
    sampler = circuit.compile_detector_sampler(seed=1, threads=1)
    uncut, *_, cut = sampler.count(40_000, mask, decoder="auto", min_gap=20).by_gap
    assert (uncut.discard_rate, cut.discard_rate) == pytest.approx((0.461, 0.471), abs=0.008)
    assert uncut.low < 3.07e-3 < uncut.high and cut.low < 4.02e-4 < cut.high


@pytest.mark.parametrize("p", [0.001, 0.01, 0.05])
def test_matching_suits_a_surface_code_and_no_colour_code_at_any_noise(p):
    def chosen(task):
        circuit = tsim.Circuit.generated(task, distance=3, rounds=3).with_noise(f"uniform:{p}")
        return circuit.compile_detector_sampler().count(1, decoder="auto").decoder

    assert chosen("surface_code:rotated_memory_x") == "pymatching"
    assert chosen("color_code:memory_xyz") != "pymatching"
