"""The faults of a plan, arranged for moves.

Frames are in the basis of `bulk.selection`: the checks, then a row. A *site* is a check or a
detector that the decoder sees, and is named by its bit of the frame.

A fault is *visible* if its channel can fire a detector that the decoder sees. It is *guarded* if it
is not, or if its channel can fire a check; the others are *open*. Guarded faults can add up to a
*hidden* error, which fires nothing and has no near misses, since each part of it is discarded or
harmless. No population finds those, so the bulk estimator does.
"""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from tsim_core.compiler import columns, gf2
from tsim_core.compiler.plan import Columns, Noise
from tsim_core.counting.bulk.order import Faults, project_faults
from tsim_core.counting.bulk.selection import select
from tsim_core.counting.request import Question
from tsim_core.sampling.sampler import ShotSampler
from tsim_core.support.arrays import Bits, Floats, Indices, Words

NO_ORIGIN = -1  # of a coin


class Graph(NamedTuple):
    columns: Columns  # one for each fault
    constant: Words  # (frame words,)
    checks: int
    checked: int  # the channels that can fire a check come first, and have this many faults
    channels: Indices  # (faults,) ascending; a channel fires at most one of its faults
    channel_starts: Indices  # (channels + 1,)
    site_starts: Indices  # (faults + 1,) into `sites`
    sites: Indices
    touch_starts: Indices  # (bits of a frame + 1,) into `touching`
    touching: Indices  # the faults that fire each site


class Layout:
    """Fair coins are faults with odds 1. Arrays by fault that end in a spare entry are *padded*."""

    def __init__(self, sampler: ShotSampler, question: Question) -> None:
        plan, noise = sampler.plan, sampler.plan.noise
        is_detector = np.arange(plan.num_outputs) < plan.num_detectors
        tested = question.postselected & is_detector
        self.selection = selection = select(plan, sampler.engines, question.offset, tested, None)
        words = len(selection.constant)
        self.row_start = words - selection.row_words
        self.outputs = slice(self.row_start, self.row_start + selection.output_words)
        check_mask = gf2.to_words((1 << selection.checks) - 1, words)
        seen = gf2.to_words(gf2.from_bits(is_detector & ~tested) << 64 * self.row_start, words)
        quantum = np.where(np.arange(words) >= self.outputs.stop, ~np.uint64(0), np.uint64(0))
        self.site_mask = check_mask | seen
        self.observable_mask = gf2.to_words(
            gf2.from_bits(~is_detector) << 64 * self.row_start, words
        )
        self.fate_mask = check_mask | quantum  # all but the outputs

        table, images = columns.multiply(noise.columns, selection.basis)
        is_seen = _touches(table, seen)[images]
        self.decisions_are_seen = decisions_are_seen = any(
            _touches(place.effects, seen[self.row_start :]).any()
            for _, place in selection.components
        )
        # Where the engines alone fire the detectors, a fault in a key is an ordinary one.
        keys_are_seen = decisions_are_seen and not (tested.any() and is_seen.any())
        seen_mask = seen | quantum if keys_are_seen else seen
        is_seen, is_checked = (_touches(table, mask)[images] for mask in (seen_mask, check_mask))
        # Without a decoder, the bulk estimator was the other choice, and gets no part.
        is_all_open, outcomes = question.decoder is None, noise.outcome_columns
        self._open_flips = (is_seen & ~is_checked)[noise.flip_columns] | is_all_open
        self._open_channels = is_all_open | (
            _by_channel(is_seen[outcomes], noise.channel_starts)
            & ~_by_channel(is_checked[outcomes], noise.channel_starts)
        )

        guarded, opened = self._projected(noise)
        coins = columns.from_ints([coin << 64 * self.row_start for coin in selection.free_coins])
        self._coins = len(selection.free_coins)
        own = [columns.take(part.table, part.columns) for part in (guarded, opened)]
        every = columns.concatenate(columns.concatenate(*own), coins)
        first = len(guarded.odds) + len(opened.odds)
        channels = np.concatenate(
            [guarded.channels, len(guarded.odds) + opened.channels, first + np.arange(self._coins)]
        )
        origins = np.concatenate([guarded.origins, opened.origins, np.full(self._coins, NO_ORIGIN)])
        is_checked = np.bincount(channels, _touches(every, check_mask))[channels] > 0
        # In the order of the circuit, so that a range of faults is a stretch of time.
        times = np.full(first + self._coins, np.iinfo(np.int64).max)
        np.minimum.at(times, channels, origins)
        self._order = order = np.lexsort((channels, times[channels], ~is_checked))

        self.faults = len(order)
        self.graph = _graph(
            columns.take(every, order), channels[order], selection.constant, self.site_mask
        )._replace(checks=selection.checks, checked=int(is_checked.sum()))
        self.origins = np.append(origins[order], NO_ORIGIN)  # padded
        self.is_open = np.append((len(guarded.odds) <= order) & (order < first), False)  # padded
        can_be_seen = _by_channel(
            _touches(self.graph.columns, seen_mask), self.graph.channel_starts
        )
        self.is_visible = self.is_open | np.append(
            can_be_seen[self.graph.channels] & (order < first), False
        )
        self.is_keyed = _touches(self.graph.columns, quantum)
        self.flips_observable = _touches(self.graph.columns, self.observable_mask)
        self.has_hidden = bool(len(guarded.odds))
        self.syndrome_varies = bool(
            self.is_visible.any() or decisions_are_seen or _touches(coins, seen).any()
        )

    def odds(self, noise: Noise) -> Floats:
        """Each fault's odds against its channel's silence, under a noise of the same family."""
        parts = [part.odds for part in self._projected(noise)]
        return np.concatenate([*parts, np.ones(self._coins)])[self._order]

    def guarded_part(self, noise: Noise) -> Noise:
        return _part(noise, ~self._open_flips, ~self._open_channels)

    def _projected(self, noise: Noise) -> list[Faults]:
        parts = self.guarded_part(noise), _part(noise, self._open_flips, self._open_channels)
        return [project_faults(part, self.selection) for part in parts]


def owners(starts: Indices) -> Indices:
    """For each entry of a ragged array, the row that holds it."""
    return np.repeat(np.arange(len(starts) - 1), np.diff(starts))


def _touches(table: Columns, mask: Words) -> Bits:
    entries = slice(table.starts[-1])
    return _by_channel(table.masks[entries] & mask[table.words[entries]] != 0, table.starts)


def _by_channel(flags: Bits, starts: Indices) -> Bits:
    return np.bincount(owners(starts), flags, len(starts) - 1) > 0


def _part(noise: Noise, flips: Bits, channels: Bits) -> Noise:
    outcomes = channels[owners(noise.channel_starts)]
    return replace(
        noise,
        flip_columns=noise.flip_columns[flips],
        flip_rates=noise.flip_rates[flips],
        flip_origins=noise.flip_origins[flips],
        channel_starts=np.append(0, np.cumsum(np.diff(noise.channel_starts)[channels])),
        outcome_columns=noise.outcome_columns[outcomes],
        outcome_probabilities=noise.outcome_probabilities[outcomes],
        outcome_origins=noise.outcome_origins[outcomes],
    )


def _graph(table: Columns, channels: Indices, constant: Words, site_mask: Words) -> Graph:
    is_first = np.diff(channels, prepend=-1) != 0
    masks = (table.masks & site_mask[table.words]).view(np.uint8).reshape(-1, 8)
    entries, bits = np.nonzero(np.unpackbits(masks, axis=1, bitorder="little"))
    faults, sites = owners(table.starts)[entries], 64 * table.words[entries] + bits
    by_site = np.argsort(sites, kind="stable")
    return Graph(
        columns=table,
        constant=constant,
        checks=0,
        checked=0,
        channels=np.cumsum(is_first) - 1,
        channel_starts=np.append(np.flatnonzero(is_first), len(channels)),
        site_starts=np.searchsorted(faults, np.arange(len(channels) + 1)),
        sites=sites,
        touch_starts=np.searchsorted(sites[by_site], np.arange(64 * len(constant) + 1)),
        touching=faults[by_site],
    )
