"""Lowering IF: as plain feedback where that is the same, and else as guards."""

from collections.abc import Callable

import stim

from tsim_core.ir import operations as op
from tsim_core.ir.branches import Branch
from tsim_core.ir.conditions import Condition
from tsim_core.ir.emitter import Emitter
from tsim_core.ir.rotations import Product

_CODES = {"&": op.AND, "^": op.XOR, "|": op.OR}
_PAULIS = ("X", "Y", "Z")


def lower_branch(out: Emitter, branch: Branch, add_body: Callable[[stim.Circuit], None]) -> None:
    condition = branch.condition
    out.look_back(max(condition.look_backs()), f"IF {condition}")
    bodies = branch.then, branch.otherwise
    only_paulis = all(entry.name in (*_PAULIS, "TICK") for body in bodies for entry in body)  # type: ignore[attr-defined]
    if only_paulis and (parity := condition.as_parity()):
        _feed_back(out, branch.then, *parity)
        _feed_back(out, branch.otherwise, parity[0], not parity[1])
        return
    with out.temporary() as skipped:
        with out.guarded_by(op.UNGUARDED):
            _evaluate(out, ~condition, skipped)
        with out.unless(skipped):
            add_body(branch.then)
        if len(branch.otherwise):
            out.always([op.XOR, skipped, op.TRUE])
            with out.unless(skipped):
                add_body(branch.otherwise)


def _feed_back(out: Emitter, paulis: stim.Circuit, backs: tuple[int, ...], constant: bool) -> None:
    for instruction in paulis:  # type: ignore[attr-defined]
        out.position += 1
        for target in instruction.targets_copy():
            out.rotate(Product({target.value: instruction.name}), float(constant))
            for back in backs:
                out.feed_back(target.value, instruction.name, back)


def _evaluate(out: Emitter, condition: Condition, register: int) -> None:
    if condition.symbol == "rec":
        out.emit(op.LOAD, register, condition.look_back)
        return
    _evaluate(out, condition.operands[0], register)
    if condition.symbol == "!":
        out.emit(op.XOR, register, op.TRUE)
    for operand in condition.operands[1:]:
        with out.temporary() as other:
            _evaluate(out, operand, other)
            out.emit(_CODES[condition.symbol], register, other)
