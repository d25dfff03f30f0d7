import numba
import numpy as np
import pytest
import stim

from tests.core.sampling.samplers import bits_of, numbers, sampler_of
from tests.support.density import exact_distribution
from tests.support.stats import assert_counts, assert_distribution, assert_same_distribution
from tsim_core.sampling import faults
from tsim_core.sampling.faults import draw_frames, hit_marks

SEED = np.arange(4, dtype=np.uint64)
pytestmark = pytest.mark.filterwarnings("ignore:overflow")


def spread_out(words):
    """Flips, a folded joint channel and coins, each read in one word of a row or in many."""
    sources = "H 3 4\nX_ERROR(0.2) 0\nX_ERROR(0.1) 5\nE(0.6) X1\nELSE_CORRELATED_ERROR(0.7) X2 X5\n"
    word = f"M 0 1 3\nMPAD {numbers([0, 1] * 30)} 1\n"
    gap = f"MPAD {numbers([0] * 64 * (words - 6))}\n"
    return stim.Circuit(sources + word * min(words, 6) + gap + "M 2 4 5")


@pytest.mark.kernels
@pytest.mark.parametrize("words", [0, 1, 3, 5, 14, 70])
def test_frames_of_every_width_match_stim(words):
    circuit, shots = spread_out(words), 300 if numba.config.DISABLE_JIT else 6001
    rows, expected = bits_of(circuit, shots), circuit.compile_sampler(seed=1).sample(shots)
    varies = expected.any(axis=0) & ~expected.all(axis=0)
    assert np.array_equal(rows[:, ~varies], expected[:, ~varies])
    assert_same_distribution(rows[:, varies], expected[:, varies])
    same = np.equal(rows[:, varies, None], rows[:, None, varies]).all(axis=0)
    assert np.array_equal(
        same, (expected[:, varies, None] == expected[:, None, varies]).all(axis=0)
    )


@pytest.mark.parametrize("words", [0, 1, 3, 5, 14])
def test_a_partial_block_is_filled_and_nothing_after_it_is_written(words):
    sampler = sampler_of(spread_out(words))
    tables, constant = sampler.tables, sampler.plan.constant
    possible = np.bitwise_or.reduce(sampler.rows(500), axis=0)
    for shots in (1, 2, 3, 4, 7, 9, tables.block - 1, tables.block, tables.block + 1):
        room = -(-shots // tables.block) * tables.block
        frames = np.full((room + 8, len(constant)), 2**64 - 1, dtype=np.uint64)
        draw_frames(frames, shots, constant, tables, SEED, 0, hit_marks(tables))
        assert np.all(frames[room:] == 2**64 - 1)
        assert not np.any(frames[:shots].view(np.uint8)[:, : len(possible)] & ~possible)


def test_many_tiny_calls_have_the_right_distribution():
    circuit = spread_out(0) + stim.Circuit("M 0 1")
    sampler = sampler_of(circuit)
    exact = exact_distribution(circuit)
    for shots in (1, 3, 17):
        rows = np.vstack([sampler.rows(shots, bit_packed=False) for _ in range(4000)])
        assert_distribution(rows, exact)


def test_marks_are_cleared_when_their_list_overflows():
    sampler = sampler_of(spread_out(0))
    tables, constant = sampler.tables, sampler.plan.constant
    frames = np.zeros((2, 3 * tables.block, 1), dtype=np.uint64)
    for result, listed in zip(frames, (None, 2), strict=True):
        marks, marked = hit_marks(tables)
        draw_frames(result, len(result), constant, tables, SEED, 0, (marks, marked[:listed]))
        assert not marks.any()
    assert np.array_equal(*frames)


@pytest.mark.parametrize("coins", [9, 67, 1100])
def test_coins_are_fair_and_independent_of_their_neighbours(coins):
    rows = bits_of(f"MX {numbers(range(coins))}", 4000)
    assert_counts(rows.sum(axis=0), len(rows), 0.5)
    for gap in (1, 4, 8):
        assert_counts((rows[:, gap:] ^ rows[:, :-gap]).sum(axis=0), len(rows), 0.5)
        assert_counts((rows[gap:] ^ rows[:-gap]).sum(axis=0), len(rows) - gap, 0.5)


def test_many_joint_channels_each_fire_at_most_once():
    chains = (f"E(0.3) X{q}\nELSE_CORRELATED_ERROR(0.4) X{q + 1}\n" for q in range(0, 1200, 2))
    rows = bits_of("".join(chains) + f"M {numbers(range(1200))}", 5000)
    assert not np.any(rows[:, ::2] & rows[:, 1::2])
    assert_counts(rows.sum(axis=0), len(rows), [0.3, 0.28] * 600)


def test_a_rare_flip_beside_a_common_one_has_its_rate():
    rows = sampler_of("X_ERROR(0.1) 0\nX_ERROR(2e-5) 1\nX_ERROR(1e-15) 2\nM 0 1 2").rows(2 * 10**7)
    counts = [np.count_nonzero(rows & bit) for bit in (1, 2, 4)]
    assert_counts(counts, len(rows), [0.1, 2e-5, 1e-15])


@pytest.mark.kernels
def test_flips_drawn_in_strata_have_their_own_rates_and_columns(monkeypatch):
    monkeypatch.setattr(faults, "_FEWEST_IN_STRATA", 1)
    qubits, shots = 600, 200 if numba.config.DISABLE_JIT else 40_001
    rates = np.random.default_rng(0).uniform(0, 0.02, qubits) * (np.arange(qubits) % 7 > 0)
    lines = [f"X_ERROR({rate}) {qubit}" for qubit, rate in enumerate(rates)]
    groups = [range(600, 1300, 70), [601, 900], [602, 700, 1200], [603, 617, 800, 1299]]
    lines += [f"E(0.3) {' '.join(f'X{qubit}' for qubit in group)}" for group in groups]
    sampler = sampler_of("\n".join([*lines, f"M {numbers(range(1300))}"]))
    assert len(sampler.tables.strata.rates) == 2 and sampler.tables.flips.rate > 0
    rows, expected = sampler.rows(shots, bit_packed=False), np.pad(rates, (0, 700))
    for group in groups:
        expected[list(group)] = 0.3
        assert np.all(rows[:, group] == rows[:, [group[0]]])
    spread = np.sqrt(shots * expected)
    assert np.all(np.abs(rows.sum(axis=0) - shots * expected) <= 5 * spread + 3 * (expected > 0))
    assert rows[:, :qubits].sum() == pytest.approx(shots * rates.sum(), abs=4 * (shots * 6) ** 0.5)
