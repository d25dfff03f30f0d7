"""The decoders of the `decoders` extra, and correlated matching, behind Tsim's protocol."""

from collections.abc import Callable
from functools import cache, reduce
from operator import xor
from typing import Any

import numpy as np
import stim
from scipy import sparse

from tsim_core.counting.decoder import Decoded, Packed
from tsim_core.support.optional import require
from tsim_integrations.decoders.model import Model, Symptom, model_of, packed_rows

Predict = Callable[[Packed], Packed]
Errors = dict[Symptom, float]

# Beams, each with its number of detector orders. The first finds the likeliest errors about as
# often as Tesseract's own "short beam", which is the second and takes 30 times as long.
_TESSERACT_SEARCHES = ((10, 1), (15, 16))
_TESSERACT_QUEUE = 200_000
_BP_OSD = {"max_iter": 30, "bp_method": "product_sum", "osd_method": "osd_cs"}
_OSD_ORDER = 10
# Relay-BP's own settings for sinter.
_RELAY = {"gamma0": 0.1, "pre_iter": 60, "set_max_iter": 60, "stop_nconv": 5}
_RELAY_LEGS, _RELAY_MEMORIES = 60, (-0.24, 0.66)


class LibraryDecoder:
    def __init__(self, predict: Predict, observables: int) -> None:
        self._predict, self._width = predict, (observables + 7) // 8

    def decode(self, syndromes: Packed, *, gaps: bool = False) -> Decoded:
        flips = np.zeros((len(syndromes), self._width), np.uint8)
        if flips.size:
            flips[:] = self._predict(np.ascontiguousarray(syndromes))
        return Decoded(flips, np.zeros(len(syndromes), np.bool_), None)


def correlated_matching(split_model: stim.DetectorErrorModel) -> LibraryDecoder:
    import pymatching

    matching = pymatching.Matching.from_detector_error_model(split_model, enable_correlations=True)
    flags = {"bit_packed_shots": True, "bit_packed_predictions": True, "enable_correlations": True}
    return LibraryDecoder(
        lambda syndromes: matching.decode_batch(syndromes, **flags), split_model.num_observables
    )


def chromobius(model: stim.DetectorErrorModel) -> LibraryDecoder:
    compiled = require("chromobius", "decoders").compile_decoder_for_dem(model)
    return LibraryDecoder(compiled.predict_obs_flips_from_dets_bit_packed, model.num_observables)


def general_decoder(
    library: Callable[[Errors, Model], Predict], stim_model: stim.DetectorErrorModel
) -> LibraryDecoder:
    """A decoder for any model. It gets whole errors that fire detectors and are unlikely.

    An error that is likelier than not is taken to have occurred, and then not to with 1 - p.
    """
    model = Model(stim_model, np.zeros(stim_model.num_detectors, np.bool_))
    expected = reduce(xor, (s for s, p in model.merged.items() if p > 0.5), Symptom((), 0))
    errors = {s: min(p, 1 - p) for s, p in model.merged.items() if s.detectors and 0 < p < 1}
    explained = Symptom(tuple({detector for s in errors for detector in s.detectors}), 0)
    (usual, readable), (usual_flips, _) = packed_rows([expected, explained], model)
    predict = library(errors, model) if errors and model.observables else lambda _: np.uint8(0)
    return LibraryDecoder(
        lambda syndromes: predict((syndromes ^ usual) & readable) ^ usual_flips, model.observables
    )


def tesseract(errors: Errors, model: Model) -> Predict:
    library = require("tesseract_decoder", "decoders")
    whole = model_of(((probability, [symptom]) for symptom, probability in errors.items()), model)
    by_index = library.utils.DetOrder.DetIndex

    @cache
    def search(beam: int, orders: int) -> Any:
        return library.tesseract.TesseractConfig(
            dem=whole,
            det_beam=beam,
            beam_climbing=orders > 1,
            pqlimit=_TESSERACT_QUEUE,
            det_orders=library.utils.build_det_orders(whole, orders, by_index, 0),
        ).compile_decoder()

    def predict_one(syndrome: Packed) -> Packed:
        events = np.unpackbits(syndrome, count=model.detectors, bitorder="little").view(np.bool_)
        for settings in _TESSERACT_SEARCHES:
            flips = search(*settings).decode(events)
            if not search(*settings).low_confidence_flag:
                break
        return np.packbits(flips, bitorder="little")

    return lambda syndromes: np.array(list(map(predict_one, syndromes)))


def bp_osd(errors: Errors, model: Model) -> Predict:
    ldpc = require("ldpc", "decoders")
    checks = _Checks(errors, model)
    # The library reads past its arrays if the order exceeds the number of free columns.
    order = min(_OSD_ORDER, max(0, len(errors) - len(checks.detectors)))
    decoder = ldpc.BpOsdDecoder(
        checks.matrix,
        error_channel=list(errors.values()),
        osd_order=order,
        input_vector_type="syndrome",
        **_BP_OSD,
    )
    return checks.predictor(decoder.decode)


def relay_bp(errors: Errors, model: Model) -> Predict:
    library = require("relay_bp", "decoders")
    checks = _Checks(errors, model)
    # Drawn once, so that a prediction depends on its syndrome alone and not on those before it.
    memories = np.random.default_rng(0).uniform(*_RELAY_MEMORIES, (_RELAY_LEGS, len(errors)))
    decoder = library.RelayDecoderF64(
        checks.matrix,
        error_priors=np.array(list(errors.values())),
        num_sets=_RELAY_LEGS,
        explicit_gammas=memories,
        **_RELAY,
    )
    return checks.predictor(decoder.decode)


class _Checks:
    """The check matrix of some errors, without the detectors that none fires."""

    def __init__(self, errors: Errors, model: Model) -> None:
        columns = np.repeat(np.arange(len(errors)), [len(error.detectors) for error in errors])
        fired = [detector for error in errors for detector in error.detectors]
        self.detectors, rows = np.unique(fired, return_inverse=True)
        self.matrix = sparse.csr_matrix((np.ones(len(rows), np.uint8), (rows, columns)))
        self._flips = packed_rows([Symptom((), error.observables) for error in errors], model)[1]

    def predictor(self, find_errors: Callable[[np.ndarray], np.ndarray]) -> Predict:
        def predict_one(syndrome: Packed) -> Packed:
            found = find_errors(np.unpackbits(syndrome, bitorder="little")[self.detectors])
            return np.bitwise_xor.reduce(self._flips[np.flatnonzero(found)], axis=0)

        return lambda syndromes: np.array(list(map(predict_one, syndromes)))
