"""Integers, memory, and what pytket-qir writes."""

import math
from collections import Counter
from itertools import product

import cirq
import pytest

from tests.frontends.qir.programs import coin, module, read, shots_of
from tests.frontends.unitaries import assert_unitary
from tsim_core.ir.features import features

ON_BYTES = {
    "add": lambda a, b: a + b,
    "sub": lambda a, b: a - b,
    "mul": lambda a, b: a * b,
    "and": lambda a, b: a & b,
    "or": lambda a, b: a | b,
    "xor": lambda a, b: a ^ b,
    "sdiv": lambda a, b: int(a / b),
    "srem": lambda a, b: int(math.fmod(a, b)),
    "udiv": lambda a, b: a % 256 // (b % 256),
    "urem": lambda a, b: a % 256 % (b % 256),
    "shl": lambda a, b: a << b,
    "lshr": lambda a, b: a % 256 >> b,
    "ashr": lambda a, b: a >> b,
    "icmp ne": lambda a, b: a != b,
    "icmp sle": lambda a, b: a <= b,
    "icmp sgt": lambda a, b: a > b,
    "icmp ult": lambda a, b: a % 256 < b % 256,
    "icmp uge": lambda a, b: a % 256 >= b % 256,
}


@pytest.mark.parametrize("opcode", ON_BYTES)
@pytest.mark.parametrize("measured", [True, False])
def test_integer_instructions_agree_with_pythons(opcode, measured):
    left = (-101, 37)
    right = (3, 6) if "sh" in opcode else (37, -5)
    first, second = ("%a", "%b") if measured else ("true", "false")
    body = f"""{coin("a")}{coin("b")}%x = select i1 {first}, i8 {left[1]}, i8 {left[0]}
        %y = select i1 {second}, i8 {right[1]}, i8 {right[0]}
        %z = {opcode} i8 %x, %y
        %wide = zext {"i1" if "icmp" in opcode else "i8"} %z to i64
        %shown = or i64 %wide, 256
        call void @rt__int_record_output(i64 %shown, ptr null)"""
    pairs = list(product(left, right)) if measured else [(left[1], right[0])]
    rows = Counter(f"{ON_BYTES[opcode](*pair) % 256 + 256:b}"[::-1] for pair in pairs)
    expected = {row: count / len(pairs) for row, count in rows.items()}
    assert shots_of(read(module(body))) == pytest.approx(expected)


@pytest.mark.parametrize(
    ("lines", "rows"),
    [
        ("%n = zext i1 %a to i64", ["0", "1"]),
        ("%n = select i1 %a, i64 6, i64 1", ["100", "011"]),
        ("%s = sext i1 %a to i64\n%n = or i64 %s, -2", ["0" + "1" * 63, "1" * 64]),
        ("%x = select i1 %a, double 2.5, double 1.0\n%n = fptosi double %x to i64", ["10", "01"]),
        (
            "%k = select i1 %a, i64 -3, i64 2\n%x = sitofp i64 %k to double\n"
            "%less = fcmp olt double %x, -2.5\n%n = select i1 %less, i64 2, i64 1",
            ["10", "01"],
        ),
    ],
)
def test_a_recorded_integer_gives_the_bits_that_can_be_set_lowest_first(lines, rows):
    body = f"{coin('a')}{lines}\ncall void @rt__int_record_output(i64 %n, ptr null)"
    assert shots_of(read(module(body))) == pytest.approx(dict.fromkeys(rows, 0.5))


GLOBALS = r"""%Pair = type { i8, ptr }
    @row = constant [4 x ptr] [ptr null, q1, q2, q3]
    @grid = constant [2 x [2 x ptr]] [[2 x ptr] zeroinitializer, [2 x ptr] [q2, q3]]
    @pairs = constant [2 x %Pair] [%Pair { i8 1, q1 }, %Pair { i8 0, q2 }]
    @packed = constant <{ i8, ptr, double }> <{ i8 1, q2, double 0x3FE921FB54442D18 }>
    @bytes = constant [3 x i8] c"\\a\02"
"""


@pytest.mark.parametrize(
    "address",
    [
        "getelementptr i8, ptr @row, i64 16",
        "getelementptr inbounds i32, ptr @row, i64 4",
        "getelementptr ptr, ptr @row, i64 2",
        "getelementptr [2 x ptr], ptr @row, i64 1, i64 0",
        "getelementptr [2 x ptr], ptr @row, i64 1",
        "getelementptr i64, ptr getelementptr (i8, ptr @row, i64 24), i64 -1",
        "getelementptr [2 x [2 x ptr]], ptr @grid, i64 0, i64 1, i64 0",
        "getelementptr [2 x %Pair], ptr @pairs, i64 0, i64 1, i32 1",
        "getelementptr i8, ptr @pairs, i64 24",
        "getelementptr i8, ptr @packed, i64 1",
    ],
)
def test_addresses_count_bytes(address):
    body = f"%at = {address}\n%qubit = load ptr, ptr %at\ncall void @qis__x__body(ptr %qubit)"
    assert str(read(module(body, GLOBALS))) == "X 2"


def test_bytes_copies_and_arithmetic_on_a_qubits_number():
    body = """%at = getelementptr i8, ptr @bytes, i64 2
        %two = load i8, ptr %at
        %qubit = getelementptr i8, ptr null, i8 %two
        call void @qis__x__body(ptr %qubit)
        %copy = alloca [16 x i8]
        %second = getelementptr i8, ptr @row, i64 8
        call void @llvm.memcpy.p0.p0.i64(ptr %copy, ptr %second, i64 16, i1 0)
        %both = load [2 x ptr], ptr %copy
        store [2 x ptr] %both, ptr %copy
        call void @qis__mz__body(ptr %qubit, q2)
        call void @qis__mz__body(q1, q1)
        call void @rt__result_array_record_output(i64 2, ptr %copy, ptr null)"""
    assert shots_of(read(module(body, GLOBALS))) == pytest.approx({"01": 1})


def test_an_address_that_a_result_chooses():
    body = f"""%cells = alloca [2 x i64]
        store [2 x i64] [i64 1, i64 2], ptr %cells
        {coin("a")}%index = zext i1 %a to i64
        %at = getelementptr i64, ptr %cells, i64 %index
        %old = load i64, ptr %at
        store i64 3, ptr %at
        %first = load i64, ptr %cells
        call void @rt__int_record_output(i64 %old, ptr null)
        call void @rt__int_record_output(i64 %first, ptr null)"""
    assert shots_of(read(module(body))) == pytest.approx({"1011": 0.5, "0110": 0.5})


def test_quantinuums_gates():
    body = """call void @qis__phasedx__body(double 0.3, double 0.4, q0)
        call void @qis__zzmax__body(q0, q1)
        call void @qis__barrier2__body(q0, q1)
        call void @qis__group2__body(q0, q1)
        call void @qis__sleep__body(q0, double 1.0)
        call void @qis__rxxyyzz__body(double 0.5, double 0.6, double 0.7, q0, q1)"""
    a, b = cirq.LineQubit.range(2)
    pairs = zip((cirq.XX, cirq.YY, cirq.ZZ), (0.5, 0.6, 0.7), strict=True)
    expected = cirq.Circuit(
        [cirq.rz(-0.4)(a), cirq.rx(0.3)(a), cirq.rz(0.4)(a), cirq.ZZ(a, b) ** 0.5],
        [gate(a, b) ** (angle / math.pi) for gate, angle in pairs],
    )
    assert_unitary(read(module(body)), expected.unitary())


def test_pytkets_registers_give_as_many_columns_as_they_have_bits():
    body = """%c = call ptr @create_creg(i64 3)
        %d = call ptr @create_creg(i64 2)
        call void @qis__h__body(q0)
        call void @mz_to_creg_bit(q0, ptr %c, i64 1)
        %bit = call i1 @get_creg_bit(ptr %c, i64 1)
        br i1 %bit, label %then, label %end
        then:
        call void @set_creg_bit(ptr %c, i64 0, i1 true)
        br label %end
        end:
        %value = call i64 @get_int_from_creg(ptr %c)
        %more = add i64 %value, 2
        call void @set_creg_to_int(ptr %d, i64 %more)
        %kept = call i64 @get_int_from_creg(ptr %d)
        call void @rt__int_record_output(i64 %value, ptr null)
        call void @rt__int_record_output(i64 %kept, ptr null)"""
    assert shots_of(read(module(body))) == pytest.approx({"00001": 0.5, "11010": 0.5})


def test_a_branch_on_a_masked_bit_is_plain_feedback():
    body = f"""{coin("a")}%one = zext i1 %a to i64
        %set = mul i64 %one, 4
        %zero = sub i64 1, %one
        %unset = mul i64 %zero, 4
        %mask = xor i64 9223372036854775807, %unset
        %word = and i64 %mask, %set
        %masked = and i64 4, %word
        %test = icmp eq i64 4, %masked
        br i1 %test, label %then, label %end
        then:
        call void @qis__x__body(q1)
        br label %end
        end:
        call void @qis__mz__body(q1, q1)"""
    circuit = read(module(body))
    assert not features(circuit)
    assert shots_of(circuit) == pytest.approx({"00": 0.5, "11": 0.5})
