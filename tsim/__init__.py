"""Fast, exact sampling of noisy Clifford+T circuits, with Stim's interface."""

from importlib import import_module as _import_module
from typing import TYPE_CHECKING

from stim import (
    CircuitErrorLocation,
    CircuitErrorLocationStackFrame,
    CircuitTargetsInsideInstruction,
    CliffordString,
    CompiledDemSampler,
    DemInstruction,
    DemRepeatBlock,
    DemTarget,
    DemTargetWithCoords,
    DetectorErrorModel,
    ExplainedError,
    FlippedMeasurement,
    FlipSimulator,
    Flow,
    GateData,
    GateTarget,
    GateTargetWithCoords,
    PauliString,
    PauliStringIterator,
    Tableau,
    TableauIterator,
    TableauSimulator,
    gate_data,
    read_shot_data_file,
    target_combined_paulis,
    target_combiner,
    target_inv,
    target_logical_observable_id,
    target_pauli,
    target_rec,
    target_relative_detector_id,
    target_separator,
    target_sweep_bit,
    target_x,
    target_y,
    target_z,
    write_shot_data_file,
)

from tsim.circuit import Circuit
from tsim.sampler import CompiledDetectorSampler, CompiledMeasurementSampler, CompiledStateProbs
from tsim.sampler.converter import CompiledMeasurementsToDetectionEventsConverter
from tsim.wrappers.instructions import CircuitIfBlock, CircuitInstruction, CircuitRepeatBlock
from tsim_core.support.errors import TooLargeError, TsimWarning
from tsim_core.support.moved_modules import keep_former_names as _keep_former_names

if TYPE_CHECKING:
    from tsim_core.counting.counts import Counts
    from tsim_core.counting.estimates import Estimate
    from tsim_core.ir.noise_models import NoiseModel
    from tsim_integrations.cirq_simulator import CirqSimulator as CirqSimulator
    from tsim_integrations.collect.run import collect
    from tsim_integrations.sinter.sampler import SinterSampler, sinter_samplers
    from tsim_integrations.sinter.tasks import sinter_task

    __version__: str

_MODULE_OF_LAZY_NAME = {
    "CirqSimulator": "tsim_integrations.cirq_simulator",
    "Counts": "tsim_core.counting.counts",
    "Estimate": "tsim_core.counting.estimates",
    "NoiseModel": "tsim_core.ir.noise_models",
    "SinterSampler": "tsim_integrations.sinter.sampler",
    "collect": "tsim_integrations.collect.run",
    "sinter_samplers": "tsim_integrations.sinter.sampler",
    "sinter_task": "tsim_integrations.sinter.tasks",
}

_keep_former_names(
    {
        "tsim.converter": "tsim.sampler.converter",
        "tsim.detector_sampler": "tsim.sampler.detectors",
        "tsim.instructions": "tsim.wrappers.instructions",
        "tsim.measurement_sampler": "tsim.sampler.measurements",
        "tsim.sampler_probabilities": "tsim.sampler.probabilities",
    }
)


def main(*, command_line_args: list[str]) -> int:
    """Run the `tsim` command with these arguments, and return its exit code.

    >>> import tsim
    >>> tsim.main(command_line_args=["explain", "--in", "no such file"])
    1
    """
    from tsim.cli.main import main as run

    return run(list(command_line_args))


if not TYPE_CHECKING:  # type checkers would take any misspelt name for valid

    def __getattr__(name: str) -> object:
        if name == "__version__":
            return _import_module("importlib.metadata").version("tsim-qec")
        if name not in _MODULE_OF_LAZY_NAME:
            raise AttributeError(f"module 'tsim' has no attribute {name!r}")
        return getattr(_import_module(_MODULE_OF_LAZY_NAME[name]), name)


def __dir__() -> list[str]:
    return sorted({*globals(), *_MODULE_OF_LAZY_NAME} - {"TYPE_CHECKING"})


# CirqSimulator is left out, so that `from tsim import *` works without the `cirq` extra.
__all__ = [
    "Circuit",
    "CircuitErrorLocation",
    "CircuitErrorLocationStackFrame",
    "CircuitIfBlock",
    "CircuitInstruction",
    "CircuitRepeatBlock",
    "CircuitTargetsInsideInstruction",
    "CliffordString",
    "CompiledDemSampler",
    "CompiledDetectorSampler",
    "CompiledMeasurementSampler",
    "CompiledMeasurementsToDetectionEventsConverter",
    "CompiledStateProbs",
    "Counts",
    "DemInstruction",
    "DemRepeatBlock",
    "DemTarget",
    "DemTargetWithCoords",
    "DetectorErrorModel",
    "Estimate",
    "ExplainedError",
    "FlipSimulator",
    "FlippedMeasurement",
    "Flow",
    "GateData",
    "GateTarget",
    "GateTargetWithCoords",
    "NoiseModel",
    "PauliString",
    "PauliStringIterator",
    "SinterSampler",
    "Tableau",
    "TableauIterator",
    "TableauSimulator",
    "TooLargeError",
    "TsimWarning",
    "collect",
    "gate_data",
    "main",
    "read_shot_data_file",
    "sinter_samplers",
    "sinter_task",
    "target_combined_paulis",
    "target_combiner",
    "target_inv",
    "target_logical_observable_id",
    "target_pauli",
    "target_rec",
    "target_relative_detector_id",
    "target_separator",
    "target_sweep_bit",
    "target_x",
    "target_y",
    "target_z",
    "write_shot_data_file",
]
