"""Choosing and reordering a program's outputs changes nothing else, with or without noise."""

import random
from collections import defaultdict

import pytest

import tsim
from tests.frontends.unitaries import assert_outcomes
from tests.support.density import exact_distribution


def random_program(seed):
    """OpenQASM, and for each classical bit the measurement that it holds in the end."""
    rng = random.Random(seed)
    lines, last, measured = ["OPENQASM 3; qubit[2] q; bit[3] c;"], {}, 0
    while measured < 4:
        a, b = rng.sample(range(2), 2)
        bit = rng.randrange(3)
        gates = [f"ry(0.7) q[{a}];", f"cx q[{a}], q[{b}];", f"x q[{a}];", f"reset q[{a}];"]
        gates += [f"if (c[{bit}]) x q[{a}];"] * 2
        if rng.random() < 0.35:
            lines.append(f"c[{bit}] = measure q[{a}];")
            last[bit], measured = measured, measured + 1
        else:
            lines.append(rng.choice(gates))
    return "\n".join(lines), [last.get(bit) for bit in range(3)]


def assert_same_noise(text, sources, model):
    in_place = tsim.Circuit.from_qasm(text).with_noise(model)
    expected = defaultdict(float)
    for row, p in exact_distribution(in_place.stim_circuit).items():
        expected["".join("0" if k is None else row[k] for k in sources)] += p
    # Through text, as a file from `tsim translate` would come.
    reordered = tsim.Circuit(str(tsim.Circuit.from_qasm(text, order="bits")))
    assert_outcomes(reordered.with_noise(model).stim_circuit, expected)


@pytest.mark.parametrize("seed", range(30))
def test_noise_is_that_of_the_program_as_written(seed):
    assert_same_noise(*random_program(seed), ["uniform:0.05", "si1000:0.02"][seed % 2])


def test_a_permuted_last_layer_needs_no_more_qubits():
    text = "OPENQASM 3; qubit[2] q; bit[3] c; x q[0]; c[2] = measure q[0]; c[0] = measure q[1];"
    assert tsim.Circuit.from_qasm(text, order="bits").num_qubits == 2
    assert_same_noise(text, [1, None, 0], "si1000:0.02")


def test_a_misread_result_that_is_not_recorded_still_steers_feedback(tmp_path):
    path = tmp_path / "feedback.ll"
    path.write_text("""
        declare void @__quantum__qis__mz__body(ptr, ptr)
        declare void @__quantum__qis__x__body(ptr)
        declare i1 @__quantum__rt__read_result(ptr)
        declare void @__quantum__rt__result_record_output(ptr, ptr)
        define void @main() "entry_point" {
          call void @__quantum__qis__mz__body(ptr null, ptr null)
          %bit = call i1 @__quantum__rt__read_result(ptr null)
          br i1 %bit, label %flip, label %done
        flip:
          call void @__quantum__qis__x__body(ptr null)
          br label %done
        done:
          call void @__quantum__qis__mz__body(ptr null, ptr null)
          call void @__quantum__rt__result_record_output(ptr null, ptr null)
          ret void
        }""")
    noisy = tsim.Circuit.from_file(path).with_noise(tsim.NoiseModel(measurement=0.1))
    assert_outcomes(noisy.stim_circuit, {"0": 0.82, "1": 0.18})
