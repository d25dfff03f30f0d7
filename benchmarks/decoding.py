"""Decoded counts of end-to-end cultivation, against the decoder alone on the same survivors.

    python -m benchmarks.decoding FOLDER

FOLDER holds e2e_d3_S_p1e-3.stim, e2e_d5_S_p1e-3.stim and e2e_d*_postselect.txt, the circuits of
arXiv:2409.17595 with the detectors that their authors postselect. The target is 80% of the
decoder's own rate on one core. Reading the circuit and setting the decoder up are timed apart.
"""

import sys
import time
from pathlib import Path

from benchmarks import harness
from benchmarks.harness import Result

TARGET = 0.8
# The authors' pipeline, with gaps, in attempts a second on one core of their machines.
AUTHORS = {"e2e_d3_S": 2.0e3, "e2e_d5_S": 7.7e3}
MIN_GAPS = {"e2e_d3_S": 60.0, "e2e_d5_S": 100.0}


def time_decoding(folder: str, name: str, min_gap: float | None, seconds: float) -> Result:
    """CPU time of a count, and of the decoder when it is given the count's syndromes at once."""
    import numpy as np

    import tsim
    from tsim_integrations.decoders.matching import MatchingDecoder

    circuit = tsim.Circuit.from_file(Path(folder, f"{name}_p1e-3.stim"))
    mask = Path(folder, f"{name[:-2]}_postselect.txt").read_text()
    sampler = circuit.compile_detector_sampler(seed=1, threads=1)

    def count(shots: int, method: str = "auto") -> tuple[tsim.Counts, float]:
        start = time.process_time()
        counts = sampler.count(shots, mask, decoder="auto", min_gap=min_gap, method=method)
        return counts, time.process_time() - start

    set_up = count(0)[1]
    count(1000, "shots"), count(1000, "bulk")  # load the kernels
    shots = 4000
    while (took := count(shots)[1]) < seconds / 8:
        shots *= 3
    shots = int(shots * seconds / took)

    decode, calls = MatchingDecoder.decode, []

    def listed(decoder: MatchingDecoder, syndromes: np.ndarray, *, gaps: bool) -> object:
        calls.append((decoder, syndromes))
        return decode(decoder, syndromes, gaps=gaps)

    MatchingDecoder.decode = listed
    counts, took = count(shots)
    syndromes = np.concatenate([syndromes for _, syndromes in calls])
    start = time.process_time()
    decode(calls[0][0], syndromes, gaps=min_gap is not None)
    alone = len(syndromes) / (time.process_time() - start)
    discard_rate = counts.by_gap[0].discard_rate if counts.by_gap else counts.discard_rate
    return {
        "attempts": shots / took,
        "rate": shots * (1 - discard_rate) / took,
        "alone": alone,
        "set_up": set_up,
    }


def main() -> None:
    parser = harness.parser(__doc__, seconds=5.0)
    parser.add_argument("folder", type=Path, help="the folder of circuits")
    args = parser.parse_args()
    names = harness.selected(AUTHORS, args.only)
    if missing := [name for name in names if not (args.folder / f"{name}_p1e-3.stim").is_file()]:
        sys.exit(f"{args.folder} lacks {missing[0]}_p1e-3.stim")

    runs, rows = {}, []
    for name in names:
        for min_gap in (None, MIN_GAPS[name]):
            label = name if min_gap is None else f"{name}, gaps to {min_gap:g} dB"
            harness.progress(label)
            arguments = {"name": name, "min_gap": min_gap, "seconds": args.seconds}
            found = harness.isolated(time_decoding, folder=str(args.folder), **arguments)
            runs[label] = found
            if "error" in found:
                rows.append([label, found["error"], *[None] * 6])
                continue
            found["share"] = found["rate"] / found["alone"]
            to_authors = None if min_gap is None else found["attempts"] / AUTHORS[name]
            figures = [found[key] for key in ("rate", "alone", "share", "attempts")]
            rows.append(
                [label, *figures, to_authors, found["set_up"], found["peak_bytes"] // 10**6]
            )

    print(f"{harness.machine()}. The target for the share is {TARGET}.")
    print("The authors' rates come from other machines, so ratios to them are estimates.\n")
    headers = ["Circuit", "Decoded shots/s", "Decoder alone", "Share", "Attempts/s", "x authors"]
    harness.print_table([*headers, "Set-up, s", "Peak MB"], rows)
    harness.write_json(args.json, {"runs": runs})


if __name__ == "__main__":
    main()
