import pytest

import tsim
from tests.support.density import exact_distribution
from tsim_core.compiler.pipeline import compile_plan
from tsim_core.compiler.plan import Outputs
from tsim_core.engines.choice import choose_engine
from tsim_core.error_model import outcomes
from tsim_core.support.options import SamplerOptions

LAYER = "R_X(0.3) 0 1 2 3\nCX 0 1 1 2 2 3\nR_Y(0.2) 0 1 2 3\n"
CIRCUIT = tsim.Circuit(LAYER * 2 + "M 0 1 2 3").stim_circuit


def distribution(resolution):
    plan = compile_plan(CIRCUIT, Outputs.MEASUREMENTS)
    (component,) = plan.components
    engine = choose_engine(component, SamplerOptions())
    (found,) = outcomes.outcome_distributions(engine, component, [0], resolution)
    return {f"{flips ^ int(plan.constant[0]):04b}"[::-1]: p for flips, p in found.items()}


@pytest.mark.parametrize("draws_at_once", [8, 2**20])
def test_a_fine_walk_gives_the_exact_distribution(monkeypatch, draws_at_once):
    monkeypatch.setattr(outcomes, "_DRAWS_AT_ONCE", draws_at_once)
    assert distribution(1e-9) == pytest.approx(exact_distribution(CIRCUIT))


def test_a_coarse_walk_visits_few_outcomes_and_loses_no_weight():
    coarse = distribution(1.0)
    assert len(coarse) == 5
    assert sum(coarse.values()) == pytest.approx(1)
