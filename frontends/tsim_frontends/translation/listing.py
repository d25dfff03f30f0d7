"""Steps as the text of the IR, with those under a condition in IF blocks."""

from collections.abc import Iterable
from itertools import groupby
from operator import attrgetter

from tsim_core.ir.branches import ELSE_TAG, write_if_tag
from tsim_core.ir.conditions import Condition
from tsim_core.ir.hidden import HIDDEN_TAG
from tsim_frontends.translation.bits import ONE, Bit
from tsim_frontends.translation.formulas import Formulas
from tsim_frontends.translation.steps import Step, is_measurement


def listing(steps: Iterable[Step]) -> str:
    writer = _Listing()
    for condition, run in groupby(steps, attrgetter("condition")):
        writer.write(condition, run)
    return "\n".join(writer.lines)


class _Listing:
    def __init__(self) -> None:
        self.lines: list[str] = []
        self._recorded = 0
        self._positions: list[int] = []  # in the record, which also holds the formulas' notes
        self._formulas = Formulas(self._positions, self._note)
        self._otherwise: Bit | None = None  # the condition of an ELSE for the last block

    def write(self, condition: Bit, steps: Iterable[Step]) -> None:
        otherwise, self._otherwise = self._otherwise, None
        if condition == ONE:
            self._steps(steps)
        elif condition == otherwise:
            self.lines[-1] = f"REPEAT[{ELSE_TAG}] 1 {{"
            self._steps(steps)
            self.lines += ["}", "}"]
        else:
            self._open(self._formulas.of(condition))
            self._steps(steps)
            self.lines.append("}")
            self._otherwise = ~condition

    def _open(self, formula: Condition) -> None:
        condition = formula.moved(lambda number: self._recorded + 1 - number)
        self.lines.append(f"REPEAT[{write_if_tag(condition)}] 1 {{")

    def _note(self, formula: Condition) -> int:
        self._open(formula)
        self.lines += [f"MPAD[{HIDDEN_TAG}] 1", "}"]
        self._recorded += 1
        return self._recorded - 1

    def _steps(self, steps: Iterable[Step]) -> None:
        for step in steps:
            if step.records:
                step = step._replace(records=tuple(self._positions[k] for k in step.records))  # noqa: PLW2901
            self.lines.append(step.text(self._recorded))
            if is_measurement(step.name):
                self._positions.append(self._recorded)
                self._recorded += 1
