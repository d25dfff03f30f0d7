"""Telling a user's own error model from one that sinter filled in."""

from typing import Any

import sinter
import stim

from tsim_frontends.sinter_file import is_guarded, stim_misreads
from tsim_integrations.sinter.tasks import stims_error_model


def model_to_keep(task: sinter.Task, decoder: Any) -> stim.DetectorErrorModel | None:
    """The task's error model, or None if the decoder should get Tsim's, as it does in `count`.

    A `sinter.Decoder` keeps the model that sinter asked Stim for, unless Stim misreads the circuit.
    """
    given, carried = task.detector_error_model, task.circuit
    # A tsim.Circuit has given sinter Tsim's model.
    if given is None or carried is None or hasattr(carried, "stim_circuit"):
        return given
    if not (isinstance(decoder, str) or is_guarded(carried) or stim_misreads(carried)):
        return given
    try:
        return None if given == stims_error_model(carried) else given
    except ValueError:
        return given
