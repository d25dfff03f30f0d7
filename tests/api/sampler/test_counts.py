import math
import pickle

import numpy as np
import pytest

import tsim
from tests.support.stats import assert_counts

# Nine detectors and three observables, so that neither fills its bytes.
PATTERN = """
    X 0
    X_ERROR(0.25) 0
    X_ERROR(1) 1
    M 0 1 2
    DETECTOR rec[-3]
    REPEAT 4 {
        DETECTOR rec[-1]
        DETECTOR rec[-2]
    }
    OBSERVABLE_INCLUDE(0) rec[-2]
    OBSERVABLE_INCLUDE(1) rec[-3]
    OBSERVABLE_INCLUDE(2) rec[-2]
"""
FIRST = [True] + [False] * 8


@pytest.fixture
def sampler():
    return tsim.Circuit(PATTERN).compile_detector_sampler(seed=1)


@pytest.mark.parametrize("method", ["auto", "bulk", "shots"])
def test_postselection_is_relative_to_the_noiseless_value_unless_asked(sampler, method):
    counts = sampler.count(1e6, FIRST, method=method)
    raw = sampler.count(1e6, FIRST, method=method, use_detector_reference_sample=False)
    assert counts.shots == 10**6 and counts.errors == counts.kept
    assert_counts([counts.discards, raw.discards], 10**6, [0.25, 0.75])


@pytest.mark.parametrize("method", ["auto", "bulk", "shots"])
def test_no_shots_and_no_outputs(sampler, method):
    assert sampler.count(0, FIRST, method=method) == tsim.Counts()
    assert sampler.sample_survivors(0, FIRST, method=method).shape == (0, 9)
    empty = tsim.Circuit("T 0").compile_detector_sampler()
    assert empty.count(1000, method=method) == tsim.Counts(1000, 0, 0)
    assert empty.sample_survivors(1000, [], method=method).shape == (1000, 0)


def test_observables_can_be_postselected():
    circuit = tsim.Circuit("""
        X_ERROR(0.25) 0 1
        CX 0 1
        M 0 1
        OBSERVABLE_INCLUDE(0) rec[-2]
        OBSERVABLE_INCLUDE(1) rec[-1]
    """)
    sampler, flags = circuit.compile_detector_sampler(seed=1), {"observable_mask": [False, True]}
    counts = sampler.count(10**9, **flags)
    assert_counts([counts.kept, counts.errors], 10**9, [10 / 16, 1 / 16])
    rows = sampler.sample_survivors(10**5, None, append_observables=True, **flags)
    assert_counts([len(rows), *rows.sum(axis=0)], 10**5, [10 / 16, 1 / 16, 0])
    assert sampler.estimate(None, 1e-4, **flags).rate == pytest.approx(0.1, rel=1e-3)


def test_counts_are_plain_values():
    counts = tsim.Counts(10, 6, 1)
    assert pickle.loads(pickle.dumps(counts)) == counts
    assert math.isnan(tsim.Counts(5, 5).error_rate) and math.isnan(tsim.Counts().discard_rate)
    with pytest.raises(TypeError):
        counts + 1


@pytest.mark.parametrize("bit_packed", [False, True])
@pytest.mark.parametrize(
    "flags",
    [
        {},
        {"append_observables": True},
        {"prepend_observables": True},
        {"append_observables": True, "prepend_observables": True},
        {"separate_observables": True},
        {"separate_observables": True, "use_observable_reference_sample": False},
    ],
)
def test_survivors_are_laid_out_as_samples_are(sampler, flags, bit_packed):
    kept_always = tsim.Circuit(PATTERN.replace("0.25", "0")).compile_detector_sampler()
    expected = kept_always.sample(1, bit_packed=bit_packed, **flags)
    found = sampler.sample_survivors(1000, FIRST, bit_packed=bit_packed, **flags)
    separate = "separate_observables" in flags
    for rows, row in zip(found, expected, strict=True) if separate else [(found, expected)]:
        assert rows.dtype == row.dtype and rows.shape[1:] == row.shape[1:]
        assert (rows == row).all()
        assert_counts(len(rows), 1000, 0.75)


@pytest.mark.parametrize("call", ["count", "sample_survivors"])
@pytest.mark.parametrize(
    "arguments, flags, message",
    [
        ((10, [True]), {}, "the circuit has 9, but it has shape"),
        ((10, "some"), {}, "expected all, none, or a list"),
        ((10, "D3-9"), {}, "names detector 9"),
        ((10, np.packbits(FIRST)), {}, "one Boolean for each detector"),
        ((10, list(range(9))), {}, "not detector indices"),
        ((-1, FIRST), {}, "shots must not be negative"),
        ((1.5, FIRST), {}, "shots must be a whole number"),
        ((10, FIRST), {"method": "fast"}, "method must be one of"),
    ],
)
def test_bad_arguments_are_refused(sampler, call, arguments, flags, message):
    with pytest.raises(ValueError, match=message):
        getattr(sampler, call)(*arguments, **flags)


def test_observables_are_separate_or_attached(sampler):
    with pytest.raises(ValueError, match="cannot be combined"):
        sampler.sample_survivors(1, FIRST, separate_observables=True, append_observables=True)
