"""An exhaustive search for the fewest faults that could spoil a cultivated state.

It does not use Tsim's sampler. Apart from its T gates, a cultivation circuit keeps X faults and Z
faults apart, so each has a linear effect on the detectors. A double check adds only Z terms:

- Let C be the transversal Clifford. A fault X_a that enters leaves as a sum of X_a and X_a Z_a, and
  makes the two results equal but random. The set a may first be multiplied by X stabilizers, or by
  the logical X, whose effect on the state is a sum of nothing and the logical Z.
- A fault X_s between the two layers of T gates becomes C on s, which is a sum of X_s times Z on
  subsets of s. The set s may be swapped for its complement, since the state is an eigenstate of C.

The search lets every one of those terms happen. If it finds no logical error, there is none.
"""

import itertools
from collections import defaultdict
from functools import cache, reduce
from operator import xor
from typing import NamedTuple

from tsim_core.ir.tags import gate_of

LOGICAL = 1  # bit 0 of an effect; the detectors follow, and then the X part on each T gate


def total(effects):
    return reduce(xor, effects, 0)


def span(generators):
    elements = {0}
    for generator in generators:
        elements |= {element ^ generator for element in elements}
    return elements


class TGate(NamedTuple):
    bit: int  # set in the effect of an X that passes this gate
    x: int  # the effect of an X just before it
    z: int


class FaultSearch:
    def __init__(self, circuit, faces_by_size):
        """Any Pauli may follow any noisy operation or idle, and any noisy result may be wrong."""
        self.detectors = (2 << circuit.num_detectors) - 2
        self.z_parts = defaultdict(set)  # by the effect of a fault's X part
        layers = self._propagate(circuit)
        self.checks = list(zip(layers[::2], layers[1::2], strict=True))
        self.faces_by_size = faces_by_size
        self.lightest = cache(self._lightest)
        self.terms = cache(self._terms)
        self.z_sums = cache(self._z_sums)

    def _propagate(self, circuit):
        results = [0] * circuit.num_measurements  # the effect of flipping each
        x, z = defaultdict(int), defaultdict(int)
        measured, detector, bit = len(results), circuit.num_detectors, 2 << circuit.num_detectors
        layers, layer = [], {}
        for instruction in reversed(list(circuit)):
            name, noisy = instruction.name, "noiseless" not in instruction.tag
            if name in ("DETECTOR", "OBSERVABLE_INCLUDE"):
                for target in instruction.targets_copy():
                    results[measured + target.value] ^= 1 << detector if name[0] == "D" else LOGICAL
                detector -= name == "DETECTOR"
                continue
            if name in ("TICK", "QUBIT_COORDS"):
                if len(layer) > 1:  # the injected T acts on a bare qubit, where it is no risk
                    layers.insert(0, [layer[qubit] for qubit in sorted(layer)])
                layer = {}
                continue
            for group in reversed(instruction.target_groups()):
                qubits = [target.qubit_value for target in group if target.qubit_value is not None]
                if noisy:
                    z_parts = span(z[qubit] for qubit in qubits)
                    for x_part in span(x[qubit] for qubit in qubits):
                        self.z_parts[x_part] |= z_parts
                if group[0].is_measurement_record_target:
                    results[measured + group[0].value] ^= {"CX": x, "CZ": z}[name][qubits[0]]
                elif name == "CX":
                    x[qubits[0]] ^= x[qubits[1]]
                    z[qubits[1]] ^= z[qubits[0]]
                elif name in ("R", "RX"):
                    x[qubits[0]] = z[qubits[0]] = 0
                elif name in ("M", "MX", "MPP"):
                    measured -= 1
                    flipped_by = z if name == "MX" or group[0].is_x_target else x
                    for qubit in qubits:
                        flipped_by[qubit] ^= results[measured]
                    if noisy and flipped_by is z:
                        self.z_parts[0].add(results[measured])
                    elif noisy:
                        self.z_parts[results[measured]].add(0)
                elif name == "SPP_DAG":
                    for qubit in qubits:
                        x[qubit] ^= LOGICAL
                else:
                    assert gate_of(instruction).name in ("T", "T_DAG")
                    x[qubits[0]] ^= bit
                    layer[qubits[0]] = TGate(bit, x[qubits[0]], z[qubits[0]])
                    bit <<= 1
        return layers

    def _lightest(self, size, support):
        """The codeword that leaves the least of `support`, both as bit masks of qubits."""
        faces = [sum(1 << qubit for qubit in face) for face in self.faces_by_size[size]]
        return min(span([*faces, (1 << size) - 1]), key=lambda word: (word ^ support).bit_count())

    def _terms(self, x):
        """Whether X parts with the effect `x` flip the logical qubit, and the optional Z terms."""
        terms = []
        for entry, leaving in self.checks:
            size = len(entry)
            support = sum(1 << q for q in range(size) if x & entry[q].bit)
            word = self.lightest(size, support)
            x ^= total(entry[q].x for q in range(size) if word >> q & 1)
            if word.bit_count() % 2:
                terms.append(total(gate.z for gate in entry))
            if a := [q for q in range(size) if x & entry[q].bit]:
                terms += [total(leaving[q].z for q in a), entry[0].z ^ leaving[0].z]
            s = [q for q in range(size) if bool(x & entry[q].bit) != bool(x & leaving[q].bit)]
            if len(s) > size / 2:
                x ^= total(gate.x for gate in leaving)
                s = [q for q in range(size) if q not in s]
            terms += [leaving[q].z for q in s]
        return x & LOGICAL, frozenset(span(terms))

    def can_fail(self, faults):
        """Whether `faults` faults or fewer might give a logical error and fire no detector."""
        if self._can_reach([0] * faults, {LOGICAL}):
            return True
        for x_parts in self._undetected(faults):
            flipped, terms = self.terms(total(x_parts))
            if not flipped and len(terms) == 1:
                continue  # the Z parts would have to do it alone
            goals = {term ^ LOGICAL for term in terms} | (terms if flipped else set())
            if self._can_reach([0] * (faults - len(x_parts)) + list(x_parts), goals):
                return True
        return False

    def _can_reach(self, x_parts, goals):
        """Whether faults with these X parts can have Z parts that add up to one of `goals`."""
        for x_part in x_parts[2:]:
            goals = {goal ^ z for goal in goals for z in self.z_parts[x_part]}
        return not self.z_sums(tuple(x_parts[:2])).isdisjoint(goals)

    def _z_sums(self, x_parts):
        return set(map(total, itertools.product(*(self.z_parts[x_part] for x_part in x_parts))))

    def _undetected(self, most):
        """Each set of up to `most` X parts that fires no detector, by meeting in the middle."""
        parts = sorted(set(self.z_parts) - {0})
        for size in range(1, most + 1):
            lower = defaultdict(list)
            for half in itertools.combinations(parts, size // 2):
                lower[total(half) & self.detectors].append(half)
            for upper in itertools.combinations(parts, size - size // 2):
                for half in lower.get(total(upper) & self.detectors, ()):
                    if not half or half[-1] < upper[0]:
                        yield half + upper
