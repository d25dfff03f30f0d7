"""Every engine gives the known distribution of every case."""

import pytest

import tsim
from tests.exactness.cases import every_case
from tests.exactness.sampling import RAW, compile_sampler
from tests.support.stats import assert_distribution

# These keep a hundred rotations or more, far past any stabilizer decomposition.
TOO_LARGE_FOR_ZX = {"many-rotations-stay-normalized"}


def check(case, shots, **options):
    detectors = case["output"] != "measurements"
    flags = {"append_observables": True, **(RAW if case.get("raw") else {})} if detectors else {}
    sampler = compile_sampler(case["circuit"], detectors, seed=5, **options)
    assert_distribution(sampler.sample(shots, **flags), case["expected"])


@every_case
@pytest.mark.parametrize("engine", ["dense", "zx", "tableau"])
def test_case(case, engine):
    if engine == "zx" and case["name"] in TOO_LARGE_FOR_ZX:
        with pytest.raises(tsim.TooLargeError):
            check(case, 1, engine=engine)
    else:
        check(case, 400_000, engine=engine)


@every_case
@pytest.mark.kernels
def test_case_in_a_few_shots(case):
    check(case, 300, engine="dense")
