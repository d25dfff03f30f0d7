"""Circuit-level noise models, and the pass that writes them into a circuit."""

import math
import numbers
import warnings
from collections.abc import Iterator
from dataclasses import dataclass, fields, replace
from decimal import Decimal

import stim

from tsim_core.ir.branches import Entry, branch_of
from tsim_core.ir.controlled import expand_group
from tsim_core.ir.extensions import extension_name, extension_of
from tsim_core.ir.features import features
from tsim_core.ir.heralding import with_heralds
from tsim_core.ir.layers import NOISELESS_TAG, Kind, kind_of, qubits_of, schedule
from tsim_core.ir.noise_writer import StretchWriter
from tsim_core.ir.rewriting import rewritten
from tsim_core.ir.tags import instructions
from tsim_core.support.errors import TsimWarning

_TIMES = ("t1", "t2", "gate_time", "measurement_time")
_SWITCHES = ("heralds", "twirl_damping")
_PAULI_FIELDS = (
    "one_qubit",
    "two_qubit",
    "measurement",
    "after_measurement",
    "reset",
    "idle",
    "waiting",
)
_ANNOTATIONS = ("DETECTOR", "OBSERVABLE_INCLUDE", "QUBIT_COORDS", "SHIFT_COORDS")


@dataclass(frozen=True, kw_only=True)
class NoiseModel:
    """The probability of a fault at each kind of place, for `Circuit.with_noise`.

    Attributes:
        one_qubit: Depolarization after a one-qubit gate, T gates and rotations included.
        two_qubit: Depolarization after a two-qubit gate.
        measurement: The probability that a result is reported wrongly.
        after_measurement: Depolarization of measured qubits that are not also reset.
        reset: The probability that a reset gives the orthogonal state.
        idle: Depolarization of a qubit in each layer that does not act on it.
        waiting: Further depolarization of a qubit in each layer that measures or resets
            other qubits and not it.
        loss: The probability that a qubit is lost after each gate that it shares with others.
        leakage: The probability that a qubit leaks after each such gate.
        heralds: Whether to add a herald of loss or leakage, with a detector of its own, before
            a qubit that may have left is measured or reset. They renumber results and detectors.
        herald_error: The probability that such a herald is wrong about loss, or misses a leak.
        t1: The time in which state 1 decays by a factor of e. Every qubit is damped in every layer.
        t2: The same for coherence, at most twice `t1`. None means no dephasing besides damping's.
        twirl_damping: Write the damping as its Pauli twirl. That is an approximation: it keeps
            `t1` and `t2` but relaxes to a coin, not to 0. It costs no more than Pauli noise.
        gate_time: How long a layer of gates takes, in the unit of `t1` and `t2`.
        measurement_time: How long a layer takes if it measures or resets.

    >>> NoiseModel.si1000(0.001).measurement
    0.005
    >>> NoiseModel(two_qubit=0.002, measurement=0.01).idle
    0.0
    """

    one_qubit: float = 0.0
    two_qubit: float = 0.0
    measurement: float = 0.0
    after_measurement: float = 0.0
    reset: float = 0.0
    idle: float = 0.0
    waiting: float = 0.0
    loss: float = 0.0
    leakage: float = 0.0
    heralds: bool = False
    herald_error: float = 0.0
    t1: float = math.inf
    t2: float | None = None
    twirl_damping: bool = False
    gate_time: float = 1.0
    measurement_time: float = 1.0

    def __post_init__(self) -> None:
        for field in fields(self):
            value = getattr(self, field.name)
            if field.name in _SWITCHES:
                object.__setattr__(self, field.name, _switch(value, field.name))
            elif not (field.name == "t2" and value is None):
                check = _time if field.name in _TIMES else probability
                object.__setattr__(self, field.name, check(value, field.name))
        if self.herald_error and not self.heralds:
            raise ValueError("herald_error needs heralds=True, which is heralds=1 in text.")
        if self.t2 is not None and self.t2 > 2 * self.t1:
            raise ValueError(f"t2 can be at most twice t1, {2 * self.t1:g}, but got {self.t2:g}.")

    @classmethod
    def uniform(cls, p: float) -> "NoiseModel":
        """Uniform depolarizing noise: every gate, idle, reset and measurement fails with `p`.

        >>> NoiseModel.uniform(0.001).idle
        0.001
        """
        p = probability(p, "The strength of uniform noise")
        return cls(one_qubit=p, two_qubit=p, measurement=p, after_measurement=p, reset=p, idle=p)

    @classmethod
    def si1000(cls, p: float) -> "NoiseModel":
        """The superconducting-inspired model of Gidney, Newman, Fowler and Broughton.

        >>> NoiseModel.si1000(0.001).one_qubit
        0.0001
        """
        p = probability(p, "The strength of si1000 noise", most=0.2)
        digits = Decimal(repr(p))  # so that five times 0.0003 prints as 0.0015
        return cls(
            one_qubit=float(digits / 10),
            two_qubit=p,
            measurement=float(digits * 5),
            after_measurement=p,
            reset=2 * p,
            idle=float(digits / 10),
            waiting=2 * p,
        )


def probability(value: object, name: str, most: float = 1) -> float:
    """`value` as a float, if it is a number from 0 to `most`."""
    if isinstance(value, bool) or not isinstance(value, numbers.Real):
        raise ValueError(f"{name} must be a number from 0 to {most:g}, but got {value!r}.")
    if not 0 <= float(value) <= most:
        raise ValueError(f"{name} must be from 0 to {most:g}, but got {value}.")
    return float(value)


def _switch(value: object, name: str) -> bool:
    if value not in (0, 1):
        raise ValueError(f"{name} must be True or False, or in text 1 or 0, but got {value!r}.")
    return bool(value)


def _time(value: object, name: str) -> float:
    is_duration = name.endswith("_time")
    if isinstance(value, numbers.Real) and not isinstance(value, bool):
        time = float(value)
        if 0 <= time < math.inf if is_duration else time > 0:
            return time
    wanted = "finite and at least 0" if is_duration else "above 0"
    raise ValueError(f"{name} must be a number that is {wanted}, but got {value!r}.")


def read_model(model: str | NoiseModel) -> NoiseModel:
    """The model that a text such as "uniform:0.001,loss=0.002" names. A model passes unchanged."""
    if isinstance(model, NoiseModel):
        return model
    try:
        parts = model.split(",")
        name, strength = ("uniform:0" if "=" in parts[0] else parts.pop(0)).split(":")
        build = {"uniform": NoiseModel.uniform, "si1000": NoiseModel.si1000}[name.strip().lower()]
        p = float(strength)
        pairs = [part.split("=") for part in parts]
        settings = {key.strip().lower(): float(value) for key, value in pairs}
    except (AttributeError, KeyError, TypeError, ValueError):
        raise ValueError(
            f"{model!r} is not a noise model. Write a name and a strength, as in "
            "'uniform:0.001' or 'si1000:0.001', and any fields after it, as in "
            "'uniform:0.001,loss=0.002'."
        ) from None
    names = [field.name for field in fields(NoiseModel)]
    if len(settings) < len(pairs) or not settings.keys() <= set(names):
        raise ValueError(
            f"{model!r} is not a noise model. Its fields are {', '.join(names)}, each given once."
        )
    return replace(build(p), **settings)  # type: ignore[arg-type]


def with_noise(circuit: stim.Circuit, model: str | NoiseModel) -> stim.Circuit:
    """A copy of `circuit` with the noise of `model` added. Nothing in it is reordered.

    >>> print(with_noise(stim.Circuit("CX 0 1"), "uniform:0.01"))
    CX 0 1
    DEPOLARIZE2(0.01) 0 1
    """
    model = read_model(model)
    if not {"CS", "CS_DAG"}.isdisjoint(features(circuit)):
        circuit = rewritten(circuit, _with_controls_as_branches)
    qubits = sorted(
        {
            qubit
            for instruction in instructions(circuit)
            if kind_of(instruction) is not Kind.FREE
            for qubit in qubits_of(instruction.targets_copy())
        }
    )
    # A stack of open loops in place of recursion, which deep nesting would overflow.
    stack = [(_stretches(circuit), stim.Circuit(), 1, "")]
    while True:
        stretches, noisy, repeats, tag = stack[-1]
        entry = next(stretches, None)
        if isinstance(entry, stim.CircuitRepeatBlock) and _is_noiseless_branch(entry):
            noisy.append(entry)
        elif isinstance(entry, stim.CircuitRepeatBlock):
            stack.append(
                (_stretches(entry.body_copy()), stim.Circuit(), entry.repeat_count, entry.tag)
            )
        elif entry is not None:
            StretchWriter(noisy, model, schedule(entry)).write(qubits)
        else:
            stack.pop()
            if not stack:
                return with_heralds(noisy, model.herald_error) if model.heralds else noisy
            stack[-1][1].append(stim.CircuitRepeatBlock(repeats, noisy, tag=tag))


def warn_if_noisy(circuit: stim.Circuit, model: str | NoiseModel) -> None:
    """Say so if `model` adds a kind of noise that `circuit` already has."""
    model = read_model(model)
    added = {
        "Pauli noise": any(getattr(model, name) for name in _PAULI_FIELDS),
        "loss": model.loss,
        "leakage": model.leakage,
        "damping": model.t1 < math.inf,
    }
    for instruction in instructions(circuit):
        if added.get(kind := _kind_of_noise(instruction)):
            name = extension_name(instruction) or instruction.name
            warnings.warn(
                f"The circuit already has {kind}, such as {name}, and the noise model's is added "
                "on top of it.",
                TsimWarning,
                stacklevel=3,
            )
            return


def _kind_of_noise(instruction: stim.CircuitInstruction) -> str:
    if extension := extension_of(instruction):
        kind = {"pauli_noise": "Pauli noise", "kraus": "damping"}.get(
            extension.kind, extension.kind
        )
        return kind if any(extension.arguments) and instruction.name == "I_ERROR" else ""
    is_inert = instruction.name in (*_ANNOTATIONS, "I_ERROR", "II_ERROR")
    return "Pauli noise" if not is_inert and any(instruction.gate_args_copy()) else ""


def _is_noiseless_branch(block: stim.CircuitRepeatBlock) -> bool:
    branch = branch_of(block) if block.tag.endswith(NOISELESS_TAG) else None
    return branch is not None and branch.note == NOISELESS_TAG


def _with_controls_as_branches(instruction: stim.CircuitInstruction) -> Iterator[Entry]:
    """Unlike a Pauli, an S under a record is a real gate, with a gate's noise if it is applied."""
    if instruction.name != "CZ" or (gate := extension_of(instruction)) is None:
        yield instruction
        return
    for pair in gate.groups:
        if all(target.is_qubit_target for target in pair):
            yield stim.CircuitInstruction("CZ", pair, tag=instruction.tag)
        else:
            yield from expand_group(gate, pair)


def _stretches(
    circuit: stim.Circuit,
) -> Iterator[list[stim.CircuitInstruction] | stim.CircuitRepeatBlock]:
    """Loops, TICKs, and the stretches of instructions between them."""
    stretch: list[stim.CircuitInstruction] = []
    for entry in circuit:  # type: ignore[attr-defined]
        if entry.name in ("TICK", "REPEAT"):
            yield stretch
            yield entry if entry.name == "REPEAT" else [entry]
            stretch = []
        else:
            stretch.append(entry)
    yield stretch
