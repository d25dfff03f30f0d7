import itertools
import random

import numpy as np
import pytest

from tsim_core.ir.conditions import joined, parse_condition, rec

RECORDS = list(itertools.product((0, 1), repeat=3))


def formula(rng, depth):
    if depth == 0:
        return rng.choice(["", "!"]) + f"rec[-{rng.randint(1, 3)}]"
    text = f" {rng.choice('&^|')} ".join(formula(rng, rng.randrange(depth)) for _ in range(2))
    return rng.choice(["{}", "{}", "({})", "!({})"]).format(text)


@pytest.mark.parametrize("seed", range(4))
def test_conditions_agree_with_pythons_operators(seed):
    rng = random.Random(seed)
    for _ in range(50):
        text = formula(rng, 4)
        condition = parse_condition(text)
        assert parse_condition(str(condition)) == condition
        # Python's ~, &, ^ and | have C's precedence.
        truth = [eval(text.replace("!", "~"), {"rec": record}) & 1 for record in RECORDS]
        assert [condition.evaluate(record) for record in RECORDS] == truth
        assert condition.evaluate(np.array(RECORDS, dtype=bool).T).tolist() == truth
        parities = {
            (backs, constant)
            for size in range(4)
            for backs in itertools.combinations((1, 2, 3), size)
            for constant in (False, True)
            if truth == [(sum(row[-k] for k in backs) + constant) % 2 for row in RECORDS]
        }
        assert {condition.as_parity()} - {None} == parities


def test_a_long_or_is_quickly_not_a_parity():
    assert joined("|", [rec(-k) for k in range(1, 500)]).as_parity() is None


def test_moving_a_condition():
    moved = (rec(-1) ^ ~rec(-2)).moved(lambda back: back + 2)
    assert (str(moved), moved.look_backs()) == ("rec[-3] ^ !rec[-4]", {3, 4})
