"""A schedule as arrays for the kernels. With no lane qubits, the lanes are shots."""

from typing import NamedTuple

import numpy as np

from tsim_core.compiler import gf2
from tsim_core.compiler.products import Phased
from tsim_core.engines.dense.schedule import Action, Schedule, Step
from tsim_core.engines.dense.steps import (
    BLOCK,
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
from tsim_core.engines.dense.terms import TermList, Terms
from tsim_core.engines.dense.tiling import tile_runs
from tsim_core.support.arrays import Indices
from tsim_core.support.simd import ALL_LANES, LANES

_MOST_TRUSTED_TERMS = 32  # each may move the norm by 1e-16
_LANE_SIGNS = [
    [sum(gf2.parity((lane ^ x) & z) << lane for lane in range(LANES)) for z in range(LANES)]
    for x in range(LANES)
]


class Program(NamedTuple):
    """A block's *pattern* is BLOCK times the mask of a layer's members whose Z reads -1 on it.

    In a measurement, it is LANES more if the measured Pauli's Z does.
    """

    steps: np.ndarray  # (steps,) of STEP
    terms: Terms
    patterns: np.ndarray  # uint16, for each layer's first blocks or pairs
    offsets: Indices  # of each tiled run's first tile: LANES times the block, plus a swap of lanes


def assemble(schedule: Schedule, key_bits: int, lane_qubits: int) -> Program:
    builder = _Builder(schedule, key_bits, lane_qubits)
    for step in schedule.steps:
        builder.add(step)
    steps, offsets = tile_runs(builder.steps) if lane_qubits else (builder.steps, [])
    return Program(
        steps=np.array(steps, dtype=np.int64).reshape(-1).view(STEP),
        terms=builder.terms.arrays(),
        patterns=np.array(builder.patterns, dtype=np.uint16),
        offsets=np.array(offsets, dtype=np.int64),
    )


def _room(blocks: int) -> int:
    """The members of one layer. Its table of phases should be smaller than the state."""
    return min(max(2, blocks.bit_length() - 2), LARGEST_LAYER)


class _Builder:
    def __init__(self, schedule: Schedule, key_bits: int, lane_qubits: int) -> None:
        self.schedule = schedule
        self.lane_qubits = lane_qubits
        self.qubits: list[int | None] = [None] * lane_qubits  # by position; a vacant one is |+>
        self.steps: list[Row] = []
        self.terms = TermList(schedule.decisions, key_bits)
        self.patterns: list[int] = []
        self.decision = 0
        self.diagonal: list[tuple[Row, int]] = []  # turns that wait for a layer, and their items
        self.built_blocks = 1
        self.at_last_measurement = 1, 0  # blocks and terms

    @property
    def blocks(self) -> int:
        return 1 << len(self.qubits) - self.lane_qubits

    def add(self, step: Step) -> None:
        if step.action is Action.TURN:
            self._add_turn(step)
            return
        if step.action is Action.COIN:
            blocks = self.built_blocks
            self.steps.append(Row(COIN, blocks, blocks, decision=self.decision))
        else:
            self._add_measurement(step.pauli, step.qubit)
        self.decision += 1

    def _add_turn(self, step: Step) -> None:
        if step.qubit >= 0:
            if None not in self.qubits:
                self.qubits.append(None)
            self.qubits[self.qubits.index(None)] = step.qubit
        # The rotation is cos + sin (-i P).
        row = self._row(TURN, step.pauli._replace(phase=(step.pauli.phase + 3) % 4))
        if step.pauli.x:
            self._apply_diagonal()
            self.steps.append(self._with_terms(row, step.item))
        else:
            self.diagonal.append((row, step.item))

    def _add_measurement(self, pauli: Phased, qubit: int) -> None:
        if not pauli.x:
            # A quarter turn about -Y takes |0> to |->, |1> to |+>, and so Z to -X.
            self._apply_diagonal()
            first, end = self.terms.add({0: -0.5}, 0)
            turn = self._row(TURN, Phased(1 << qubit, 1 << qubit))
            self.steps.append(turn._replace(first_term=first, end_term=end))
            pauli = Phased(1 << qubit, pauli.z ^ 1 << qubit, pauli.phase ^ 2)
        position = self.qubits.index(qubit)
        if position < self.lane_qubits:
            if len(self.qubits) == self.lane_qubits:
                self.qubits.append(None)
            self._apply_diagonal()
            self.steps.append(self._row(EXCHANGE, Phased(x=1 << qubit)))
            self.qubits[position], self.qubits[-1] = self.qubits[-1], qubit
            position = len(self.qubits) - 1
        members = self._apply_all_but_one_layer()
        blocks, terms = self.at_last_measurement
        is_trusted = len(self.terms) + len(members) - terms <= _MOST_TRUSTED_TERMS
        header = self._row(MEASURE, pauli)._replace(
            pivot=1 << position - self.lane_qubits, gain=is_trusted * 2 * self.blocks // blocks
        )
        self._add_layer(header, members)
        del self.qubits[position]
        self.built_blocks = self.blocks
        self.at_last_measurement = self.blocks, len(self.terms)

    def _apply_diagonal(self) -> None:
        members = self._apply_all_but_one_layer()
        if members or self.built_blocks < self.blocks:
            self._add_layer(Row(LAYER, self.blocks, 0), members)

    def _apply_all_but_one_layer(self) -> list[tuple[Row, int]]:
        """Diagonal turns commute, so those that need no new qubit go first, on a smaller state."""
        waiting = sorted(self.diagonal, key=lambda member: member[0].z.bit_length())
        layers, blocks, self.diagonal = [], self.blocks, []
        while True:
            layers.append((blocks, waiting[-_room(blocks) :]))
            del waiting[-_room(blocks) :]
            if not waiting:
                break
            blocks = max(self.built_blocks, 1 << waiting[-1][0].z.bit_length())
        for blocks, members in layers[:0:-1]:
            self._add_layer(Row(LAYER, blocks, 0), members)
        return layers[0][1]

    def _add_layer(self, header: Row, members: list[tuple[Row, int]]) -> None:
        of_bit = [
            BLOCK * sum((row.z >> bit & 1) << index for index, (row, _) in enumerate(members))
            + LANES * (header.z >> bit & 1)
            for bit in range(header.blocks.bit_length() - 1)
        ]
        header = header._replace(
            old_blocks=self.built_blocks,
            members=len(members),
            first_pattern=len(self.patterns),
            partner=gf2.combine(of_bit, header.x),
        )
        if header.pivot:
            del of_bit[header.pivot.bit_length() - 1]
        patterns = [0]
        for change in of_bit[: PATTERN_BLOCKS.bit_length() - 1]:
            patterns += [pattern ^ change for pattern in patterns]
        self.patterns += patterns
        self.steps += [header, *(self._with_terms(row, item) for row, item in members)]
        self.built_blocks = header.blocks

    def _with_terms(self, row: Row, item: int) -> Row:
        first, end = self.terms.add(self.schedule.terms[item], self.schedule.negated_by[item])
        return row._replace(first_term=first, end_term=end)

    def _row(self, code: int, pauli: Phased) -> Row:
        x = z = 0
        for position, qubit in enumerate(self.qubits):
            if qubit is not None:
                x |= (pauli.x >> qubit & 1) << position
                z |= (pauli.z >> qubit & 1) << position
        low = (1 << self.lane_qubits) - 1
        return Row(
            code=code,
            blocks=self.blocks,
            old_blocks=self.blocks,
            x=x >> self.lane_qubits,
            z=z >> self.lane_qubits,
            lane_x=x & low,
            lane_z=z & low,
            lane_signs=_LANE_SIGNS[x & low][z & low] ^ (ALL_LANES if pauli.phase >= 2 else 0),
            imaginary=pauli.phase % 2,
            decision=self.decision,
        )
