"""Text either parses and survives a round trip, or raises a ValueError that names a line."""

import os
import random
import re
import struct

import pytest
import stim

from tests.support.random_circuits import random_circuit
from tsim_core.ir.tags import instructions
from tsim_frontends.encodings import decode
from tsim_frontends.stim_text import instruction_lines, parse, to_tagged_text, to_text
from tsim_frontends.stim_text.reader import statements

SEEDS = range(int(os.environ.get("TSIM_FUZZ_SEEDS", 4)))
LINES = [
    *("T 0 1", "T_DAG[a] 2", "R_Z(0.125) 0", "U3[b#c](1e-3, -.5, +2) 1", "R_XX(0.3) 0 1"),
    *("CCZ 0 1 2", "CCX[T] 2 1 0", "TPP X0*!Y1", "R_PAULI(-1) Z0*X1 Y2", "S[T:x] 0", "SPP[T] Z0"),
    *("I[R_Y(theta=0.1*pi):n] 0", "H[é] 0", "M(0.123456789) !0 1", "CX rec[-1] 0 sweep[2] 1"),
    *("DETECTOR(1, 2.5) rec[-1]", "E(0.1) X0 Z1", "TICK", "# T 0", "", "MPP X0*Y1", "MPAD 1"),
    *("REPEAT 2 {\nT 0\n}", "REPEAT[t] 3 { H 0\n} X 0", "OBSERVABLE_INCLUDE(1) X0"),
]
PIECES = [
    *" \t\n\r\f\v\0#[](){},.*!-+:;\\=_eE019TXIS",
    *("\xa0", "\ufeff", "\u2212", "\u2028", "\x85", "\x1c", "π", "ſ", "ı", "٣", "²", "\ud800"),
    *("\\n", "\\C", "\\B", "nan", "1e999", "1e-999", "9" * 30, "pi", "rec[-1]", "REPEAT 2 {"),
    *("[T]", "[R_Z(theta=1*pi)]", "[tsim:args=1]", "[tsim:targets=-1]", "(0.5)"),
]


def mangled_text(rng):
    text = "\n".join(rng.choices(LINES, k=rng.randint(1, 4)))
    for _ in range(rng.randint(0, 3)):
        start = rng.randint(0, len(text))
        stop = start + rng.choice([0, 0, 1, 1, 3, 100])
        text = text[:start] + rng.choice(["", *rng.choices(PIECES, k=3)]) + text[stop:]
    return text


def survives(text):
    try:
        circuit = parse(text)
    except ValueError as error:
        assert re.match(r"line \d+: ", str(error)) or "sinter" in str(error), repr(text)
        return False
    assert parse(to_text(circuit)) == circuit, repr(text)
    assert stim.Circuit(to_tagged_text(circuit) + "\n") == circuit, repr(text)
    if "[tsim:" not in text:
        # The quick reading of the whole text agrees with the careful one of each line.
        assert stim.Circuit("".join(f"{s.text}\n" for s in statements(text))) == circuit, repr(text)
        assert len(instruction_lines(text)) == len(list(instructions(circuit))), repr(text)
    return True


@pytest.mark.parametrize("seed", SEEDS)
def test_mangled_text(seed):
    rng = random.Random(seed)
    parsed = sum(survives(mangled_text(rng)) for _ in range(1000))
    assert 200 < parsed < 800


@pytest.mark.parametrize("seed", SEEDS)
def test_mangled_bytes(seed):
    rng = random.Random(seed)
    parsed = 0
    for _ in range(300):
        encoding = rng.choice(["utf-8", "utf-8-sig", "utf-16", "utf-16-be", "utf-32", "cp1252"])
        data = bytearray("\n".join(rng.choices(LINES, k=3)).encode(encoding))
        start = rng.randint(0, len(data))
        data[start : start + rng.randint(0, 2)] = rng.randbytes(rng.randint(0, 2))
        try:
            text = decode(bytes(data), "a.stim")
        except ValueError as error:
            assert "a.stim" in str(error)
        else:
            parsed += survives(text)
    assert parsed > 20


@pytest.mark.parametrize("seed", SEEDS)
def test_what_stim_accepts_means_the_same(seed):
    rng = random.Random(seed)
    compared = 0
    for _ in range(1000):
        text = mangled_text(rng) + "\n"
        # Stim takes a lone CR for a space, and ignores arguments on REPEAT.
        if re.search(r"[\r\ud800]|\[(T|R_|U3|tsim:)|REPEAT\S*\(", text):
            continue
        try:
            expected = stim.Circuit(text)
        except ValueError:
            continue
        assert parse(text) == expected, repr(text)
        compared += 1
    assert compared > 30


@pytest.mark.parametrize("seed", SEEDS)
def test_every_digit_survives(seed):
    rng = random.Random(seed)
    for _ in range(300):
        (anything,) = struct.unpack("d", rng.randbytes(8))
        if anything - anything != 0:
            continue
        chance = rng.random() * 10.0 ** -rng.randint(0, 20)
        written = to_text(parse(f"R_X({anything!r}) 0\nM({chance!r}) 0\nDETECTOR({anything!r})"))
        found = [float(number) for number in re.findall(r"\((.*)\)", written)]
        assert found == [anything, chance, anything]


@pytest.mark.parametrize("seed", range(20))
def test_random_circuits(seed):
    assert survives(to_text(random_circuit(seed)))
