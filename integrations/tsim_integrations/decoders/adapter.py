"""Any `sinter.Decoder` behind Tsim's protocol."""

from typing import Any

import numpy as np
import stim

from tsim_core.counting.decoder import Decoded, Packed


class SinterDecoder:
    """As in sinter, a last byte beyond the predictions is nonzero if the decoder discards."""

    def __init__(self, decoder: Any, model: stim.DetectorErrorModel) -> None:
        self._decoder, self._model = decoder, model
        self._width = (model.num_observables + 7) // 8
        try:
            self._compiled = decoder.compile_decoder_for_dem(dem=model)
        except NotImplementedError:
            self._compiled = None

    def decode(self, syndromes: Packed, *, gaps: bool = False) -> Decoded:
        shapes = (len(syndromes), self._width), (len(syndromes), self._width + 1)
        answer = self._ask(syndromes.copy()) if len(syndromes) else np.zeros(shapes[0], np.uint8)
        if getattr(answer, "dtype", None) != np.uint8 or answer.shape not in shapes:
            raise ValueError(
                f"{type(self._decoder).__name__} must return a uint8 array of shape {shapes[0]}, "
                f"but returned {getattr(answer, 'dtype', type(answer))} {np.shape(answer)}."
            )
        discarded = np.asarray(answer[:, self._width :].any(axis=1))
        return Decoded(answer[:, : self._width], discarded, None)

    def _ask(self, syndromes: Packed) -> Any:
        if self._compiled is not None:
            return self._compiled.decode_shots_bit_packed(bit_packed_detection_event_data=syndromes)
        import sinter

        return sinter.predict_observables_bit_packed(
            dem=self._model,
            dets_bit_packed=syndromes,
            decoder="files",
            custom_decoders={"files": self._decoder},
        )
