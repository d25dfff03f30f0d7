"""Small codes whose decoded error rates have closed forms."""

import math

import numpy as np
import sinter

import tsim


def checks(size):
    return "".join(f"DETECTOR rec[{q - size}] rec[{q + 1 - size}]\n" for q in range(size - 1))


def repetition(size, p, prepare=""):
    """Bit flips on a repetition code. `prepare` acts on qubit 0 before it is encoded."""
    qubits = " ".join(map(str, range(size)))
    encode = "".join(f"CX 0 {q}\n" for q in range(1, size))
    return tsim.Circuit(
        f"{prepare}\n{encode}X_ERROR({p}) {qubits}\nM {qubits}\n{checks(size)}"
        "OBSERVABLE_INCLUDE(0) rec[-1]"
    )


def majority_rates(size, p, min_gap=0.0):
    """The chances that a shot passes the cut, and that it passes and is decoded wrongly."""
    kept = wrong = 0.0
    for flips in range(size + 1):
        if abs(size - 2 * flips) * 10 * math.log10((1 - p) / p) >= min_gap:
            chance = math.comb(size, flips) * p**flips * (1 - p) ** (size - flips)
            kept, wrong = kept + chance, wrong + chance * (2 * flips > size)
    return kept, wrong


class Function(sinter.Decoder, sinter.CompiledDecoder):
    """Answers with the bytes that `answer` gives for packed syndromes, and lists those."""

    def __init__(self, answer):
        self.answer, self.seen = answer, []

    def compile_decoder_for_dem(self, *, dem):
        return self

    def decode_shots_bit_packed(self, *, bit_packed_detection_event_data):
        self.seen += [row.tobytes() for row in bit_packed_detection_event_data]
        return np.asarray(self.answer(bit_packed_detection_event_data), dtype=np.uint8)
