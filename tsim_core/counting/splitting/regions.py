"""Parts of a circuit that fail apart from each other.

A population follows the errors that are common at its present level, and forgets the rest. So
where the faults fall into regions that share no detector, each region gets populations of its own.
An error belongs to the last region whose faults alone would mislead the decoder, or else to the
first. That counts each error once, whatever the decoder does.
"""

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components

from tsim_core.compiler import columns, gf2
from tsim_core.counting.splitting.layout import Layout, owners
from tsim_core.support.arrays import Floats, Indices

NO_REGION = -1  # of a fault that cannot be part of a visible error
_MOST_REGIONS = 8


def find_regions(layout: Layout, odds: Floats) -> Indices:
    """Each fault's region, padded. Copies of one block share theirs, and the engines' is first."""
    labels, engines = _connected(layout)
    count = max(engines, int(labels.max(initial=0))) + 1

    def holds(flags: np.ndarray) -> np.ndarray:
        return np.bincount(labels, flags, count) > 0

    is_seen, can_flip = holds(layout.is_visible[:-1]), holds(layout.flips_observable)
    is_seen[engines] |= layout.decisions_are_seen
    can_flip[engines] = True
    sizes, loads = np.bincount(labels, minlength=count), np.bincount(labels, odds, count)
    kinds: dict[tuple[bool, str, int], list[int]] = {}
    for label in np.flatnonzero(is_seen & can_flip).tolist():
        typical = f"{loads[label] / max(1, sizes[label]):.6e}"
        kinds.setdefault((label != engines, typical, sizes[label]), []).append(label)
    # If there are too many, those with the most similar noise share a region.
    ordered = sorted(kinds, key=lambda kind: (kind[0], float(kind[1]), kind[2]))
    regions = np.full(count, NO_REGION if kinds else 0)
    for place, kind in enumerate(ordered):
        regions[kinds[kind]] = place * min(len(kinds), _MOST_REGIONS) // len(kinds)
    return np.append(regions[labels], NO_REGION)


def is_correctable(layout: Layout, faults: Indices) -> bool:
    """Whether the sites that these faults fire always tell what they do to the observables."""
    if layout.is_keyed[faults].any():
        return False
    span = gf2.Echelon(pivots_within=gf2.from_words(layout.site_mask))
    observables = gf2.from_words(layout.observable_mask)
    rests = map(span.add, columns.to_ints(layout.graph.columns, faults))
    return not any(rest and rest & observables for rest in rests)


def _connected(layout: Layout) -> tuple[Indices, int]:
    """A label that each fault shares with those of its channel and its sites; and the engines'."""
    graph = layout.graph
    first_site = len(graph.channel_starts)
    engines = first_site + len(graph.touch_starts)
    decided = np.zeros_like(layout.site_mask)
    for _, place in layout.selection.components:
        entries = slice(place.effects.starts[-1])
        words = layout.row_start + place.effects.words[entries]
        np.bitwise_or.at(decided, words, place.effects.masks[entries])
    decided_sites = np.array([*gf2.ones(gf2.from_words(decided & layout.site_mask))], np.int64)
    on_engines = np.concatenate([graph.channels[layout.is_keyed], first_site + decided_sites])
    starts = np.concatenate([graph.channels[owners(graph.site_starts)], on_engines])
    ends = np.concatenate([first_site + graph.sites, np.full(len(on_engines), engines)])
    joins = sparse.coo_matrix((np.ones(len(starts)), (starts, ends)), (engines + 1,) * 2)
    labels = connected_components(joins, directed=False)[1]
    return labels[graph.channels], int(labels[engines])
