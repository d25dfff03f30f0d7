"""Layers for programs that have none, so that noise models know which qubits idle."""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from functools import cache

from tsim_core.ir.layers import NOISELESS_TAG
from tsim_frontends.translation.steps import Step, gate_data, is_measurement


def in_layers(steps: Sequence[Step]) -> list[Step]:
    """Each step in the earliest layer that it can be in, with a TICK between layers.

    Measurements and annotations keep their order. A TICK among `steps` is a barrier on its
    qubits, or on all if it names none. Noise and feedback take no time. Feedback and steps
    under a condition wait for the layer after the measurements that they read.
    """
    layers: dict[int, list[Step]] = defaultdict(list)
    earliest: dict[int, int] = defaultdict(int)  # by qubit: the layer of its last step
    idle_from: dict[int, int] = defaultdict(int)
    record_layers: list[int] = []
    ordered_layer = floor = 0
    for group in _simultaneous(steps):
        first = group[0]
        qubits = [qubit for step in group for qubit in step.qubits]
        if first.name == "TICK" and not qubits:
            floor = max([floor, *idle_from.values(), *earliest.values()])
        layer = max([floor, *(earliest[qubit] for qubit in qubits)])
        takes_time = _takes_time(first.name) and not first.records and first.tag != NOISELESS_TAG
        if takes_time or first.name == "TICK":
            layer = max([layer, *(idle_from[qubit] for qubit in qubits)])
        if first.records:
            is_feedback = bool(qubits)
            layer = max(layer, record_layers[max(first.records)] + is_feedback)
        if (latest := max(step.condition.latest for step in group)) >= 0:
            layer = max(layer, record_layers[latest] + 1)
        if is_measurement(first.name):
            layer = ordered_layer = max(layer, ordered_layer)
            record_layers += [layer] * len(group)
        elif first.name in ("DETECTOR", "OBSERVABLE_INCLUDE"):
            layer = ordered_layer = max(layer, ordered_layer)
        for qubit in qubits:
            earliest[qubit] = layer
            if takes_time:
                idle_from[qubit] = layer + 1
        if first.name != "TICK":
            layers[layer] += group
    return [step for layer in sorted(layers) for step in (Step("TICK"), *layers[layer])][1:]


@cache
def _takes_time(name: str) -> bool:
    data = gate_data(name)
    return (data.is_unitary or data.is_reset or data.produces_measurements) and "HERALD" not in name


def _simultaneous(steps: Sequence[Step]) -> Iterator[list[Step]]:
    """Steps one by one, but a chain of errors or a run of independent measurements as a group."""
    run: list[Step] = []
    measured: set[int] = set()
    earlier = 0  # measurements before the run
    for step in steps:
        measures = is_measurement(step.name)
        if run and is_measurement(run[0].name):
            joins = (
                measures and measured.isdisjoint(step.qubits) and step.condition.latest < earlier
            )
            earlier += 0 if joins else len(run)
        else:
            joins = step.name == "ELSE_CORRELATED_ERROR"
        if run and not joins:
            yield run
            run, measured = [], set()
        run.append(step)
        if measures:
            measured.update(step.qubits)
    if run:
        yield run
