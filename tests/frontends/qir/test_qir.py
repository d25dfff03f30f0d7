import random

import pyqir
import pyqir.qis
import pytest
import qdk
import stim
from qdk import openqasm
from qiskit import QuantumCircuit, qasm3
from qiskit.quantum_info import Statevector

import tsim
from tests.frontends.qir.programs import ADAPTIVE, COIN, branch, compiled, module, read
from tests.frontends.unitaries import assert_outcomes, by_bit_string
from tests.support.density import exact_distribution
from tsim_frontends.qir import from_qir
from tsim_frontends.qir.interpreter import run_module
from tsim_frontends.qir.module_dump import dump


@pytest.mark.parametrize("profile", ["Base", "Adaptive_RIF", "Adaptive"])
@pytest.mark.parametrize("seed", range(2))
def test_random_programs_from_qdk_match_qiskits_state_vector(seed, profile):
    chooser = random.Random(seed)
    gates = dict.fromkeys(("x", "y", "z", "h", "s", "sdg", "t", "tdg", "sx"), (0, 1))
    gates |= {"rx": (1, 1), "ry": (1, 1), "rz": (1, 1), "rxx": (1, 2), "ryy": (1, 2), "rzz": (1, 2)}
    gates |= {"cx": (0, 2), "cy": (0, 2), "cz": (0, 2), "swap": (0, 2), "ccx": (0, 3)}
    spelled = {"sdg": "Adjoint S", "tdg": "Adjoint T", "ccx": "CCNOT"}
    circuit, body = QuantumCircuit(3), ""
    for name in chooser.sample([*gates] * 2, 2 * len(gates)):
        angles = [chooser.uniform(-3, 3) for _ in range(gates[name][0])]
        qubits = chooser.sample(range(3), gates[name][1])
        getattr(circuit, name)(*angles, *qubits)
        operation = spelled.get(name, name.capitalize() if angles else name.upper())
        body += f"{operation}({', '.join([*map(str, angles), *(f'q[{k}]' for k in qubits)])});"
    expected = by_bit_string(Statevector(circuit).reverse_qargs().probabilities())
    assert_outcomes(read(compiled(body + "MResetEachZ(q)", profile)), expected)


def test_what_qdk_compiles_from_openqasm():
    circuit = QuantumCircuit(2)
    circuit.ry(1.0, 0)
    circuit.ch(0, 1)
    expected = by_bit_string(Statevector(circuit).reverse_qargs().probabilities())
    text = qasm3.dumps(circuit.measure_all(inplace=False))
    program = openqasm.compile(text, target_profile=qdk.TargetProfile.Base)
    assert_outcomes(from_qir(program, "program"), expected)


@pytest.mark.parametrize("profile", ADAPTIVE)
@pytest.mark.parametrize(
    ("branches", "function"),
    [
        ("if a == One { X(q[2]); }", lambda a, b: a),
        ("if b == One { Z(q[2]); } else { Y(q[2]); }", lambda a, b: 1 - b),
        ("if a != b { X(q[2]); } if a == Zero { X(q[2]); }", lambda a, b: 1 - b),
        (
            "mutable odd = false; for r in [a, b] { if r == One { odd = not odd; } }"
            "if odd { X(q[2]); }",
            lambda a, b: a ^ b,
        ),
    ],
)
def test_branches_apply_paulis(branches, function, profile):
    body = f"for i in 0..1 {{ H(q[i]); }} let a = M(q[0]); let b = MResetZ(q[1]); {branches}"
    expected = {f"{a}{b}{function(a, b)}": 0.25 for a in (0, 1) for b in (0, 1)}
    assert_outcomes(read(compiled(body + "(a, b, M(q[2]))", profile)), expected)


@pytest.mark.parametrize("profile", ["Base", *ADAPTIVE])
def test_a_shot_holds_the_recorded_outputs_in_their_order(profile):
    program = compiled("X(q[0]); let r = MResetEachZ(q); (r[2], [r[0], r[0]])", profile)
    assert_outcomes(from_qir(program), {"011": 1})
    assert_outcomes(from_qir(program, "program"), {"100": 1})


@pytest.mark.parametrize("profile", ADAPTIVE)
def test_teleportation_records_only_its_result(profile):
    body = """Ry(1.0471975511965976, q[0]); H(q[1]); CX(q[1], q[2]); CX(q[0], q[1]); H(q[0]);
        let z = MResetZ(q[0]); if MResetZ(q[1]) == One { X(q[2]); } if z == One { Z(q[2]); }
        X(q[0]); let c = M(q[2]); X(q[2]); (c, M(q[0]), c == Zero)"""
    assert_outcomes(read(compiled(body, profile)), {"011": 0.75, "110": 0.25})


def test_copies_made_for_the_order_of_outputs_get_no_noise():
    program = compiled("let a = M(q[0]); X(q[0]); (M(q[0]), a)", "Adaptive_RIF")
    noisy = tsim.Circuit.from_qir(program).with_noise("uniform:0.01")
    assert "CX" in str(noisy) and "DEPOLARIZE2" not in str(noisy)


@pytest.mark.parametrize("profile", ADAPTIVE)
def test_a_module_dumped_in_this_process_runs_the_same(profile):
    body = "for r in q { Rx(0.5, r); } let a = M(q[0]); if a == One { X(q[1]); } a"
    text = str(compiled(body, profile))
    bitcode = pyqir.Module.from_ir(pyqir.Context(), text).bitcode
    assert run_module(dump(bitcode), True) == from_qir(text)


def test_bitcode_and_pyqirs_builder():
    module = pyqir.SimpleModule("coin", 2, 2)
    gates = pyqir.BasicQisBuilder(module.builder)
    gates.h(module.qubits[0])
    gates.mz(module.qubits[0], module.results[0])
    pyqir.qis.barrier(module.builder)
    gates.if_result(module.results[0], zero=lambda: gates.x(module.qubits[1]))
    gates.mz(module.qubits[1], module.results[1])
    assert from_qir(module.bitcode()) == from_qir(module.ir())
    assert exact_distribution(from_qir(module.bitcode())) == pytest.approx({"01": 0.5, "10": 0.5})


def test_a_counted_loop_with_arithmetic():
    body = """br label %loop
        loop:
        %i = phi i64 [ -2, %entry ], [ %next, %loop ]
        %next = add i64 %i, 1
        %negated = mul i64 %i, -3
        %half = sdiv i64 %negated, 2
        %number = urem i64 %half, 5
        %qubit = inttoptr i64 %number to ptr
        %real = sitofp i64 %i to double
        %angle = fmul double %real, 0x3FE921FB54442D18
        call void @qis__rz__body(double %angle, ptr %qubit)
        %more = icmp slt i64 %next, 0
        br i1 %more, label %loop, label %after
        after:
        switch i64 %number, label %end [ i64 1, label %chosen ]
        chosen:
        call void @qis__x__body(ptr null)
        br label %end
        end:"""
    assert from_qir(module(body)) == stim.Circuit("S_DAG 3\nS_DAG[T] 1\nX 0")


def test_allocated_qubits_and_returned_results():
    body = """%a = call ptr @rt__qubit_allocate()
        %b = call ptr @rt__qubit_allocate()
        call void @qis__h__body(ptr %a)
        %result = call ptr @qis__m__body(ptr %a)
        %zero = call ptr @rt__result_get_zero()
        %is_zero = call i1 @rt__result_equal(ptr %result, ptr %zero)
        call void @flip_if(i1 %is_zero, ptr %b)
        call ptr @qis__m__body(ptr %b)"""
    flip_if = """define void @flip_if(i1 %c, ptr %q) {
        switch i1 %c, label %yes [ i1 false, label %no ]
        no: ret void
        yes: call void @qis__x__body(ptr %q)
        ret void }"""
    assert_outcomes(from_qir(module(body, flip_if)), {"01": 0.5, "10": 0.5})


@pytest.mark.parametrize(
    ("body", "message"),
    [
        (branch("call void @rt__result_record_output(ptr null, ptr @label)"), "how many outputs"),
        (f"br label %again\nagain:\n{COIN}br i1 %r, label %again, label %end\nend:", "max_iter"),
        ("call void @qis__h__body(ptr @label)", "instruction 1.*a qubit must be a pointer"),
        ("call void @rt__result_record_output(ptr @label, ptr null)", "a result must be"),
        ("call void @rt__result_record_output(ptr null, ptr null)", "has not been measured"),
        ("call void @qis__cx__body(ptr null, ptr null)", "twice"),
        ("call void @qis__magic__body(ptr null)", "magic__body.*not supported"),
        ("call void @qis__rz__body(double undef, ptr null)", "must be an angle"),
        ("call void @rt__double_record_output(double 0.5, ptr null)", "--order program"),
        ("call void @rt__fail(ptr null)", "every shot fails"),
        ("%a = alloca i64\nstore i64 1, ptr %a\nload i8, ptr %a", "another type"),
        ("%a = bitcast i64 1 to double", "bits of a double"),
        ("%a = call ptr @create_creg(i64 2)\ncall i1 @get_creg_bit(ptr %a, i64 2)", "no bit 2"),
        ("%a = alloca i64\n%b = getelementptr i64, ptr %a, i64 1\nstore i64 0, ptr %b", "range"),
        ("call void @main()", "too deeply"),
    ],
)
def test_errors_name_the_place_and_the_cause(body, message):
    with pytest.raises(ValueError, match=message):
        read(module(body))


@pytest.mark.parametrize(
    ("body", "message"),
    [("nonsense", "^line 3: this is not valid QIR"), ("%a = add i64 %a, 1", "not valid QIR")],
)
def test_what_llvm_refuses_is_a_value_error(body, message):
    with pytest.raises(ValueError, match=message):
        from_qir(module(body))


def test_an_entry_point_is_needed_without_parameters():
    with pytest.raises(ValueError, match="needs one entry point"):
        from_qir("")
    with pytest.raises(ValueError, match="parameters"):
        from_qir("define void @main(double %angle) { ret void }")
    with pytest.raises(TypeError):
        from_qir(None)


def test_damaged_bitcode_never_takes_the_interpreter_down():
    bitcode = pyqir.Module.from_ir(pyqir.Context(), module(COIN)).bitcode
    chooser, refused = random.Random(0), 0
    for _ in range(8):
        damaged = bytearray(bitcode)
        for _ in range(3):
            damaged[chooser.randrange(4, len(damaged))] = chooser.randrange(256)
        try:
            from_qir(damaged)
        except ValueError:
            refused += 1
    assert refused
