import cmath
import math

import numba
import numpy as np
import pytest

from tests.core.sampling.samplers import bits_of, numbers, sampler_of
from tests.support.stats import assert_counts, assert_rate
from tsim_core.sampling import resolver
from tsim_core.sampling.memo import Memo, Place

pytestmark = pytest.mark.filterwarnings("ignore:overflow")


def chain(links, noise, padding=0):
    """One component, with a key bit and a decision for each weak measurement of qubit 0."""
    link = f"R_X(0.03) 0\nZ_ERROR({noise}) 0\nR_Y(0.2) 1\nR_PAULI(0.07) Z0*Y1\nMR 1"
    return f"MPAD {numbers([1] * padding)}\nREPEAT {links} {{\n{link}\n}}"


def chances_along_chain(links, noise):
    up, down = (math.sin(math.pi * angle / 2) ** 2 for angle in (0.27, 0.13))
    bloch = 1 + 0j  # z + iy
    for _ in range(links):
        bloch *= cmath.exp(0.03j * math.pi)
        bloch = complex(bloch.real, bloch.imag * (1 - 2 * noise) * math.cos(0.07 * math.pi))
        yield (up + down + bloch.real * (up - down)) / 2


def count_walks(sampler, monkeypatch):
    walked, (engine,) = [], sampler.engines
    walk = engine.walk
    monkeypatch.setattr(engine, "walk", lambda *batch: walked.append(len(batch[0])) or walk(*batch))
    return walked


@pytest.mark.kernels
@pytest.mark.parametrize(("links", "padding"), [(2, 0), (3, 62), (68, 62)])
def test_the_memo_changes_no_bit(links, padding):
    shots = (16 if links > 64 else 600) if numba.config.DISABLE_JIT else 5000
    text = chain(links, 0.03, padding)
    samplers = [sampler_of(text, memo_bytes=size, threads=1) for size in (0, 1, 3000, 2**24)]
    for _ in range(2):
        without, *others = (sampler.rows(shots) for sampler in samplers)
        assert all(np.array_equal(without, rows) for rows in others)


@pytest.mark.parametrize("memo_bytes", [0, 50_000, 2**26])
def test_long_keys_and_many_decisions_give_the_closed_form(memo_bytes):
    links, noise = 140, 0.02
    sampler = sampler_of(chain(links, noise, 60), memo_bytes=memo_bytes, threads=1)
    assert sampler.plan.components[0].key_words == 3
    sampler.rows(10_000)
    rows = sampler.rows(20_000, bit_packed=False)[:, 60:]
    assert_counts(rows.sum(axis=0), len(rows), list(chances_along_chain(links, noise)))


def test_a_fault_in_any_word_of_a_key_acts_in_its_own_place():
    # The two rotations cancel, unless the heralded fault between them makes a flip of them.
    # Qubit 1 only ties the links into one component.
    fault = "HERALDED_PAULI_CHANNEL_1(0, 0, 0, 0.004) 0"
    link = f"R_PAULI(0.25) X0*Z1\n{fault}\nR_PAULI(-0.25) X0*Z1\nM 0"
    sampler = sampler_of(f"R_X(0.3) 1\nREPEAT 140 {{\n{link}\n}}\nMY 1", threads=1)
    assert [component.key_words for component in sampler.plan.components] == [3]
    sampler.rows(20_000)
    rows = sampler.rows(20_000, bit_packed=False)[:, :-1]
    heralds, changes = rows[:, ::2], np.diff(rows[:, 1::2], axis=1, prepend=False)
    assert not changes[~heralds].any()
    assert_counts(changes.sum(axis=0), len(rows), 0.002)


def test_known_paths_do_not_reach_the_engine(monkeypatch):
    sampler = sampler_of("R_X(0.3) 0\nZ_ERROR(0.2) 0\nR_X(0.1) 0\nM 0", threads=1)
    sampler.rows(1000)
    walked = count_walks(sampler, monkeypatch)
    sampler.rows(1000)
    assert not walked


def test_a_chance_below_one_leading_byte_has_its_rate():
    sampler = sampler_of("R_X(0.01) 0\nM 0", threads=1)
    assert_rate(sampler.rows(5_000_000), math.sin(0.005 * math.pi) ** 2)


def test_a_memo_that_keeps_missing_rests_and_changes_no_bit(monkeypatch):
    monkeypatch.setattr(resolver, "_TRIAL_DECISIONS", 1)
    looked, look_up = [], resolver.look_up
    monkeypatch.setattr(resolver, "look_up", lambda *given: looked.append(1) or look_up(*given))
    sampler = sampler_of(chain(40, 0.3), threads=1)
    rows = sampler.rows(20 * sampler.tables.block, batch_size=1, bit_packed=False)
    assert 1 < len(looked) < 10
    assert np.array_equal(rows, bits_of(chain(40, 0.3), len(rows), memo_bytes=0))


@pytest.mark.parametrize("budget", [100, 5000, 70_000])
@pytest.mark.parametrize("chance", [1.0, 0.5])
def test_a_full_memo_stays_within_its_budget(budget, chance):
    memo, shots = Memo(1, Place(1, np.array([0]), 2), budget), 10_000
    words = np.arange(shots, dtype=np.uint64)[:, None]
    assert not memo.add(words, np.zeros((shots, 2)), np.full((shots, 2), chance), words)
    assert budget / 3 < memo.bytes <= budget


@pytest.mark.kernels
def test_a_component_with_no_decision_still_gives_its_bit():
    sampler = sampler_of("X 0\nR_X(0.3) 0\nR_X(-0.3) 0\nM 0")
    assert sampler.rows(5).all() and sampler.rows(5).all()
