"""The tensor of a circuit that has no measurement and no noise."""

from fractions import Fraction

import numpy as np
import stim

from tsim_core.ir.branches import entries
from tsim_core.ir.controlled import expand_gates
from tsim_core.ir.extensions import extension_name
from tsim_core.ir.features import beyond_stim
from tsim_core.ir.limits import check_size
from tsim_core.ir.noise_gates import refuse_loss
from tsim_core.support.memory import require_memory
from tsim_core.zx_graphs.gates import Step, Tensor, apply_step, gate_steps

_ANNOTATIONS = {"TICK", "QUBIT_COORDS", "SHIFT_COORDS", "DETECTOR", "OBSERVABLE_INCLUDE"}
_PREPARE = {"R": [], "RX": [Step("H")], "RY": [Step("H"), Step("Z", (), Fraction(1, 2))]}


def circuit_tensor(circuit: stim.Circuit) -> tuple[Tensor, int]:
    """The tensor, and how many of its axes are outputs.

    Its axes are the qubits in use, ascending, and then those of them that no reset starts.
    """
    check_size(circuit)
    circuit = expand_gates(circuit)
    for name in filter(None, map(beyond_stim, entries(circuit))):
        raise ValueError(f"A circuit with {name} is not one linear map, so it has no matrix.")
    is_input = _wires(circuit)
    axis_of = {qubit: axis for axis, qubit in enumerate(sorted(is_input))}
    inputs = sum(is_input.values())
    # A step holds up to four arrays of this size at once.
    require_memory(64 << len(axis_of) + inputs, f"The matrix of {len(axis_of)} qubits")
    tensor = np.zeros((2,) * len(axis_of) + (2**inputs,), complex)
    start = tuple(slice(None) if is_input[qubit] else 0 for qubit in axis_of)
    tensor[start] = np.eye(2**inputs).reshape((2,) * inputs + (-1,))
    for instruction in circuit.flattened():  # type: ignore[attr-defined]
        data = stim.gate_data(instruction.name)
        for group in instruction.target_groups() if data.is_unitary or data.is_reset else ():
            if data.is_reset:
                steps = [step._replace(qubits=(group[0].value,)) for step in _PREPARE[data.name]]
            else:
                steps = [] if _is_swept(group) else gate_steps(instruction, group)
            for step in steps:
                tensor = apply_step(tensor, step, [axis_of[qubit] for qubit in step.qubits])
    return tensor.reshape((2,) * (len(axis_of) + inputs)), len(axis_of)


def _is_swept(group: list[stim.GateTarget]) -> bool:
    return any(target.is_sweep_bit_target for target in group)


def _wires(circuit: stim.Circuit) -> dict[int, bool]:
    """For each qubit in use, whether it is an input. Refuses what is not a linear map."""
    is_input: dict[int, bool] = {}
    placed: set[int] = set()
    for instruction in circuit.flattened():  # type: ignore[attr-defined]
        data, targets = stim.gate_data(instruction.name), instruction.targets_copy()
        if data.name == "QUBIT_COORDS":
            placed.update(target.value for target in targets)
        if data.name in _ANNOTATIONS:
            continue
        if data.produces_measurements or any(t.is_measurement_record_target for t in targets):
            raise ValueError(f"'{instruction}' measures or reads a result, so it has no matrix.")
        if extension_name(instruction) is None:
            refuse_loss(instruction)
        if data.is_noisy_gate and any(instruction.gate_args_copy()):
            raise ValueError(f"'{instruction}' is noise and has no matrix. Use without_noise().")
        for qubit in (t.qubit_value for t in targets if t.qubit_value is not None):
            if data.is_reset and qubit in is_input:
                raise ValueError(
                    f"'{instruction}' resets qubit {qubit} after it was used, so it has no matrix."
                )
            is_input.setdefault(qubit, not data.is_reset)
    return dict.fromkeys(placed, True) | is_input
