"""The options that readers' messages advise exist wherever a circuit is read."""

import io
import re

import pytest

import tsim
from tests.api.cli.running import run_tsim
from tests.frontends.qir.programs import COIN, module
from tsim.cli.main import COMMANDS

QASM = "OPENQASM 3; qubit[2] q; bit[3] c; U(pi,0,0) q[0]; c[2] = measure q[0]; c[0] = measure q[1];"
DOUBLE = module("""call void @qis__x__body(ptr null)
    call void @qis__mz__body(ptr null, ptr null)
    call void @rt__double_record_output(double 0.5, ptr null)""")
ENDLESS = module(f"br label %again\nagain:\n{COIN}br i1 %r, label %again, label %end\nend:")


@pytest.mark.parametrize("command", sorted(set(COMMANDS) - {"gen"}))
def test_every_command_that_reads_a_circuit_has_them(command):
    text = run_tsim(command, "--help").out.decode()
    assert "--order" in text
    assert "--max_iterations" in text


def test_an_order_changes_the_columns():
    assert run_tsim("sample", stdin=QASM).out == b"10\n"
    assert run_tsim("sample", "--order", "bits", stdin=QASM).out == b"001\n"
    assert tsim.Circuit.from_file(io.StringIO(QASM), order="bits").num_measurements == 3
    assert run_tsim("sample", "--order", "program", stdin="X 0\nM 0").out == b"1\n"


def test_the_advised_order_works():
    advice = re.search(r"--order \w+", run_tsim("sample", stdin=DOUBLE).err)
    assert run_tsim("sample", *advice[0].split(), stdin=DOUBLE).out == b"1\n"


def test_every_recorded_integer_can_be_given_the_same_width():
    text = module(
        "\n".join(f"call void @rt__int_record_output(i64 {n}, ptr null)" for n in (2, 0, 9))
    )
    assert run_tsim("sample", stdin=text).out == b"0101001\n"
    assert run_tsim("sample", "--integer_bits", 3, stdin=text).out == b"010000100\n"
    assert tsim.Circuit.from_qir(text, integer_bits=64).num_measurements == 192


def test_the_advised_bound_works():
    assert "--max_iterations" in run_tsim("translate", "--to", "stim", stdin=ENDLESS).err
    written = run_tsim("translate", "--to", "stim", "--max_iterations", 3, stdin=ENDLESS).out
    bounded = tsim.Circuit.from_file(io.StringIO(ENDLESS), max_iterations=3)
    assert tsim.Circuit(written.decode()) == bounded
    assert (bounded.num_measurements, bounded.num_detectors) == (4, 1)


@pytest.mark.parametrize(
    ("text", "flags", "message"),
    [
        ("M 0", ["--order", "bits"], "Stim's format can be 'program', but got 'bits'"),
        ("M 0", ["--max_iterations", 2], "Leave out max_iterations"),
        (QASM, ["--order", "recorded"], "'program' or 'bits'"),
        (DOUBLE, ["--order", "bits"], "'program' or 'recorded'"),
        (QASM, ["--max_iterations", 0], "at least 1"),
        (QASM, ["--integer_bits", 3], "for QIR"),
        (DOUBLE, ["--integer_bits", 65], "from 1 to 64"),
        (DOUBLE, ["--integer_bits", 3, "--order", "program"], "needs the order 'recorded'"),
    ],
    ids=range(8),
)
def test_an_option_that_does_not_fit_the_format_is_refused(text, flags, message):
    result = run_tsim("sample", *flags, stdin=text)
    assert (result.code, result.out) == (1, b"")
    assert message in result.err


HIDING = "X 0\nM[tsim:hidden] 1\nM 0\nM[tsim:hidden] 0\nM 1\nDETECTOR(2.5) rec[-3]\n"


def test_shots_that_leave_hidden_results_out_are_converted(tmp_path):
    circuit, shots = tmp_path / "hiding.stim", tmp_path / "shots.b8"
    circuit.write_text(HIDING + "OBSERVABLE_INCLUDE(1) rec[-1]")
    shots.write_bytes(bytes([0b01, 0b10]))
    flags = ["--circuit", circuit, "--in", shots, "--in_format", "b8"]
    assert run_tsim("m2d", *flags, "--append_observables").out == b"000\n101\n"
    run_tsim("convert", *flags, "--types", "M", "--out_format", "01", "--out", tmp_path / "out")
    assert (tmp_path / "out").read_text() == "10\n01\n"
    with pytest.raises(ValueError, match="reads a hidden result"):
        tsim.Circuit(HIDING + "DETECTOR rec[-2]").compile_m2d_converter()
