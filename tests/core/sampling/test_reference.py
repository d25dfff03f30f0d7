import warnings

import numpy as np
import pytest

from tests.core.sampling.samplers import sampler_of
from tests.support.density import exact_distribution
from tests.support.random_circuits import random_circuit
from tsim_core.sampling.reference import Noiseless, chances, search, warn_of_usual_ones
from tsim_core.support.errors import TsimWarning


@pytest.mark.parametrize("term_steps", [10**6, 0], ids=["Pauli sums", "state vector"])
@pytest.mark.parametrize("seed", range(30))
def test_noiseless_chances_are_the_density_matrixs(seed, term_steps, monkeypatch):
    monkeypatch.setattr(chances, "_MOST_TERM_STEPS", term_steps)
    monkeypatch.setattr(chances, "_MOST_ENGINES", 100)
    circuit = random_circuit(seed, qubits=3, measurements=5, noise=0)
    rows, noiseless = exact_distribution(circuit, True), Noiseless.of(circuit)
    outputs = noiseless.plan.num_outputs
    fixed = noiseless.fixed((1 << outputs) - 1)
    for output in range(outputs):
        expected = sum(p for row, p in rows.items() if row[output] == "1")
        assert noiseless.chance(output, 1) == pytest.approx(expected, abs=1e-12)
        assert fixed >> output & 1 == (len({row[output] for row in rows}) == 1)
    assert "".join(str(int(bit)) for bit in sampler_of(circuit, True).noiseless_row()) in rows


def test_likely_noise_is_no_part_of_the_reference():
    text = "R_X(0.75) 0\nZ_ERROR(1) 0\nR_X(0.25) 0\nM(0.9) 0\nDETECTOR rec[-1]"
    assert sampler_of(text, True).reference().tolist() == [True]
    assert sampler_of(text).reference().tolist() == [False]


def large_tree(angle, slip):
    # Qubit 1 is flipped in two steps, about an axis that qubit 0's random value negates.
    return sampler_of(
        f"""
        REPEAT 40 {{
            R_X({angle}) 0
            R_Y(0.2) 2
            R_PAULI(0.19) Z0*Y2
            MR 2
            DETECTOR rec[-1]
        }}
        R_PAULI(0.3) Z0*X1
        R_PAULI({0.7 + slip}) Z0*X1
        M 1
        OBSERVABLE_INCLUDE(0) rec[-1]
        """,
        True,
    )


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("most_draws", [2**24, 100])
@pytest.mark.parametrize(("slip", "is_fixed"), [(0, True), (1e-6, False)])
@pytest.mark.parametrize("angle", [0.3, 0.001])
def test_a_tree_too_large_to_list_tells_fixed_from_nearly_fixed(
    angle, slip, is_fixed, most_draws, monkeypatch
):
    monkeypatch.setattr(search, "_MOST_DRAWS", most_draws)
    sampler = large_tree(angle, slip)
    assert len(sampler.engines) == 1
    assert sampler.noiseless.fixed(2**41 - 1) == is_fixed << 40
    assert sampler.reference().tolist() == [False] * 40 + [True]


def test_an_output_that_is_not_proved_to_be_fixed_warns(monkeypatch):
    monkeypatch.setattr(chances, "_MOST_TERM_STEPS", 0)
    monkeypatch.setattr(chances, "_MOST_ENGINES", 0)
    with pytest.warns(TsimWarning, match="L0 had one value .* not complete"):
        assert large_tree(0.3, 0).reference()[-1]
    assert large_tree(0.3, 0.01).reference()[-1]


@pytest.mark.parametrize(
    ("text", "postselected", "is_raw", "warns"),
    [
        ("R_X(0.75) 0; M 1 0", False, False, True),
        ("R_X(0.6) 0; M 1 0", False, False, True),
        ("R_X(0.25) 0; M 1 0", False, False, False),
        ("H 0; M 1 0", False, False, False),
        ("H 0; T 0; H 0; T 0; MY 1; H 0; T 0; M 0", False, False, False),
        ("X 0; R_X(0.01) 0; M 1 0", False, False, False),
        ("X 0; M 1 0", False, True, True),
        ("X_ERROR(0.9) 0; M 1 0", False, False, False),
        ("H 1; CX 1 0; M 1 !0", True, False, True),
        ("R_X(0.75) 1; CX 1 0; M 1 0", True, False, False),
    ],
)
def test_counting_errors_on_a_usual_one_warns(text, postselected, is_raw, warns):
    outputs = "\nDETECTOR rec[-2]\nOBSERVABLE_INCLUDE(0) rec[-1]"
    sampler = sampler_of(text.replace("; ", "\n") + outputs, True)
    offset = sampler.reference() & (not is_raw)
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        warn_of_usual_ones(
            sampler, offset, np.array([postselected, False]), np.array([False, True])
        )
    assert ["L0 reads 1 in most" in str(each.message) for each in caught] == [True] * warns
