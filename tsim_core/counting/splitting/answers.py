"""The decoder's answers. Moves often return to a syndrome, which is then not decoded again."""

import numpy as np

from tsim_core.counting.decoder import Decoded, DecoderFactory, Packed
from tsim_core.counting.syndromes import Syndromes

# Rough costs beside plain matching. Timing them would make a seeded run depend on the machine.
_COSTS = {"pymatching": 1.0, "tesseract": 30.0, "bposd": 30.0, "relay-bp": 30.0}
_OTHER_COST = 2.0


class Answers:
    """A `Decoder` with a memory. Without a factory it predicts no flip."""

    def __init__(self, factory: DecoderFactory | None, detectors: int, observables: int) -> None:
        self._decoder = factory.build() if factory else None
        self.cost = _COSTS.get(factory.name, _OTHER_COST) if factory else 1.0
        self._words, self._bytes = max(1, (detectors + 63) // 64), (observables + 7) // 8
        self._known = {gaps: Syndromes(detectors, observables) for gaps in (False, True)}

    def decode(self, syndromes: Packed, *, gaps: bool = False) -> Decoded:
        shots, width = syndromes.shape
        if self._decoder is None:
            return Decoded(np.zeros((shots, self._bytes), np.uint8), np.zeros(shots, bool), None)
        rows, known = np.zeros((shots, self._words), np.uint64), self._known[gaps]
        rows.view(np.uint8)[:, :width] = syndromes
        places, first, new = known.file(rows)
        if len(new):
            known.store(first, self._decoder.decode(new, gaps=gaps))
        return known.read(places, gaps)
