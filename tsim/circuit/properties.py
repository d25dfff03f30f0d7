"""What a circuit holds: its counts and coordinates, and whether it equals another."""

from collections.abc import Iterable

import numpy as np
import stim

from tsim.wrappers.held_ir import CircuitBase
from tsim.wrappers.instructions import circuit_ir
from tsim_core.ir.clifford import first_non_clifford
from tsim_core.ir.controlled import expand_gates
from tsim_core.ir.extensions import extension_of
from tsim_core.ir.features import count_expectations
from tsim_core.ir.limits import check_size
from tsim_core.ir.rotations import rotation_angles
from tsim_core.ir.tags import gate_of, is_clifford_angle
from tsim_core.ir.timelines import Timelines
from tsim_core.support.arrays import Bits
from tsim_core.support.memory import require_memory
from tsim_frontends.stim_text.building import circuit_of

_BYTES_PER_COORDINATE_LIST = 400


class PropertyMethods(CircuitBase):
    @property
    def num_qubits(self) -> int:
        """One more than the highest qubit index."""
        return self._ir.num_qubits

    @property
    def num_measurements(self) -> int:
        """The length of the measurement record."""
        return self._ir.num_measurements

    @property
    def num_detectors(self) -> int:
        """How many detectors a shot has."""
        return self._ir.num_detectors

    @property
    def num_observables(self) -> int:
        """One more than the highest observable index."""
        return self._ir.num_observables

    @property
    def num_sweep_bits(self) -> int:
        """One more than the highest sweep bit index."""
        return self._ir.num_sweep_bits

    @property
    def num_expectations(self) -> int:
        """How many values EXP_VAL gives in each shot.

        >>> import tsim
        >>> tsim.Circuit("REPEAT 3 {\\nEXP_VAL X0*Y1 Z2\\n}").num_expectations
        6
        """
        return count_expectations(self._ir)

    @property
    def num_ticks(self) -> int:
        """How many TICK instructions run."""
        return self._ir.num_ticks

    @property
    def is_clifford(self) -> bool:
        """Whether every gate is a Clifford. A rotation by a multiple of 0.5 half-turns is one.

        It is false too with an IF, loss or another instruction that Stim cannot simulate.

        >>> import tsim
        >>> tsim.Circuit("R_Z(0.5) 0").is_clifford, tsim.Circuit("T 0").is_clifford
        (True, False)
        """
        return first_non_clifford(self._ir) is None

    def tcount(self) -> int:
        """How many T gates and other non-Clifford rotations run. U3 has up to three, CCZ seven.

        CS has three. Both bodies of an IF count.

        >>> import tsim
        >>> tsim.Circuit("T 0 1\\nR_X(0.1) 0\\nCCZ 0 1 2").tcount()
        10
        """
        return _count_rotations(expand_gates(self._ir))

    def herald_mask(self) -> Bits:
        """One Boolean a detector: whether it holds only heralds of loss or leakage.

        As a `postselection_mask`, it discards the shots in which one of them fires.

        >>> import tsim
        >>> circuit = tsim.Circuit("CZ 0 1\\nM 0\\nDETECTOR rec[-1]")
        >>> circuit.with_noise("loss=0.01,heralds=1").herald_mask().tolist()
        [True, False, True]
        """
        check_size(self._ir)
        timelines = Timelines(self._ir)
        heralds = {herald.record for herald in timelines.heralds}
        return np.array([bool(each) and each <= heralds for each in timelines.detectors], np.bool_)

    def get_detector_coordinates(
        self, only: Iterable[int | stim.DemTarget] | int | None = None
    ) -> dict[int, list[float]]:
        """The coordinates of each detector, or of those in `only`.

        >>> import tsim
        >>> tsim.Circuit("M 0\\nDETECTOR(1, 2) rec[-1]").get_detector_coordinates()
        {0: [1.0, 2.0]}
        """
        if only is None:
            count = self.num_detectors
            require_memory(_BYTES_PER_COORDINATE_LIST * count, f"Listing {count:,} detectors")
        return self._ir.get_detector_coordinates(only)

    def get_final_qubit_coordinates(self) -> dict[int, list[float]]:
        """The last coordinates given to each qubit.

        >>> import tsim
        >>> tsim.Circuit("QUBIT_COORDS(1, 2) 0").get_final_qubit_coordinates()
        {0: [1.0, 2.0]}
        """
        return self._ir.get_final_qubit_coordinates()

    def approx_equals(self, other: object, *, atol: float) -> bool:
        """Whether the circuits are equal, up to `atol` in each probability and angle.

        >>> import tsim
        >>> tsim.Circuit("R_Z(0.1) 0").approx_equals(tsim.Circuit("R_Z(0.1001) 0"), atol=0.001)
        True
        """
        return isinstance(other, stim.Circuit) and _close(self._ir, circuit_ir(other), atol)

    def __eq__(self, other: object) -> bool:
        if not isinstance(other, stim.Circuit):
            return NotImplemented
        try:
            return self._ir == circuit_ir(other)
        except ValueError:
            return False  # a Stim circuit that Tsim would refuse


def _count_rotations(circuit: stim.Circuit) -> int:
    total = 0
    for entry in circuit:  # type: ignore[attr-defined]
        if isinstance(entry, stim.CircuitRepeatBlock):
            total += entry.repeat_count * _count_rotations(entry.body_copy())
        elif gate := gate_of(entry):
            each = sum(not is_clifford_angle(angle) for angle in rotation_angles(gate))
            total += each * len(entry.target_groups())
    return total


def _close(first: stim.Circuit, second: stim.Circuit, atol: float) -> bool:
    if first.approx_equals(second, atol=atol):
        return True
    return len(first) == len(second) and all(
        _close_entries(first[index], second[index], atol) for index in range(len(first))
    )


def _close_entries(
    a: stim.CircuitInstruction | stim.CircuitRepeatBlock,
    b: stim.CircuitInstruction | stim.CircuitRepeatBlock,
    atol: float,
) -> bool:
    if isinstance(a, stim.CircuitRepeatBlock) and isinstance(b, stim.CircuitRepeatBlock):
        same_head = (a.repeat_count, a.tag) == (b.repeat_count, b.tag)
        return same_head and _close(a.body_copy(), b.body_copy(), atol)
    if isinstance(a, stim.CircuitRepeatBlock) or isinstance(b, stim.CircuitRepeatBlock):
        return False
    if (left := extension_of(a)) and (right := extension_of(b)):
        return (
            left._replace(arguments=()) == right._replace(arguments=())
            and len(left.arguments) == len(right.arguments)
            and all(
                abs(x - y) <= atol for x, y in zip(left.arguments, right.arguments, strict=True)
            )
        )
    first, second = gate_of(a), gate_of(b)
    if first is None or second is None:
        return circuit_of([a]).approx_equals(circuit_of([b]), atol=atol)
    return (
        (first.name, first.note, a.targets_copy()) == (second.name, second.note, b.targets_copy())
    ) and all(abs(x - y) <= atol for x, y in zip(first.angles, second.angles, strict=True))
