"""Circuits in a form that stock sinter carries to its workers unharmed.

Sinter reads a circuit with Stim, rounds its arguments to six digits when it pickles or hashes it,
and aborts if Stim, which ignores our tags, finds a random detector or observable. Tags survive
all of that, so whatever would be lost or refused moves into a tag:

    X_ERROR(0.0012345678) 0    ->  X_ERROR[tsim:args=0.0012345678](0.00123457) 0
    DETECTOR rec[-1] rec[-3]   ->  DETECTOR[tsim:targets=-1 -3]

Stim would sample such a circuit without an error, and wrongly. So it also gets a guard, a look-back
past the first measurement: Stim's error analysis lets that pass and Stim's samplers do not.
"""

import re
from collections.abc import Sequence

import stim

from tsim_core.ir.branches import entries
from tsim_core.ir.exact_text import bracketed, circuit_text
from tsim_core.ir.features import beyond_stim
from tsim_core.ir.limits import check_size
from tsim_core.ir.rewriting import rewritten
from tsim_core.ir.tags import gate_of, instructions

_GUARD_TAG = "tsim:guard, only the tsim decoders can sample this circuit"
_MAX_LOOKBACK = 2**24 - 1
_MARKED = re.compile(r"tsim:(?:args|targets)=")
_FIELDS = re.compile(r"tsim:(?:args=([^;]*);?)?(?:targets=([^;]*);?)?(?:tag=(.*))?", re.DOTALL)
_TARGET = re.compile(r"(-\d+)|(!?)([XYZ])(\d+)")
_OUTPUTS = ("DETECTOR", "OBSERVABLE_INCLUDE")
_WITH_COORDINATES = ("DETECTOR", "QUBIT_COORDS", "SHIFT_COORDS")
_FULLY_MIXING = {"DEPOLARIZE1": 3 / 4, "DEPOLARIZE2": 15 / 16}  # Stim's analysis stops here


def to_sinter(circuit: stim.Circuit) -> str:
    """The text of a file that `sinter collect` accepts, and that `restore` reads back exactly.

    A circuit that Stim can simulate and analyse stays one, and works with sinter's own decoders.

    >>> print(to_sinter(stim.Circuit("RX 0\\nS[T] 0\\nMX 0\\nDETECTOR rec[-1]")), end="")
    RX 0
    S[T] 0
    MX 0
    DETECTOR[tsim:targets=-1]
    CZ[tsim:guard, only the tsim decoders can sample this circuit] rec[-2] 0
    """
    circuit = restore(circuit)
    check_size(circuit)
    if not (stim_misreads(circuit) or any(map(_overmixes, instructions(circuit)))):
        text = _text(circuit, hide_outputs=False)
        if _refusal(text) is None:
            return text
    text = _guarded(_text(circuit, hide_outputs=True), circuit.num_measurements)
    if refusal := _refusal(text):
        raise ValueError(f"Cannot write this circuit for sinter: {refusal.splitlines()[0]}")
    return text


def restore(circuit: stim.Circuit) -> stim.Circuit:
    """The circuit that `to_sinter` was given. Any other circuit is returned as it is."""
    return rewritten(circuit, _restored) if "[tsim:" in str(circuit) else circuit


def stim_misreads(circuit: stim.Circuit) -> bool:
    """Whether a tag of `circuit` changes what it does."""
    return any(map(gate_of, instructions(circuit))) or any(map(beyond_stim, entries(circuit)))


def is_guarded(circuit: stim.Circuit) -> bool:
    """Whether `to_sinter` hid this circuit's detectors from Stim."""
    return f"[{_GUARD_TAG}]" in str(circuit)


def _refusal(text: str) -> str | None:
    """Why one of sinter's workers would abort on this file, if it would."""
    try:
        pickled = stim.Circuit(str(stim.Circuit(text)))
        try:
            pickled.detector_error_model(approximate_disjoint_errors=True)
        except ValueError:
            pickled.detector_error_model(approximate_disjoint_errors=True, flatten_loops=True)
    except ValueError as error:
        return str(error)
    return None


def _guarded(text: str, measurements: int) -> str:
    # At the end, the guard leaves the other instructions their positions.
    if measurements < _MAX_LOOKBACK:
        return f"{text}CZ[{_GUARD_TAG}] rec[-{measurements + 1}] 0\n"
    return f"CZ[{_GUARD_TAG}] rec[-1] 0\n{text}"


def _text(circuit: stim.Circuit, hide_outputs: bool) -> str:
    text = circuit_text(circuit, lambda instruction: _line(instruction, hide_outputs))
    return text and f"{text}\n"


def _line(instruction: stim.CircuitInstruction, hide_outputs: bool) -> str:
    name, args = instruction.name, instruction.gate_args_copy()
    shown = _shown_args(name, args)
    fields = []
    if _rounded(shown) != args:
        fields.append("args=" + " ".join(map(repr, args)))
    targets = re.sub(r"^\w+(\[[^\]]*\])?(\([^)]*\))?", "", str(instruction))
    if hide_outputs and name in _OUTPUTS:
        fields.append("targets=" + re.sub(r"rec\[|\]", "", targets).strip())
        targets = ""
    if not fields:
        return str(instruction)
    if instruction.tag:
        fields.append(f"tag={instruction.tag}")
    numbers = ", ".join(repr(arg).removesuffix(".0") for arg in shown)
    return f"{name}{bracketed('tsim:' + ';'.join(fields))}{numbers and f'({numbers})'}{targets}"


def _rounded(args: Sequence[float]) -> list[float]:
    """What is left of the arguments after Stim has printed them."""
    return [arg if arg.is_integer() and abs(arg) < 2**53 else float(f"{arg:.6g}") for arg in args]


def _overmixes(instruction: stim.CircuitInstruction) -> bool:
    limit = _FULLY_MIXING.get(instruction.name)
    return limit is not None and instruction.gate_args_copy()[0] > limit


def _shown_args(name: str, args: list[float]) -> list[float]:
    """The arguments that Stim sees in place of `args`."""
    if name in _WITH_COORDINATES or name == "OBSERVABLE_INCLUDE":
        return args
    shown = [min(arg, _FULLY_MIXING.get(name, 1.0)) for arg in _rounded(args)]
    if shown != args and sum(shown) > 1:
        return _rounded([arg * 0.99999 for arg in args])
    return shown


def _restored(instruction: stim.CircuitInstruction) -> list[stim.CircuitInstruction]:
    if _MARKED.match(instruction.tag):
        return [_restore_instruction(instruction)]
    return [] if (instruction.name, instruction.tag) == ("CZ", _GUARD_TAG) else [instruction]


def _restore_instruction(instruction: stim.CircuitInstruction) -> stim.CircuitInstruction:
    name, args, targets = instruction.name, instruction.gate_args_copy(), instruction.targets_copy()
    try:
        fields = _FIELDS.fullmatch(instruction.tag)
        if fields is None:
            raise ValueError("its tag has an unknown field")
        if fields[1] is not None:
            shown, args = args, [float(word) for word in fields[1].split()]
            if _rounded(_shown_args(name, args)) != _rounded(shown):
                raise ValueError("its arguments differ from those in its tag")
        if fields[2] is not None:
            if targets or name not in _OUTPUTS:
                raise ValueError("it has targets besides those in its tag")
            targets = [_read_target(word) for word in fields[2].split()]
        return stim.CircuitInstruction(name, targets, args, tag=fields[3] or "")
    except (ValueError, TypeError) as error:
        raise ValueError(
            f"Cannot read '{instruction}', which was written for sinter: {error}. "
            "Edit the original circuit and translate it again."
        ) from None


def _read_target(word: str) -> stim.GateTarget:
    found = _TARGET.fullmatch(word)
    if found is None:
        raise ValueError(f"'{word}' is not a target")
    if found[1]:
        return stim.target_rec(int(found[1]))
    return stim.target_pauli(int(found[4]), found[3], invert=bool(found[2]))
