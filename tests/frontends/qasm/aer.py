"""Shots from Qiskit Aer, and Tsim's exact distribution in the same form."""

import numpy as np
from qiskit_aer import AerSimulator

from tests.support.density import exact_distribution
from tsim_core.ir.hidden import shown_as_detectors


def aer_rows(circuit, shots=4000, **options):
    """The classical bits of each shot, with the first bit leftmost."""
    simulator = AerSimulator(seed_simulator=1, max_parallel_threads=1, **options)
    memory = simulator.run(circuit, shots=shots, memory=True).result().get_memory()
    return np.array([[bit == "1" for bit in row.replace(" ", "")[::-1]] for row in memory])


def shown_distribution(circuit):
    """The exact distribution of the results that are not hidden."""
    return exact_distribution(shown_as_detectors(circuit), detectors=True)
