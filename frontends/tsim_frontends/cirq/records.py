"""What a Cirq circuit has recorded under each key."""

from collections.abc import Iterable
from typing import NamedTuple

from tsim_frontends.translation.bits import ONE, ZERO, Bit, Word, sealed
from tsim_frontends.translation.builder import CircuitBuilder
from tsim_frontends.translation.outputs import recording
from tsim_frontends.translation.steps import Step


class Instance(NamedTuple):
    """One use of a key."""

    bits: Word  # as a number, so the last qubit comes first
    columns: tuple[int, ...]  # of a shot, with the first qubit first; none if it is hidden
    reached: Bit  # a round of `repeat_until` happens only in some shots
    is_choice: bool  # whether it is the index of a channel's operator


class Records:
    def __init__(self, builder: CircuitBuilder) -> None:
        self.by_key: dict[str, list[Instance]] = {}
        self.certain = {ONE}  # the conditions of the rounds that are running
        self._builder = builder
        self._shown: list[int] = []  # by column: a measurement's index
        self._keyed = 0  # the number of columns that belong to a key

    def measure(self, step: Step) -> Bit:
        self._shown.append(self._builder.num_measurements)
        return self._builder.measure(step)

    def show(self, bit: Bit) -> int:
        """Give any bit a column, and return that."""
        with self._builder.only_if(bit):
            is_possible = self._builder.condition != ZERO
            if is_possible:
                self.measure(recording(ONE))
        if not is_possible:
            self.measure(recording(ZERO))
        return len(self._shown) - 1

    def add(self, key: object, bits: Iterable[Bit], is_choice: bool = False) -> None:
        """Record `bits`, the first qubit's first. Their columns are those since the last key."""
        word = tuple(bits)[::-1]
        columns, self._keyed = tuple(range(self._keyed, len(self._shown))), len(self._shown)
        instances = self.by_key.setdefault(str(key), [])
        if instances and instances[0].is_choice != is_choice:
            raise ValueError(f"the key '{key}' belongs to both a channel and a measurement.")
        instances.append(Instance(word, columns, self._builder.condition, is_choice))

    def instances(self, key: object) -> list[Instance]:
        if str(key) not in self.by_key:
            raise ValueError(f"the key '{key}' has not been measured by then.")
        return self.by_key[str(key)]

    def word(self, key: object, index: int = -1) -> Word:
        """The value of a key's instance. Each shot counts only the instances that it reached."""
        instances, wanted = self.instances(key), max(index, -1 - index)
        passed = {0: ONE}  # by a number of instances: that a shot has reached so many of those seen
        value: list[Bit] = []
        for instance in reversed(instances) if index < 0 else instances:
            reached = ONE if instance.reached in self.certain else instance.reached
            if (is_wanted := passed.get(wanted, ZERO) & reached) != ZERO:
                value += [ZERO] * (len(instance.bits) - len(value))
                for k, bit in enumerate(instance.bits):
                    value[k] = sealed(value[k] ^ (is_wanted & bit))
            counts = {min(count + step, wanted) for count in passed for step in (0, 1)}
            after = {
                n: reached.select(passed.get(n - 1, ZERO), passed.get(n, ZERO)) for n in counts
            }
            if not (passed := {n: sealed(bit) for n, bit in after.items() if bit != ZERO}):
                return tuple(value)
        raise ValueError(f"the key '{key}' has no instance {index} by then, in some shots or all.")

    def digits(self, key: object) -> list[Word]:
        """The last instance as Cirq indexes it: a bit for each qubit, or a channel's one index."""
        word = self.word(key)
        return [word] if self.instances(key)[0].is_choice else [(bit,) for bit in reversed(word)]

    def measurements(self, key: object) -> list[int]:
        """The indices of the results whose parity is that of a key's last instance."""
        last = self.instances(key)[-1]
        if last.reached not in self.certain:
            raise ValueError(f"the last instance of '{key}' differs from shot to shot.")
        return [self._shown[column] for column in last.columns] or [b.latest for b in last.bits]

    def looked_back(self, offset: int) -> int:
        """The index of the measurement that stimcirq calls `rec[offset]`."""
        if not -len(self._shown) <= offset < 0:
            raise ValueError(f"there is no measurement rec[{offset}] by then.")
        return self._shown[offset]
