"""The search and the decisions, joined for one circuit and one mask."""

import contextlib
import math
from collections.abc import Iterator
from dataclasses import dataclass
from typing import TYPE_CHECKING
from weakref import WeakKeyDictionary

import numpy as np
from numpy.random import Generator

from tsim_core.counting.bulk.binomial import untouched
from tsim_core.counting.bulk.decisions import Groups, follow
from tsim_core.counting.bulk.late_faults import set_aside
from tsim_core.counting.bulk.order import FaultOrder, order_faults, project_faults
from tsim_core.counting.bulk.paths import Paths
from tsim_core.counting.bulk.schedule import Schedule, Work
from tsim_core.counting.bulk.search import Passed, search
from tsim_core.counting.bulk.selection import select
from tsim_core.support.arrays import Bits, Floats, Words

if TYPE_CHECKING:
    from tsim_core.sampling.sampler import ShotSampler

_PATH_BYTES = 128 << 20
_MOST_GROUPS = 1 << 15
_WORDS_PER_BATCH = 1 << 20
# If every group of a batch split at every decision, the parts would take this many words.
_WORDS_AT_WORST = 1 << 24


class BulkSampler:
    """Splits shots into groups that are alike. `errors` is None for rows with every output.

    With `defers`, the rows may lack some faults, which the caller adds to each shot from `late`.
    """

    def __init__(
        self,
        sampler: "ShotSampler",
        offset: Bits,
        postselected: Bits,
        errors: Bits | None,
        defers: bool = False,
    ) -> None:
        self.selection = select(sampler.plan, sampler.engines, offset, postselected, errors)
        plan = sampler.plan
        noise, self.late = set_aside(plan, postselected) if defers else (plan.noise, None)
        self.faults = project_faults(noise, self.selection)
        self.order = order_faults(self.faults, self.selection.checks)
        self.schedule = Schedule(sampler, keeps_rows=errors is None)
        components = self.selection.components
        most_bytes = _PATH_BYTES // max(1, len(components))
        self._paths = [Paths(*component, most_bytes, sampler.threads) for component in components]

    def passed(
        self,
        shots: float,
        rng: Generator,
        work: Work,
        order: FaultOrder | None = None,
        listed: int = 0,
    ) -> Iterator[Passed]:
        """The shots that the checks and the coins keep. Each batch overwrites the last."""
        order = order or self.order
        words = self.selection.row_words
        left = untouched(
            rng, shots, order.upfront_hazard + self.selection.bound_coins * math.log(2)
        )
        batch = int(min(_MOST_GROUPS, _WORDS_PER_BATCH // (words + 1), left)) + 1
        room = Passed(
            np.empty((batch, words), dtype=np.uint64),
            np.empty(batch),
            np.empty(batch, dtype=np.int64),
            np.empty((batch, listed), dtype=np.int64),
        )
        for groups, steps in search(order, self.selection.constant, left, room, rng):
            work.add(steps=steps, groups=len(groups.sizes))
            work.passed += float(groups.sizes.sum())
            yield groups

    def kept(self, rows: Words, sizes: Floats, rng: Generator, work: Work) -> Iterator[Groups]:
        """The parts of these groups that the decisions keep. `rows` is changed."""
        depths = np.zeros(len(sizes), dtype=np.int64)
        stack = [(0, [Groups(rows, sizes, depths, np.arange(len(sizes)))])] if len(sizes) else []
        while stack:
            component, waiting = stack[-1]
            if component == len(self._paths):
                yield from stack.pop()[1]
                continue
            # Going on as soon as a batch is ready bounds the memory.
            finished: list[Groups] = []
            while waiting and sum(len(part.sizes) for part in finished) < _MOST_GROUPS:
                finished += self._decide(component, waiting, rng, work)
            if not waiting:
                stack.pop()
            if finished:
                stack.append((component + 1, [Groups.join(finished)]))

    def _decide(
        self, component: int, waiting: list[Groups], rng: Generator, work: Work
    ) -> Iterator[Groups]:
        """Take a batch from `waiting` along its paths. Those that turn off go back into it."""
        (engine, decisions), known = self.selection.components[component], self._paths[component]
        length, words = len(decisions.bound), self.selection.row_words
        batch = min(_MOST_GROUPS, _WORDS_AT_WORST // (length * (words + 3))) + 1
        groups = waiting.pop()
        if len(groups.sizes) > batch:
            waiting.append(groups.part(slice(batch, None)))
            groups = groups.part(slice(batch))
        paths, walks = known.find(groups.rows, groups.depths)
        work.add(groups=len(paths), walks=walks, seconds_per_walk=engine.seconds_per_shot)
        room = min(batch, length * len(paths)) + length
        while len(paths):
            turned, finished = Groups.empty(room, words), Groups.empty(2 * len(paths), words)
            used, turns, ends = follow(
                groups, paths, known.probabilities, decisions, turned, finished, rng
            )
            groups, paths = groups.part(slice(used, None)), paths[used:]
            if turns:
                waiting.append(turned.part(slice(turns)))
            if ends:
                yield finished.part(slice(ends))

    def is_wrong(self, groups: Groups) -> Bits:
        """Which groups are errors, whatever the free coins do."""
        return np.logical_or.reduce(groups.rows[:, : self.selection.output_words], axis=1)

    def count(self, shots: int, rng: Generator, work: Work) -> tuple[int, int]:
        """The discards and errors among at most `EXACT_SHOTS` shots."""
        kept = wrong = 0
        for passed in self.passed(float(shots), rng, work):
            for groups in self.kept(passed.rows, passed.sizes, rng, work):
                kept += int(groups.sizes.sum())
                wrong += int(groups.sizes[self.is_wrong(groups)].sum())
        right = untouched(rng, float(kept - wrong), len(self.selection.free_coins) * math.log(2))
        return shots - kept, kept - int(right)


@dataclass(frozen=True)
class _Shelved:
    question: tuple[bytes, bytes, bytes | None, bool]
    bulk: BulkSampler


_SHELF: "WeakKeyDictionary[ShotSampler, _Shelved]" = WeakKeyDictionary()


@contextlib.contextmanager
def bulk_sampler(
    sampler: "ShotSampler",
    offset: Bits,
    postselected: Bits,
    errors: Bits | None,
    defers: bool = False,
) -> Iterator[BulkSampler]:
    """The sampler's latest `BulkSampler` if it answers the same question, or else a new one.

    It is off the shelf while in use, so two threads never share one, and one that was
    interrupted halfway is not used again.
    """
    question = (
        offset.tobytes(),
        postselected.tobytes(),
        None if errors is None else errors.tobytes(),
        defers,
    )
    shelved = _SHELF.pop(sampler, None)
    if shelved is None or shelved.question != question:
        shelved = _Shelved(question, BulkSampler(sampler, offset, postselected, errors, defers))
    yield shelved.bulk
    _SHELF[sampler] = shelved
