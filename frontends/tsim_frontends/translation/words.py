"""Arithmetic on whole numbers whose bits depend on measurement results.

The operands of a function have one width, and results wrap around at that width.
"""

from tsim_frontends.translation.bits import ONE, ZERO, Bit, Word, word_of


def is_constant(word: Word) -> bool:
    return all(bit.is_constant for bit in word)


def value_of(word: Word) -> int:
    """The unsigned value of a constant word."""
    return sum(bool(bit) << k for k, bit in enumerate(word))


def resized(word: Word, width: int, signed: bool = False) -> Word:
    return (*word, *[word[-1] if signed else ZERO] * (width - len(word)))[:width]


def select(condition: Bit, if_one: Word, if_zero: Word) -> Word:
    pairs = zip(if_one, if_zero, strict=True)
    return tuple(a if a == b else condition.select(a, b) for a, b in pairs)


def invert(word: Word) -> Word:
    return tuple(~bit for bit in word)


def add(left: Word, right: Word, carry: Bit = ZERO) -> Word:
    total = []
    for k, (a, b) in enumerate(zip(left, right, strict=True)):
        total.append(a ^ b ^ carry)
        if k + 1 < len(left):
            carry = _majority(a, b, carry)
    return tuple(total)


def subtract(left: Word, right: Word) -> Word:
    return add(left, invert(right), ONE)


def negate(word: Word) -> Word:
    return subtract(word_of(0, len(word)), word)


def multiply(left: Word, right: Word) -> Word:
    if right.count(ZERO) < left.count(ZERO):
        left, right = right, left
    total = word_of(0, len(left))
    for k, factor in enumerate(right):
        if factor != ZERO:
            total = add(total, tuple(bit & factor for bit in _moved(left, k, ZERO)))
    return total


def divide(left: Word, right: Word, signed: bool = False) -> tuple[Word, Word]:
    """The quotient, rounded towards zero, and the remainder. `right` must never be zero."""
    if signed:
        quotient, remainder = divide(_magnitude(left), _magnitude(right))
        return _negated_if(left[-1] ^ right[-1], quotient), _negated_if(left[-1], remainder)
    remainder, divisor = word_of(0, len(left) + 1), (*right, ZERO)
    digits = []
    for bit in reversed(left):
        remainder = (bit, *remainder[:-1])
        fits = ~less(remainder, divisor)
        if fits != ZERO:
            remainder = select(fits, subtract(remainder, divisor), remainder)
        if is_constant(right):  # says that the high bits are zero, which is slow to derive
            size = max(value_of(right).bit_length(), 1)
            remainder = resized(remainder[:size], len(divisor))
        digits.append(fits)
    return tuple(reversed(digits)), remainder[:-1]


def less(left: Word, right: Word, signed: bool = False) -> Bit:
    if signed:
        left, right = (*left[:-1], ~left[-1]), (*right[:-1], ~right[-1])
    borrow = ZERO
    for a, b in zip(left, right, strict=True):
        borrow = _majority(~a, b, borrow)
    return borrow


def shift_left(word: Word, distance: Word) -> Word:
    return _shifted(word, distance, 1, ZERO)


def shift_right(word: Word, distance: Word, signed: bool = False) -> Word:
    return _shifted(word, distance, -1, word[-1] if signed else ZERO)


def _shifted(word: Word, distance: Word, direction: int, fill: Bit) -> Word:
    for k, bit in enumerate(distance):
        if bit != ZERO:
            word = select(bit, _moved(word, direction * min(2**k, len(word)), fill), word)
    return word


def _moved(word: Word, places: int, fill: Bit) -> Word:
    return tuple(
        word[k - places] if 0 <= k - places < len(word) else fill for k in range(len(word))
    )


def _majority(a: Bit, b: Bit, c: Bit) -> Bit:
    """Each operand is used once if one is constant, which keeps comparisons short."""
    for known, first, second in ((a, b, c), (b, a, c), (c, a, b)):
        if known.is_constant:
            return first | second if known else first & second
    return (a & b) | (c & (a ^ b))


def _negated_if(condition: Bit, word: Word) -> Word:
    return word if condition == ZERO else select(condition, negate(word), word)


def _magnitude(word: Word) -> Word:
    return _negated_if(word[-1], word)
