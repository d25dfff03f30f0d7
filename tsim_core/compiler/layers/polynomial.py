"""A layer of pi/4 rotations as a phase polynomial.

The layer multiplies the basis state y by exp(i pi f(y) / 4), where f sums `eighths` times the
parity of y & `parity` over its terms. Two layers differ by a Clifford exactly if they have the same
*cubic form*, the sum over their terms of (parity . u)(parity . v)(parity . w) modulo 2. So only the
variables that this form depends on, the *essential* ones, need more than a Clifford.
"""

import random
from collections import Counter, defaultdict
from collections.abc import Iterable, Iterator, Sequence
from itertools import combinations
from typing import NamedTuple

from tsim_core.compiler import gf2

# A probe shows one more essential variable with probability 1/4 or more while any is missing. So
# the chance that the probes show at most `MOST_ESSENTIAL` and miss one is below 1e-40.
_PROBES = 2048
MOST_ESSENTIAL = 128
_MOST_FOR_MONOMIALS = 32


class Term(NamedTuple):
    parity: int  # a mask over the variables
    eighths: int  # of a turn; odd


class CubicForm:
    """The form with fixed pseudo-random vectors for u and v, which leaves it linear in w."""

    def __init__(self, parities: Iterable[int] = ()) -> None:
        self._probes: dict[int, int] = {}  # by variable, its bit of each u and then of each v
        self._values: dict[int, int] = defaultdict(int)  # by variable w, the value on each probe
        self._generator = random.Random(0)
        for parity in parities:
            self.add(parity)

    def add(self, parity: int) -> None:
        variables, products = list(gf2.ones(parity)), 0
        for variable in variables:
            if variable not in self._probes:
                self._probes[variable] = self._generator.getrandbits(2 * _PROBES)
            products ^= self._probes[variable]
        products &= products >> _PROBES
        for variable in variables:
            self._values[variable] ^= products

    def essential(self, most: int = MOST_ESSENTIAL) -> dict[int, int] | None:
        """The fewest parities that the form depends on, or None if there are over `most`.

        Each is filed under a variable that it alone holds. The form is unchanged if those
        variables are replaced by their parities and all others by 0.
        """
        span = gf2.Echelon(pivots_within=(1 << _PROBES) - 1)
        found: dict[int, int] = {}
        for variable, values in self._values.items():
            spanned = span.add(values | 1 << _PROBES + variable)
            if spanned is None:
                found[variable] = 1 << variable
                if len(found) > most:
                    return None
                continue
            for leader in gf2.ones(spanned >> _PROBES ^ 1 << variable):
                found[leader] |= 1 << variable
        return found


def core_parities(parities: Iterable[int], essential: dict[int, int]) -> list[int]:
    """Few parities of the essential variables that have the same cubic form."""
    leaders = sum(1 << leader for leader in essential)
    core = _odd_ones_out(parity & leaders for parity in parities)
    if len(essential) <= _MOST_FOR_MONOMIALS:
        core = min(core, _light_parities(core, list(essential)), key=len)
    return [gf2.combine(essential, parity) for parity in core]


def _odd_ones_out(parities: Iterable[int]) -> list[int]:
    return [parity for parity, count in Counter(parities).items() if parity and count & 1]


def _light_parities(parities: Sequence[int], variables: list[int]) -> list[int]:
    """The same form from its monomials, each a T, CS or CCZ on at most three variables."""
    holders = gf2.transpose(parities, max(variables, default=0) + 1)
    light = []
    for size in (1, 2, 3):
        for monomial in combinations(variables, size):
            first, middle, last = monomial[0], monomial[size // 2], monomial[-1]
            if gf2.parity(holders[first] & holders[middle] & holders[last]):
                units = [1 << variable for variable in monomial]
                light += [gf2.combine(units, part) for part in range(1, 1 << size)]
    return _odd_ones_out(light)


def quarter_turns(terms: Iterable[Term], variables: int) -> Iterator[int]:
    """For terms without a cubic form, parities whose S gates make the same Clifford."""
    linear = [0] * variables
    # For each pair of variables, the sum modulo 4 of the terms that hold both.
    low, high = [0] * variables, [0] * variables
    for parity, eighths in terms:
        for variable in gf2.ones(parity):
            linear[variable] += eighths
            high[variable] ^= parity & (~low[variable] if eighths & 2 else low[variable])
            low[variable] ^= parity
    assert not any(low), "the terms are not a Clifford"

    # S on a parity is S on each of its variables and CZ on each pair of them.
    powers = [eighths // 2 for eighths in linear]
    links = [row & ~(1 << variable) for variable, row in enumerate(high)]
    for variable in range(variables):
        while links[variable] or powers[variable] & 1:
            parity = 1 << variable | (links[variable] if powers[variable] & 1 else 0)
            yield parity
            for member in gf2.ones(parity):
                powers[member] -= 1
                links[member] ^= parity ^ 1 << member
    if pauli := sum((power >> 1 & 1) << variable for variable, power in enumerate(powers)):
        yield from (pauli, pauli)
