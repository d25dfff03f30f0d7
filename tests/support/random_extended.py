"""Seeded random circuits with IF blocks, loss, leakage, Kraus channels and EXP_VAL."""

import numpy as np

from tests.support.random_circuits import SHAPES, _Writer
from tsim_frontends.stim_text import parse

FEATURES = ("if", "gates", "loss", "habits", "leakage", "pinned", "damping", "kraus")


def random_extended_circuit(
    seed,
    features=FEATURES,
    *,
    qubits=3,
    depth=14,
    rotations=5,
    measurements=7,
    noise=0.1,
    shape=None,
    detectors=4,
    expectations=0,
):
    """The IR of a circuit like `random_circuit`'s, with more in it.

    Args:
        features: Some of `FEATURES`. "gates" is CS, CS_DAG, CCZ, CCX and three-qubit noise;
            "habits" adds the tags that change what an absent qubit reads, and its reloading.
        noise: The scale of Pauli faults. Loss, leakage and damping are frequent whatever it is.
        expectations: About how many EXP_VAL instructions it has. The last is at the end.
    """
    writer = _ExtendedWriter(seed, qubits, rotations, measurements, noise, detectors)
    writer.features, writer.expectations_left = set(features), expectations
    getattr(writer, shape or SHAPES[seed % len(SHAPES)])(depth)
    writer.expectations_left = min(expectations, 1)
    writer.expectation()
    return parse("\n".join(map(writer.with_habits, writer.lines)))


class _ExtendedWriter(_Writer):
    """Writes something new wherever the plain writer would write a channel or a rotation."""

    nesting = 0

    def channel(self, heralds=True):
        if self.rng.random() < 0.5:
            super().channel(heralds)
        self.extra(heralds)

    def rotate(self, axis=None):
        super().rotate(axis)
        if self.rng.random() < 0.5:
            self.extra(records=False)

    def extra(self, records):
        actions = {
            "if": [self.branch] * 3 if self.recorded and self.nesting < 2 else [],
            "gates": [self.controlled_gate],
            "loss": [self.loss, self.loss],
            "leakage": [self.leakage, self.leakage],
            "pinned": [self.pinned],
            "damping": [self.damping],
            "kraus": [self.kraus],
        }
        choices = [action for name in actions if name in self.features for action in actions[name]]
        if choices:
            self.rng.choice(choices)(records)
        if self.rng.random() < 0.4:
            self.expectation()

    def measure(self, name, targets):
        measured = super().measure(name, targets)
        if measured and "if" in self.features and self.rng.random() < 0.3 and not self.nesting:
            self.branch(records=False)
        return measured

    def detector(self, lookbacks):
        if not self.nesting:
            super().detector(lookbacks)

    def expectation(self):
        if self.expectations_left and not self.nesting:
            self.expectations_left -= 1
            self.lines.append(f"EXP_VAL {self.product()} {self.product()}")

    def condition(self, depth=2):
        if depth == 0 or self.rng.random() < 0.5:
            return self.invert(f"rec[-{self.rng.randint(1, min(4, self.recorded))}]")
        text = f"{self.condition(depth - 1)} {self.rng.choice('&^|')} {self.condition(depth - 1)}"
        return self.rng.choice(["{}", "({})", "!({})"]).format(text)

    def branch(self, records):
        self.nesting += 1
        held_back = 0 if records else self.measurements_left
        self.measurements_left -= held_back
        self.lines.append(f"IF {self.condition()} {{")
        self.anything(self.rng.randint(1, 3))
        if self.rng.random() < 0.4:
            self.lines.append("} ELSE {")
            self.anything(self.rng.randint(1, 2))
        self.lines.append("}")
        self.measurements_left += held_back
        self.nesting -= 1

    def controlled_gate(self, _):
        choices = []
        if self.recorded:
            pair = self.rng.sample([f"rec[-{self.rng.randint(1, self.recorded)}]", self.pick(1)], 2)
            choices += [(f"{self.rng.choice(['CS', 'CS_DAG'])} {' '.join(pair)}", 0)]
        choices += [(f"{self.rng.choice(['CS', 'CS_DAG'])} {self.pick(2)}", 3)]
        if len(self.qubits) > 2:
            choices += [(f"{self.rng.choice(['CCZ', 'CCX'])} {self.pick(3)}", 7)]
        if len(self.qubits) > 2 and self.noise:
            choices += [(f"DEPOLARIZE3({self.probability()}) {self.pick(3)}", 0)]
            choices += [(f"PAULI_CHANNEL_3({self.probabilities(63)}) {self.pick(3)}", 0)]
        line, rotations = self.rng.choice(choices)
        if not rotations or self.rotations_left > 0:
            self.rotations_left = max(0, self.rotations_left - rotations * self.repeats)
            self.lines.append(line)

    def rate(self):
        return self.rng.choice([0.05, 0.1, 0.2, 0.2, 0.3, 0.3, 0.5, 1])

    def herald(self, name, qubit, records):
        if records and self.rng.random() < 0.5 and self.take_measurement():
            flip = self.rng.choice(["", "", "(0.15)"])
            self.lines.append(f"{name}{flip} {self.invert(qubit)}")

    def loss(self, records):
        name, count = self.rng.choice(
            [("LOSS", 1), ("LOSS", 1), ("LOSS", 2), ("CORRELATED_LOSS", 2)]
        )
        targets = self.pick(count)
        self.lines.append(f"{name}({self.rate()}) {targets}")
        self.herald("HERALD_LOSS", targets.split()[0], records)

    def leakage(self, records):
        self.leak(f"LEAKAGE({self.rate()})", records)

    def pinned(self, records):
        self.leak(f"PINNED_LEAKAGE({self.rate() / 2}, {self.rate() / 2})", records)

    def leak(self, head, records):
        qubit = self.pick(1)
        self.lines.append(f"{head} {qubit}")
        self.herald("HERALD_LEAKAGE_EVENT", qubit, records)
        if self.rng.random() < 0.4:
            self.lines.append(f"RL {self.pick(2)}")

    def damping(self, _):
        self.lines.append(f"AMPLITUDE_DAMP({self.rate()}) {self.pick(1)}")

    def kraus(self, _):
        size, count = self.rng.choice([1, 1, 2]), self.rng.randint(1, 3)
        generator, side = np.random.default_rng(self.rng.getrandbits(32)), 2**size
        # An isometry near the identity leaves the outputs biased.
        disturbance = generator.normal(scale=0.2, size=(count * side, 2 * side)).view(complex)
        left, _, right = np.linalg.svd(np.eye(count * side, side) + disturbance, False)
        numbers = ", ".join(map(repr, (left @ right).ravel().view(float).tolist()))
        self.lines.append(f"KRAUS_CHANNEL_{size}({numbers}) {self.pick(size)}")

    def with_habits(self, line):
        name = line.split("(")[0].split(" ")[0]
        if "habits" not in self.features or name[0] not in "MR" or name in ("MPAD", "RL", "REPEAT"):
            return line
        words = [self.rng.choice(["", "lost=1", "lost=coin"])] * (name[0] == "M")
        words += [self.rng.choice(["", "no_reload"])] * ("R" in name)
        tag = ", ".join(filter(None, words))
        return f"{name}[{tag}]{line.removeprefix(name)}" if tag else line
