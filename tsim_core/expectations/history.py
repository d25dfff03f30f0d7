"""A normal form whose items also hold every result and every product of EXP_VAL.

A reset has a result too, which no record shows, so that the state of a shot is pure.
"""

from typing import NamedTuple

import numpy as np

from tsim_core.compiler.plan import Outputs
from tsim_core.compiler.products import Phased, item_products
from tsim_core.compiler.propagation import NormalForm, propagate
from tsim_core.ir import operations as op

_PARITIES = (op.DETECTOR, op.INCLUDE_RECORD, op.INCLUDE_Z)


class Event(NamedTuple):
    code: int  # ROTATE, EXPECT, or else MEASURE for any result
    item: int
    is_negated: bool  # of an EXPECT


class History(NamedTuple):
    form: NormalForm  # its outputs are the sampler's, and then the results and products
    shown: int  # how many outputs are the sampler's
    events: list[Event]  # in order, up to the last EXPECT
    products: dict[int, Phased]  # by item


def has_history(operations: op.Operations) -> bool:
    """Whether every shot runs the same gates."""
    codes = operations.stream[:, 0]
    return not ((codes >= op.GUARD) & (codes != op.EXPECT)).any()


def trace_history(operations: op.Operations, outputs: Outputs) -> History:
    written = _with_records_as_observables(operations) if outputs is Outputs.MEASUREMENTS else None
    stream, observables = written or (operations.stream, operations.observables)
    codes = stream[:, 0]
    last = np.flatnonzero(codes == op.EXPECT)[-1]
    places = np.flatnonzero(np.isin(codes[: last + 1], (op.MEASURE, op.RESET, op.EXPECT)))
    numbers, is_record = observables + np.arange(len(places)), codes[places] == op.MEASURE
    # A record is included before its noise can flip it, and a qubit before it is reset.
    added = np.where(
        is_record[:, None],
        np.column_stack(np.broadcast_arrays(op.INCLUDE_RECORD, numbers, 1)),
        np.column_stack(np.broadcast_arrays(op.INCLUDE_Z, stream[places, 1], numbers)),
    )
    traced = np.insert(stream, places + is_record, added, axis=0)
    traced = np.ascontiguousarray(traced[traced[:, 0] != op.EXPECT])
    form = propagate(
        operations._replace(stream=traced, observables=observables + len(places)), Outputs.DETECTORS
    )

    shown = form.num_detectors + observables
    turns = np.flatnonzero(codes[:last] == op.ROTATE).tolist()
    events = {place: Event(op.ROTATE, item, False) for item, place in enumerate(turns)}
    for item, place in enumerate(places.tolist(), form.first_output + shown):
        code = op.EXPECT if codes[place] == op.EXPECT else op.MEASURE
        events[place] = Event(code, item, bool(stream[place, 2]))
    wanted = (1 << len(turns)) - 1 | (1 << len(places)) - 1 << form.first_output + shown
    return History(form, shown, [events[k] for k in sorted(events)], item_products(form, wanted))


def _with_records_as_observables(operations: op.Operations) -> tuple[np.ndarray, int]:
    count = operations.total(op.MEASURE)
    kept = operations.stream[~np.isin(operations.stream[:, 0], _PARITIES)]
    records = np.arange(count)
    included = np.column_stack(np.broadcast_arrays(op.INCLUDE_RECORD, records, count - records))
    return np.concatenate([kept, included.astype(np.int32)]), count
