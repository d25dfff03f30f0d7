"""A plan that samples the circuit's outputs and, after them, the bits that its values need."""

from collections.abc import Callable
from dataclasses import replace
from functools import cache, partial
from typing import NamedTuple

import numpy as np
import stim
from numpy.typing import NDArray

from tsim_core.compiler import columns, gf2
from tsim_core.compiler.pipeline import plan_of
from tsim_core.compiler.plan import Component, Outputs, Plan
from tsim_core.compiler.products import multiplier
from tsim_core.compiler.propagation import NormalForm
from tsim_core.engines.choice import choose_engine
from tsim_core.engines.dense.engine import DenseEngine
from tsim_core.engines.interface import Engine
from tsim_core.expectations.conditions import Groups
from tsim_core.expectations.formulas import Formula
from tsim_core.expectations.history import History
from tsim_core.expectations.table import UNSIGNED, Source
from tsim_core.ir import operations as op
from tsim_core.probability.outcomes import log_probabilities
from tsim_core.sampling import paths
from tsim_core.support.arrays import Bits, Floats, Words
from tsim_core.support.distinct_rows import distinct_rows
from tsim_core.support.errors import TooLargeError
from tsim_core.support.options import SamplerOptions

_SECONDS_PER_NAME = 1e-6  # spent outside the engine

_Matrix = NDArray[np.float32]  # over GF(2), in a type that multiplies quickly


class _Ratio(NamedTuple):
    """A part of a formula, ready to be worked out from a name."""

    engine: Engine
    key_bits: int
    inputs: _Matrix  # (bits of the name + 1, key bits + quantum bits); the last is for 1
    turned: Bits


def plan_with_values(
    circuit: stim.Circuit,
    operations: op.Operations,
    outputs: Outputs,
    history: History,
    formulas: list[Formula],
    options: SamplerOptions,
) -> tuple[Plan, list[Source]]:
    """Values that depend on common items share a name, which is a basis of their parities."""
    one = 1 << history.form.first_output + history.form.num_outputs
    clusters: Groups[int] = Groups()
    for index, formula in enumerate(formulas):
        support = 0
        for parity in _parities(formula):
            support |= parity & one - 1
        clusters.add(support or one, index)

    added = list(dict.fromkeys(formula.sign for formula in formulas if formula.sign))
    sign_bits = {0: UNSIGNED} | {sign: bit for bit, sign in enumerate(added, history.shown)}
    engine_of = cache(partial(_engine, options=options))
    sources = []
    for _, members in clusters.groups:
        start = history.shown + len(added)
        name, spell = _name([parity for k in members for parity in _parities(formulas[k])], one)
        added += name
        ratios = [
            [
                _Ratio(
                    engine_of(part.component),
                    len(part.key),
                    spell(part.key + part.bits),
                    part.turned,
                )
                for part in formulas[k].parts
            ]
            for k in members
        ]
        sizes, skip = [formulas[k].size for k in members], start % 64
        mask = gf2.to_words(
            (1 << len(name)) - 1 << skip, (skip + len(name) + 63) // 64 * bool(name)
        )
        compute = partial(_values, ratios, sizes, slice(skip, skip + len(name)))
        signs = np.array([sign_bits[formulas[k].sign] for k in members])
        walks = (ratio.engine.seconds_per_shot for parts in ratios for ratio in parts)
        seconds = sum(2 * each + _SECONDS_PER_NAME for each in walks)
        sources.append(Source(start // 64, mask, compute, np.array(members), signs, seconds))
    return plan_of(circuit, operations, _with_outputs(history, added), outputs), sources


def _parities(formula: Formula) -> list[int]:
    return [parity for part in formula.parts for parity in part.key + part.bits]


def _name(parities: list[int], one: int) -> tuple[list[int], Callable[[list[int]], _Matrix]]:
    """A basis of the parities, and the matrix that spells any of them in it."""
    span, shift = gf2.Echelon(pivots_within=one - 1), one.bit_length()
    basis: list[int] = []
    for parity in parities:
        if span.add(parity | 1 << shift + len(basis)) is None:
            basis.append(parity)

    def spell(wanted: list[int]) -> _Matrix:
        rests = [span.reduce(parity) for parity in wanted]
        sums = [rest >> shift | bool(rest & one) << len(basis) for rest in rests]
        return np.array([gf2.to_bits(each, len(basis) + 1) for each in sums], np.float32).T

    return basis, spell


def _engine(component: Component, options: SamplerOptions) -> Engine:
    engine = choose_engine(component, options)
    if engine.name != "dense" or engine.decisions <= len(component.measured):
        return engine
    # A row's probability would be a sum over all that the engine forgets.
    try:
        return DenseEngine(component, forgets=False)
    except TooLargeError:
        return engine


def _values(ratios: list[list[_Ratio]], sizes: list[float], place: slice, names: Words) -> Floats:
    bits = np.ones((len(names), place.stop - place.start + 1), np.float32)
    if names.size:
        bits[:, :-1] = paths.unpacked(names, place.stop)[:, place]
    values = np.tile(sizes, (len(names), 1))
    for column, parts in enumerate(ratios):
        if parts:
            log_odds = sum(_log_odds(part, bits) for part in parts)
            values[:, column] = np.nan_to_num(np.tanh(log_odds / 2))
    return values


def _log_odds(ratio: _Ratio, names: _Matrix) -> Floats:
    inputs = ((names @ ratio.inputs).astype(np.int32) & 1).astype(np.bool_)
    distinct, positions = distinct_rows(paths.packed(inputs))
    keys, bits = np.hsplit(paths.unpacked(distinct, inputs.shape[1]), [ratio.key_bits])
    rows = np.vstack([bits, bits ^ ratio.turned])
    own, other = np.split(
        log_probabilities(ratio.engine, paths.packed(np.vstack([keys] * 2)), rows), 2
    )
    with np.errstate(invalid="ignore"):
        return (own - other)[positions]


def _with_outputs(history: History, parities: list[int]) -> NormalForm:
    """The form of the sampler's own outputs, followed by an output for each parity."""
    form = history.form
    kept, items = form.first_output + history.shown, form.first_output + form.num_outputs
    results = sum(1 << event.item for event in history.events if event.code == op.MEASURE)
    users = [
        each << kept for each in gf2.transpose([p & (1 << items) - 1 for p in parities], items)
    ]
    is_result = gf2.to_bits(results, items).tolist()
    as_operator, used = gf2.combiner(users), 0
    for parity in parities:
        used |= parity & results

    def moved(vectors: list[int]) -> list[int]:
        return [vector & (1 << kept) - 1 | as_operator(vector & used) for vector in vectors]

    # A result's own value is what it would be without the faults that flip it.
    flipped = [(k < kept) << k | (0 if is_result[k] else users[k]) for k in range(items)]
    probe_columns, renumbered = columns.multiply(form.probe_columns, columns.from_ints(flipped))
    product_of = multiplier(history.products)
    phases = [product_of(parity & results).phase ^ 2 * (parity >> items) for parity in parities]
    fresh = [each for each in zip(moved(form.gauge), moved(form.holds_z), strict=True) if each[0]]
    return replace(
        form,
        num_outputs=history.shown + len(parities),
        phases=np.concatenate([form.phases[:kept], phases]).astype(np.uint8),
        gauge=[holds_x for holds_x, _ in fresh],
        holds_z=[holds_z for _, holds_z in fresh],
        anticommuting=moved(form.anticommuting),
        probe_columns=probe_columns,
        probes=renumbered[form.probes],
        pauli_observables=form.pauli_observables & (1 << kept) - 1,
    )
