"""Turning measurements into detectors and observables."""

import contextlib
import os
from collections.abc import Iterator
from itertools import repeat, zip_longest
from typing import TYPE_CHECKING, Any, BinaryIO, NamedTuple

import numpy as np
import stim

from tsim.sampler.reference import check_look_backs, renumbered
from tsim.sampler.sweep_bits import packed_sweep_bits
from tsim.wrappers.held_ir import CircuitBase, public_circuit
from tsim.wrappers.instructions import circuit_ir
from tsim_core.ir.clifford import first_non_clifford, without_rotations
from tsim_core.ir.hidden import hides_results, parities_of_shown
from tsim_core.ir.limits import check_size
from tsim_core.ir.marks import marking_detectors
from tsim_core.support.memory import require_memory
from tsim_frontends.atomic_file import atomic_file, check_distinct
from tsim_frontends.shots.formats import ShotWriter, batch_shots, pack, unpack
from tsim_frontends.shots.readers import read_shots

if TYPE_CHECKING:
    from tsim_core.sampling.sweep_reference import SweepReference

FilePath = str | os.PathLike[str]

_BATCH_BITS = 2**23
_SPARSE_ABOVE_QUBITS = 2048  # Stim's tableau grows as the highest index squared


class ShotFile(NamedTuple):
    file: BinaryIO
    format: str
    name: str = ""


class CompiledMeasurementsToDetectionEventsConverter:
    """Converts measurements into the detectors and observables that a detector sampler reports.

    >>> import numpy as np, tsim
    >>> circuit = tsim.Circuit("RX 0\\nT 0 0 0 0\\nMX 0\\nDETECTOR rec[-1]")
    >>> converter = circuit.compile_m2d_converter()
    >>> converter.convert(measurements=np.array([[True], [False]]), append_observables=False)
    array([[False],
           [ True]])
    """

    def __init__(
        self, circuit: CircuitBase | stim.Circuit, *, skip_reference_sample: bool = False
    ) -> None:
        """With `skip_reference_sample`, outputs are not relative to their noiseless values."""
        ir = circuit_ir(circuit).copy()
        check_size(ir)
        check_look_backs(ir)
        self._circuit = public_circuit(ir)
        self._skips_reference = skip_reference_sample
        self._reference: SweepReference | None = None
        shown = parities_of_shown(ir) if hides_results(ir) else ir
        if first_non_clifford(ir) or marking_detectors(ir) or shown is not ir:
            from tsim_core.sampling import sweep_reference

            self._reference = sweep_reference.SweepReference(ir)
        # With a reference of our own, Stim only adds up the records.
        is_raw = skip_reference_sample or self._reference is not None
        clifford = without_rotations(shown)
        if clifford.num_qubits > _SPARSE_ABOVE_QUBITS:
            clifford = renumbered(clifford)
        if not is_raw:
            require_memory(clifford.num_qubits**2, "The circuit's reference sample")
        self._stim = clifford.compile_m2d_converter(skip_reference_sample=is_raw)
        self._measurements, self._sweeps = shown.num_measurements, ir.num_sweep_bits
        self._detectors, self._observables = ir.num_detectors, ir.num_observables

    def __repr__(self) -> str:
        skip = ", skip_reference_sample=True" if self._skips_reference else ""
        return f"tsim.{type(self).__name__}({self._circuit!r}{skip})"

    def convert(
        self,
        *,
        measurements: np.ndarray,
        sweep_bits: np.ndarray | None = None,
        separate_observables: bool | None = None,
        append_observables: bool | None = None,
        bit_packed: bool = False,
        bit_pack_result: bool = False,
    ) -> Any:
        """The detectors of each row of `measurements`, which are Booleans or packed uint8.

        Args:
            measurements: One row a shot.
            sweep_bits: One row a shot. By default every sweep bit is 0.
            separate_observables: Return the pair (detectors, observables).
            append_observables: Put the observables after the detectors. As in Stim, this or
                `separate_observables` must be given.
            bit_packed: Return eight bits a byte, least significant first.
            bit_pack_result: Stim's older name for `bit_packed`.
        """
        bit_packed = bit_packed or bit_pack_result
        flags: dict[str, Any] = {
            "separate_observables": separate_observables,
            "append_observables": append_observables,
        }
        if self._reference is None or (separate_observables is None and append_observables is None):
            return self._stim.convert(
                measurements=measurements, sweep_bits=sweep_bits, bit_packed=bit_packed, **flags
            )
        rows = self._stim.convert(measurements=measurements, append_observables=True)
        if not self._skips_reference:
            rows ^= self._reference.unswept
        if sweep_bits is not None:
            packed = packed_sweep_bits(sweep_bits, len(rows), self._sweeps)
            rows ^= self._reference.change(unpack(packed, self._sweeps).view(np.bool_))
        finish = pack if bit_packed else np.ascontiguousarray
        first = finish(rows if append_observables else rows[:, : self._detectors])
        return (first, finish(rows[:, self._detectors :])) if separate_observables else first

    def convert_file(
        self,
        *,
        measurements_filepath: FilePath,
        measurements_format: str = "01",
        sweep_bits_filepath: FilePath | None = None,
        sweep_bits_format: str = "01",
        detection_events_filepath: FilePath,
        detection_events_format: str = "01",
        append_observables: bool = False,
        obs_out_filepath: FilePath | None = None,
        obs_out_format: str = "01",
    ) -> None:
        """Convert a file in constant memory. A failure leaves existing output files as they were.

        The formats are "01", "b8", "r8", "ptb64", "hits" and "dets". The observables go to
        `obs_out_filepath`, or after the detectors with `append_observables`.
        """
        check_distinct(detection_events_filepath, obs_out_filepath)
        with contextlib.ExitStack() as stack:

            def reading(path: FilePath, format: str) -> ShotFile:
                return ShotFile(stack.enter_context(open(path, "rb")), format, os.fspath(path))

            def writing(path: FilePath, format: str) -> ShotFile:
                return ShotFile(stack.enter_context(atomic_file(path)), format)

            self._convert_stream(
                reading(measurements_filepath, measurements_format),
                reading(sweep_bits_filepath, sweep_bits_format) if sweep_bits_filepath else None,
                writing(detection_events_filepath, detection_events_format),
                writing(obs_out_filepath, obs_out_format) if obs_out_filepath else None,
                append_observables,
            )

    def _convert_stream(
        self,
        measurements: ShotFile,
        sweeps: ShotFile | None,
        detectors: ShotFile,
        observables: ShotFile | None,
        append_observables: bool,
    ) -> None:
        layout = [("D", self._detectors), ("L", self._observables)]
        writers = [ShotWriter(*detectors[:2], layout if append_observables else layout[:1])]
        if observables:
            writers.append(ShotWriter(*observables[:2], layout[1:]))
        for rows, sweep_rows in self._read(measurements, sweeps):
            parts = self.convert(
                measurements=rows,
                sweep_bits=sweep_rows,
                separate_observables=True,
                append_observables=append_observables,
                bit_packed=True,
            )
            for writer, part in zip(writers, parts, strict=False):
                writer.write(part)

    def _read(self, measurements: ShotFile, sweeps: ShotFile | None) -> Iterator[tuple[Any, Any]]:
        widest = max(self._measurements, self._sweeps, self._detectors + self._observables)
        size = batch_shots(widest, _BATCH_BITS)
        batches = read_shots(*measurements[:2], self._measurements, size, measurements.name)
        if sweeps is None or (self._sweeps == 0 and sweeps.format in ("b8", "ptb64")):
            yield from zip(batches, repeat(None))
            return
        sweep_batches = read_shots(*sweeps[:2], self._sweeps, size, sweeps.name)
        for rows, sweep_rows in zip_longest(batches, sweep_batches, fillvalue=()):
            if len(rows) != len(sweep_rows):
                amount = "fewer" if len(sweep_rows) < len(rows) else "more"
                raise ValueError(f"{sweeps.name} has {amount} shots than {measurements.name}.")
            yield rows, sweep_rows
