"""Running a `sinter.Decoder` on Tsim's shots."""

from typing import Any

import numpy as np
import sinter
import stim
from numpy.typing import NDArray

from tsim_frontends.sinter_file import is_guarded, stim_misreads
from tsim_integrations.sinter.tasks import stims_error_model

Packed = NDArray[np.uint8]  # (shots, bytes)


def error_model_for(task: sinter.Task, circuit: stim.Circuit) -> stim.DetectorErrorModel:
    """The user's error model if the task has one, or else the right one for `circuit`."""
    given, carried = task.detector_error_model, task.circuit
    if given is not None and not _is_stims_mistake(given, carried):
        return given
    from tsim_core.error_model import detector_error_model

    for flags in ({"decompose_errors": True}, {}, {"flatten_loops": True}):
        try:
            return detector_error_model(circuit, approximate_disjoint_errors=True, **flags)
        except ValueError as error:
            cause = str(error).partition("\n")[0]
    raise ValueError(
        f"The decoder needs a detector error model, and this circuit has none: {cause} "
        "Count without decoding (the decoder 'tsim'), or give the task a detector_error_model."
    )


def _is_stims_mistake(model: stim.DetectorErrorModel, carried: Any) -> bool:
    """Whether sinter filled `model` in by asking Stim about a circuit that Stim misreads."""
    if carried is None or hasattr(carried, "stim_circuit"):  # a tsim.Circuit gives Tsim's model
        return False
    if not is_guarded(carried) and not stim_misreads(carried):
        return False
    try:
        return model == stims_error_model(carried)
    except ValueError:
        return False


class Predictor:
    """A decoder compiled for one error model. It sees the empty syndrome only once."""

    def __init__(self, decoder: sinter.Decoder, model: stim.DetectorErrorModel):
        self._decoder, self._model = decoder, model
        self._width = (model.num_observables + 7) // 8
        try:
            self._compiled = decoder.compile_decoder_for_dem(dem=model)
        except NotImplementedError:
            self._compiled = None
        self.for_empty = self._decode(np.zeros((1, (model.num_detectors + 7) // 8), np.uint8))[0]

    def predict(self, events: Packed) -> Packed:
        """The predicted flips, then one more byte that is nonzero if the decoder discards."""
        fired = events.any(axis=1)
        if len(events) and fired.all():
            return self._decode(events)
        predictions = np.tile(self.for_empty, (len(events), 1))
        if fired.any():
            predictions[fired] = self._decode(events[fired])
        return predictions

    def _decode(self, events: Packed) -> Packed:
        events = np.ascontiguousarray(events)
        if self._compiled is not None:
            answer = self._compiled.decode_shots_bit_packed(bit_packed_detection_event_data=events)
        else:
            answer = sinter.predict_observables_bit_packed(
                dem=self._model,
                dets_bit_packed=events,
                decoder="files",
                custom_decoders={"files": self._decoder},
            )
        shapes = (len(events), self._width), (len(events), self._width + 1)
        if getattr(answer, "dtype", None) != np.uint8 or answer.shape not in shapes:
            raise ValueError(
                f"{type(self._decoder).__name__} must return a uint8 array of shape {shapes[0]}, "
                f"but returned {getattr(answer, 'dtype', type(answer))} {np.shape(answer)}."
            )
        predictions = np.zeros(shapes[1], np.uint8)
        predictions[:, : answer.shape[1]] = answer
        return predictions
