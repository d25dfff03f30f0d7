"""The IR's gates, channels and conditions as Cirq's."""

import math
from collections.abc import Callable, Iterator, Sequence
from functools import cache, lru_cache
from itertools import product

import cirq
import stim
import stimcirq
import sympy

from tsim_core.ir.conditions import Condition
from tsim_core.ir.kraus import kraus_operators
from tsim_core.ir.tags import TaggedGate
from tsim_frontends.translation.steps import gate_data

PAULIS = {"X": cirq.X, "Y": cirq.Y, "Z": cirq.Z}
_ROTATIONS = {"R_X": cirq.XPowGate, "R_Y": cirq.YPowGate, "R_Z": cirq.ZPowGate}
_OWN_GATES = {
    "II": cirq.IdentityGate(2),
    "CS": cirq.CZ**0.5,
    "CS_DAG": cirq.CZ**-0.5,
    "CCZ": cirq.CCZ,
    "CCX": cirq.CCX,
}
_CONNECTIVES = {"!": sympy.Not, "&": sympy.And, "^": sympy.Xor, "|": sympy.Or}


@cache
def named_gate(name: str) -> cirq.Gate:
    if name in _OWN_GATES:
        return _OWN_GATES[name]
    targets = "0 1" if gate_data(name).is_two_qubit_gate else "0"
    converted = stimcirq.stim_circuit_to_cirq_circuit(stim.Circuit(f"{name} {targets}"))
    (operation,) = converted.all_operations()
    assert operation.gate is not None
    return operation.gate


def rotation_gate(gate: TaggedGate) -> cirq.Gate:
    if gate.name == "U3":
        theta, phi, lam = gate.angles
        return cirq.PhasedXZGate(
            x_exponent=theta, z_exponent=phi + lam, axis_phase_exponent=0.5 - lam
        )
    if gate.name in _ROTATIONS:
        return _ROTATIONS[gate.name](exponent=gate.angles[0], global_shift=-0.5)
    return cirq.T if gate.name == "T" else cirq.T**-1


def pauli_channel(errors: dict[str, float]) -> cirq.Gate:
    identity = "I" * len(next(iter(errors)))
    kept = {key: p for key, p in errors.items() if p and key != identity}
    rest = max(0.0, 1 - math.fsum(kept.values()))
    return cirq.asymmetric_depolarize(error_probabilities={identity: rest, **kept})


@lru_cache(maxsize=256)
def noise_gate(name: str, arguments: Sequence[float]) -> cirq.Gate:
    if name.startswith("DEPOLARIZE"):
        return cirq.depolarize(arguments[0], n_qubits=int(name[-1]))
    if name.startswith("PAULI_CHANNEL"):
        keys = ["".join(letters) for letters in product("IXYZ", repeat=int(name[-1]))]
        return pauli_channel(dict(zip(keys[1:], arguments, strict=True)))
    if name.startswith("KRAUS_CHANNEL"):
        return cirq.KrausChannel(kraus_operators(name, arguments))
    if name == "AMPLITUDE_DAMP":
        return cirq.amplitude_damp(arguments[0])
    return PAULIS[name[0]].with_probability(arguments[0])


def controls(condition: Condition, key_of: Callable[[int], str]) -> Iterator[str | sympy.Basic]:
    """Classical controls that all hold just where `condition` does. `key_of` takes a look-back."""

    def formula(part: Condition) -> sympy.Basic:
        if part.symbol == "rec":
            return sympy.Symbol(key_of(part.look_back))
        return _CONNECTIVES[part.symbol](*map(formula, part.operands))

    for factor in condition.operands if condition.symbol == "&" else [condition]:
        if factor.symbol == "rec":
            yield key_of(factor.look_back)
        elif (expression := formula(factor)) is sympy.false:  # which Cirq's JSON cannot hold
            yield sympy.Integer(0)
        elif expression is not sympy.true:
            yield expression
