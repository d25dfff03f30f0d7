"""Shots from a circuit: draw the faults, resolve the quantum bits, and hand on the frames."""

import math
import threading
from collections.abc import Callable, Sequence
from functools import cached_property, reduce
from operator import or_
from typing import TYPE_CHECKING, Any, NamedTuple, TypeVar, cast

import numpy as np
import stim

from tsim_core.compiler import gf2
from tsim_core.compiler.plan import Outputs, Plan
from tsim_core.engines.choice import choose_engine, first_engine
from tsim_core.engines.interface import Engine
from tsim_core.engines.routes import choose_plan
from tsim_core.ir.exact_text import exact_text
from tsim_core.ir.features import removes_qubits
from tsim_core.sampling.faults import draw_frames, fault_tables, hit_marks
from tsim_core.sampling.readout import Readout
from tsim_core.sampling.reference import Noiseless, reference_row
from tsim_core.sampling.resolver import Resolver, is_slow
from tsim_core.sampling.rows import write_rows
from tsim_core.support import simd
from tsim_core.support.array_pool import ArrayPool
from tsim_core.support.arrays import Bits, Words
from tsim_core.support.memory import free_bytes, require_memory
from tsim_core.support.options import SamplerOptions, usable_cores, whole_number
from tsim_core.support.rng import SEED_WORDS
from tsim_core.support.threads import Jobs, share

if TYPE_CHECKING:
    from tsim_core.sampling.lossy.sampler import LossySampler

Total = TypeVar("Total")

_BATCH_BYTES = 1 << 20  # stays in the second-level cache
_LARGEST_BATCH_BYTES = 1 << 26
_LONG_RECORD = 2048  # measurements; up to here a whole frame is quick to XOR
_LONG_SECONDS = 1.0  # of a slow engine's work


class Seeds(NamedTuple):
    """The randomness of one call."""

    faults: Words
    draws: Words  # (components,)


class Worker:
    """What one thread keeps between calls."""

    def __init__(self, sampler: "ShotSampler") -> None:
        components = sampler.plan.components
        budget = sampler.memo_bytes // sampler.threads // max(1, len(components))
        parts = zip(components, sampler.engines, sampler.readouts, strict=True)
        self.resolvers = [Resolver(*part, budget) for part in parts]
        self.marks = hit_marks(sampler.tables)
        self.stopping = threading.Event()  # of the present call
        self.discarding: Words | None = None  # likewise
        self._frames = np.zeros((0, sampler.plan.frame_words), dtype=np.uint64)

    def frames(self, shots: int) -> Words:
        if len(self._frames) < shots:
            self._frames = simd.aligned((shots, self._frames.shape[1]), np.uint64)
        return self._frames

    def resolve(self, frames: Words, seeds: Seeds, first_shot: int) -> Words:
        for resolver, seed in zip(self.resolvers, seeds.draws, strict=True):
            resolver.resolve(frames, seed, first_shot, self.stopping, self.discarding)
        return frames


class ShotSampler:
    """Samples the raw parities of a circuit's outputs.

    Every random number follows from the seed, the number of calls so far and the shot's place in
    its call. So threads, batches and the memo change only the speed.
    """

    masked_seconds = 0.0  # a shot, if masked frames draw it, whose faults the plan does not hold

    def __new__(
        cls, circuit: Any = None, outputs: Any = None, options: Any = None
    ) -> "ShotSampler":
        is_free = cls is ShotSampler and (options is None or options.engine == "auto")
        if is_free and circuit is not None and removes_qubits(circuit):
            from tsim_core.sampling.lossy.sampler import LossySampler

            return super().__new__(LossySampler)
        if is_free and outputs is Outputs.MEASUREMENTS and circuit.num_measurements > _LONG_RECORD:
            from tsim_core.sampling.long_records import LongRecordSampler

            return super().__new__(LongRecordSampler)
        return super().__new__(cls)

    def __init__(
        self, circuit: stim.Circuit, outputs: Outputs, options: SamplerOptions | None = None
    ) -> None:
        self.circuit = circuit.copy()
        self.options = options = options or SamplerOptions()
        self.threads = int(options.threads or usable_cores())
        self._calls = self._shots_asked = 0
        self._idle: dict[int, Worker] = {}  # by slot, so that a memo stays in one core's cache
        self._lock = threading.Lock()
        self._compile(outputs)

    def _compile(self, outputs: Outputs) -> None:
        options = self.options
        self.plan = self._plan(outputs)
        components = self.plan.components
        self._first = [first_engine(component, options) for component in components]
        self.tables = fault_tables(self.plan)
        self.memo_bytes = min(int(options.memo_bytes), free_bytes() // 3) if components else 0

    def _plan(self, outputs: Outputs) -> Plan:
        return choose_plan(self.circuit, outputs, self.options)

    @cached_property
    def engines(self) -> list[Engine]:
        """The best that can be found, which may take a search."""
        return [
            first.engine if first.is_final else choose_engine(component, self.options)
            for component, first in zip(self.plan.components, self._first, strict=True)
        ]

    @cached_property
    def readouts(self) -> list[Readout]:
        return list(map(Readout, self.plan.components, self.engines))

    @cached_property
    def _slow_seconds(self) -> float:
        return sum(engine.seconds_per_shot for engine in self.engines if is_slow(engine))

    @cached_property
    def _starter(self) -> "ShotSampler":
        """A twin with the first engines, for as long as the shots would not repay a search."""
        twin = object.__new__(ShotSampler)
        names = "circuit", "options", "threads", "plan", "tables", "memo_bytes", "_lock"
        vars(twin).update({name: getattr(self, name) for name in names})
        twin._first = [first._replace(repaid_at=math.inf) for first in self._first]
        twin._idle, twin._shots_asked = {}, 0
        twin._next_seed = self._next_seed  # type: ignore[method-assign]
        return twin

    def serving(self, shots: int) -> "ShotSampler":
        """Who would draw these shots. It depends on the calls alone, so a seed keeps its bits."""
        if type(self) is not ShotSampler or all(first.is_final for first in self._first):
            return self
        if self._shots_asked + shots < min(first.repaid_at for first in self._first):
            return self._starter
        return self

    def __getstate__(self) -> tuple[Any, ...]:
        text = exact_text(self.circuit)
        return text, self.plan.outputs, self.options, self._calls, self._shots_asked

    def __setstate__(self, state: tuple[Any, ...]) -> None:
        """A copy compiles afresh. With a seed, it goes on as the original would."""
        text, outputs, options, calls, *shots_asked = state  # the first format has no shots
        ShotSampler.__init__(self, stim.Circuit(text), outputs, options)
        self._calls, self._shots_asked = calls, sum(shots_asked)

    def reference(self) -> Bits:
        """What outputs are reported relative to."""
        return self._reference.copy()

    @cached_property
    def _reference(self) -> Bits:
        return reference_row(self.noiseless)

    @cached_property
    def noiseless(self) -> Noiseless:
        """What the outputs do without the noise."""
        return Noiseless(self.circuit, self.plan, [first.engine for first in self._first])

    def noiseless_row(self) -> Bits:
        """The raw parities of one possible noiseless shot, the same each time."""
        outputs = self.plan.num_outputs
        return gf2.to_bits(self.noiseless.likeliest((1 << outputs) - 1), outputs).copy()

    @property
    def lossy(self) -> "LossySampler | None":
        """This sampler, if it has quick ways around loss and leakage."""
        return None

    def for_counting(
        self, offset: Bits, postselected: Bits, *, keys: bool = False
    ) -> "ShotSampler":
        """The quickest sampler that keeps the same shots. With `keys`, its plan is all there is."""
        return self

    def generator(self) -> np.random.Generator:
        """A stream that is independent of every other call's."""
        return np.random.default_rng(self._next_seed())

    def rows(
        self,
        shots: int,
        offset: Bits | None = None,
        *,
        bit_packed: bool = True,
        batch_size: int | None = None,
    ) -> np.ndarray:
        """One row of outputs a shot, each XOR `offset`."""
        spans = [(0, self.plan.num_outputs)]
        (rows,) = self.split_rows(
            shots, offset, spans, bit_packed=bit_packed, batch_size=batch_size
        )
        return rows

    def split_rows(
        self,
        shots: int,
        offset: Bits | None,
        spans: Sequence[tuple[int, int]],
        *,
        bit_packed: bool = True,
        batch_size: int | None = None,
    ) -> list[np.ndarray]:
        """The same shots in one array for each (start, stop) range of outputs."""
        shots = whole_number(shots, "shots")
        sizes = [(stop - start + 7) // 8 if bit_packed else stop - start for start, stop in spans]
        advice = "Sample in several calls, write to a file, or use count."
        require_memory(shots * sum(sizes), f"The rows of {shots:,} shots", advice)
        kind = np.uint8 if bit_packed else np.bool_
        arrays = [self._row_pool.empty((shots, size), kind) for size in sizes]

        def write(frames: Words, first: int) -> int:
            for (start, stop), array in zip(spans, arrays, strict=True):
                write_rows(frames, start, stop, array[first : first + len(frames)])
            return 0

        self.sum_batches(shots if any(sizes) else 0, offset, write, batch_size=batch_size)
        return arrays

    @cached_property
    def _row_pool(self) -> ArrayPool:
        return ArrayPool()

    def sum_batches(
        self,
        shots: int,
        offset: Bits | None,
        use: Callable[[Words, int], Total],
        *,
        sift: Callable[[Words], int] | None = None,
        discarding: Words | None = None,
        batch_size: int | None = None,
    ) -> Total | int:
        """The sum of `use(frames, first shot)` over batches, which several threads may work on.

        Before the quantum bits are resolved, `sift` may move the frames worth resolving to the
        front, with their order kept, and return their number. A frame with a 1 among the
        outputs `discarding` may be left with wrong outputs, of which one of those is still 1.
        """
        serving, self._shots_asked = self.serving(shots), self._shots_asked + shots
        if serving is not self:
            return serving.sum_batches(
                shots, offset, use, sift=sift, discarding=discarding, batch_size=batch_size
            )
        vars(self).pop("_starter", None)
        if discarding is not None:
            discarding = discarding & ~self._shared_outputs if discarding.any() else None
        # Sifting moves shots within their batch, so there its size must not depend on the threads.
        size, block = self._batch_size(batch_size, None if sift else shots), self.tables.block
        seeds = self._call_seeds()
        constant = self.plan.constant.copy()
        if offset is not None:
            if len(offset) != self.plan.num_outputs:
                raise ValueError(f"offset has {len(offset)} bits, not {self.plan.num_outputs}.")
            constant ^= gf2.to_words(gf2.from_bits(offset), len(constant))

        def run(worker: Worker, first: int) -> Total:
            count, worker.discarding = min(size, shots - first), discarding
            frames = worker.frames(-(-count // block) * block)
            self._draw(frames, count, constant, seeds, first, worker)
            frames = frames[: sift(frames[:count]) if sift else count]
            return use(worker.resolve(frames, seeds, first), first)

        return self._share(range(0, shots, size), run)

    @cached_property
    def _shared_outputs(self) -> Words:
        """Those that several components flip."""
        seen = shared = 0
        for component in self.plan.components:
            flipped = reduce(or_, component.flips, 0)
            seen, shared = seen | flipped, shared | seen & flipped
        return gf2.to_words(shared, self.plan.output_words)

    def _draw(
        self, frames: Words, shots: int, constant: Words, seeds: Seeds, first: int, worker: Worker
    ) -> None:
        """Fill the frames of the call's shots from `first`, up to their quantum bits."""
        first_block = first // self.tables.block
        draw_frames(frames, shots, constant, self.tables, seeds.faults, first_block, worker.marks)

    def _new_worker(self) -> Worker:
        return Worker(self)

    def _batch_size(self, wanted: int | None, to_divide: int | None) -> int:
        """Shots that a thread takes at once: whole blocks, and more if they share costly work."""
        frame_bytes, block = 8 * self.plan.frame_words, self.tables.block
        size = (_LARGEST_BATCH_BYTES // 8 if self._slow_seconds else _BATCH_BYTES) // frame_bytes
        if self.engines:
            size = max(size, min(8192, _LARGEST_BATCH_BYTES // frame_bytes))
        if to_divide and min(to_divide, size) * self._slow_seconds > _LONG_SECONDS:
            size = min(size, -(-to_divide // (self.threads * block)) * block)
        if wanted is not None:
            if whole_number(wanted, "batch_size") == 0:
                raise ValueError("batch_size must be at least 1.")
            size = min(size, int(wanted))
        return max(1, size // block) * block

    def _next_seed(self) -> np.random.SeedSequence:
        with self._lock:
            call, self._calls = self._calls, self._calls + 1
        # Without a seed each call takes fresh entropy, so that forks and copies never repeat shots.
        seed = None if self.options.seed is None else int(self.options.seed)
        return np.random.SeedSequence(seed, spawn_key=(call,))

    def _call_seeds(self) -> Seeds:
        count = SEED_WORDS + len(self.engines)
        words = cast(Words, self._next_seed().generate_state(count, np.uint64))
        return Seeds(words[:SEED_WORDS], words[SEED_WORDS:])

    def _share(self, starts: range, work: Callable[[Worker, int], Total]) -> Total | int:
        """The sum of `work` over `starts`."""

        def drain(jobs: Jobs, slot: int) -> Any:
            with self._lock:
                idle = self._idle.pop(slot, None)
            worker = idle or self._new_worker()
            worker.stopping = jobs.stopping
            try:
                return sum(cast(Any, work(worker, start)) for start in jobs)
            finally:
                with self._lock:
                    self._idle[slot] = worker

        is_long = min(starts.stop, starts.step) * self._slow_seconds > _LONG_SECONDS
        return sum(share(starts, self.threads, drain, joins_in=not is_long))
