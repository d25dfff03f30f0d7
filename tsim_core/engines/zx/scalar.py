"""The four kinds of phase term, and the product of them that reduction leaves behind."""

from typing import NamedTuple

from tsim_core.engines.zx.phases import HALF_PI, PI, TURN, Parity, Phase, one_plus_unit, unit

NODE, HALF_PI_TERM, PI_PAIR, PHASE_PAIR = "node", "half-pi", "pi-pair", "phase-pair"


class PhaseTerm(NamedTuple):
    """A number that depends on two parities a and b, which here hold no constant.

    With A = e^(i (alpha + a pi)) and B = e^(i (beta + b pi)), a node is 1 + A, a half-pi term is
    e^(i alpha a) for a Clifford alpha, a pi-pair is (-1)^(ab), and a phase pair is 1 + A + B - AB.
    """

    kind: str
    a: Parity
    b: Parity = 0
    alpha: Phase = 0
    beta: Phase = 0

    def value(self, a: int, b: int) -> complex:
        if self.kind == HALF_PI_TERM:
            return unit(self.alpha * a)
        if self.kind == PI_PAIR:
            return unit(PI * a * b)
        node = one_plus_unit(self.alpha + a * PI)
        if self.kind == NODE:
            return node
        return node + unit(self.beta + b * PI) * one_plus_unit(self.alpha + (1 - a) * PI)


class Scalar:
    """`constant` * sqrt(2)^`power` * e^(i `phase`) * a product of phase terms."""

    __slots__ = ("constant", "power", "phase", "_sign", "_phases", "_pairs", "_sums")

    def __init__(self) -> None:
        self.constant = 1 + 0j
        self.power = 0  # an integer, so that no size of diagram overflows
        self.phase: Phase = 0
        self._sign: Parity = 0
        self._phases: dict[Parity, Phase] = {}
        self._pairs: dict[Parity, Parity] = {}
        self._sums: list[PhaseTerm] = []

    def copy(self) -> "Scalar":
        other = Scalar()
        other.constant, other.power, other.phase = self.constant, self.power, self.phase
        other._sign, other._sums = self._sign, self._sums.copy()
        other._phases, other._pairs = self._phases.copy(), self._pairs.copy()
        return other

    def add_phase(self, alpha: Phase, a: Parity) -> None:
        """Multiply by e^(i alpha a)."""
        if a & 1:
            self.phase += alpha
            alpha, a = -alpha, a ^ 1
        if a:
            self._phases[a] = self._phases.get(a, 0) + alpha

    def add_pi_pair(self, a: Parity, b: Parity) -> None:
        """Multiply by (-1)^(ab)."""
        if a & 1:
            self._sign ^= b
            a ^= 1
        if b & 1:
            self._sign ^= a
            b ^= 1
        if a and b:
            self._pairs[a] = self._pairs.get(a, 0) ^ b

    def add_node(self, alpha: Phase, a: Parity) -> None:
        """Multiply by 1 + e^(i (alpha + a pi))."""
        self._add_sum(PhaseTerm(NODE, a & ~1, 0, (alpha + (a & 1) * PI) % TURN))

    def add_phase_pair(self, alpha: Phase, a: Parity, beta: Phase, b: Parity) -> None:
        """Multiply by the value of two spiders that are joined to each other alone."""
        alpha, beta = (alpha + (a & 1) * PI) % TURN, (beta + (b & 1) * PI) % TURN
        self._add_sum(PhaseTerm(PHASE_PAIR, a & ~1, b & ~1, alpha, beta))

    def _add_sum(self, term: PhaseTerm) -> None:
        if term.a or term.b:
            self._sums.append(term)
        else:
            self.multiply(term.value(0, 0))

    def multiply(self, number: complex) -> None:
        self.constant *= number
        while self.constant and not 2.0**-64 < abs(self.constant) < 2.0**64:
            shift = 64 if abs(self.constant) > 1 else -64
            self.constant *= 2.0**-shift
            self.power += 2 * shift

    def factors(self) -> tuple[complex, int, list[PhaseTerm]]:
        """The scalar as a number, a power of sqrt(2), and phase terms."""
        terms, power, sign = self._sums.copy(), self.power, self._sign
        for a, alpha in self._phases.items():
            if alpha % TURN >= PI:
                sign ^= a
            alpha %= PI
            if alpha == HALF_PI:
                terms.append(PhaseTerm(HALF_PI_TERM, a, 0, alpha))
            elif alpha:
                # A Pauli spider joined to a non-Clifford one is 2 e^(i alpha a).
                terms.append(PhaseTerm(PHASE_PAIR, a, 0, 0, alpha))
                power -= 2
        for a, b in self._pairs.items():
            if a == b:
                sign ^= a
            elif b:
                terms.append(PhaseTerm(PI_PAIR, min(a, b), max(a, b)))
        if sign > 1:
            terms.append(PhaseTerm(HALF_PI_TERM, sign & ~1, 0, PI))
        return self.constant * unit((self.phase + (sign & 1) * PI) % TURN), power, terms

    def value(self, parameters: int = 0) -> complex:
        """The number for one assignment, in which bit i is parameter i."""
        number, power, terms = self.factors()
        chosen = parameters << 1
        for term in terms:
            number *= term.value(
                (term.a & chosen).bit_count() & 1, (term.b & chosen).bit_count() & 1
            )
        return number * 2 ** (power / 2)
