"""Gather the rotations about one axis, so that the state is turned once by their summed angle."""

from dataclasses import dataclass
from typing import NamedTuple

from tsim_core.compiler.plan import Component
from tsim_core.compiler.products import Phased, anticommuting


class Turn(NamedTuple):
    axis: Phased
    terms: dict[int, float]  # half-turns, by the mask of key bits whose parity negates them


@dataclass(frozen=True)
class Merged:
    qubits: int
    turns: list[Turn]
    measured: list[Phased]
    before: list[int]  # for each turn, the earlier turns that it anticommutes with
    disturbs: list[int]  # for each turn, the measured products that it anticommutes with


def merge_rotations(component: Component) -> Merged:
    turns = [
        Turn(
            Phased.from_pauli(axis._replace(negative=False)),
            {key_mask: -half_turns if axis.negative else half_turns},
        )
        for axis, half_turns, key_mask in component.rotations
    ]
    measured = [Phased.from_pauli(product) for product in component.measured]
    while True:
        axes = [turn.axis for turn in turns]
        clashes = anticommuting(axes, axes + measured, component.qubits)
        fewer = _merge_once(turns, clashes)
        if len(fewer) == len(turns):
            before = [clash & (1 << index) - 1 for index, clash in enumerate(clashes)]
            disturbs = [clash >> len(turns) for clash in clashes]
            return Merged(component.qubits, turns, measured, before, disturbs)
        turns = fewer


def _merge_once(turns: list[Turn], clashes: list[int]) -> list[Turn]:
    latest: dict[Phased, int] = {}
    kept = []
    for index, turn in enumerate(turns):
        earlier = latest.get(turn.axis)
        if earlier is None or clashes[index] >> earlier & (1 << index - earlier) - 1:
            latest[turn.axis] = index
            kept.append(turn)
            continue
        terms = turns[earlier].terms
        for key_mask, half_turns in turn.terms.items():
            terms[key_mask] = terms.get(key_mask, 0.0) + half_turns
    return [turn for turn in kept if any(angle % 2 for angle in turn.terms.values())]
