"""The memo: for each key, a lazily grown tree of exact conditional probabilities.

A hash table leads from a key to its root. Nodes and leaves lie in one array of words, and a
*link* to either is twice its position, plus one for a node. A node stands only where a decision
is random. A leaf holds the output flips of its path.
"""

from typing import NamedTuple

import numpy as np

from tsim_core.sampling.draws import leading_bytes, leading_words, whole_draw
from tsim_core.support import simd
from tsim_core.support.arrays import Floats, Indices, Words
from tsim_core.support.bits import ONE, ZERO, Index, Word
from tsim_core.support.hash_table import home_slot, row_digest, slot_finder
from tsim_core.support.jit import inline, kernel, subroutine

MISSING = 0  # the link to what has not been met

# A node is four half-words and a double. Its link, less one, is the position of its first
# half-word. The first two are the links for the decisions 0 and 1.
_DECISION = np.uint64(2)
_LEADING_BYTE = np.uint64(3)  # of the chance
_CHANCE = np.uint64(2)  # in words
_NODE_WORDS = 3

_BATCH = 512  # shots that advance together, so that their cache misses overlap
_LOOK_AHEAD = 8  # shots
_FEW_WORDS = 3  # of flips, for which a pass a word is quicker than a loop a shot
_MOST_WORDS = 2**31 - 1


class Trees(NamedTuple):
    slots: Words  # (a power of two, 1 + key words) the link to the root, then the key
    cells: Words  # the nodes and the leaves
    halves: np.ndarray  # the same memory, as 32-bit integers
    chances: Floats  # the same memory, as doubles
    used: Indices  # (2,) keys, then cells


class Place(NamedTuple):
    """Where a component's key and flips lie in a frame, and its draws in their stream."""

    key_word: int
    flipped: Indices  # the words of the frame that hold its flips
    decisions: int


class Memo:
    def __init__(self, key_words: int, place: Place, budget: int) -> None:
        self._place = place
        self._budget = budget
        slots, zeros = (
            np.zeros((2, 1 + key_words), np.uint64),
            np.zeros(len(place.flipped), np.uint64),
        )
        self.trees = _trees(slots, zeros, 0, len(zeros))

    @property
    def bytes(self) -> int:
        return self.trees.slots.nbytes + self.trees.cells.nbytes

    def add(self, keys: Words, draws: Floats, chances: Floats, flips: Words) -> bool:
        """Remember the paths of these shots. Returns whether there was room for them all."""
        done = 0
        while (done := _insert(self.trees, keys, draws, chances, flips, done)) < len(keys):
            if not self._grow():
                return False
        return True

    def _grow(self) -> bool:
        slots, cells, (keys, used) = self.trees.slots, self.trees.cells, self.trees.used
        spare = self._budget - self.bytes
        if 2 * (keys + 1) > len(slots):
            factor = 4 if len(slots) < 1 << 18 and 3 * slots.nbytes <= spare // 2 else 2
            if (factor - 1) * slots.nbytes > spare:
                return False
            larger = simd.aligned((factor * len(slots), slots.shape[1]), np.uint64)
            _rehash(slots, larger)
            self.trees = self.trees._replace(slots=larger)
            return True
        path = _NODE_WORDS * (self._place.decisions + 1) + len(self._place.flipped)
        size = max(3 * len(cells), 64 * path)
        if 8 * size > self._budget // 4:
            # Untouched pages cost nothing, but a late copy would hold two large arrays at once.
            size = max(size, self._budget * 3 // 4 // 8)
        size = min(size, len(cells) + spare // 8, _MOST_WORDS)
        # Leave room for the table's next doubling.
        size = min(size, max(len(cells) + (spare - slots.nbytes) // 8, len(cells) + spare // 64))
        if size < max(used + path, len(cells) * 3 // 2):
            return False
        larger = np.empty(size, dtype=np.uint64)
        larger[:used] = cells[:used]
        self.trees = _trees(slots, larger, keys, used)
        return True


def _trees(slots: Words, cells: Words, keys: int, used: int) -> Trees:
    return Trees(
        slots, cells, cells.view(np.uint32), cells.view(np.float64), np.array([keys, used])
    )


@inline
def _home(slots: Words, rows: Words, row: int, first: int, words: int) -> Word:
    """The first slot to try for the key in rows[row, first : first + words]."""
    return home_slot(slots, row_digest(rows, row, first, words))


@inline
def _difference(slots: Words, slot: Word, key: tuple[Words, int, int, int]) -> Word:
    """The keys lie in the slots themselves, so that a hit costs one cache miss."""
    rows, row, first, words = key
    difference = ZERO
    for word in range(words):
        wanted = rows[np.uint64(row), np.uint64(first + word)]
        difference |= slots[slot, np.uint64(1 + word)] ^ wanted
    return difference


_find = slot_finder(_difference)


@inline
def _slot_of(slots: Words, rows: Words, row: int, first: int) -> Word:
    words = slots.shape[1] - 1
    return _find(slots, _home(slots, rows, row, first, words), (rows, row, first, words))


@kernel
def _rehash(old: Words, new: Words) -> None:
    for row in range(len(old)):
        if old[row, 0] != MISSING:
            slot = _slot_of(new, old, row, 1)
            for word in range(old.shape[1]):
                new[slot, word] = old[row, word]


class _Walk(NamedTuple):
    """Scratch for one batch of shots."""

    links: Words  # where each shot stands
    listed: Words  # the shots that the present pass works on
    leading: np.ndarray  # (shots, decisions rounded up to 8) the leading byte of each draw
    leading_words: Words  # the same memory


@kernel
def look_up(
    trees: Trees, place: Place, frames: Words, seed: Word, first_shot: int, misses: Indices
) -> int:
    """XOR in the flips of each shot whose path is known. List the others, and count them."""
    leading = np.empty((_BATCH, leading_words(place.decisions)), np.uint64)
    links, listed = np.empty(_BATCH, np.uint64), np.empty(_BATCH, np.uint64)
    walk = _Walk(links, listed, leading.view(np.uint8), leading)
    key_words = trees.slots.shape[1] - 1
    no_faults = trees.slots[_slot_of(trees.slots, np.zeros((1, key_words), np.uint64), 0, 0), 0]
    missed = 0
    for start in range(0, len(frames), _BATCH):
        batch = frames[start : start + _BATCH]
        # Constant sizes turn the loops over words into straight code.
        if key_words == 1:
            _find_roots(trees, batch, place.key_word, 1, no_faults, walk)
        else:
            _find_roots(trees, batch, place.key_word, key_words, no_faults, walk)
        _descend(trees, walk, len(batch), seed, first_shot + start, place.decisions)
        _apply_leaves(trees.cells, links, batch, place.flipped)
        for shot in range(len(batch)):
            misses[np.uint64(missed)] = start + shot
            missed += int(links[shot] == MISSING)
    return missed


@inline
def _find_roots(
    trees: Trees, frames: Words, first: int, words: int, no_faults: Word, walk: _Walk
) -> None:
    slots, links, listed = trees.slots, walk.links, walk.listed
    count = ZERO
    for shot in range(len(frames)):
        key = ZERO
        for word in range(words):
            key |= frames[shot, np.uint64(first + word)]
        links[shot], listed[count] = no_faults, shot
        count += np.uint64(key != ZERO)
    for shot in listed[:count]:
        links[shot] = _home(slots, frames, shot, first, words)
        simd.prefetch(slots, np.int64(links[shot]) * (1 + words))
    for shot in listed[:count]:
        links[shot] = slots[_find(slots, links[shot], (frames, shot, first, words)), 0]
        simd.prefetch(trees.halves, links[shot])


@subroutine
def _descend(trees: Trees, walk: _Walk, shots: int, seed: Word, first: int, decisions: int) -> None:
    """Follow every link down to a leaf or to what is missing, one level of all shots at a time."""
    halves, links, listed = trees.halves, walk.links, walk.listed
    count = ZERO
    for shot in range(shots):
        listed[count] = shot
        count += links[shot] & ONE
    for word in range(leading_words(decisions) if count else 0):
        for shot in listed[:count]:
            walk.leading_words[shot, word] = leading_bytes(
                seed, first + np.int64(shot), decisions, word
            )
    while count:
        remaining = ZERO
        for position in range(count):
            shot = listed[position]
            node = links[shot] - ONE
            decision, threshold = halves[node + _DECISION], halves[node + _LEADING_BYTE]
            leading = walk.leading[shot, decision]
            is_one = leading < threshold
            if leading == threshold:
                draw = whole_draw(
                    seed, first + np.int64(shot), decisions, np.int64(decision), leading
                )
                is_one = draw < trees.chances[(node >> ONE) + _CHANCE]
            link = np.uint64(halves[node + np.uint64(is_one)])
            links[shot], listed[remaining] = link, shot
            remaining += link & ONE
            simd.prefetch(halves, link)
        count = remaining


@inline
def _apply_leaves(cells: Words, links: Words, frames: Words, flipped: Indices) -> None:
    # The missing link leads to a leaf of zeros.
    if len(flipped) <= _FEW_WORDS:
        for index in range(len(flipped)):
            word = np.uint64(flipped[index])
            for shot in range(len(frames)):
                frames[shot, word] ^= cells[(links[shot] >> ONE) + np.uint64(index)]
        return
    for shot in range(len(frames)):
        for index in range(len(flipped)):
            frames[shot, np.uint64(flipped[index])] ^= cells[
                (links[shot] >> ONE) + np.uint64(index)
            ]


@kernel
def _insert(
    trees: Trees, keys: Words, draws: Floats, chances: Floats, flips: Words, start: int
) -> int:
    """Add paths from shot `start` on, and return the first shot that there was no room for."""
    slots, halves, used = trees.slots, trees.halves, trees.used
    words = keys.shape[1]
    for shot in range(start, len(keys)):
        full = used[1] + _NODE_WORDS * (draws.shape[1] + 1) + flips.shape[1] > len(trees.cells)
        if full or 2 * (used[0] + 1) > len(slots):
            return shot
        far, near = (
            min(shot + 2 * _LOOK_AHEAD, len(keys) - 1),
            min(shot + _LOOK_AHEAD, len(keys) - 1),
        )
        simd.prefetch(slots, np.int64(_home(slots, keys, far, 0, words)) * (1 + words))
        root = slots[_home(slots, keys, near, 0, words), 0]
        simd.prefetch(halves, root)
        simd.prefetch(halves, np.int64(root) - 16)

        slot = _slot_of(slots, keys, shot, 0)
        link, parent, decision = slots[slot, 0], ZERO, np.int64(-1)
        while link & ONE:
            node = link - ONE
            decision = np.int64(halves[node + _DECISION])
            parent = node + np.uint64(
                draws[shot, decision] < trees.chances[(node >> ONE) + _CHANCE]
            )
            link = np.uint64(halves[parent])
        if link != MISSING:
            continue
        branch = _append_path(trees, draws[shot], chances[shot], flips[shot], decision + 1)
        if parent:
            halves[parent] = branch
            continue
        slots[slot, 0] = branch
        for word in range(words):
            slots[slot, 1 + word] = keys[shot, word]
        used[0] += 1
    return len(keys)


@inline
def _append_path(trees: Trees, draws: Floats, chances: Floats, flips: Words, first: Index) -> Word:
    """Write the leaf, then the nodes above it up to decision `first`. Returns the top's link."""
    end = np.uint64(trees.used[1])
    for word in range(len(flips)):
        trees.cells[end + np.uint64(word)] = flips[word]
    link = end << ONE
    end += np.uint64(len(flips))
    for decision in range(len(draws) - 1, first - 1, -1):
        # Every node is written and only a random one is kept, which avoids a branch.
        chance, node = chances[np.uint64(decision)], end << ONE
        trees.cells[end] = ZERO
        trees.halves[node + np.uint64(draws[np.uint64(decision)] < chance)] = link
        trees.halves[node + _DECISION] = decision
        trees.halves[node + _LEADING_BYTE] = int(256 * chance)
        trees.chances[end + _CHANCE] = chance
        is_random = np.uint64(chance * (1 - chance) > 0)
        link += (node + ONE - link) * is_random
        end += np.uint64(_NODE_WORDS) * is_random
    trees.used[1] = end
    return link
