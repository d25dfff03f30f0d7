"""One IR operation on one group of qubits, and the steps that spell common gates.

Angles are in half-turns, and global phases are dropped.
"""

import math
from collections.abc import Iterable, Mapping, Sequence
from functools import cache
from itertools import product
from typing import NamedTuple

import stim

from tsim_core.ir.tags import GATES, TaggedGate, is_clifford_angle, write_tag
from tsim_frontends.translation.bits import ONE, Bit

_TAG_ESCAPES = str.maketrans({"\\": "\\B", "]": "\\C", "\r": "\\r", "\n": "\\n"})
TWO_QUBIT_PAULIS = ["".join(pair) for pair in product("IXYZ", repeat=2)][1:]


class Step(NamedTuple):
    name: str
    qubits: tuple[int, ...] = ()
    arguments: tuple[float, ...] = ()
    tag: str = ""
    paulis: str = ""  # one letter a qubit, if the targets are Paulis
    inverted: bool = False
    records: tuple[int, ...] = ()  # measurements, counted from the start of the circuit
    sweep_bit: int | None = None
    condition: Bit = ONE  # the builder sets it, and `text` leaves it out

    def text(self, measured: int) -> str:
        """This step as a line of Stim text, after `measured` measurements."""
        head = f"{self.name}[{self.tag.translate(_TAG_ESCAPES)}]" if self.tag else self.name
        if self.arguments:
            head += f"({', '.join(repr(float(number)) for number in self.arguments)})"
        if self.name == "MPAD":
            return f"{head} {int(self.inverted)}"
        if self.paulis:
            joiner = "*" if "PP" in self.name else " "
            targets = joiner.join(f"{p}{q}" for p, q in zip(self.paulis, self.qubits, strict=True))
        else:
            targets = " ".join(map(str, self.qubits))
        records = "".join(f"rec[{record - measured}] " for record in self.records)
        if self.sweep_bit is not None:
            records = f"sweep[{self.sweep_bit}] "
        return f"{head} {records}{'!' * self.inverted}{targets}"


@cache
def gate_data(name: str) -> stim.GateData:
    return stim.gate_data(name)


@cache
def is_measurement(name: str) -> bool:
    return gate_data(name).produces_measurements


def placed(steps: Iterable[Step], qubits: Sequence[int]) -> list[Step]:
    """Steps on qubits 0, 1, ... moved to `qubits`."""
    return [Step(step.name, tuple([qubits[q] for q in step.qubits]), *step[2:]) for step in steps]


def is_clifford(steps: Iterable[Step]) -> bool:
    return not any(step.tag for step in steps)


def half_turns(radians: float) -> float:
    if not math.isfinite(radians):
        raise ValueError(f"an angle must be finite, but got {radians}.")
    return tidy(radians / math.pi)


def tidy(angle: float) -> float:
    """Undo rounding in the last digits, so that 1.5707963267949 radians is a Clifford angle."""
    if not math.isfinite(angle):
        raise ValueError(f"an angle must be finite, but got {angle}.")
    if abs(angle) < 1e3:
        eighths = round(angle * 4)
        if eighths and abs(angle * 4 - eighths) <= 4e-15 * abs(eighths):
            return eighths / 4
    short = float(f"{angle:.12g}")
    return short if abs(short - angle) <= math.ulp(angle) else float(angle)


def tagged(gate: TaggedGate, qubits: Sequence[int], paulis: str = "") -> Step:
    return Step(GATES[gate.name].carrier, tuple(qubits), tag=write_tag(gate), paulis=paulis)


def named(name: str, *qubits: int) -> Step:
    """One of Stim's gates, or T or T_DAG."""
    return tagged(TaggedGate(name), qubits) if name in GATES else Step(name, qubits)


def support(paulis: str, qubits: Sequence[int]) -> tuple[str, tuple[int, ...]]:
    """A Pauli product without its identity factors."""
    kept = tuple(q for p, q in zip(paulis, qubits, strict=True) if p != "I")
    return paulis.replace("I", ""), kept


def pauli_product(paulis: str, qubits: Sequence[int]) -> list[Step]:
    return [Step(p, (q,)) for p, q in zip(paulis, qubits, strict=True)]


def rotation(paulis: str, qubits: Sequence[int], angle: float) -> list[Step]:
    """exp(-i angle pi P / 2), under the plainest name that it has."""
    paulis, qubits = support(paulis, qubits)
    if not paulis:
        return []
    reduced = math.remainder(angle, 2)
    dagger = "_DAG" if reduced < 0 else ""
    if reduced in (0, 1, -1):
        return pauli_product(paulis if reduced else "I" * len(paulis), qubits)
    if abs(reduced) == 0.5:
        if paulis in ("X", "Y", "Z", "XX", "YY", "ZZ"):
            return [Step(gate_data(f"SQRT_{paulis}{dagger}").name, qubits)]
        return [Step(f"SPP{dagger}", qubits, paulis=paulis)]
    if len(paulis) > 1:
        is_t = abs(reduced) == 0.25
        gate = TaggedGate(f"TPP{dagger}") if is_t else TaggedGate("R_PAULI", (angle,))
        return [tagged(gate, qubits, paulis)]
    if paulis == "Z" and abs(reduced) == 0.25:
        return [named(f"T{dagger}", *qubits)]
    return [tagged(TaggedGate(f"R_{paulis}", (angle,)), qubits)]


def u3(qubit: int, theta: float, phi: float, lam: float) -> list[Step]:
    """R_Z(phi) R_Y(theta) R_Z(lam)."""
    reduced = abs(math.remainder(theta, 2))
    if reduced == 0:
        return rotation("Z", [qubit], tidy(phi + lam))
    if reduced == 1 and is_clifford_angle(tidy(lam - phi)):
        phi, lam = 0.0, tidy(lam - phi)
    if all(map(is_clifford_angle, (theta, phi, lam))):
        tableau = stim.Tableau(1)
        for pauli, angle in (("Z", lam), ("Y", theta), ("Z", phi)):
            tableau = tableau.then(gate_data(rotation(pauli, [0], angle)[0].name).tableau)
        return clifford(tableau, [qubit])
    if phi == -lam and phi in (0, -0.5, 0.5):
        return rotation("X" if phi else "Y", [qubit], -theta if phi > 0 else theta)
    return [tagged(TaggedGate("U3", (theta, phi, lam)), [qubit])]


def phased_xz(qubit: int, x: float, z: float, axis: float) -> list[Step]:
    """R_Z(z) R_Z(axis) R_X(x) R_Z(-axis)."""
    if x % 2 == 0:
        return rotation("Z", [qubit], z)
    return u3(qubit, x, tidy(z + axis - 0.5), tidy(0.5 - axis))


def controlled_phase(first: int, second: int, angle: float) -> list[Step]:
    """diag(1, 1, 1, exp(i angle pi))."""
    reduced = abs(math.remainder(angle, 2))
    if reduced in (0, 1):
        return [Step("CZ", (first, second))] if reduced else pauli_product("II", (first, second))
    return [
        *rotation("Z", [first], angle / 2),
        *rotation("Z", [second], angle / 2),
        *rotation("ZZ", [first, second], -angle / 2),
    ]


def ccz(a: int, b: int, c: int) -> list[Step]:
    """T on each odd parity of the three qubits and T_DAG on each even one."""
    gates = [("T", a), ("T", b), ("T", c), ("CX", a, b), ("T_DAG", b), ("CX", b, c), ("T", c)]
    gates += [("CX", a, c), ("T_DAG", c), ("CX", b, c), ("T_DAG", c), ("CX", a, c), ("CX", a, b)]
    return [named(*gate) for gate in gates]  # type: ignore[arg-type]


def ccx(a: int, b: int, target: int) -> list[Step]:
    return [named("H", target), *ccz(a, b, target), named("H", target)]


@cache
def _gate_of_tableau() -> dict[str, str]:
    return {
        str(data.tableau): name
        for name, data in stim.gate_data().items()
        if data.is_unitary and not data.takes_pauli_targets
    }


def clifford(tableau: stim.Tableau, qubits: Sequence[int]) -> list[Step]:
    try:
        pauli = tableau.to_pauli_string()
    except ValueError:
        pass
    else:
        return pauli_product("".join("IXYZ"[pauli[k]] for k in range(len(pauli))), qubits)
    if name := _gate_of_tableau().get(str(tableau)):
        return [Step(name, tuple(qubits))]
    return [
        Step(instruction.name, tuple(qubits[target.value] for target in group))
        for instruction in tableau.to_circuit()  # type: ignore[attr-defined]
        for group in instruction.target_groups()
    ]


def pauli_channel(probabilities: Mapping[str, float], qubits: Sequence[int]) -> list[Step]:
    """At most one of several Pauli products, such as "XI", each with its probability."""
    errors = {key: float(p) for key, p in probabilities.items() if p and key.strip("I")}
    qubits = tuple(qubits)
    if len(qubits) == 1 and len(errors) == 1:
        return [Step(f"{pauli}_ERROR", qubits, (p,)) for pauli, p in errors.items()]
    if len(qubits) <= 2 and len(errors) > 1:
        order = "XYZ" if len(qubits) == 1 else TWO_QUBIT_PAULIS
        arguments = tuple(errors.get(key, 0.0) for key in order)
        return [Step(f"PAULI_CHANNEL_{len(qubits)}", qubits, arguments)]
    steps: list[Step] = []
    remaining = 1.0
    for key, p in errors.items():
        paulis, targets = support(key, qubits)
        name = "ELSE_CORRELATED_ERROR" if steps else "E"
        steps.append(Step(name, targets, (p / max(remaining, p),), paulis=paulis))
        remaining -= p
    return steps
