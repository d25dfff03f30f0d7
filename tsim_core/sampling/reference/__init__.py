"""The values that detectors and observables are reported relative to.

rule         which value each output gets
noiseless    what the outputs do in a circuit without its noise
search       looks through an engine's paths for another value
chances      the exact chance of one output, which proves what the search cannot
pauli_sums   one way to that chance
usual_ones   the warning for errors that are counted on a usual 1
"""

from tsim_core.sampling.reference.noiseless import Noiseless
from tsim_core.sampling.reference.rule import NEARLY_NEVER, reference_row
from tsim_core.sampling.reference.usual_ones import warn_of_usual_ones

__all__ = ["NEARLY_NEVER", "Noiseless", "reference_row", "warn_of_usual_ones"]
