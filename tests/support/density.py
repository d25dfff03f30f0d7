"""A density-matrix simulator for tagged Stim circuits. It shares no code with the product.

It is practical up to about 6 qubits and 10 outputs.
"""

from tests.support.extended_run import ExtendedRun, TrajectoryRun
from tests.support.stim_run import NEGLIGIBLE, PAULIS

__all__ = ["PAULIS", "exact_distribution", "exact_expectations", "mean_expectations"]


def exact_distribution(circuit, detectors=False):
    """The probability of each row of raw parities, with the first output leftmost.

    The outputs are the measurements, or the detectors and then the observables.
    """
    distribution = {}
    for row, _, weight in ExtendedRun(circuit, detectors).results():
        distribution[row] = distribution.get(row, 0.0) + weight
    return {row: p for row, p in sorted(distribution.items()) if p > NEGLIGIBLE}


def exact_expectations(circuit, detectors=False):
    """The probability of each (row, values of EXP_VAL), with the values rounded to 12 decimals.

    A shot's state is pure: it knows its faults, its Kraus operators, and the Z result that each
    reset or loss hides. So this is practical only for a few channels.
    """
    distribution = {}
    for row, values, weight in TrajectoryRun(circuit, detectors).results():
        distribution[row, values] = distribution.get((row, values), 0.0) + weight
    return {key: p for key, p in sorted(distribution.items()) if p > NEGLIGIBLE}


def mean_expectations(circuit):
    """The mean over shots of each value of EXP_VAL."""
    run = ExtendedRun(circuit, detectors=True)
    run.results()
    return run.means
