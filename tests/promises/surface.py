"""The public names, arguments and flags of the `tsim` that is imported.

At a release, save what `python -m tests.promises.surface` prints as `version_N/surface.txt`.
"""

import argparse
import importlib
import inspect

import tsim
from tsim.cli import main

MODULES = {
    "tsim": [*tsim.__all__, "CirqSimulator"],
    "tsim.circuit": ["Circuit"],
    "tsim.sampler": ["CompiledDetectorSampler", "CompiledMeasurementSampler", "CompiledStateProbs"],
}


def is_ours(value):
    return str(getattr(value, "__module__", "")).startswith("tsim")


def parameters(name, function):
    """A line for each way to pass each argument, so that adding one takes no line away."""
    for place, parameter in enumerate(inspect.signature(function).parameters.values()):
        yield f"{name} takes {parameter.name}"
        if parameter.kind in (parameter.POSITIONAL_ONLY, parameter.POSITIONAL_OR_KEYWORD):
            yield f"{name} takes {parameter.name} at {place}"
        if parameter.default is not parameter.empty:
            yield f"{name} may omit {parameter.name}"


def members(name, value):
    yield name
    if inspect.isfunction(value) and is_ours(value):
        yield from parameters(name, value)
    if not (inspect.isclass(value) and is_ours(value)):
        return
    found = {
        key: item
        for base in value.__mro__[::-1]
        if is_ours(base)
        for key, item in vars(base).items()
    }
    for key, item in sorted((found | getattr(value, "__dataclass_fields__", {})).items()):
        item = getattr(item, "__func__", item)
        is_operator = key.startswith("__") and inspect.isfunction(item) and "state" not in key
        if not key.startswith("_") or key == "__init__":
            yield from members(f"{name}.{key}", item)
        elif is_operator and key != "__post_init__":
            yield f"{name}.{key}"


def flags(command):
    parser = argparse.ArgumentParser()
    importlib.import_module(f"tsim.cli.{command}").configure(parser)
    for action in parser._actions:
        for flag in action.option_strings:
            yield f"command {command} takes {flag}"
            if not action.required:
                yield f"command {command} may omit {flag}"
            yield from (f"command {command} {flag} {choice}" for choice in action.choices or ())


def surface():
    for module, names in MODULES.items():
        for name in names:
            value = getattr(importlib.import_module(module), name)
            yield from members(f"tsim.{name}", value) if module == "tsim" else [f"{module}.{name}"]
    yield from (f"command {command}" for command in main.COMMANDS | main.STIM_COMMANDS)
    for command in main.COMMANDS:
        yield from flags(command)


if __name__ == "__main__":
    print(*surface(), sep="\n")
