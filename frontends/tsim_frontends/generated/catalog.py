"""The names of the ready-made circuits, and the options that each takes."""

import inspect
import math
import numbers
from collections.abc import Callable
from functools import partial
from typing import Any, NamedTuple

import stim

from tsim_core.ir.noise_models import NoiseModel, probability, with_noise
from tsim_core.support.options import whole_number
from tsim_frontends.generated.coherent_memory import coherent_memory
from tsim_frontends.generated.cultivation import cultivation
from tsim_frontends.generated.fifteen_to_one import fifteen_to_one
from tsim_frontends.generated.five_to_one import five_to_one
from tsim_frontends.generated.pauli_exponentials import pauli_exponentials
from tsim_frontends.generated.t_gadget import t_gadget
from tsim_frontends.generated.transversal import transversal_ccz, transversal_t

STIM_TASKS = (
    "repetition_code:memory",
    "surface_code:rotated_memory_x",
    "surface_code:rotated_memory_z",
    "surface_code:unrotated_memory_x",
    "surface_code:unrotated_memory_z",
    "color_code:memory_xyz",
)
_GATE_NOISE = (
    "after_clifford_depolarization",
    "before_measure_flip_probability",
    "after_reset_flip_probability",
)
STIM_NOISE = ("before_round_data_depolarization", *_GATE_NOISE)
MAX_PLANAR_DISTANCE = 2047  # the limit of Stim's command line
_MAX_REPETITION_DISTANCE = 2**23
_MAX_ROUNDS = 2**63 - 1


class Recipe(NamedTuple):
    build: Callable[..., stim.Circuit]
    credit: str


_COHERENT_CREDIT = "Bravyi, Englbrecht, Koenig and Peard, arXiv:1710.02270, on Stim's surface code"
RECIPES = {
    "color_code:cultivation": Recipe(cultivation, "Gidney, Shutty and Jones, arXiv:2409.17595"),
    "color_code:t_gadget": Recipe(t_gadget, "Zhou, Leung and Chuang, quant-ph/0002039"),
    "color_code:transversal_t": Recipe(transversal_t, "Bombin, arXiv:1311.0879"),
    "toric_code:transversal_ccz": Recipe(transversal_ccz, "Breuckmann et al., arXiv:2410.16250"),
    "distillation:15_to_1": Recipe(fifteen_to_one, "Bravyi and Kitaev, quant-ph/0403025"),
    "distillation:5_to_1": Recipe(five_to_one, "Sales Rodriguez et al., arXiv:2412.15165"),
    "surface_code:coherent_memory_x": Recipe(partial(coherent_memory, "x"), _COHERENT_CREDIT),
    "surface_code:coherent_memory_z": Recipe(partial(coherent_memory, "z"), _COHERENT_CREDIT),
    "random:pauli_exponentials": Recipe(
        pauli_exponentials, "Kissinger, van de Wetering and Vilmart, arXiv:2202.09202"
    ),
}


def generate(code_task: str, **given: Any) -> stim.Circuit:
    """The circuit that `code_task` names. An option that is None counts as not given."""
    if code_task not in (*STIM_TASKS, *RECIPES):
        names = ", ".join((*STIM_TASKS, *RECIPES))
        raise ValueError(f"There is no circuit called {code_task!r}. Choose one of: {names}.")
    options = checked_options(given)
    if code_task in STIM_TASKS:
        _check_names(code_task, options, ["distance", "rounds"], list(STIM_NOISE))
        _check_size(code_task, options)
        return stim.Circuit.generated(code_task, **options)

    build = RECIPES[code_task].build
    parameters = inspect.signature(build).parameters
    named = [p for p in parameters.values() if p.kind is p.KEYWORD_ONLY]
    required = [p.name for p in named if p.default is p.empty]
    optional = [p.name for p in named if p.default is not p.empty]
    _check_names(code_task, options, required, [*optional, *_GATE_NOISE])
    if "stim_noise" in parameters:  # built on one of Stim's circuits, which places the noise
        _check_size(code_task, options)
        return build(**options)
    rates = {name: options.pop(name) for name in _GATE_NOISE if name in options}
    bare = build(**options)
    quiet = _with_gate_noise(bare, {})
    for name, rate in rates.items():
        if _with_gate_noise(bare, {name: rate}) == quiet:
            raise ValueError(f"{code_task} has no noisy operation that {name} would act on.")
    return _with_gate_noise(bare, rates) if rates else quiet


def _with_gate_noise(circuit: stim.Circuit, rates: dict[str, float]) -> stim.Circuit:
    gate, measurement, reset = (rates.get(name, 0.0) for name in _GATE_NOISE)
    model = NoiseModel(one_qubit=gate, two_qubit=gate, measurement=measurement, reset=reset)
    return with_noise(circuit, model)


def checked_options(given: dict[str, Any]) -> dict[str, Any]:
    """The options that ask for something, as plain numbers and text."""
    options: dict[str, Any] = {}
    for name, value in given.items():
        if value is None:
            continue
        if name in (*STIM_NOISE, "magic_flip_probability"):
            if p := probability(value, name):
                options[name] = p
        elif name == "angle":
            if not (isinstance(value, numbers.Real) and math.isfinite(value)):
                raise ValueError(f"angle must be a finite number of half-turns, but got {value!r}.")
            options[name] = float(value)
        else:
            options[name] = value if name == "basis" else whole_number(value, name)
    return options


def _check_names(
    code_task: str, options: dict[str, Any], required: list[str], optional: list[str]
) -> None:
    if unknown := [name for name in options if name not in required + optional]:
        raise ValueError(
            f"{code_task} does not take {' or '.join(unknown)}. "
            f"It takes: {', '.join(required + optional)}."
        )
    if missing := [name for name in required if name not in options]:
        raise ValueError(f"{code_task} needs a value for {' and '.join(missing)}.")


def _check_size(code_task: str, options: dict[str, Any]) -> None:
    planar = not code_task.startswith("repetition_code")
    limits = {
        "distance": MAX_PLANAR_DISTANCE if planar else _MAX_REPETITION_DISTANCE,
        "rounds": _MAX_ROUNDS,
    }
    for name, most in limits.items():
        if options[name] > most:
            raise ValueError(f"{name} must be at most {most}, but got {options[name]}.")
