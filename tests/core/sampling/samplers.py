"""Samplers from text."""

from tsim_core.compiler.plan import Outputs
from tsim_core.sampling.sampler import ShotSampler
from tsim_core.support.options import SamplerOptions
from tsim_frontends.stim_text import parse


def sampler_of(circuit, detectors=False, *, seed=1, **options):
    circuit = parse(circuit) if isinstance(circuit, str) else circuit
    outputs = Outputs.DETECTORS if detectors else Outputs.MEASUREMENTS
    return ShotSampler(circuit, outputs, SamplerOptions(seed=seed, **options))


def bits_of(circuit, shots, detectors=False, **options):
    return sampler_of(circuit, detectors, **options).rows(shots, bit_packed=False)


def numbers(values):
    return " ".join(map(str, values))
