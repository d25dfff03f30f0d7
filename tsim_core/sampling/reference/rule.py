"""The one rule for the value that an output is reported relative to. The first that applies wins.

1. The noiseless circuit fixes the output, or would but for a slight error in its angles.
2. The same holds in the ideal circuit, which has no small rotations or over-rotations.
3. It is a detector that the ideal circuit fixes once all its rotations are removed.
4. Any other output is raw.
"""

import warnings
from functools import cached_property

import numpy as np
import stim

from tsim_core.compiler import gf2
from tsim_core.compiler.plan import Outputs, Plan
from tsim_core.ir.clifford import without_rotations
from tsim_core.ir.controlled import expand_gates
from tsim_core.ir.features import features
from tsim_core.ir.ideal_angles import (
    SMALL_ANGLE,
    flip_probability,
    ideal_angle,
    nearest_t_angle,
    non_clifford_angles,
    with_angles,
)
from tsim_core.ir.marks import marking_detectors
from tsim_core.sampling.reference.noiseless import Noiseless
from tsim_core.support.arrays import Bits
from tsim_core.support.errors import TsimWarning

NEARLY_NEVER = flip_probability(SMALL_ANGLE)
_SELDOM = 0.35  # a sample of 32 shots shows what nearly never happens less often than this
_MOST_NAMED = 6


def reference_row(noiseless: Noiseless) -> Bits:
    plan = noiseless.plan
    if plan.outputs is Outputs.MEASUREMENTS:
        return np.zeros(plan.num_outputs, dtype=np.bool_)
    rule = _Rule(noiseless)
    values = noiseless.constant & ~noiseless.tossed & ~noiseless.quantum
    values |= rule.values(noiseless.quantum) if noiseless.quantum else 0
    values &= ~marking_detectors(noiseless.circuit) if values else 0
    if doubted := rule.unproven:
        warnings.warn(
            f"Without noise, {output_names(doubted, plan)} had one value on every path that was "
            "tried, but the search was not complete, and there is no proof that it is fixed. It "
            "is reported relative to that value. If it is random by design, take raw parities.",
            TsimWarning,
            stacklevel=2,
        )
    if doubted := rule.overturned:
        warnings.warn(
            f"The small rotations add up to nearly a full flip of {output_names(doubted, plan)}, "
            "so it is unclear whether they are errors or a gate. See "
            "reference_detector_and_observable_signs() for what it is reported relative to, or "
            "take raw parities.",
            TsimWarning,
            stacklevel=2,
        )
    return gf2.to_bits(values, plan.num_outputs).copy()


def output_names(outputs: int, plan: Plan) -> str:
    first = plan.num_detectors
    names = [f"D{k}" if k < first else f"L{k - first}" for k in gf2.ones(outputs)]
    more = len(names) - _MOST_NAMED
    return ", ".join(names[:_MOST_NAMED]) + (f" and {more:,} more" if more > 0 else "")


class _Rule:
    """It works from the last case up, so that an output costs work only where the cases differ."""

    def __init__(self, noiseless: Noiseless) -> None:
        self.noiseless, self.plan = noiseless, noiseless.plan
        self.unproven = self.overturned = 0

    def values(self, outputs: int) -> int:
        noiseless = self.noiseless
        direct = noiseless.constant & outputs & ~noiseless.quantum & ~noiseless.tossed
        if not (outputs := outputs & noiseless.quantum):
            return direct
        fallback = self._fallback(outputs) & outputs
        is_exact = all(angle == nearest_t_angle(angle) for angle in self._angles)
        if is_exact or noiseless.is_slow(outputs):
            differing = noiseless.likeliest(outputs) ^ fallback
        else:
            shares = noiseless.shares(outputs)
            ones, zeros = gf2.from_bits(shares > 1 - _SELDOM), gf2.from_bits(shares < _SELDOM)
            differing = outputs & (ones & ~fallback | zeros & fallback)
        settled = noiseless.fixed(differing)
        self.unproven |= settled & noiseless.unproven
        for output in () if is_exact else gf2.ones(differing & ~settled):
            settled |= self._nearly_never_reads(output, fallback >> output & 1) << output
        return direct | fallback ^ settled

    def _fallback(self, outputs: int) -> int:
        # A plan knows nothing of `unrotated` beside an IF, even one that reaches no output.
        is_adaptive = "IF" in features(self._circuit) or any(
            part.is_adaptive for part in self.plan.components
        )
        if not is_adaptive and not any(map(ideal_angle, self._angles)):
            return gf2.from_bits(self.plan.unrotated)  # which is the ideal circuit
        if self._excess:
            rule = _Rule(self._ideal)
            values = rule.values(outputs)
            self.unproven |= rule.unproven
            return values
        detectors = outputs & (1 << self.plan.num_detectors) - 1
        if not is_adaptive:
            return gf2.from_bits(self.plan.unrotated) & detectors
        if not (detectors and self._angles):
            return 0
        plain = Noiseless.of(without_rotations(self._circuit))
        return plain.fixed(plain.likeliest(detectors))

    def _nearly_never_reads(self, output: int, value: int) -> bool:
        """Whether it is only for an error in the angles that the output ever reads `value`."""
        chance = self.noiseless.chance(output, value)
        if chance >= NEARLY_NEVER:
            return False
        if self._excess and self._ideal.chance(output, 1 - value) < NEARLY_NEVER:
            # Small rotations that come this close to a flip are taken to be meant as one.
            self.overturned |= 1 << output
            return chance < flip_probability(self._excess / 2)
        # What is rare with exact T gates too is rare by design.
        return not 0 < self._on_t_angles.chance(output, value) < NEARLY_NEVER

    @cached_property
    def _circuit(self) -> stim.Circuit:
        """With the T gates of each CS, CCZ and CCX in sight."""
        return expand_gates(self.noiseless.circuit)

    @cached_property
    def _angles(self) -> set[float]:
        return non_clifford_angles(self._circuit)

    @cached_property
    def _excess(self) -> float:
        """The largest angle that the ideal circuit leaves out."""
        return max((abs(angle - ideal_angle(angle)) for angle in self._angles), default=0.0)

    @cached_property
    def _ideal(self) -> Noiseless:
        return Noiseless.of(with_angles(self.noiseless.circuit, ideal_angle))

    @cached_property
    def _on_t_angles(self) -> Noiseless:
        return Noiseless.of(with_angles(self.noiseless.circuit, nearest_t_angle))
