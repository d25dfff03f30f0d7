import math
from itertools import product

import pytest

from tsim_frontends.translation import words
from tsim_frontends.translation.bits import word_of

WIDTH = 3


def signed(number):
    return number - 2**WIDTH * (number >= 2 ** (WIDTH - 1))


OPERATIONS = {
    "add": (words.add, lambda a, b: a + b),
    "subtract": (words.subtract, lambda a, b: a - b),
    "multiply": (words.multiply, lambda a, b: a * b),
    "less": (lambda a, b: (words.less(a, b),), lambda a, b: a < b),
    "signed less": (lambda a, b: (words.less(a, b, True),), lambda a, b: signed(a) < signed(b)),
    "quotient": (lambda a, b: words.divide(a, b)[0], lambda a, b: a // b),
    "remainder": (lambda a, b: words.divide(a, b)[1], lambda a, b: a % b),
    "signed quotient": (
        lambda a, b: words.divide(a, b, True)[0],
        lambda a, b: int(signed(a) / signed(b)),
    ),
    "signed remainder": (
        lambda a, b: words.divide(a, b, True)[1],
        lambda a, b: int(math.fmod(signed(a), signed(b))),
    ),
    "left": (words.shift_left, lambda a, b: a << b),
    "right": (words.shift_right, lambda a, b: a >> b),
    "signed right": (lambda a, b: words.shift_right(a, b, True), lambda a, b: signed(a) >> b),
}


@pytest.mark.parametrize("name", OPERATIONS)
def test_words_compute_what_pythons_integers_do(name):
    ours, theirs = OPERATIONS[name]
    divides = name.endswith(("quotient", "remainder"))
    for a, b in product(range(2**WIDTH), range(divides, 2**WIDTH)):
        found = words.value_of(ours(word_of(a, WIDTH), word_of(b, WIDTH)))
        assert found == theirs(a, b) % 2**WIDTH, (a, b)
