"""Circuits and decoders that show from outside what workers did. Workers import this module."""

import os
import signal
import subprocess
import sys
import time
import warnings
from pathlib import Path

import numpy as np
import sinter
import stim

ROOT = Path(__file__).parents[2]
PATIENCE = 600  # seconds; a cold cache on a busy machine

# Each shot's 64 detectors are its fingerprint. A quarter of the shots flip the observable.
FINGERPRINTED = stim.Circuit("""
    REPEAT 64 {
        X_ERROR(0.4) 0
        MR 0
        DETECTOR rec[-1]
    }
    X_ERROR(0.25) 1
    M 1
    OBSERVABLE_INCLUDE(0) rec[-1]
""")


class Recorder(sinter.Decoder, sinter.CompiledDecoder):
    """Predicts no flips, and logs its compilations and shots in `folder`, a file a process.

    While the file `die` exists, the next worker to have seen 100 shots removes it and is killed.
    While `hold` exists, shots are slow.
    """

    def __init__(self, folder):
        self.folder = Path(folder)
        self.seen = 0

    def compile_decoder_for_dem(self, *, dem):
        with open(self.folder / "compiled", "a") as log:
            print(os.getpid(), file=log)
        return self

    def decode_shots_bit_packed(self, *, bit_packed_detection_event_data):
        events = bit_packed_detection_event_data
        if events.any():
            with open(self.folder / f"{os.getpid()}.shots", "ab") as log:
                log.write(events.tobytes())
        self.seen += len(events)
        if (self.folder / "hold").exists():
            time.sleep(0.002 * len(events))
        if self.seen > 100:
            try:
                (self.folder / "die").unlink()
            except FileNotFoundError:
                pass
            else:
                os.kill(os.getpid(), signal.SIGKILL)
        return np.zeros((len(events), 1), np.uint8)

    def compilations(self):
        return (self.folder / "compiled").read_text().split()

    def fingerprints(self):
        logs = [path.read_bytes() for path in self.folder.glob("*.shots")]
        return [log[k : k + 8] for log in logs for k in range(0, len(log) - 7, 8)]


class Broken(sinter.Decoder):
    def compile_decoder_for_dem(self, *, dem):
        raise RuntimeError("no licence")


def recorders():
    return {"recorder": Recorder(os.environ["RECORDER_FOLDER"])}


def command(name, *words):
    """The command line of a console script, as installed beside this Python."""
    return [str(Path(sys.executable).with_name(name)), *map(str, words)]


def environment(**more):
    path = os.pathsep.join(filter(None, [str(ROOT), os.environ.get("PYTHONPATH")]))
    return os.environ | {"PYTHONPATH": path} | {key: str(more[key]) for key in more}


def run(name, *words, cwd, check=True, **variables):
    done = subprocess.run(
        command(name, *words),
        cwd=cwd,
        env=environment(**variables),
        capture_output=True,
        text=True,
        timeout=PATIENCE,
    )
    assert (done.returncode == 0) == check, done.stderr
    return done


def wait_until(condition):
    deadline = time.monotonic() + PATIENCE
    while not condition():
        assert time.monotonic() < deadline, "gave up waiting"
        time.sleep(0.1)


class Doubtful(sinter.Decoder):
    def compile_decoder_for_dem(self, *, dem):
        warnings.warn("this model\nis odd", stacklevel=1)
        return sinter.BUILT_IN_DECODERS["vacuous"].compile_decoder_for_dem(dem=dem)


def doubtful():
    return {"doubtful": Doubtful()}
