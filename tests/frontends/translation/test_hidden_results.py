import pytest

import tsim
from tsim.cli.main import main

TEXT = """
    X 0
    M[tsim:hidden] 0
    REPEAT 2 {
        CX rec[-1] 1
        M 1
        MX[tsim:hidden] 2
        M[tsim:hidden] 0
        DETECTOR rec[-1]
    }
    M 0
"""


def test_a_hidden_result_steers_but_is_no_column():
    circuit = tsim.Circuit(TEXT)
    sampler = circuit.compile_sampler()
    assert sampler.sample(2).tolist() == [[True, False, True]] * 2
    assert sampler.probability_of("101") == pytest.approx(1)
    assert "tsim:hidden" in repr(sampler) and repr(sampler).count("DETECTOR") == 1
    assert circuit.compile_detector_sampler().sample(1).shape == (1, 2)
    with pytest.raises(ValueError, match="hidden results"):
        circuit.compile_sampler(skip_reference_sample=True)


def test_the_command_line_leaves_hidden_results_out(tmp_path):
    (tmp_path / "in.stim").write_text(TEXT)
    assert main(["sample", "--in", str(tmp_path / "in.stim"), "--out", str(tmp_path / "out")]) == 0
    assert (tmp_path / "out").read_text() == "101\n"
