"""Matching that reads the heralds."""

import pytest
import sinter

import tsim
from tests.support.stats import assert_counts

HERALDED = "pymatching-heralded"


def memory(noise):
    code = tsim.Circuit.generated("surface_code:rotated_memory_z", distance=3, rounds=3)
    return code.with_noise(noise)


def errors(circuit, decoder, shots=2500, **options):
    sampler = circuit.compile_detector_sampler(seed=1, threads=1)
    return sampler.count(shots, decoder=decoder, **options)


@pytest.mark.filterwarnings("ignore:The decoder pymatching does not suit")
@pytest.mark.parametrize(
    "noise", ["loss=0.004", "leakage=0.004", "loss=0.002,leakage=0.002,herald_error=0.02"]
)
def test_heralds_lower_the_error_rate_of_a_surface_code(noise):
    circuit = memory(f"two_qubit=0.001,measurement=0.001,heralds=1,{noise}")
    blind, aware = errors(circuit, "pymatching"), errors(circuit, "auto")
    assert aware.decoder == HERALDED
    assert 0 < aware.errors < 0.7 * blind.errors


def erased_repetition_code(channel="LOSS", herald="HERALD_LOSS 0 1 2 3 4"):
    """Five bits, of which the heralds tell whether each was replaced by a coin."""
    lines = [f"{channel}(0.5) 0 1 2 3 4", herald, "M[lost=coin] 0 1 2 3 4"]
    lines += [f"DETECTOR rec[-{k}] rec[-{k + 1}]" for k in range(1, 5)]
    lines += ["DETECTOR rec[-6]", *(f"DETECTOR rec[-{k}] rec[-{k + 1}]" for k in range(6, 10))]
    return tsim.Circuit("\n".join([*lines, "OBSERVABLE_INCLUDE(0) rec[-1]"]))


@pytest.mark.parametrize("min_gap", [None, 0])
@pytest.mark.parametrize(
    ("channel", "herald"),
    [
        ("LOSS", "HERALD_LOSS !0 1 2 3 4"),
        ("LEAKAGE", "HERALD_LEAKAGE_EVENT 0 1 2 3 4"),
        ("HERALDED_ERASE", ""),
    ],
)
def test_a_code_fails_only_when_every_bit_is_erased(channel, herald, min_gap):
    counts = errors(erased_repetition_code(channel, herald), HERALDED, 20_000, min_gap=min_gap)
    assert_counts([counts.errors], counts.shots, [0.5**5 / 2])


def test_the_gap_is_zero_just_where_every_bit_is_erased():
    counts = errors(erased_repetition_code(), HERALDED, 20_000, min_gap=10)
    assert counts.errors == 0
    assert_counts([counts.discards], counts.shots, [0.5**5])


def test_sinter_uses_the_heralds():
    circuit, sampler = erased_repetition_code(), tsim.sinter_samplers()[f"tsim-{HERALDED}"]
    for task in (tsim.sinter_task(circuit), sinter.Task(circuit=circuit)):
        compiled, stats = sampler.compiled_sampler_for_task(task), sinter.AnonTaskStats()
        while stats.shots < 20_000:
            stats += compiled.sample(20_000)
        assert_counts([stats.errors], stats.shots, [1 / 64], false_alarm=1e-9)


def test_an_estimate_uses_the_heralds():
    sampler = erased_repetition_code().compile_detector_sampler(seed=1, threads=1)
    assert sampler.estimate(None, 0.1, decoder=HERALDED).rate == pytest.approx(1 / 64, rel=0.4)


def test_without_heralds_auto_matches_as_usual_and_the_name_is_refused():
    circuit = memory("loss=0.001")
    assert errors(circuit, "auto", 10).decoder == "pymatching"
    with pytest.raises(ValueError, match="shows no herald"):
        errors(circuit, HERALDED)


def test_a_loss_without_a_herald_is_decoded_beside_one_with():
    circuit = tsim.Circuit("""
        X 0 1 2
        LOSS(0.2) 0 1
        HERALD_LOSS 0
        DETECTOR rec[-1]
        M 0 1 2
        DETECTOR rec[-3] rec[-2]
        DETECTOR rec[-2] rec[-1]
        OBSERVABLE_INCLUDE(0) rec[-1]
    """)
    counts = circuit.compile_detector_sampler(seed=1).count(1000, decoder="auto")
    assert (counts.decoder, counts.errors) == ("pymatching-heralded", 0)
