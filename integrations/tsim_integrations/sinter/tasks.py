"""Making a `sinter.Task` of any circuit, and reading the circuit and masks back from one."""

from typing import Any

import numpy as np
import sinter
import stim
from numpy.typing import NDArray

from tsim_core.counting.masks import Mask, read_masks
from tsim_core.ir.limits import check_size
from tsim_core.support.arrays import Bits
from tsim_frontends.sinter_file import restore, to_sinter


def sinter_task(
    circuit: Any,
    *,
    decoder: str | None = None,
    detector_error_model: stim.DetectorErrorModel | None = None,
    postselection_mask: Mask = None,
    postselected_observables_mask: Mask = None,
    json_metadata: Any = None,
    collection_options: sinter.CollectionOptions | None = None,
) -> sinter.Task:
    """A `sinter.Task` for a `tsim.Circuit` or a `stim.Circuit`.

    The arguments are those of `sinter.Task`. A mask may also be one Boolean for each detector or
    observable, or "all", or a list such as "D0-19,L1". Without `detector_error_model`, a decoder
    gets Tsim's model.

    >>> import tsim
    >>> circuit = tsim.Circuit("RX 0\\nT 0\\nMX 0\\nDETECTOR rec[-1]")
    >>> task = tsim.sinter_task(circuit, decoder="tsim", postselection_mask="all")
    >>> task.postselection_mask
    array([1], dtype=uint8)
    """
    ir = as_ir(circuit)
    check_size(ir)
    detectors, observables = read_masks(
        ir.num_detectors,
        ir.num_observables,
        _unpacked_if_packed(postselection_mask, ir.num_detectors),
        _unpacked_if_packed(postselected_observables_mask, ir.num_observables),
    )
    return sinter.Task(
        circuit=stim.Circuit(to_sinter(ir)),
        decoder=decoder,
        detector_error_model=detector_error_model,
        postselection_mask=_packed(detectors, postselection_mask),
        postselected_observables_mask=_packed(observables, postselected_observables_mask),
        json_metadata=json_metadata,
        collection_options=collection_options or sinter.CollectionOptions(),
    )


def as_ir(circuit: Any) -> stim.Circuit:
    # Not `stim_circuit`, which respells R_Z(0.5) and so would change the strong id.
    ir = getattr(circuit, "_ir", circuit)
    if not isinstance(ir, stim.Circuit):
        raise TypeError(f"Expected a tsim.Circuit or a stim.Circuit, but got {type(ir).__name__}.")
    return restore(ir)


def task_circuit(task: sinter.Task) -> stim.Circuit:
    if task.circuit is None:
        from tsim_frontends.files import read_file

        return read_file(task.circuit_path)
    return as_ir(task.circuit)


def unpacked(mask: NDArray[np.uint8] | None, count: int) -> Bits:
    if mask is None:
        return np.zeros(count, dtype=np.bool_)
    return np.unpackbits(mask, count=count, bitorder="little").view(np.bool_)


def stims_error_model(circuit: stim.Circuit) -> stim.DetectorErrorModel:
    """The model that sinter gives a task that has none. It ignores tags."""
    for flags in ({"decompose_errors": True}, {}):
        try:
            return circuit.detector_error_model(approximate_disjoint_errors=True, **flags)
        except ValueError:
            continue
    return circuit.detector_error_model(approximate_disjoint_errors=True, flatten_loops=True)


def _is_packed(mask: Mask, count: int) -> bool:
    bits = np.asarray(mask)
    return bits.dtype == np.uint8 and bits.shape == ((count + 7) // 8,)


def _unpacked_if_packed(mask: Mask, count: int) -> Mask:
    return unpacked(np.asarray(mask), count) if _is_packed(mask, count) else mask


def _packed(bits: Bits, given: Mask) -> NDArray[np.uint8] | None:
    packed = np.packbits(bits, bitorder="little")
    if _is_packed(given, len(bits)):
        return packed | np.asarray(given)
    # Sinter's command line also leaves an empty mask out, and the strong id depends on it.
    return packed if bits.any() else None
