"""Sweep bits for each shot do what the Paulis that they control would do."""

import pickle
import re

import numpy as np
import pytest
import stim

import tsim
from tests.exactness.sampling import RAW
from tests.support.density import exact_distribution
from tests.support.stats import assert_distribution
from tsim_frontends.stim_text import parse

GADGET = """
    RX 0 1
    CZ sweep[0] 0
    T 0 1
    CX sweep[2] 1
    DEPOLARIZE2(0.05) 0 1
    CX 0 1
    M 1
    {}
    CY sweep[0] 2
    R_X(0.3) 0
    MY 0
    M 2
"""
MIDDLES = ["", "IF rec[-1] {\nS 0\nCX sweep[2] 0\n}", "LOSS(0.2) 0\nCZ 0 2"]


def fixed(text, pattern):
    def pauli(found):
        return f"{found[1] if pattern >> int(found[2]) & 1 else 'I'} {found[3]}"

    return parse(re.sub(r"C([XYZ]) sweep\[(\d)\] (\d)", pauli, text))


def random_bits(shots, count):
    return np.random.default_rng(1).random((shots, count)) < 0.5


@pytest.mark.parametrize("middle", MIDDLES)
def test_each_shot_has_the_distribution_of_its_own_bits(middle):
    text, bits = GADGET.format(middle), random_bits(80_000, 3)
    rows = tsim.Circuit(text).compile_sampler(seed=1).sample(len(bits), 5000, sweep_bits=bits)
    for pattern in (0, 1, 4, 5):
        chosen = bits @ [1, 0, 4] == pattern
        assert_distribution(rows[chosen], exact_distribution(fixed(text, pattern)))


@pytest.mark.kernels
@pytest.mark.parametrize("gates", ["", "RX 2\nCX sweep[1] 2\nT 2\nCZ sweep[9] 2\nT_DAG 2\nH 2"])
def test_detectors_are_relative_to_the_noiseless_circuit_under_the_same_bits(gates):
    circuit = tsim.Circuit(f"""
        CX sweep[0] 0 sweep[9] 1
        X_ERROR(1) 1
        {gates}
        M 0 1 2
        DETECTOR rec[-3]
        DETECTOR rec[-1]
        OBSERVABLE_INCLUDE(0) rec[-2]
    """)
    bits = random_bits(40, 10) & np.isin(np.arange(10), [0, 1, 9])
    sampler = circuit.compile_detector_sampler()
    flags = {"append_observables": True, "sweep_bits": np.packbits(bits, 1, bitorder="little")}
    assert sampler.sample(40, **flags).tolist() == [[False, False, True]] * 40
    raw = np.column_stack([bits[:, 0], bits[:, 9] & bool(gates), ~bits[:, 9]])
    assert (sampler.sample(40, **flags, **RAW) == raw).all()
    mixed = sampler.sample(40, **flags, use_detector_reference_sample=False)
    assert (mixed[:, :2] == raw[:, :2]).all() and mixed[:, 2].all()


def test_an_observable_of_pauli_targets_follows_its_bits_too():
    sampler = tsim.Circuit("CX sweep[0] 0\nOBSERVABLE_INCLUDE(0) Z0").compile_detector_sampler()
    flags = {"append_observables": True, "sweep_bits": random_bits(20, 1)}
    assert not sampler.sample(20, **flags).any()
    assert (sampler.sample(20, **flags, **RAW) == flags["sweep_bits"]).all()


def test_stims_converter_agrees_with_the_measurements():
    memory = stim.Circuit.generated("surface_code:rotated_memory_z", distance=3, rounds=2)
    place = next(index for index, each in enumerate(memory) if each.name == "TICK")
    flips = stim.Circuit("CX sweep[0] 1 sweep[1] 10 sweep[2] 19")
    circuit, bits = memory[:place] + flips + memory[place:], random_bits(500, 3)
    rows = tsim.Circuit(circuit).compile_sampler().sample(500, sweep_bits=bits)
    convert = circuit.compile_m2d_converter().convert
    assert not convert(measurements=rows, sweep_bits=bits, append_observables=True).any()
    assert convert(measurements=rows, append_observables=True).any()


def test_a_copy_goes_on_as_the_original_and_calls_differ():
    sampler, bits = tsim.Circuit(GADGET.format("")).compile_sampler(seed=1), random_bits(200, 3)
    first = sampler.sample(200, sweep_bits=bits)
    copied = pickle.loads(pickle.dumps(sampler)).sample(200, sweep_bits=bits)
    assert (copied == sampler.sample(200, sweep_bits=bits)).all() and (copied != first).any()


@pytest.mark.parametrize("bits", [np.zeros((4, 2), bool), np.zeros((3, 3), bool), np.zeros((4, 3))])
def test_bits_of_another_shape_are_refused(bits):
    with pytest.raises(ValueError, match="3 Booleans.*each of 4 shots"):
        tsim.Circuit(GADGET.format("")).compile_sampler().sample(4, sweep_bits=bits)


def test_the_commands_draw_a_shot_for_each_row(tmp_path, capsys):
    circuit, sweeps, out = (tmp_path / name for name in ("c.stim", "sweeps.01", "out.01"))
    circuit.write_text("CX sweep[1] 0\nT 0\nM 0\nDETECTOR rec[-1]")
    sweeps.write_text("01\n10\n11\n")
    flags = ["--in", str(circuit), "--sweep", str(sweeps), "--out", str(out)]
    for command, expected in (("sample", "101"), ("detect", "000")):
        assert tsim.main(command_line_args=[command, *flags]) == 0
        assert "".join(out.read_text().split()) == expected
    assert tsim.main(command_line_args=["sample", *flags, "--shots", "5"]) != 0
    assert "Leave out --shots" in capsys.readouterr().err
    sweeps.write_text("01\n1\n")
    assert tsim.main(command_line_args=["sample", *flags]) != 0
    assert "line 2" in capsys.readouterr().err and out.read_text().split() == ["0"] * 3
