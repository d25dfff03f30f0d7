"""A schedule as arrays for the kernels. With no lane qubits, the lanes are shots."""

import math
from typing import NamedTuple

import numpy as np

from tsim_core.compiler import gf2
from tsim_core.compiler.products import Phased
from tsim_core.engines.dense.schedule import Action, Schedule, Step
from tsim_core.engines.dense.steps import (
    COIN,
    EXCHANGE,
    LARGEST_LAYER,
    LAYER,
    MEASURE,
    PATTERN_BLOCKS,
    STEP,
    TURN,
    Row,
)
from tsim_core.engines.dense.tiling import tile_runs
from tsim_core.support.arrays import Floats, Indices
from tsim_core.support.simd import ALL_LANES, LANES

_RECENT_TERMS = 48


class Program(NamedTuple):
    """A turn's angle is a sum of terms, each negated by the parity of some *controls*.

    The controls are the decisions, the bits of the key, and the parity of each earlier term.
    """

    steps: np.ndarray  # (steps,) of STEP
    term_angles: Floats  # (terms, 2) cosine and sine of half the angle
    term_starts: Indices  # (terms + 1,) into `controls`
    controls: np.ndarray  # (entries,) uint32
    patterns: np.ndarray  # uint8; for a layer's first blocks, the members whose Z reads -1
    offsets: Indices  # the blocks of each tiled run's first tile
    decisions: int
    key_bits: int
    blocks: int  # at the widest


def assemble(schedule: Schedule, key_bits: int, lane_qubits: int) -> Program:
    builder = _Builder(schedule, key_bits, lane_qubits)
    for step in schedule.steps:
        builder.add(step)
    builder.close_layer()
    steps, offsets = tile_runs(builder.steps)
    return Program(
        offsets=np.array(offsets, dtype=np.int64),
        steps=np.array(steps, dtype=STEP),
        term_angles=np.array(builder.angles).reshape(-1, 2),
        term_starts=np.array(builder.term_starts),
        controls=np.array(builder.controls, dtype=np.uint32),
        patterns=np.frombuffer(builder.patterns, dtype=np.uint8),
        decisions=schedule.decisions,
        key_bits=key_bits,
        blocks=max((step.blocks for step in builder.steps), default=1),
    )


def _half_angle(half_turns: float) -> tuple[float, float]:
    angle = math.remainder(half_turns, 2) * math.pi / 2
    return math.cos(angle), math.sin(angle)


class _Builder:
    def __init__(self, schedule: Schedule, key_bits: int, lane_qubits: int) -> None:
        self.schedule = schedule
        self.key_bits = key_bits
        self.lane_qubits = lane_qubits
        self.qubits: list[int | None] = [None] * lane_qubits  # by position; a vacant one is |+>
        self.steps: list[Row] = []
        self.angles: list[tuple[float, float]] = []
        self.term_starts = [0]
        self.controls: list[int] = []
        self.parities: list[int] = []
        self.patterns = bytearray()
        self.decision = 0
        self.layer: list[Row] = []
        self.built_blocks = 1

    @property
    def blocks(self) -> int:
        return 1 << len(self.qubits) - self.lane_qubits

    def add(self, step: Step) -> None:
        if step.action is Action.TURN:
            self._add_turn(step)
        elif step.action is Action.COIN:
            self.close_layer()
            self.steps.append(Row(COIN, self.blocks, decision=self.decision))
        else:
            self._add_measurement(step)
        self.decision += step.action is not Action.TURN

    def close_layer(self) -> None:
        if not self.layer and self.built_blocks == self.blocks:
            return
        header = Row(LAYER, self.blocks, members=len(self.layer), old_blocks=self.built_blocks)
        self.steps += [header._replace(first_pattern=len(self.patterns)), *self.layer]
        patterns = [0]
        for qubit in range(min(self.blocks, PATTERN_BLOCKS).bit_length() - 1):
            members = sum((row.z >> qubit & 1) << index for index, row in enumerate(self.layer))
            patterns += [pattern ^ members for pattern in patterns]
        self.patterns.extend(patterns)
        self.layer, self.built_blocks = [], self.blocks

    def _add_turn(self, step: Step) -> None:
        # A layer's table of phases should be smaller than the state.
        room = min(max(2, self.blocks.bit_length() - 2), LARGEST_LAYER)
        if step.pauli.x or len(self.layer) >= room:
            self.close_layer()
        if step.qubit >= 0:
            if None not in self.qubits:
                self.qubits.append(None)
            self.qubits[self.qubits.index(None)] = step.qubit
        first_term = len(self.angles)
        for key_mask, half_turns in self.schedule.terms[step.item].items():
            self.angles.append(_half_angle(half_turns))
            self._add_sign(
                self.schedule.negated_by[step.item] | key_mask << self.schedule.decisions
            )
        # The rotation is cos + sin (-i P).
        row = self._row(TURN, step.pauli._replace(phase=(step.pauli.phase + 3) % 4))
        row = row._replace(first_term=first_term, end_term=len(self.angles))
        (self.steps if step.pauli.x else self.layer).append(row)

    def _add_sign(self, parity: int) -> None:
        """List a term's controls, or a recent term and the difference if that is shorter."""
        recent = range(max(0, len(self.parities) - _RECENT_TERMS), len(self.parities))
        rest = parity
        if recent and parity.bit_count() > 3:
            nearest = min(recent, key=lambda term: (parity ^ self.parities[term]).bit_count())
            if (parity ^ self.parities[nearest]).bit_count() + 1 < parity.bit_count():
                rest ^= self.parities[nearest]
                self.controls.append(self.schedule.decisions + self.key_bits + nearest)
        self.controls += gf2.ones(rest)
        self.term_starts.append(len(self.controls))
        self.parities.append(parity)

    def _add_measurement(self, step: Step) -> None:
        if len(self.qubits) == self.lane_qubits:
            self.qubits.append(None)
        self.close_layer()
        position = self.qubits.index(step.qubit)
        if position < len(self.qubits) - 1:
            self.steps.append(self._row(EXCHANGE, Phased(x=1 << step.qubit)))
            self.qubits[position], self.qubits[-1] = self.qubits[-1], step.qubit
        self.steps.append(self._row(MEASURE, step.pauli))
        self.qubits.pop()
        self.built_blocks = self.blocks

    def _row(self, code: int, pauli: Phased) -> Row:
        x, z = (
            sum(1 << at for at, q in enumerate(self.qubits) if q is not None and mask >> q & 1)
            for mask in (pauli.x, pauli.z)
        )
        low = (1 << self.lane_qubits) - 1
        signs = sum(gf2.parity((lane ^ x) & z & low) << lane for lane in range(LANES))
        return Row(
            code=code,
            blocks=self.blocks,
            x=x >> self.lane_qubits,
            z=z >> self.lane_qubits,
            lane_x=x & low,
            lane_signs=signs ^ (ALL_LANES if pauli.phase >= 2 else 0),
            imaginary=pauli.phase % 2,
            decision=self.decision,
        )
