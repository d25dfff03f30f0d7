"""Split the quantum part into independent pieces, and give each its own key."""

import operator
from dataclasses import dataclass
from functools import reduce
from itertools import accumulate

import numpy as np

from tsim_core.compiler import columns, gf2
from tsim_core.compiler.gauge import Gauge
from tsim_core.compiler.output_basis import OutputBasis
from tsim_core.compiler.plan import Columns, Component, Rotation
from tsim_core.compiler.products import on_fewest_qubits
from tsim_core.compiler.propagation import NormalForm
from tsim_core.support.arrays import Indices


@dataclass(frozen=True)
class Split:
    components: tuple[Component, ...]
    words: int  # of the frame
    probe_columns: Columns  # over the bits of the frame
    probes: Indices


def split_components(form: NormalForm, gauge: Gauge, basis: OutputBasis) -> Split:
    pieces = _connected_pieces(form, gauge, basis)
    # A fault's sign part, reduced by the gauge, is its key; the reduction also flips outputs.
    signed = gauge.kept & ~form.conditions.half_turns
    images = [
        gauge.rows.get(rotation, 0) ^ (signed & 1 << rotation)
        for rotation in range(form.first_output)
    ]
    reduced, probes = _map_rotations(form, form.probe_columns, images, form.first_output)
    spans = _key_spans(form, reduced, [piece & form.rotation_mask for piece in pieces])

    components = []
    key_positions = [0] * form.first_output
    word = (form.num_outputs + 63) // 64
    for piece, span in zip(pieces, spans, strict=True):
        for index, pivot in enumerate(span):
            key_positions[pivot] = 1 << 64 * word + index
        components.append(_component(form, basis, piece, list(span.values()), word))
        word += components[-1].key_words
    in_frame, renumbered = _map_rotations(form, reduced, key_positions, 0)
    return Split(tuple(components), word, in_frame, renumbered[probes[form.probes]])


def _connected_pieces(form: NormalForm, gauge: Gauge, basis: OutputBasis) -> list[int]:
    """Masks over the rotations and, from `first_output` on, the quantum bits."""
    finished: list[int] = []
    growing: list[int] = []
    links = []
    for rotation in gf2.ones(gauge.kept):
        row = gauge.rows.get(rotation, 0)
        bits = basis.quantum_bits(row) | basis.quantum_bits(gauge.disturbs[rotation])
        rotations = (row | form.anticommuting[rotation] | 1 << rotation) & gauge.kept
        rotations |= form.conditions.reads_behind(rotation)
        links.append(rotations | bits << form.first_output)
    still_to_come = [*accumulate(reversed(links), operator.or_, initial=0)][-2::-1]
    for linked, to_come in zip(links, still_to_come, strict=True):
        apart = [piece for piece in growing if not piece & linked]
        apart.append(reduce(operator.or_, (piece for piece in growing if piece & linked), linked))
        growing = [piece for piece in apart if piece & to_come]
        finished += [piece for piece in apart if not piece & to_come]
    return sorted(finished, key=gf2.lowest)


def _map_rotations(
    form: NormalForm, source: Columns, images: list[int], first_output: int
) -> tuple[Columns, Indices]:
    """Replace each rotation's bit by its image, and move the outputs to `first_output`."""
    if not images:
        return source, np.arange(len(source.starts) - 1)
    outputs = columns.units(first_output + np.arange(form.num_outputs))
    return columns.multiply(source, columns.concatenate(columns.from_ints(images), outputs))


def _key_spans(form: NormalForm, faults: Columns, pieces: list[int]) -> list[dict[int, int]]:
    """For each piece, a reduced basis of the sign patterns that faults can give it."""
    if not pieces:
        return []
    in_signs = faults.words < form.first_output // 64
    starts = np.concatenate([[0], np.cumsum(in_signs)])[faults.starts]
    signs = Columns(starts, faults.words[in_signs], faults.masks[in_signs])
    owner = {rotation: i for i, piece in enumerate(pieces) for rotation in gf2.ones(piece)}
    spans = [gf2.Echelon() for _ in pieces]
    patterns = set(columns.to_ints(signs, np.flatnonzero(np.diff(starts))))
    for pattern in sorted(patterns, key=int.bit_count):
        while pattern:
            index = owner[gf2.lowest(pattern)]
            spans[index].add(pattern & pieces[index])
            pattern &= ~pieces[index]
    return [span.reduced() for span in spans]


def _component(
    form: NormalForm, basis: OutputBasis, piece: int, key_rows: list[int], key_word: int
) -> Component:
    rotations = list(gf2.ones(piece & form.rotation_mask))
    bits = list(gf2.ones(piece >> form.first_output))
    products = [basis.rotations[j] for j in rotations] + [basis.quantum[k] for k in bits]
    qubits, products = on_fewest_qubits(products)
    first = rotations[0]
    key_masks = gf2.transpose([row >> first for row in key_rows], rotations[-1] + 1 - first)
    items = {
        j: Rotation(axis.to_pauli(), float(form.angles[j]), key_masks[j - first])
        for j, axis in zip(rotations, products, strict=False)
    }
    acting, signals, guards = form.conditions.share_of(items)
    return Component(
        qubits=qubits,
        rotations=acting,
        measured=tuple(product.to_pauli() for product in products[len(rotations) :]),
        key_bits=len(key_rows),
        key_word=key_word if key_rows else 0,
        flips=tuple(basis.flips[k] >> form.first_output for k in bits),
        signals=signals,
        guards=guards,
    )
