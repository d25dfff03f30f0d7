"""Refuse a wide random circuit from a sample of its rotations, since compiling it all is slow.

Leaving rotations out cannot widen a circuit, unless they would have cancelled or reduced. So the
test is only for circuits whose rotations flip different qubits, and often anticommute.
"""

import numpy as np
import stim

from tsim_core.compiler import gf2
from tsim_core.compiler.layers.screening import eighths
from tsim_core.compiler.pipeline import plan_in_normal_form
from tsim_core.compiler.plan import Outputs
from tsim_core.engines.dense.merging import merge_rotations
from tsim_core.engines.dense.ordering import written_width
from tsim_core.ir import operations as op
from tsim_core.support.arrays import Indices, Words
from tsim_core.support.errors import TooLargeError
from tsim_core.support.memory import show_bytes

_HOPELESS_WIDTH = 96  # far more than a search for an order gains here
_SPARE, _LATE = 128, 512  # rotations in the sample, beside one for each qubit
_FEWEST_ROTATIONS = 4096  # fewer compile in a second
_PROBES = 64
_LEAST_ALONE = 0.1  # of the rotations; a circuit and its inverse have none, nor do Toffoli gates
_LEAST_SPREAD = 6  # qubits that an early rotation's axis has reached by the end
_RUN, _RUNS = 32, 64
_NOISE_CODES = op.SITE, op.PROBE_X, op.PROBE_Z, op.PROBE_RECORD


def refuse_if_scrambled(circuit: stim.Circuit, operations: op.Operations, outputs: Outputs) -> None:
    rotations = operations.total(op.ROTATE)
    if operations.qubits <= _HOPELESS_WIDTH or rotations < _FEWEST_ROTATIONS:
        return
    if operations.last_code >= op.GUARD:
        return
    stream = operations.stream[~np.isin(operations.stream[:, 0], _NOISE_CODES)]
    if (kept := _sample(operations, stream)) is None:
        return
    places = np.flatnonzero(stream[:, 0] == op.ROTATE)
    sample = operations._replace(
        stream=np.delete(stream, np.delete(places, kept), axis=0), sites=operations.sites[:0]
    )
    components = plan_in_normal_form(circuit, sample, outputs).components
    width = max((written_width(merge_rotations(each)) for each in components), default=0)
    if width > _HOPELESS_WIDTH:
        raise TooLargeError(
            f"The circuit has width {width} or more, and its state vector would need at least "
            f"{show_bytes(32 << width)}. Its {rotations:,} non-Clifford rotations are too many "
            "for the ZX engine too."
        )


def _sample(operations: op.Operations, stream: np.ndarray) -> Indices | None:
    """Early rotations that flip every qubit, and some late ones. None if they may not be needed."""
    qubits, rotations = operations.qubits, operations.total(op.ROTATE)
    clashes, flips, phases = _survey(stream, qubits, rotations).T
    if qubits * np.bitwise_count(clashes[-rotations // 8 :]).mean() < _LEAST_SPREAD * _PROBES:
        return None
    is_t = np.array(list(map(eighths, operations.angles)))[stream[stream[:, 0] == op.ROTATE, 2]] > 0
    in_toffoli = is_t & (flips != 0) & (_repeats(flips) >= 4)
    alone = np.flatnonzero((_repeats(flips ^ phases) == 1) & ~in_toffoli)
    early, late = np.split(alone, [2 * len(alone) // 3])
    early = early[flips[early] != 0]
    if len(early) < _LEAST_ALONE * rotations:
        return None
    if _has_dependent_runs(flips[is_t & (flips != 0)].tolist()):
        return None
    rng = np.random.default_rng(0)
    return np.append(rng.permutation(early)[: qubits + _SPARE], rng.permutation(late)[:_LATE])


def _repeats(hashes: Words) -> Indices:
    _, places, counts = np.unique(hashes, return_inverse=True, return_counts=True)
    return counts[places]


def _has_dependent_runs(flips: list[int]) -> bool:
    """Whether neighbouring rotations flip related qubits, as a transversal gate's do."""
    if len(flips) < _RUN:
        return False
    starts = np.linspace(0, len(flips) - _RUN, _RUNS).astype(int)
    ranks = [len(gf2.Echelon(flips[start : start + _RUN]).rows) for start in starts]
    return sum(ranks) < 0.9 * _RUN * _RUNS


def _survey(stream: np.ndarray, qubits: int, rotations: int) -> Words:
    """Three words for each rotation, from the Pauli frames that it anticommutes with.

    The frames are 64 early rotations, random Zs and random Xs on the fresh qubits. So the last two
    words are hashes of the X and the Z part of its axis.
    """
    fresh = qubits + int(np.isin(stream[:, 0], (op.MEASURE, op.RESET)).sum())
    words = iter(np.random.PCG64(0).random_raw(2 * fresh).tolist())
    xs, zs = ([next(words) << shift for _ in range(qubits)] for shift in (128, 64))
    spacing = rotations // 4 // _PROBES
    seen: list[bytes] = []
    records: list[int] = []
    for code, first, second in stream.tolist():
        if code == op.H:
            xs[first], zs[first] = zs[first], xs[first]
        elif code == op.S:
            zs[first] ^= xs[first]
        elif code == op.CX:
            xs[second] ^= xs[first]
            zs[first] ^= zs[second]
        elif code == op.ROTATE:
            probe, rest = divmod(len(seen), spacing)
            zs[first] ^= 1 << probe if probe < _PROBES and not rest else 0
            seen.append(xs[first].to_bytes(24, "little"))
        elif code == op.MEASURE:
            records.append(xs[first])
            zs[first] ^= next(words) << 64
        elif code == op.RESET:
            xs[first], zs[first] = next(words) << 128, next(words) << 64
        elif code == op.FEEDBACK:
            xs[first] ^= records[-second]
    return np.frombuffer(b"".join(seen), np.uint64).reshape(-1, 3)
