"""The compiled samplers."""

from tsim.sampler.detectors import CompiledDetectorSampler
from tsim.sampler.measurements import CompiledMeasurementSampler
from tsim.sampler.probabilities import CompiledStateProbs

__all__ = ["CompiledDetectorSampler", "CompiledMeasurementSampler", "CompiledStateProbs"]
