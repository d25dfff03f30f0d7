"""Run shots as a tree: they share a state until their faults or their decisions differ."""

import math
from typing import NamedTuple

import numpy as np

from tsim_core.engines.dense import amplitudes, measuring, one_state, turning
from tsim_core.engines.dense.key_order import KeyOrder
from tsim_core.engines.dense.measuring import all_or_none
from tsim_core.engines.dense.program import Program
from tsim_core.engines.dense.steps import BLOCK, COIN, EXCHANGE, LAYER, TILED, TURN
from tsim_core.engines.dense.workspace import Batch, Workspace
from tsim_core.support.arrays import Floats, Indices, Words
from tsim_core.support.bits import ONE, ZERO, bit, highest_bit, lowest_bit
from tsim_core.support.jit import inline, lean_kernel, subroutine
from tsim_core.support.simd import ALL_LANES, LANES

# In place of a position in the stack of saved states. The first state buffer is -1.
IN_BUFFER = -1
FROM_THE_START = -3

_MOST_WAITING = 160  # a branch that goes first has at most 3/4 of its shots, so few wait
_SMALLEST_DIFFERENCE = 1e-3  # of the norm; a rarer outcome is weighed on its own
_NORM_RANGE = 1e60

BRANCH = np.dtype(
    [(name, np.int64) for name in ("first", "end", "place", "saved", "decision", "outcome")]
    + [("norm", np.float64)]  # squared, at the last measurement
)


class Tree(NamedTuple):
    shots: Indices  # by ranked key; a branch is a range of them, and stays in that order
    spare_shots: Indices
    order: KeyOrder
    loaded_key: Words  # the ranked key that the controls hold
    waiting: np.ndarray  # a stack of BRANCH
    sizes: Indices  # the branches that wait, and the doubles that are saved
    pause_blocks: int  # a tiled run on a state of this size is left to the caller


def plant(shots: Indices, order: KeyOrder, key_words: int, pause_blocks: int) -> Tree:
    """A tree with no branch yet. The controls must be zero."""
    waiting, sizes = np.zeros(_MOST_WAITING, BRANCH), np.zeros(2, np.int64)
    key = np.zeros(key_words, np.uint64)
    return Tree(shots, np.empty_like(shots), order, key, waiting, sizes, pause_blocks)


def add_root(tree: Tree, first: int, end: int, place: int, saved: int) -> None:
    tree.waiting[tree.sizes[0]] = first, end, place, saved, -1, 0, LANES
    tree.sizes[0] += 1


@lean_kernel
def grow(program: Program, tree: Tree, batch: Batch, space: Workspace) -> bool:
    """Follow the branches depth first. False means that the top one waits at a tiled run.

    With no column of draws, a branch ends in the first buffer, before its first decision.
    """
    scratch, controls = space.scratch, space.controls
    while tree.sizes[0]:
        tree.sizes[0] -= 1
        branch = tree.waiting[tree.sizes[0]]
        first, end, place, norm = branch["first"], branch["end"], branch["place"], branch["norm"]
        side = 0
        if branch["saved"] == FROM_THE_START:
            amplitudes.start(space.states[0], 1.0)
            place, norm = 0, float(LANES)
        elif branch["saved"] < 0:
            side = IN_BUFFER - branch["saved"]
        else:
            tree.sizes[1] = branch["saved"]
            blocks = program.steps[place]["old_blocks"]
            amplitudes.copy(space.saved[branch["saved"] :], space.states[0], blocks)
        if branch["decision"] >= 0:
            controls[branch["decision"]] = all_or_none(branch["outcome"] != 0)
        parting, rank = _load_key(program, tree, batch.keys, first, end, controls)
        while True:
            step, state = program.steps[np.uint64(place)], space.states[side]
            if place == parting:
                middle = _first_with_bit(tree.shots, batch.keys, first, end, rank)
                first, end, other = _sides(first, middle, end, end - middle < middle - first)
                _save(state, step["old_blocks"], tree, space)
                _wait(tree, space, other, place, step["old_blocks"], norm)
                parting, rank = _load_key(program, tree, batch.keys, first, end, controls)
                continue
            if step["code"] == TURN:
                turning.turn(
                    state, step, turning.half_angle(program.terms, step, controls), scratch
                )
            elif step["code"] == LAYER:
                turning.apply_layer(state, program, place, controls, scratch)
            elif step["code"] == EXCHANGE:
                one_state.exchange(state, step)
            elif step["code"] == TILED:
                if step["blocks"] >= tree.pause_blocks:
                    _wait(tree, space, (first, end), place, 0, norm)
                    tree.waiting[tree.sizes[0] - 1]["saved"] = IN_BUFFER - side
                    return False
                tiles = step["blocks"] // program.steps[place + 1]["blocks"]
                one_state.turn_tiles(state, program, place, controls, scratch, (0, tiles))
            elif step["decision"] == batch.draws.shape[1]:
                break
            else:
                size = end - first
                first, end, norm = _decide(
                    program, place, tree, batch, space, side, first, end, norm
                )
                if step["decision"] + 1 == batch.draws.shape[1]:
                    break
                side ^= int(step["code"] != COIN)
                if end - first < size:
                    parting, rank = _load_key(program, tree, batch.keys, first, end, controls)
            place += 1 + step["members"]
    return True


@inline
def _decide(
    program: Program,
    place: int,
    tree: Tree,
    batch: Batch,
    space: Workspace,
    side: int,
    first: int,
    end: int,
    norm: float,
) -> tuple[int, int, float]:
    """Make the step's decision. Returns the shots that go on, and the norm of their new state.

    The guessed outcome's state is worked out first. Its norm gives the other's, so a shot that is
    alone mostly needs one pass.
    """
    step, scratch = program.steps[np.uint64(place)], space.scratch
    state, result, decision = space.states[side], space.states[1 - side], step["decision"]
    is_coin = step["code"] == COIN
    blocks = step["blocks"] if is_coin else step["blocks"] >> 1
    has_room = _has_room(tree, space, blocks)
    stacked = space.saved[tree.sizes[1] :] if has_room else result
    guess = batch.draws[tree.shots[first], decision] < space.usual_chances[decision]
    guessed, rest, is_weighed = norm, norm, False
    if not is_coin:
        is_moderate = 1 / _NORM_RANGE < norm < _NORM_RANGE
        scale = 1.0 if is_moderate else 1 / math.sqrt(norm + measuring.LEAST_NORM)
        turning.tabulate_phases(program, place, space.controls, scale, scratch)
        guessed = measuring.project(state, program, place, guess, scratch, result)
        whole = step["gain"] * norm * scale * scale
        rest = whole - guessed
        is_weighed = not rest > _SMALLEST_DIFFERENCE * whole
        if is_weighed:
            rest = measuring.project(state, program, place, not guess, scratch, stacked)
    chance = measuring.chance_of_one(rest if guess else guessed, guessed if guess else rest)
    space.usual_chances[decision] += (chance - space.usual_chances[decision]) / 8
    middle = _part(tree, first, end, batch, decision, chance)
    if decision + 1 == batch.draws.shape[1]:
        return first, end, norm

    agreeing = end - middle if guess else middle - first
    is_split = first < middle < end
    taken = guess if agreeing and (not is_split or 4 * agreeing <= 3 * (end - first)) else not guess
    first, end, other = _sides(first, middle, end, taken)
    space.controls[decision] = all_or_none(taken)
    if is_split:
        if is_coin or taken != guess:
            _save(state if is_coin else result, blocks, tree, space)
        elif has_room and not is_weighed:
            rest = measuring.project(state, program, place, not guess, scratch, stacked)
        _wait(
            tree,
            space,
            other,
            place + 1 + step["members"],
            blocks,
            rest if taken == guess else guessed,
        )
        branch = tree.waiting[tree.sizes[0] - 1]
        branch["decision"], branch["outcome"] = decision, not taken
    is_overwritten = is_weighed and not has_room
    if not is_coin and (taken != guess or is_overwritten):
        guessed = measuring.project(state, program, place, taken, scratch, result)
    return first, end, guessed


@inline
def _sides(first: int, middle: int, end: int, upper: bool) -> tuple[int, int, tuple[int, int]]:
    """The side of a split that goes first, and the one that waits."""
    return (middle, end, (first, middle)) if upper else (first, middle, (middle, end))


@inline
def _has_room(tree: Tree, space: Workspace, blocks: int) -> bool:
    return tree.sizes[1] + BLOCK * blocks <= len(space.saved)


@inline
def _save(state: Floats, blocks: int, tree: Tree, space: Workspace) -> None:
    if _has_room(tree, space, blocks):
        amplitudes.copy(state, space.saved[tree.sizes[1] :], blocks)


@inline
def _wait(
    tree: Tree, space: Workspace, shots: tuple[int, int], place: int, blocks: int, norm: float
) -> None:
    """Their state is on top of the stack, if there was room for it."""
    branch = tree.waiting[tree.sizes[0]]
    branch["first"], branch["end"], branch["place"] = shots[0], shots[1], place
    branch["saved"], branch["decision"], branch["norm"] = FROM_THE_START, -1, norm
    tree.sizes[0] += 1
    if _has_room(tree, space, blocks):
        branch["saved"] = tree.sizes[1]
        tree.sizes[1] += BLOCK * blocks


@subroutine
def _load_key(
    program: Program, tree: Tree, keys: Words, first: int, end: int, controls: np.ndarray
) -> tuple[int, int]:
    """Take the first shot's key. Returns the step and the rank at which another first differs."""
    low, high, rank = tree.shots[first], tree.shots[end - 1], -1
    for word in range(keys.shape[1] - 1, -1, -1):
        changes = keys[low, word] ^ tree.loaded_key[word]
        tree.loaded_key[word] = keys[low, word]
        while changes:
            position = tree.order.bits[64 * word + 63 - lowest_bit(changes)]
            controls[program.terms.first_key + position] ^= ALL_LANES
            changes &= changes - ONE
        if keys[low, word] != keys[high, word]:
            rank = 64 * word + 63 - highest_bit(keys[low, word] ^ keys[high, word])
    return tree.order.places[rank] if rank >= 0 else -1, rank


@inline
def _first_with_bit(shots: Indices, keys: Words, first: int, end: int, rank: int) -> int:
    while first < end:
        middle = (first + end) >> 1
        if keys[shots[middle], rank >> 6] & bit(~rank) != ZERO:
            end = middle
        else:
            first = middle + 1
    return first


@inline
def _part(tree: Tree, first: int, end: int, batch: Batch, decision: int, chance: float) -> int:
    """Move the shots that decide 0 before those that decide 1, and return the boundary."""
    shots, spare, column = tree.shots, tree.spare_shots, np.uint64(decision)
    middle, ones = first, 0
    for index in range(first, end):
        shot = shots[np.uint64(index)]
        batch.chances[np.uint64(shot), column] = chance
        shots[np.uint64(middle)] = spare[np.uint64(ones)] = shot
        is_one = int(batch.draws[np.uint64(shot), column] < chance)
        middle, ones = middle + 1 - is_one, ones + is_one
    for index in range(ones):
        shots[np.uint64(middle + index)] = spare[np.uint64(index)]
    return middle
