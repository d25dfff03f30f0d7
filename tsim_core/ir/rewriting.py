"""One circuit from another, an instruction at a time."""

from collections.abc import Callable, Iterable

import stim

from tsim_core.ir.branches import Entry, entries, is_branch

Rule = Callable[[stim.CircuitInstruction], Iterable[Entry]]
_BLOCK_END = "tsim:end"


def rewritten(
    circuit: stim.Circuit, rule: Rule, block_tag: Callable[[str], str] = str
) -> stim.Circuit:
    """`circuit` with each instruction replaced by what `rule` gives. Blocks stay blocks."""
    result = stim.Circuit()
    for entry in circuit:  # type: ignore[attr-defined]
        if isinstance(entry, stim.CircuitRepeatBlock):
            body = rewritten(entry.body_copy(), rule, block_tag)
            result.append(
                stim.CircuitRepeatBlock(entry.repeat_count, body, tag=block_tag(entry.tag))
            )
        else:
            for replacement in rule(entry):
                result.append(replacement)
    return result


def flattened(circuit: stim.Circuit) -> stim.Circuit:
    """Stim's `flattened`, which would unroll an IF too, with each IF kept."""
    if not any(map(is_branch, entries(circuit))):
        return circuit.flattened()
    bodies = [stim.Circuit()]
    tags: list[str] = []
    for entry in _between_ticks(circuit).flattened():  # type: ignore[attr-defined]
        if entry.name != "TICK" or not entry.tag.startswith(("tsim:IF(", "tsim:ELSE", _BLOCK_END)):
            bodies[-1].append(entry)
        elif entry.tag != _BLOCK_END:
            bodies.append(stim.Circuit())
            tags.append(entry.tag)
        else:
            body = bodies.pop()
            bodies[-1].append(stim.CircuitRepeatBlock(1, body, tag=tags.pop()))
    return bodies[0]


def _between_ticks(circuit: stim.Circuit) -> stim.Circuit:
    """`circuit` with tagged TICKs in place of the braces of each IF and ELSE."""
    result = stim.Circuit()
    for entry in circuit:  # type: ignore[attr-defined]
        if is_branch(entry):
            result.append("TICK", (), tag=entry.tag)
            result += _between_ticks(entry.body_copy())
            result.append("TICK", (), tag=_BLOCK_END)
        elif isinstance(entry, stim.CircuitRepeatBlock):
            body = _between_ticks(entry.body_copy())
            result.append(stim.CircuitRepeatBlock(entry.repeat_count, body))
        else:
            result.append(entry)
    return result
