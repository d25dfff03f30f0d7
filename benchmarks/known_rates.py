"""Circuits whose decoded error rate is known, for checking the intervals of `estimate`.

An answer is a closed form, or else is counted to about 1% with the same decoder.
"""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from functools import reduce
from typing import Any

import numpy as np
import sinter

import tsim
from benchmarks.harness import surface_code


@dataclass(frozen=True)
class Case:
    text: str
    exact: Callable[[float, float], float] | None = None  # of the scale and the cut on the gap
    settings: dict[str, Any] = field(default_factory=dict)
    scales: tuple[float, ...] = (1.0,)
    shots: float = 0  # to count, if there is no closed form

    def estimate(self, seed: int, relative_error: float = 0.1, **more: Any) -> tsim.Estimate:
        sampler = tsim.Circuit(self.text).compile_detector_sampler(seed=seed, threads=1)
        settings = {"decoder": "pymatching", "scales": self.scales} | self.settings | more
        return sampler.estimate(relative_error=relative_error, progress=False, **settings)

    def answer(self) -> float:
        if self.exact:
            return self.exact(1.0, self.settings.get("min_gap", 0.0))
        sampler = tsim.Circuit(self.text).compile_detector_sampler(seed=0, threads=1)
        decoder = self.settings.get("decoder", "pymatching")
        return sampler.count(int(self.shots), decoder=decoder).error_rate


def repetition(distance: int, noise: str, first: int = 0) -> str:
    """One round of a repetition code, with `noise` on each qubit. Blocks share one observable."""
    qubits = " ".join(map(str, range(first, first + distance)))
    lines = [f"{gate} {qubits}" for gate in [*filter(None, noise.split(";")), "M"]]
    lines += [f"DETECTOR rec[-{k}] rec[-{k + 1}]" for k in range(1, distance)]
    return "\n".join([*lines, "OBSERVABLE_INCLUDE(0) rec[-1]", ""])


def majority_fails(*blocks: tuple[int, float], scale: float = 1.0, cut: float = 0.0) -> float:
    """Errors per kept shot in repetition codes, each (distance, p), decoded for scale 1."""
    log_bias = 0.0
    for distance, p in blocks:
        flips = np.arange(distance + 1)
        chances = _flip_counts([[1 - scale * p, scale * p]] * distance)
        chances *= abs(distance - 2 * flips) * 10 * math.log10((1 - p) / p) >= cut
        log_bias += math.log1p(-2 * chances[2 * flips > distance].sum() / chances.sum())
    return -math.expm1(log_bias) / 2


def _flip_counts(sources: Sequence[Sequence[float]]) -> np.ndarray:
    return reduce(np.convolve, sources, np.ones(1))


def _blocks(*blocks: tuple[int, float], more: str = "", **fields: Any) -> Case:
    texts = [repetition(d, f"X_ERROR({p})", 100 * k) for k, (d, p) in enumerate(blocks)]
    return Case(
        more + "".join(texts),
        lambda scale, cut: majority_fails(*blocks, scale=scale, cut=cut),
        **fields,
    )


class Majority(sinter.Decoder):
    """A vote in a repetition code. Qubits whose herald fired abstain, and a tie says no flip."""

    def __init__(self, distance: int) -> None:
        self.distance = distance

    def compile_decoder_for_dem(self, *, dem: Any) -> "Majority":
        return self

    def decode_shots_bit_packed(self, *, bit_packed_detection_event_data: np.ndarray) -> np.ndarray:
        distance = self.distance
        bits = np.unpackbits(
            bit_packed_detection_event_data, axis=1, count=2 * distance - 1, bitorder="little"
        ).astype(np.int64)
        differs = np.pad(np.cumsum(bits[:, : distance - 1], axis=1) % 2, ((0, 0), (1, 0)))
        votes = ((2 * differs - 1) * (1 - bits[:, distance - 1 :])).sum(axis=1)
        return (votes > 0).astype(np.uint8)[:, None]


def heralded(distance: int, erasure: float, flip: float) -> Case:
    text = repetition(distance, f"X_ERROR({flip});HERALDED_ERASE({erasure})")
    text += "".join(f"DETECTOR rec[-{distance + k}]\n" for k in range(1, distance + 1))

    def exact(scale: float, cut: float) -> float:
        e, p = scale * erasure, scale * flip
        # By the votes of the others: 0 for a right one, 1 for none and 2 for a wrong one.
        rest = _flip_counts([[(1 - e) * (1 - p), e, (1 - e) * p]] * (distance - 1))

        def reach(votes: int) -> float:
            return float(rest[distance - 1 + votes :].sum())

        return (1 - e) * ((1 - p) * reach(2) + p * reach(-1)) + e * (reach(1) + reach(0)) / 2

    return Case(text, exact, {"decoder": Majority(distance)}, scales=(0.3, 1.0))


def _joint(p: float) -> Case:
    """Pairs flip by a two-qubit channel, and a triple by a chain of correlated errors."""
    pair = [0.0] * 15
    pair[0], pair[3], pair[4] = 3 * p, 2 * p, p / 20  # IX, XI and XX
    text = f"PAULI_CHANNEL_2({', '.join(map(str, pair))}) 0 1 2 3 4 5 6 7\n"
    text += f"E({p}) X8\nELSE_CORRELATED_ERROR({p / 10}) X9 X10\n" + repetition(11, "")
    pairs = [[1 - 5.05 * p, 5 * p, p / 20]] * 4
    chances = _flip_counts([*pairs, [(1 - p) * (1 - p / 10), p, (1 - p) * p / 10]])
    return Case(text, lambda scale, cut: chances[6:].sum(), {"decoder": Majority(11)})


def _over_rotated(distance: int, half_turns: float, p: float) -> Case:
    """The checks are measured before the data, which leaves each syndrome's two errors coherent."""
    qubits = " ".join(map(str, range(distance)))
    text = f"R_X({half_turns}) {qubits}\nX_ERROR({p}) {qubits}\n"
    for k in reversed(range(distance - 1)):
        text += f"MPP Z{k}*Z{k + 1}\nDETECTOR rec[-1]\n"
    text += f"M {distance - 1}\nOBSERVABLE_INCLUDE(0) rec[-1]"
    turned = math.sin(math.pi * half_turns / 2) ** 2
    rate = majority_fails((distance, turned + p - 2 * turned * p))
    return Case(text, lambda scale, cut: rate)


def _magic_state(distance: int, p: float, unseen: float) -> Case:
    """A T state in a repetition code. Its phase may also flip, which no detector sees."""
    others = range(1, distance)
    text = f"RX 0\nT 0\nZ_ERROR({unseen}) 0\nCX {' '.join(f'0 {k}' for k in others)}\n"
    text += f"X_ERROR({p}) 0 {' '.join(map(str, others))}\n"
    text += "".join(f"MPP Z{k - 1}*Z{k}\nDETECTOR rec[-1]\n" for k in others)
    text += f"MPP Y0*{'*'.join(f'X{k}' for k in others)}\nOBSERVABLE_INCLUDE(0) rec[-1]"

    def exact(scale: float, cut: float) -> float:
        return majority_fails((distance, p), (1, unseen), scale=scale)

    return Case(text, exact, {"against_ideal": True})


def _colour_code(distance: int, p: float) -> str:
    """The hexagonal colour code under bit flips, with the coordinates that chromobius reads."""
    sites = [(row, column) for row in range(3 * (distance // 2) + 1) for column in range(row + 1)]
    data = [site for site in sites if sum(site) % 3 != 1]

    def records(some: Sequence[tuple[int, int]]) -> str:
        return " ".join(f"rec[{data.index(site) - len(data)}]" for site in some if site in data)

    qubits = " ".join(map(str, range(len(data))))
    lines = [f"X_ERROR({p}) {qubits}", f"M {qubits}"]
    for row, column in sorted(set(sites) - set(data)):
        steps = (1, 0), (-1, 0), (0, 1), (0, -1), (1, 1), (-1, -1)
        around = records([(row + down, column + right) for down, right in steps])
        lines.append(f"DETECTOR({row}, {column}, 0, {3 + row % 3}) {around}")
    side = records([site for site in data if site[1] == 0])
    return "\n".join([*lines, f"OBSERVABLE_INCLUDE(0) {side}"])


_SPLITTING = {"method": "splitting"}  # for rates that are high enough to count
_JOIN = "E(1e-30) X0 X100\n"  # too rare to matter, but it makes two blocks one graph

CASES: dict[str, Callable[[], Case]] = {
    "repetition": lambda: _blocks((11, 0.003), scales=(0.3, 1.0, 2.0)),
    "repetition_counted": lambda: _blocks((5, 0.1), scales=(0.3, 1.0, 2.0)),
    "repetition_cut": lambda: _blocks((7, 0.01), settings={"min_gap": 70}),
    "surface": lambda: Case(surface_code(5, 2, 0.001), settings=_SPLITTING, shots=1e8),
    "colour": lambda: Case(_colour_code(7, 0.002), settings={"decoder": "chromobius"}, shots=1e11),
    "over_rotation": lambda: _over_rotated(7, 0.02, 0.0005),
    "heralded": lambda: heralded(9, 0.01, 0.001),
    "joint": lambda: _joint(0.001),
    "two_kinds_low_noise": lambda: _blocks((9, 0.03), (3, 1e-4), scales=(0.1, 1.0)),
    "two_kinds_joined": lambda: _blocks((9, 0.01), (3, 1e-4), more=_JOIN),
    "two_kinds_high_cut": lambda: _blocks((11, 0.15), (3, 0.0045), settings={"min_gap": 69}),
    "magic_state": lambda: _magic_state(7, 0.002, 5e-10),
}
