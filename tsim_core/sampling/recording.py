"""Frames that hold each shot's decisions too, for what is worked out from its whole path."""

import copy
from itertools import accumulate

import numpy as np

from tsim_core.compiler import columns
from tsim_core.compiler.plan import Columns, Component
from tsim_core.sampling.readout import Readout
from tsim_core.sampling.sampler import Seeds, ShotSampler, Worker
from tsim_core.support.arrays import Words


class RecordingSampler(ShotSampler):
    """A sampler's twin. It draws the same shots, and a call of either counts for both."""

    def __init__(self, sampler: ShotSampler) -> None:
        # This comes first, since a sampler with loss compiles only when it is asked.
        self.flipped_words = [each.place.flipped for each in sampler.readouts]
        self.__dict__.update(sampler.__dict__)
        self._original, self._idle = sampler, {}
        self.readouts = list(map(_with_decisions, self.plan.components, sampler.readouts))
        sizes = [(readout.place.decisions + 63) // 64 for readout in self.readouts]
        ends = list(accumulate(sizes, initial=self.plan.frame_words))
        self.decision_words = list(map(slice, ends, ends[1:]))
        self.recorded_words = ends[-1]

    def keys(self, frames: Words, index: int) -> Words:
        component = self.plan.components[index]
        return frames[:, component.key_word : component.key_word + component.key_words]

    def decisions(self, frames: Words, index: int) -> Words:
        return frames[:, self.decision_words[index]]

    def _next_seed(self) -> np.random.SeedSequence:
        return self._original._next_seed()

    def _new_worker(self) -> Worker:
        return _Recorder(self)


def _with_decisions(component: Component, readout: Readout) -> Readout:
    """The readout for a frame of its own: the key, the flips, and then a bit a decision."""
    decisions = readout.place.decisions
    flips, words = readout.flips, len(readout.place.flipped)
    ends, own = flips.starts[1:-1], columns.units(64 * words + np.arange(decisions))
    wider = copy.copy(readout)
    wider.flips = Columns(
        flips.starts + np.minimum(np.arange(decisions + 2), decisions),
        np.insert(flips.words, ends, own.words),
        np.insert(flips.masks, ends, own.masks),
    )
    wider.place = readout.place._replace(
        key_word=0, flipped=component.key_words + np.arange(words + (decisions + 63) // 64)
    )
    return wider


class _Recorder(Worker):
    def __init__(self, sampler: RecordingSampler) -> None:
        super().__init__(sampler)
        self._sampler = sampler

    def resolve(self, frames: Words, seeds: Seeds, first_shot: int) -> Words:
        sampler = self._sampler
        recorded = np.empty((len(frames), sampler.recorded_words), np.uint64)
        recorded[:, : frames.shape[1]] = frames
        for index, (resolver, seed) in enumerate(zip(self.resolvers, seeds.draws, strict=True)):
            place, flipped = sampler.readouts[index].place, sampler.flipped_words[index]
            start = place.flipped[0]
            own = np.zeros((len(frames), start + len(place.flipped)), np.uint64)
            own[:, :start] = sampler.keys(frames, index)
            resolver.resolve(own, seed, first_shot, self.stopping)
            end = start + len(flipped)
            recorded[:, flipped] ^= own[:, start:end]
            recorded[:, sampler.decision_words[index]] = own[:, end:]
        return recorded
