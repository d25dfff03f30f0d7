"""From faults and draws to a shot's verdict, for one family of scales."""

from collections.abc import Iterator
from dataclasses import dataclass, fields
from functools import cached_property
from typing import TYPE_CHECKING, NamedTuple

import numpy as np
from numpy.random import Generator

from tsim_core.counting.decoder import Packed, split_outputs
from tsim_core.counting.families import Family
from tsim_core.counting.gaps import gap_cuts
from tsim_core.counting.request import Question
from tsim_core.counting.splitting.answers import Answers
from tsim_core.counting.splitting.attempts import draw
from tsim_core.counting.splitting.decisions import Decider, Path
from tsim_core.counting.splitting.layout import NO_ORIGIN, Layout
from tsim_core.counting.splitting.levels import Level, Raiser, Setting, Waypoint
from tsim_core.counting.splitting.moves import FaultSets, add_columns, empty_sets
from tsim_core.counting.splitting.regions import find_regions
from tsim_core.counting.verdicts import Referee
from tsim_core.support.arrays import Bits, Floats, Indices, Words

if TYPE_CHECKING:
    from tsim_core.counting.ideal import Ideal

_WORDS_PER_BATCH = 1 << 19
_ATTEMPTS_PER_BATCH = 1 << 18  # so that Ctrl-C is heard
_PAST_THE_CUT = 10.0  # decibels more, so that a tilt tells passing from nearly passing
# Work is counted in rough seconds of matching, so that a seed gives one result on any machine.
_PER_SHOT, _PER_FAULT, _PER_ATTEMPT, _GAP_FACTOR = 1e-6, 7e-7, 1e-7, 20.0


@dataclass
class Shots:
    faults: Indices
    counts: Indices
    frames: Words
    made: Bits
    chances: Floats
    weights: Floats  # the probability that the shot is kept, before any cut on the gap
    scores: Floats  # 1 for an error. It is 0 for a hidden shot, whose errors are found in bulk.
    is_hidden: Bits
    gaps: Floats  # `Model.top` if they pass the cut, and 0 until they are asked for

    def __len__(self) -> int:
        return len(self.counts)

    @property
    def sets(self) -> FaultSets:
        return FaultSets(self.faults, self.counts, self.frames)

    @property
    def path(self) -> Path:
        return Path(self.made, self.chances)

    def take(self, chosen: Indices) -> "Shots":
        return Shots(*(values.take(chosen, axis=0) for values in vars(self).values()))

    def put(self, places: Indices, other: "Shots") -> None:
        for name, values in vars(self).items():
            values[places] = getattr(other, name)

    @staticmethod
    def join(parts: list["Shots"]) -> "Shots":
        names = [field.name for field in fields(Shots)]
        return Shots(*(np.concatenate([getattr(part, name) for part in parts]) for name in names))


class Judged(NamedTuple):
    shots: Shots
    syndromes: Packed


class Model:
    def __init__(self, family: Family, question: Question, decoder: Answers) -> None:
        self.family, self.question = family, question
        self.layout = Layout(family.sampler, question)
        self.decider = Decider(self.layout.selection)
        self.cap = question.min_gap or 0.0
        self.top = self.cap and self.cap + _PAST_THE_CUT
        self.work = 0.0
        engines = [engine for engine, _ in self.layout.selection.components]
        self._per_shot = _PER_SHOT + sum(engine.seconds_per_shot for engine in engines)
        plan = family.sampler.plan
        self._sizes = plan.num_detectors, plan.num_outputs - plan.num_detectors
        self._decoder = decoder
        self._discarding, self._failing = (
            np.packbits(mask[plan.num_detectors :], bitorder="little")
            for mask in (question.postselected, question.errors)
        )
        self._raisers: dict[tuple[float, int | None], Raiser] = {}
        self._log_odds: dict[Waypoint, Floats] = {}
        self.regions = find_regions(self.layout, self.layout.odds(plan.noise))
        self.num_regions = max(1, int(self.regions.max()) + 1)
        self._is_real = self.layout.origins != NO_ORIGIN

    @cached_property
    def ideals(self) -> "list[Ideal]":
        """One for each cut, if shots are scored against the ideal."""
        if not self.question.against_ideal:
            return []
        from tsim_core.counting.decoding import ideals_by_cut

        referee = Referee(self.family.sampler.plan, self.question)
        return ideals_by_cut(self.family.sampler, self.question, referee, gap_cuts(self.cap))

    @cached_property
    def ideal(self) -> "Ideal | None":
        return self.ideals[0] if self.ideals else None

    @property
    def largest_score(self) -> float:
        return max(self.ideal.most, -self.ideal.least) if self.ideal else 1.0

    def never_decodes(self) -> bool:
        """Whether every kept shot has the empty syndrome, and the decoder leaves it as it is."""
        if self.layout.syndrome_varies:
            return False
        outputs = self.layout.graph.constant[None, self.layout.outputs]
        syndrome, _ = split_outputs(_octets(outputs), *self._sizes)
        flips, declined, gaps = self._decoder.decode(syndrome, gaps=self.cap > 0)
        is_cut = gaps is not None and gaps[0] < self.cap
        return not (syndrome.any() or flips.any() or declined[0] or is_cut)

    def raiser(self, waypoint: Waypoint) -> Raiser:
        key = scale, region = waypoint[:2]
        if key not in self._raisers:
            odds = self.layout.odds(self.family.noises[scale])
            self._raisers[key] = Raiser(self.layout, odds, self.regions[:-1] == region)
        return self._raisers[key]

    def log_odds(self, waypoint: Waypoint) -> Floats:
        if waypoint not in self._log_odds:
            self._log_odds[waypoint] = self.raiser(waypoint).log_odds(waypoint.load)
        return self._log_odds[waypoint]

    def setting(self, level: Level) -> Setting:
        start, end, along, _ = level
        log_odds = (1 - along) * self.log_odds(start) + along * self.log_odds(end)
        return Setting(self.layout.graph, log_odds, level)

    def real_faults(self, shots: Shots) -> Indices:
        return self._is_real[shots.faults].sum(axis=1)

    def drawn(self, setting: Setting, attempts: int, room: int, rng: Generator) -> Iterator[Judged]:
        """Batches of those among so many shots that pass the checks."""
        graph, length = self.layout.graph, self.decider.length
        batch = _WORDS_PER_BATCH // (room + len(graph.constant) + 4 * length) + 1
        while attempts:
            sets = empty_sets(graph, min(batch, attempts), room)
            count, used = draw(graph, setting.tables, sets, min(attempts, _ATTEMPTS_PER_BATCH), rng)
            attempts -= used
            self.work += used * _PER_ATTEMPT
            sets = FaultSets._make(field[:count] for field in sets)
            draws = self.decider.fresh_draws(count, setting.temper, rng)
            unknown = Path(np.zeros((count, length), np.bool_), np.zeros((count, length)))
            yield self.judge(sets, draws, unknown, np.zeros(count, np.bool_), setting.region)

    def judge(
        self, sets: FaultSets, draws: Floats, guess: Path, is_known: Bits, region: int | None = None
    ) -> Judged:
        """The verdicts on shots that pass the checks. See `Decider.decide` for the guess."""
        layout, count = self.layout, len(sets.counts)
        rows = sets.frames[:, layout.row_start :].copy()
        path = self.decider.decide(rows, draws, guess, is_known)
        weights = self.decider.weights(path) if self.decider.length else np.ones(count)
        outputs = rows[:, : layout.selection.output_words]
        if not weights.all():
            outputs[weights == 0] = 0  # they mean nothing, and a decoder may refuse them
        kept, wrong, syndromes, flips = self._verdicts(_octets(outputs))
        weights *= kept
        scores = wrong.astype(np.float64)
        if self.ideal:
            possible = np.flatnonzero(weights)
            leans = self.ideal.leans_of_groups(layout.selection, rows[possible])
            scores[possible] = self.ideal.scores(leans, wrong[possible])
        is_hidden: Bits = np.zeros(count, np.bool_)
        if layout.has_hidden:
            is_hidden = self._are_hidden(sets.faults, syndromes, flips)
            scores[is_hidden] = 0.0
        if region is not None and self.num_regions > 1 and len(scoring := np.flatnonzero(scores)):
            scores[scoring] *= self._region_at_fault(sets.faults[scoring]) == region
        self.work += (
            count * self._per_shot + int(sets.counts.sum()) * _PER_FAULT * self._decoder.cost
        )
        return Judged(Shots(*sets, *path, weights, scores, is_hidden, np.zeros(count)), syndromes)

    def find_gaps(self, judged: Judged, chosen: Indices) -> None:
        if self.cap and len(chosen):
            gaps = self._decoder.decode(judged.syndromes[chosen], gaps=True).gaps
            assert gaps is not None
            judged.shots.gaps[chosen] = np.where(gaps < self.cap, gaps, self.top)
            counts = judged.shots.counts[chosen]
            self.work += _PER_FAULT * float(counts @ np.minimum(_GAP_FACTOR, 1 + counts / 2))

    def _verdicts(self, rows: Packed) -> tuple[Bits, Bits, Packed, Packed]:
        """Which rows are kept after decoding, which are wrong, their syndromes and predictions."""
        syndromes, observed = split_outputs(rows, *self._sizes)
        if not len(rows):
            return np.zeros(0, np.bool_), np.zeros(0, np.bool_), syndromes, observed
        flips, declined, _ = self._decoder.decode(syndromes)
        misses = observed ^ flips
        kept = ~declined & ~(misses & self._discarding).any(axis=1)
        return kept, np.asarray((misses & self._failing).any(axis=1)), syndromes, flips

    def _region_at_fault(self, faults: Indices) -> Indices:
        layout, blamed = self.layout, np.zeros(len(faults), np.int64)
        for region in range(1, self.num_regions):
            alone = np.tile(layout.graph.constant, (len(faults) + 1, 1))  # the last has no faults
            add_columns(layout.graph, faults, self.regions == region, alone[:-1])
            wrong = self._verdicts(_octets(alone[:, layout.outputs]))[1]
            blamed[wrong[:-1] != wrong[-1]] = region
        return blamed

    def _are_hidden(self, faults: Indices, syndromes: Packed, flips: Packed) -> Bits:
        """Whether the open faults alone make the syndrome, touch no key, and are corrected.

        Then the rest is a shot of the guarded faults that fires no detector, and has their score.
        """
        layout = self.layout
        visible = np.zeros((len(faults), len(layout.fate_mask)), np.uint64)
        add_columns(layout.graph, faults, layout.is_open, visible)
        fired, flipped = split_outputs(_octets(visible[:, layout.outputs]), *self._sizes)
        is_apart = ~(visible & layout.fate_mask).any(axis=1)
        return is_apart & (fired == syndromes).all(axis=1) & (flipped == flips).all(axis=1)


def _octets(words: Words) -> Packed:
    return np.ascontiguousarray(words).view(np.uint8)
