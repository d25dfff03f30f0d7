"""The noiseless mean of one product, by pulling it back through the rotations as a sum of Paulis.

That sums over all other results at once, so its cost does not follow the number of outcomes. A
term goes once it holds X on a qubit that no earlier rotation has moved from |0>.
"""

import math
from collections import defaultdict
from fractions import Fraction

from tsim_core.compiler import gf2
from tsim_core.compiler.plan import ALWAYS, Component
from tsim_core.compiler.products import Phased, multiplier

_MOST_SIGNAL_TERMS = 256
_SPARE_BITS = 64  # which rounding may spoil
_MOST_BITS = 1024
_FLOAT_BITS = 44  # that can be trusted once an angle is no multiple of a T gate's

Turn = tuple[Phased, float]
_Polynomial = dict[int, float]  # coefficients of products of reads, by a mask of their signals


def plain_turns(component: Component) -> list[Turn] | None:
    """The rotations under key 0, each guard multiplied out, or None if that is too long."""
    if component.script is not None:
        return None
    signals = component.signals
    reads = {k: Phased.from_pauli(each.read) for k, each in enumerate(signals) if each.read}
    product_of = multiplier(reads)
    signs: list[_Polynomial] = []  # each signal as +1 or -1
    for index, signal in enumerate(signals):
        sign = {(index in reads) << index: -1.0 if signal.negated else 1.0}
        factors = [signs[other] for other in signal.summed]
        if signal.multiplied:
            both = {0: -2.0}
            for other in signal.multiplied:
                if len(both := _times(both, _as_bit(signs[other]))) > _MOST_SIGNAL_TERMS:
                    return None
            factors.append(both | {0: both.get(0, 0.0) + 1})
        for factor in factors:
            if len(sign := _times(sign, factor)) > _MOST_SIGNAL_TERMS:
                return None
        signs.append(sign)
    guards = component.guards or [ALWAYS] * len(component.rotations)
    return [
        (Phased.from_pauli(rotation.axis).times(product_of(mask)), share * rotation.half_turns)
        for rotation, guard in zip(component.rotations, guards, strict=True)
        for mask, share in ({0: 1.0} if guard == ALWAYS else _as_bit(signs[guard])).items()
        if share
    ]


def _as_bit(sign: _Polynomial) -> _Polynomial:
    return {mask: -value / 2 for mask, value in sign.items()} | {0: (1 - sign.get(0, 0.0)) / 2}


def _times(first: _Polynomial, second: _Polynomial) -> _Polynomial:
    product: _Polynomial = defaultdict(float)
    for left, p in first.items():
        for right, q in second.items():
            product[left ^ right] += p * q
    return {mask: value for mask, value in product.items() if value}


class PauliSums:
    """Coefficients are integers with many binary places, so that T gates leave no doubt."""

    def __init__(self, turns: list[Turn], qubits: int) -> None:
        # In this basis the rotations take up the qubits in order.
        self._basis, self._qubits = gf2.Echelon(pivots_within=(1 << qubits) - 1), qubits
        taken: list[int] = []
        earlier = []
        for axis, _ in turns:
            earlier.append((1 << len(taken)) - 1)
            if self._basis.add(axis.x | 1 << qubits + len(taken)) is None:
                taken.append(axis.x)
        self._new_z = gf2.combiner(gf2.transpose(taken, qubits))
        is_exact = all(angle % 0.25 == 0 for _, angle in turns)
        self._trusted = min(len(turns) + 2, _MOST_BITS) if is_exact else _FLOAT_BITS
        self._places = self._trusted + _SPARE_BITS
        self._steps = [
            (*self._rewritten(axis), *self._cosine_and_sine(angle), before)
            for (axis, angle), before in zip(turns, earlier, strict=True)
        ][::-1]

    def chance_of_one(self, product: Phased, most_work: int) -> tuple[Fraction | None, int]:
        """The chance that the product reads -1, or None past `most_work`, and the work done."""
        if self._basis.reduce(product.x) & (1 << self._qubits) - 1:
            return Fraction(1, 2), 0
        places, work = self._places, 0
        x, z, phase = self._rewritten(product)
        # A term is i^(x . z) X^x Z^z, with the dot product taken modulo 2.
        terms = {(x, z): (1 - (phase & 2)) << places}
        least = 1 << _SPARE_BITS // 2
        for axis_x, axis_z, axis_phase, cosine, sine, earlier in self._steps:
            if (work := work + len(terms)) > most_work:
                return None, work
            turned: dict[tuple[int, int], int] = defaultdict(int)
            for (x, z), value in terms.items():
                if (axis_x & z ^ axis_z & x).bit_count() & 1:
                    if x ^ axis_x <= earlier:
                        swaps = (axis_z & x).bit_count()
                        turns = 1 + axis_phase + 2 * swaps + ((x & z).bit_count() & 1)
                        share = value * sine >> places
                        turned[x ^ axis_x, (z ^ axis_z) & earlier] += -share if turns & 2 else share
                    value = value * cosine >> places
                if x <= earlier:
                    turned[x, z & earlier] += value
            terms = {term: value for term, value in turned.items() if abs(value) > least}
        whole, mean = 1 << places, terms.get((0, 0), 0)
        if whole - abs(mean) < 1 << _SPARE_BITS:
            return Fraction(mean < 0), work
        return Fraction(whole - mean, 2 * whole), work

    def _rewritten(self, pauli: Phased) -> Phased:
        return Phased(
            self._basis.reduce(pauli.x) >> self._qubits, self._new_z(pauli.z), pauli.phase
        )

    def _cosine_and_sine(self, half_turns: float) -> tuple[int, int]:
        pair = math.cos(math.pi * half_turns), math.sin(math.pi * half_turns)
        if half_turns % 0.25:
            return int(math.ldexp(pair[0], self._places)), int(math.ldexp(pair[1], self._places))
        size = math.isqrt(1 << 2 * self._places - 1) if half_turns % 0.5 else 1 << self._places
        return round(pair[0]) * size, round(pair[1]) * size
