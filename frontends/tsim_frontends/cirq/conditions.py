"""Cirq's classical conditions as functions of the measurement results."""

from collections.abc import Sequence
from functools import reduce
from typing import Any

import cirq
import sympy

from tsim_frontends.cirq.records import Records
from tsim_frontends.translation import bits, words
from tsim_frontends.translation.bits import ONE, ZERO, Bit, Word

_MAX_TABULATED_BITS = 10
_MAX_EXPONENT = 8
_MAX_UNSEALED_TERMS = 6  # of a sum, whose bits would grow exponentially as polynomials
_CONNECTIVES = {sympy.And: bits.all_of, sympy.Or: bits.any_of, sympy.Xor: bits.parity_of}


class _KeptIndex(cirq.KeyCondition):
    def replace_key(self, current: Any, replacement: Any) -> cirq.Condition:
        return _KeptIndex(replacement, self.index) if self.key == current else self


class _KeptMask(cirq.BitMaskKeyCondition):
    def replace_key(self, current: Any, replacement: Any) -> cirq.Condition:
        return _kept_mask(self, replacement) if self.key == current else self


def _kept_mask(old: cirq.BitMaskKeyCondition, key: cirq.MeasurementKey) -> _KeptMask:
    return _KeptMask(key, old.index, old.target_value, old.equal_target, old.bitmask)


def renamable(condition: cirq.Condition) -> cirq.Condition:
    """Cirq forgets a condition's index, mask and target when it renames the key. This does not."""
    if type(condition) is cirq.BitMaskKeyCondition:
        return _kept_mask(condition, condition.key)
    if type(condition) is cirq.KeyCondition and condition.index != -1:
        return _KeptIndex(condition.key, condition.index)
    return condition


def condition_bit(condition: Any, records: Records) -> Bit:
    if type(condition) in (cirq.KeyCondition, _KeptIndex):
        return bits.any_of(records.word(condition.key, condition.index))
    if type(condition) in (cirq.BitMaskKeyCondition, _KeptMask):
        word = records.word(condition.key, condition.index)
        if condition.bitmask is not None:
            word = tuple(bit & (int(condition.bitmask) >> k & 1) for k, bit in enumerate(word))
        symbol = "==" if condition.equal_target else "!="
        return _compared(symbol, (*word, ZERO), _constant(int(condition.target_value)))
    if type(condition) is cirq.SympyCondition:
        return _truth(condition.expr, records)
    return _tabulated(
        condition, {key: _every_word(key, records) for key in condition.keys}, records
    )


def _truth(expression: Any, records: Records) -> Bit:
    if type(expression) in _CONNECTIVES:
        return _CONNECTIVES[type(expression)](_truth(part, records) for part in expression.args)
    if isinstance(expression, sympy.Not):
        return ~_truth(expression.args[0], records)
    if isinstance(expression, sympy.Implies | sympy.Equivalent | sympy.ITE):
        return _truth(expression.to_nnf(simplify=False), records)
    if isinstance(expression, sympy.Rel):
        left, right = (_number(side, records) for side in expression.args)
        if left and right:
            return _compared(expression.rel_op, left, right)
    elif number := _number(expression, records):
        return bits.any_of(number)
    condition = cirq.SympyCondition(expression)
    return _tabulated(condition, {key: [records.word(key)] for key in condition.keys}, records)


def _compared(symbol: str, left: Word, right: Word) -> Bit:
    left, right = _aligned([left, right], max(len(left), len(right)))
    if symbol in ("==", "!="):
        return bits.equal(left, right) ^ (symbol == "!=")
    if symbol in (">", "<="):
        left, right = right, left
    return words.less(left, right, signed=True) ^ symbol.endswith("=")


def _number(expression: Any, records: Records) -> Word:
    """An integer in two's complement, wide enough never to wrap. Any other value has no bits."""
    if isinstance(expression, sympy.Integer):
        return _constant(int(expression))
    if isinstance(expression, sympy.Symbol):
        return (*records.word(expression.name), ZERO)
    if isinstance(expression, sympy.Indexed) and expression.indices[0].is_Integer:
        digits, index = records.digits(expression.base.name), int(expression.indices[0])
        if not -len(digits) <= index < len(digits):
            raise ValueError(f"{expression} is out of range.")
        return (*digits[index], ZERO)
    if not isinstance(expression, sympy.Add | sympy.Mul | sympy.Pow | sympy.Mod):
        return ()
    parts, last = [_number(part, records) for part in expression.args], expression.args[-1]
    if not all(parts):
        return ()
    if isinstance(expression, sympy.Add):
        return _sum(parts)
    if isinstance(expression, sympy.Mul):
        return _product(parts)
    if not (last.is_Integer and last > 0):
        return ()
    if isinstance(expression, sympy.Pow):
        return _product(parts[:1] * int(last)) if last <= _MAX_EXPONENT else ()
    return _modulo(parts[0], int(last))


def _constant(value: int) -> Word:
    return bits.word_of(value, value.bit_length() + 1)


def _aligned(numbers: Sequence[Word], width: int) -> list[Word]:
    return [words.resized(number, width, signed=True) for number in numbers]


def _sum(numbers: Sequence[Word]) -> Word:
    width = max(map(len, numbers)) + (len(numbers) - 1).bit_length()
    total, *others = _aligned(numbers, width)
    for number in others:
        total = words.add(total, number)
        if len(numbers) > _MAX_UNSEALED_TERMS:
            total = tuple(map(bits.sealed, total))
    return total


def _product(numbers: Sequence[Word]) -> Word:
    return reduce(words.multiply, _aligned(numbers, sum(map(len, numbers))))


def _modulo(number: Word, modulus: int) -> Word:
    if modulus.bit_count() == 1:
        return (*words.resized(number, modulus.bit_length() - 1, signed=True), ZERO)
    if number[-1] != ZERO:  # it may be negative
        number = _sum([number, _constant(modulus * (2 ** len(number) // modulus + 1))])
    divisor = _constant(modulus)
    return words.divide(*_aligned([number, divisor], max(len(number), len(divisor))))[1]  # type: ignore[arg-type]


def _every_word(key: cirq.MeasurementKey, records: Records) -> list[Word]:
    instances = records.instances(key)
    if any(instance.reached not in records.certain for instance in instances):
        raise ValueError(f"only Cirq's own conditions can read '{key}' after a repeat_until.")
    return [instance.bits for instance in instances]


def _tabulated(
    condition: cirq.Condition, read: dict[cirq.MeasurementKey, list[Word]], records: Records
) -> Bit:
    """Let Cirq evaluate the condition on every value of the bits that it reads."""
    every = (bit for instances in read.values() for word in instances for bit in word)
    unknown = list(dict.fromkeys(bit for bit in every if not bit.is_constant))
    if len(unknown) > _MAX_TABULATED_BITS:
        raise ValueError(
            f"this condition reads {len(unknown)} bits. Past {_MAX_TABULATED_BITS}, write it in "
            "sympy with logic, comparisons, sums, products and remainders of whole numbers."
        )

    def given(values: dict[Bit, int]) -> Bit:
        if len(values) - 2 < len(unknown):
            bit = unknown[len(values) - 2]
            return bit.select(given(values | {bit: 1}), given(values | {bit: 0}))
        store = cirq.ClassicalDataDictionaryStore()
        for key, instances in read.items():
            for digits in ([values[bit] for bit in reversed(word)] for word in instances):
                if records.instances(key)[0].is_choice:
                    store.record_channel_measurement(key, cirq.big_endian_bits_to_int(digits))
                else:
                    store.record_measurement(key, digits, cirq.LineQubit.range(len(digits)))
        try:
            return Bit.of(condition.resolve(store))
        except (TypeError, LookupError) as error:
            raise ValueError(f"Cirq cannot evaluate this condition: {error}") from error

    return given({ZERO: 0, ONE: 1})
