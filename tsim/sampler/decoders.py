"""From a `decoder` argument to a decoder that was checked against the sampler's circuit."""

from typing import TYPE_CHECKING, Any
from weakref import WeakKeyDictionary

from tsim_core.counting.decoder import DecoderFactory
from tsim_core.support.arrays import Bits

if TYPE_CHECKING:
    from tsim_core.sampling.sampler import ShotSampler
    from tsim_integrations.decoders.factory import Factory

_LATEST: "WeakKeyDictionary[ShotSampler, tuple[object, Factory]]" = WeakKeyDictionary()


def decoder_for(
    sampler: "ShotSampler", decoder: Any, postselected: Bits, max_gap: float | None = None
) -> DecoderFactory | None:
    """The factory for a name or a `sinter.Decoder`, or None for None.

    `postselected` covers all the outputs. Gaps are found only with `max_gap`, and larger ones
    read as that.
    """
    if decoder is None:
        return None
    from tsim_integrations.decoders.factory import decoder_factory

    detectors = postselected[: sampler.plan.num_detectors]
    if not isinstance(decoder, str):  # the user may have changed it since the last call
        return decoder_factory(decoder, sampler.circuit, detectors, max_gap=max_gap)
    question = decoder, detectors.tobytes(), max_gap
    asked, factory = _LATEST.get(sampler, (None, None))
    if factory is not None and asked == question:
        factory.warn_if_unsuited()
    else:
        factory = decoder_factory(decoder, sampler.circuit, detectors, max_gap=max_gap)
        _LATEST[sampler] = question, factory
    return factory
