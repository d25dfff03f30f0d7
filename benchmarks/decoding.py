"""Decoded counts of end-to-end cultivation, against the decoder alone on the same survivors.

    python -m benchmarks.decoding FOLDER

FOLDER holds e2e_d3_S_p1e-3.stim, e2e_d5_S_p1e-3.stim and e2e_d*_postselect.txt, the circuits of
arXiv:2409.17595 with the detectors that their authors postselect. The target is 80% of the
decoder's own rate on one core. Reading the circuit and setting the decoder up are timed apart.

With --survivors N, it instead compares the error rates of N decoded shots with the authors'.
"""

import argparse
import sys
import time
from pathlib import Path
from typing import Any

from benchmarks import harness
from benchmarks.harness import Result

TARGET = 0.8
# The authors' pipeline, with gaps, in attempts a second on one core of their machines.
AUTHORS = {"e2e_d3_S": 2.0e3, "e2e_d5_S": 7.7e3}
MIN_GAPS = {"e2e_d3_S": 60.0, "e2e_d5_S": 100.0}
# Their discard rate and errors per kept shot, at cuts of 0, 20 and 40 dB.
CUTS = (0, 20, 40)
AUTHORS_RATES = {
    "e2e_d3_S": ((0.461, 3.07e-3), (0.471, 4.02e-4), (0.529, 3.21e-5)),
    "e2e_d5_S": ((0.9481, 5.25e-4), (0.9483, 9.77e-5), (0.9491, 1.19e-5)),
}
_SURVIVORS_WITH_GAPS = 20_000


def _load(folder: str, name: str) -> tuple[Any, str]:
    import tsim

    circuit = tsim.Circuit.from_file(Path(folder, f"{name}_p1e-3.stim"))
    mask = Path(folder, f"{name[:-2]}_postselect.txt").read_text()
    return circuit.compile_detector_sampler(seed=1, threads=1), mask


def error_rates(folder: str, name: str, survivors: int) -> Result:
    """Gaps are costly, so they are found for all wrong shots but only for some of the others."""
    import numpy as np

    from tsim.sampler.decoders import decoder_for
    from tsim_core.counting.decoder import split_outputs
    from tsim_core.counting.kept_shots import KeptShots
    from tsim_core.counting.masks import output_masks

    sampler, mask = _load(folder, name)
    shots, plan = sampler._shots, sampler._shots.plan
    postselected = output_masks(plan, mask)[0]
    decoder = decoder_for(shots, "auto", postselected, max(CUTS)).build()
    attempts = int(survivors / (1 - AUTHORS_RATES[name][0][0]))
    kept, wrong_gaps, some_gaps = 0, [], []
    for batch in KeptShots(shots, sampler._offset(), postselected).batches(attempts):
        rows = batch.rows.repeat(1 if batch.sizes is None else batch.sizes.astype(int), axis=0)
        syndromes, flips = split_outputs(rows.view(np.uint8), plan.num_detectors, 1)
        wrong = (decoder.decode(syndromes).flips != flips)[:, 0]
        chosen = (kept + np.arange(len(rows))) % (survivors // _SURVIVORS_WITH_GAPS + 1) == 0
        wrong_gaps += decoder.decode(syndromes[wrong], gaps=True).gaps.tolist()
        some_gaps += decoder.decode(syndromes[chosen], gaps=True).gaps.tolist()
        kept += len(rows)
    rows = []
    for cut, (their_discards, their_rate) in zip(CUTS, AUTHORS_RATES[name], strict=True):
        passing = kept * float(np.mean(np.array(some_gaps) >= cut))
        errors = sum(gap >= cut for gap in wrong_gaps)
        discards = f"{1 - passing / attempts:.4f}", f"{their_discards:g}"
        rates = errors / passing, their_rate, errors / passing / their_rate
        rows.append([name, cut, *discards, errors, *rates])
    return {"rows": rows}


def time_decoding(folder: str, name: str, min_gap: float | None, seconds: float) -> Result:
    """CPU time of a count, and of the decoder when it is given the count's syndromes at once."""
    import numpy as np

    import tsim
    from tsim_integrations.decoders.matching import MatchingDecoder

    sampler, mask = _load(folder, name)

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
    parser.add_argument("--survivors", type=float, metavar="N", help="such as 2e6")
    args = parser.parse_args()
    names = harness.selected(AUTHORS, args.only)
    if missing := [name for name in names if not (args.folder / f"{name}_p1e-3.stim").is_file()]:
        sys.exit(f"{args.folder} lacks {missing[0]}_p1e-3.stim")
    (_compare_rates if args.survivors else _compare_speeds)(args, names)


def _compare_rates(args: argparse.Namespace, names: list[str]) -> None:
    found = [error_rates(str(args.folder), name, int(args.survivors)) for name in names]
    rows = [row for each in found for row in each["rows"]]
    headers = ["Circuit", "Cut, dB", "Discards", "Authors'", "Errors", "Rate", "Authors'", "Ratio"]
    harness.print_table(headers, rows)
    harness.write_json(args.json, {"rates": rows})


def _compare_speeds(args: argparse.Namespace, names: list[str]) -> None:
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
