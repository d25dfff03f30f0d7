"""Other simulators of loss and leakage, through their public interfaces, in their own Python."""

import os
import re
from collections.abc import Callable
from functools import partial
from typing import Any

from benchmarks.harness import Result, shots_per_second, timed

LOSS_PEERS = ("qec-loss", "bloqade-ppvm", "qdk", "clifft")
LEAKAGE_PEER = "deltakit-stim"


def drawer(name: str, text: str, detectors: bool = False) -> Callable[[int], Any]:
    """A function that gives that many rows. `text` spells loss as LOSS."""
    if name == "qdk":
        os.environ["QDK_PYTHON_TELEMETRY"] = "none"
        import qdk.stim

        text = re.sub(r"\bLOSS\(", "LOSS_ERROR(", text).replace("HERALD_LOSS", "PEEK_LOSS")
        return lambda shots: qdk.stim.run(text, shots=shots, type="clifford")
    if name == "bloqade-ppvm":
        import ppvm

        program = ppvm.StimProgram.parse(text.replace("LOSS(", "I_ERROR[loss]("))
        return lambda shots: ppvm.sample_stim(program, num_shots=shots, as_numpy=True)
    if name == "qec-loss":
        import qec_loss

        return qec_loss.ForwardSampler(qec_loss.LossyCircuit(text)).sample
    if name == "clifft":
        from clifft import noncomp

        reads_zero = noncomp.Classifier([[1, 0, 1, 1, 1], [0, 1, 0, 0, 0]])
        model = noncomp.Model(classifier=reads_zero, reset_restores_lost=True)
        return lambda shots: noncomp.sample(text, model, shots)
    import deltakit_stim

    circuit = deltakit_stim.Circuit(text)
    if detectors:
        sampler = circuit.compile_detector_sampler()
        return lambda shots: sampler.sample(shots, bit_packed=True, append_observables=True)
    return circuit.compile_sampler().sample


def rate(name: str, text: str, seconds: float, detectors: bool) -> Result:
    """Some peers compile in each call, so the time of a call for one shot is not counted."""
    draw = drawer(name, text, detectors)
    draw(1)
    if name == LEAKAGE_PEER:
        return {"rate": shots_per_second(draw, seconds)}
    shots, overhead = 1, timed(partial(draw, 1))[1]
    while True:
        shots *= 4
        if (taken := timed(partial(draw, shots))[1] - overhead) > max(seconds, overhead) / 2:
            return {"rate": (shots - 1) / taken}


def records(name: str, texts: list[str], shots: int) -> Result:
    """The measurement records of each circuit as text. A result that is marked lost reads 0."""
    tables = [drawer(name, text)(shots) for text in texts]
    ones = ("One", "1", "True")
    return {
        "records": [
            ["".join("01"[str(bit) in ones] for bit in row) for row in table] for table in tables
        ]
    }
