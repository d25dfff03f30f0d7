"""Small QIR modules, written by hand or compiled from Q#."""

import re

import qdk
from qdk import qsharp

from tests.support.density import exact_distribution
from tsim_core.ir.hidden import hides_results, shown_as_detectors
from tsim_frontends.qir.interpreter import run_module
from tsim_frontends.qir.module_dump import dump

ADAPTIVE = ["Adaptive_RIF", "Adaptive"]
SIGNATURES = {
    "qis__h__body": "void(ptr)",
    "qis__x__body": "void(ptr)",
    "qis__rx__body": "void(double, ptr)",
    "qis__rz__body": "void(double, ptr)",
    "qis__cx__body": "void(ptr, ptr)",
    "qis__mz__body": "void(ptr, ptr)",
    "qis__mresetz__body": "void(ptr, ptr)",
    "qis__m__body": "ptr(ptr)",
    "qis__magic__body": "void(ptr)",
    "qis__phasedx__body": "void(double, double, ptr)",
    "qis__zzmax__body": "void(ptr, ptr)",
    "qis__rxxyyzz__body": "void(double, double, double, ptr, ptr)",
    "qis__barrier2__body": "void(ptr, ptr)",
    "qis__group2__body": "void(ptr, ptr)",
    "qis__sleep__body": "void(ptr, double)",
    "rt__read_result": "i1(ptr)",
    "rt__result_equal": "i1(ptr, ptr)",
    "rt__result_get_zero": "ptr()",
    "rt__qubit_allocate": "ptr()",
    "rt__fail": "void(ptr)",
    "rt__result_record_output": "void(ptr, ptr)",
    "rt__result_array_record_output": "void(i64, ptr, ptr)",
    "rt__int_record_output": "void(i64, ptr)",
    "rt__double_record_output": "void(double, ptr)",
    "create_creg": "ptr(i64)",
    "get_creg_bit": "i1(ptr, i64)",
    "set_creg_bit": "void(ptr, i64, i1)",
    "get_int_from_creg": "i64(ptr)",
    "set_creg_to_int": "void(ptr, i64)",
    "mz_to_creg_bit": "void(ptr, ptr, i64)",
    "llvm.memcpy.p0.p0.i64": "void(ptr, ptr, i64, i1)",
}


def coin(name):
    """Lines that put a fair coin in the register `name`, by way of qubit 0 and result 0."""
    return f"""call void @qis__h__body(ptr null)
        call void @qis__mresetz__body(ptr null, ptr null)
        %{name} = call i1 @rt__read_result(ptr null)
    """


COIN = coin("r")


def branch(instruction):
    return f"{COIN}br i1 %r, label %then, label %end\nthen:\n{instruction}\nbr label %end\nend:"


def module(body, extra="", end="ret void"):
    """A module around `body`, in which `q2` is the pointer that holds 2."""
    declarations = [
        f"declare {signature.replace('(', f' @{name}(')}" for name, signature in SIGNATURES.items()
    ]
    text = f'define {end.split()[1]} @main() "entry_point" {{\nentry:\n{body}\n{end}\n}}\n'
    text = (f"{extra}\n{text}" if extra else text) + "\n".join(declarations)
    text = re.sub(r"\bq(\d)\b", r"ptr inttoptr (i64 \1 to ptr)", text)
    return re.sub(
        r"@(qis|rt)__", r"@__quantum__\1__", text + '\n@label = constant [2 x i8] c"r\\00"'
    )


def compiled(body, profile):
    qsharp.init(target_profile=getattr(qdk.TargetProfile, profile))
    return qsharp.compile(f"{{ use q = Qubit[3]; {body} }}")


def read(program, recorded=True, max_iterations=None):
    """As `from_qir`, without the time that a child process takes."""
    return run_module(dump(str(program).encode()), recorded, max_iterations)


def shots_of(circuit):
    """The exact distribution of the rows that a sampler gives."""
    if hides_results(circuit):
        return exact_distribution(shown_as_detectors(circuit), detectors=True)
    return exact_distribution(circuit)
