from itertools import product

import numpy as np
import pytest

from tsim_core.compiler.layers.polynomial import CubicForm, Term, core_parities, quarter_turns

VARIABLES = 6


def phases(terms):
    """In eighths of a turn, for each basis state."""
    states = np.arange(2**VARIABLES)
    odd = [eighths * (np.bitwise_count(states & p) & 1).astype(int) for p, eighths in terms]
    return sum(odd, np.zeros_like(states)) % 8


def hidden_core(seed):
    """Random T gates on a few parities, among all the parities of some flats of dimension 4."""
    rng = np.random.default_rng(seed)
    spans = []
    for dimension in (seed % 5, 4, 4):
        span = [int(rng.integers(2**VARIABLES)) if spans else 0]
        for direction in rng.integers(2**VARIABLES, size=dimension).tolist():
            span += [parity ^ direction for parity in span]
        spans.append(span)
    parities = [*rng.choice(spans[0], 9).tolist(), *spans[1], *spans[2]]
    return [Term(parity, int(rng.choice([-3, -1, 1, 3]))) for parity in parities]


@pytest.mark.parametrize("seed", range(25))
def test_the_core_and_the_s_gates_have_the_layers_phases(seed):
    terms = hidden_core(seed)
    parities = [term.parity for term in terms]
    core = core_parities(parities, CubicForm(parities).essential())
    turns = quarter_turns([*terms, *(Term(parity, -1) for parity in core)], VARIABLES)
    rebuilt = [*(Term(parity, 1) for parity in core), *(Term(parity, 2) for parity in turns)]
    assert np.array_equal(phases(rebuilt), phases(terms))


@pytest.mark.parametrize("seed", range(25))
def test_no_fewer_variables_would_do(seed):
    parities = [term.parity for term in hidden_core(seed)]
    units = [1 << variable for variable in range(VARIABLES)]

    def is_inert(w):
        held = [parity for parity in parities if (parity & w).bit_count() & 1]
        pairs = product(units, repeat=2)
        return not any(sum(p & (u | v) == u | v for p in held) & 1 for u, v in pairs)

    inert = sum(map(is_inert, range(2**VARIABLES)))
    assert 2 ** len(CubicForm(parities).essential()) * inert == 2**VARIABLES


def test_a_form_with_too_many_variables_is_left_alone():
    assert CubicForm(1 << variable for variable in range(200)).essential() is None
