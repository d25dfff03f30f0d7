"""What users store. At a release, `python -m tests.promises.store FOLDER` makes its files."""

import pickle
import sys
from pathlib import Path

import sinter
import stim

import tsim

TEXT = """
QUBIT_COORDS(0, 1.5) 0
RX 0 1
T[mine] 0
TPP X2*Z3
TPP_DAG X2*Z3
R_ZZ(0.125) 2 3
U3(0.1, 0.2, 0.3) 4
CCZ 2 3 4
REPEAT[rounds] 2 {
    R_Z(0.03125) 1
    Z_ERROR(0.0123456789) 1
    TICK
}
MX 0 1
DETECTOR(1, 2) rec[-1]
OBSERVABLE_INCLUDE(0) rec[-2]
"""
CLIFFORD = "X_ERROR(0.0123456789) 0\nM 0\nDETECTOR rec[-1]\nOBSERVABLE_INCLUDE(0) rec[-1]"
SHOTS = 1000


def tasks():
    return [
        tsim.sinter_task(tsim.Circuit(TEXT), decoder="tsim", postselection_mask="all"),
        tsim.sinter_task(tsim.Circuit(CLIFFORD), decoder="tsim-pymatching", json_metadata=[1]),
        sinter.Task(circuit=stim.Circuit(CLIFFORD), decoder="pymatching", json_metadata={"p": 1}),
    ]


def collect_command(folder, csv, shots):
    words = ["collect", "--circuits", folder / "plain.stim", "--decoders", "tsim", "--quiet"]
    words += ["--max_shots", shots, "--processes", 1, "--metadata_func", "'command'"]
    return tsim.main(command_line_args=[*map(str, words), "--save_resume_filepath", str(csv)])


def store(folder):
    circuit = tsim.Circuit(TEXT)
    circuit.to_file(folder / "plain.stim")
    circuit.stim_circuit.to_file(folder / "tagged.stim")
    words = ["translate", "--in", folder / "plain.stim", "--out", folder / "sinter.stim"]
    assert tsim.main(command_line_args=[*map(str, words), "--to", "sinter"]) == 0
    sampler = circuit.compile_detector_sampler(seed=1)
    objects = {
        "circuit": circuit,
        "entries": list(circuit),
        "counts": tsim.Counts(100, 20, 3),
        "estimate": sampler.estimate([True], progress=False),
        "noise": tsim.NoiseModel.uniform(0.001),
        "detectors": sampler,
        "measurements": circuit.compile_sampler(seed=1),
        "sinter": tsim.SinterSampler(postselect_all_detectors=True),
    }
    (folder / "objects.pickle").write_bytes(pickle.dumps(objects))
    csv = folder / "stats.csv"
    tsim.collect(tasks=tasks(), max_shots=SHOTS, num_workers=1, save_resume_filepath=csv)
    assert collect_command(folder, csv, SHOTS) == 0


if __name__ == "__main__":
    store(Path(sys.argv[1]))
