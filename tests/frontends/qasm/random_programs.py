"""Random OpenQASM 3 programs, each with the same program in Python and its exact distribution."""

import random
from collections import defaultdict

import numpy as np

HEAD = """OPENQASM 3.0; include "stdgates.inc";
def look(qubit a) -> bit { ry(0.7) a; bit r = measure a; if (r) { reset a; return 1; } return 0; }
qubit[2] q; bit[3] c; uint[3] n = 1; int[3] s = -1; ry(1.1) q[0]; ry(2.0) q[1];
"""
PYTHON_HEAD = ["c = [0, 0, 0]; n = 1; s = -1; m.ry(1.1, 0); m.ry(2.0, 1)"]
REGISTER = "(c[0] + 2 * c[1] + 4 * c[2])"


class _Undrawn(Exception):  # noqa: N818
    pass


class _Machine:
    """Two qubits whose measurements give the listed outcomes."""

    def __init__(self, outcomes):
        self.state, self.outcomes = np.array([[1.0, 0], [0, 0]]), list(outcomes)

    def ry(self, angle, qubit):
        cos, sin = np.cos(angle / 2), np.sin(angle / 2)
        self.apply([[cos, -sin], [sin, cos]], qubit)

    def apply(self, matrix, qubit):
        self.state = self.state @ np.transpose(matrix) if qubit else matrix @ self.state

    def x(self, qubit):
        self.apply([[0, 1], [1, 0]], qubit)

    def z(self, qubit):
        self.apply([[1, 0], [0, -1]], qubit)

    def cx(self):
        self.state[1] = self.state[1, ::-1].copy()

    def measure(self, qubit):
        if not self.outcomes:
            raise _Undrawn
        outcome = self.outcomes.pop(0)
        self.apply(np.diag([1 - outcome, outcome]), qubit)
        return outcome

    def reset(self, qubit):
        if self.measure(qubit):
            self.x(qubit)

    def look(self, qubit):
        self.ry(0.7, qubit)
        if outcome := self.measure(qubit):
            self.x(qubit)
        return outcome


def random_program(seed, measurements=5):
    """The text, and the distribution of the bits `c`."""
    writer = _Writer(seed, measurements)
    text, python = writer.block(5, 0, False)
    text = f"{HEAD}c[0] = measure q[0];\n{text}\nc[1:2] = measure q;"
    lines = [*PYTHON_HEAD, "c[0] = m.measure(0)", *python, "c[1:] = m.measure(0), m.measure(1)"]
    names = {}
    exec("def run(m):\n " + "\n ".join([*lines, "return c"]), names)  # noqa: S102
    distribution, pending = defaultdict(float), [()]
    while pending:
        machine = _Machine(outcomes := pending.pop())
        try:
            distribution["".join(map(str, names["run"](machine)))] += (machine.state**2).sum()
        except _Undrawn:
            pending += [(*outcomes, 0), (*outcomes, 1)] if (machine.state**2).sum() > 1e-20 else []
    return text, distribution


def _indented(lines):
    return [f" {line}" for line in lines]


class _Writer:
    def __init__(self, seed, measurements):
        self.rng, self.left, self.repeats = random.Random(seed), measurements, 1

    def may_measure(self):
        allowed = self.left >= self.repeats
        self.left -= self.repeats * allowed
        return allowed

    def number(self, depth=1):
        k = self.rng.randrange(3)
        if depth and self.rng.random() < 0.4:
            (a, b), (c, d) = self.number(0), self.number(0)
            symbol = self.rng.choice("+-*&|^")
            return f"(int({a}) {symbol} int({c}))", f"({b} {symbol} {d})"
        return self.rng.choice(
            [
                *[("n", "n"), ("s", "s"), (str(k), str(k)), (f"int(c[{k}])", f"c[{k}]")],
                *[("uint[3](c)", REGISTER), ("int[3](c)", f"(({REGISTER} ^ 4) - 4)")],
                *[("popcount(c)", "sum(c)"), ("(~n)", "(7 - n)"), ("(n >> 1)", "(n >> 1)")],
                ("(n % 3)", "(n % 3)"),
            ]
        )

    def test(self, depth=1):
        kind, k = self.rng.randrange(7 if depth else 4), self.rng.randrange(3)
        if kind == 0:
            return self.rng.choice([(f"c[{k}]", f"c[{k}]"), (f"!c[{k}]", f"not c[{k}]")])
        if kind == 1 and self.may_measure():
            return f"look(q[{k % 2}])", f"m.look({k % 2})"
        if kind < 5:
            (a, b), (c, d) = self.number(), self.number(0)
            symbol = self.rng.choice(["==", "!=", "<", "<=", ">", ">="])
            return f"{a} {symbol} {c}", f"{b} {symbol} {d}"
        (a, b), (c, d) = self.test(0), self.test(0)
        symbol, word = [("&&", "and"), ("||", "or")][kind - 5]
        return f"({a}) {symbol} ({c})", f"({b}) {word} ({d})"

    def block(self, length, depth, in_loop):
        parts = [self.statement(depth, in_loop) for _ in range(length)]
        return "\n".join(text for text, _ in parts), [line for _, lines in parts for line in lines]

    def body(self, depth, in_loop):
        text, python = self.block(self.rng.randint(1, 3), depth + 1, in_loop)
        if self.rng.random() < (0.4 if in_loop else 0.1) and depth + (not in_loop):
            jump = self.rng.choice(["break", "continue"]) if in_loop else "end"
            text, python = f"{text} {jump};", [*python, jump.replace("end", "return c")]
        return f"{{ {text} }}", _indented(python)

    def statement(self, depth, in_loop):
        if depth < 3 and self.rng.random() < 0.6 - 0.12 * depth:
            kinds = [self.branch] * 3 + [self.switch] + [self.loop] * (self.repeats < 3)
            return self.rng.choice(kinds)(depth, in_loop)
        qubit, k, (a, b) = self.rng.randrange(2), self.rng.randrange(3), self.number()
        if self.rng.random() < 0.3 and self.may_measure():
            return f"c[{k}] = measure q[{qubit}];", [f"c[{k}] = m.measure({qubit})"]
        text, python = self.rng.choice(
            [
                (f"ry(0.9) q[{qubit}];", f"m.ry(0.9, {qubit})"),
                (f"ry(0.4 * {a}) q[{qubit}];", f"m.ry(0.4 * {b}, {qubit})"),
                (f"x q[int({a}) & 1];", f"m.x({b} & 1)"),
                (f"x q[{qubit}];", f"m.x({qubit})"),
                (f"z q[{qubit}]; ry(0.5) q[{qubit}];", f"m.z({qubit}); m.ry(0.5, {qubit})"),
                ("cx q[0], q[1];", "m.cx()"),
                (f"reset q[{qubit}];", f"m.reset({qubit})"),
                (f"n += {a};", f"n = (n + {b}) % 8"),
                (f"s = {a};", f"s = ({b} + 4) % 8 - 4"),
                (f"c[{k}] ^= n[{qubit}];", f"c[{k}] ^= n >> {qubit} & 1"),
            ]
        )
        return text, [python]

    def branch(self, depth, in_loop):
        (a, b), (text, python) = self.test(), self.body(depth, in_loop)
        text, python = f"if ({a}) {text}", [f"if {b}:", *python]
        while self.rng.random() < 0.2:
            (a, b), (more, lines) = self.test(), self.body(depth, in_loop)
            text, python = f"{text} else if ({a}) {more}", [*python, f"elif {b}:", *lines]
        if self.rng.random() < 0.5:
            more, lines = self.body(depth, in_loop)
            text, python = f"{text} else {more}", [*python, "else:", *lines]
        return text, python

    def switch(self, depth, in_loop):
        a, b = self.number()
        text, python = "", [f"match {b}:"]
        for label, pattern in [("case 0", "0"), ("case 1, 3", "1 | 3"), ("default", "_")]:
            body, lines = self.body(depth, in_loop)
            text, python = (
                f"{text} {label} {body}",
                [*python, *_indented([f"case {pattern}:", *lines])],
            )
        return f"switch ({a}) {{{text} }}", python

    def loop(self, depth, _):
        self.repeats *= 3
        (a, b), (text, python) = self.test(), self.body(depth, True)
        self.repeats //= 3
        i = f"i{self.rng.getrandbits(30)}"
        if self.rng.random() < 0.5:
            return f"for int {i} in [0:1] {text}", [f"for {i} in range(2):", *python]
        text = f"int {i} = 0; while ({i} < 2 && ({a})) {{ {i} += 1; {text} }}"
        return text, [f"{i} = 0", f"while {i} < 2 and ({b}):", f" {i} += 1", *python]
