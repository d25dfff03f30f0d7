"""Stim's methods that have a meaning only for Clifford circuits.

Each gives Stim's answer, with rotations by Clifford angles counted as the gates that they are, or
an error that names the first non-Clifford gate.
"""

from collections.abc import Iterable
from typing import Self

import stim

from tsim.sampler.reference import check_look_backs
from tsim.wrappers.held_ir import CircuitBase
from tsim_core.ir.limits import check_size
from tsim_core.support.errors import TooLargeError
from tsim_core.support.memory import require_memory

_MAX_QUIRK_QUBITS = 10_000  # Quirk itself shows 16


class StabilizerMethods(CircuitBase):
    def to_tableau(
        self,
        *,
        ignore_noise: bool = False,
        ignore_measurement: bool = False,
        ignore_reset: bool = False,
    ) -> stim.Tableau:
        """The tableau of a unitary Clifford circuit.

        >>> import tsim
        >>> tsim.Circuit("R_Z(0.5) 0").to_tableau() == tsim.Tableau.from_named_gate("S")
        True
        """
        return self._for_tableau("to_tableau").to_tableau(
            ignore_noise=ignore_noise,
            ignore_measurement=ignore_measurement,
            ignore_reset=ignore_reset,
        )

    def has_flow(self, flow: stim.Flow, *, unsigned: bool = False) -> bool:
        """Whether a Clifford circuit has the stabilizer flow `flow`.

        >>> import tsim
        >>> tsim.Circuit("R_Z(0.5) 0").has_flow(tsim.Flow("X -> Y"))
        True
        """
        return self._for_tableau("has_flow").has_flow(flow, unsigned=unsigned)

    def has_all_flows(self, flows: Iterable[stim.Flow], *, unsigned: bool = False) -> bool:
        """Whether a Clifford circuit has every one of `flows`.

        >>> import tsim
        >>> tsim.Circuit("H 0").has_all_flows([tsim.Flow("X -> Z"), tsim.Flow("Z -> X")])
        True
        """
        return self._for_tableau("has_all_flows").has_all_flows(list(flows), unsigned=unsigned)

    def flow_generators(self) -> list[stim.Flow]:
        """Flows that generate all the flows of a Clifford circuit.

        >>> import tsim
        >>> tsim.Circuit("R 0").flow_generators()
        [stim.Flow("1 -> Z")]
        """
        return self._for_tableau("flow_generators").flow_generators()

    def solve_flow_measurements(self, flows: list[stim.Flow]) -> list[list[int] | None]:
        """For each flow of a Clifford circuit, measurements that complete it, or None.

        >>> import tsim
        >>> tsim.Circuit("M 0").solve_flow_measurements([tsim.Flow("Z -> 1")])
        [[0]]
        """
        return self._for_tableau("solve_flow_measurements").solve_flow_measurements(flows)

    def time_reversed_for_flows(
        self, flows: Iterable[stim.Flow], *, dont_turn_measurements_into_resets: bool = False
    ) -> tuple[Self, list[stim.Flow]]:
        """A Clifford circuit run backwards so that it keeps `flows`, and those flows reversed.

        >>> import tsim
        >>> print(tsim.Circuit("R 0").time_reversed_for_flows([tsim.Flow("1 -> Z")])[0])
        M 0
        """
        ir, reversed_flows = self._unrollable("time_reversed_for_flows").time_reversed_for_flows(
            list(flows), dont_turn_measurements_into_resets=dont_turn_measurements_into_resets
        )
        return self._from_ir(ir), reversed_flows

    def count_determined_measurements(self, *, unknown_input: bool = False) -> int:
        """How many measurements of a Clifford circuit follow from earlier ones.

        >>> import tsim
        >>> tsim.Circuit("MX 0 0").count_determined_measurements()
        1
        """
        circuit = self._for_tableau("count_determined_measurements")
        return circuit.count_determined_measurements(unknown_input=unknown_input)

    def missing_detectors(self, *, unknown_input: bool = False) -> Self:
        """The detectors that a Clifford circuit could declare and does not.

        >>> import tsim
        >>> print(tsim.Circuit("M 0").missing_detectors())
        DETECTOR rec[-1]
        """
        circuit = self._for_tableau("missing_detectors")
        with self._naming_lines():
            check_look_backs(circuit)
        missing = circuit.missing_detectors(unknown_input=unknown_input)
        assert isinstance(missing, stim.Circuit)  # Stim's stub says int
        return self._from_ir(missing)

    def detecting_regions(
        self,
        *,
        targets: Iterable[stim.DemTarget | str | Iterable[float]] | None = None,
        ticks: Iterable[int] | None = None,
    ) -> dict[stim.DemTarget, dict[int, stim.PauliString]]:
        """For each detector and observable of a Clifford circuit, its Pauli at each tick.

        >>> import tsim
        >>> tsim.Circuit("R 0\\nTICK\\nM 0\\nDETECTOR rec[-1]").detecting_regions()
        {stim.DemTarget('D0'): {0: stim.PauliString("+Z")}}
        """
        return self._unrollable("detecting_regions").detecting_regions(targets=targets, ticks=ticks)

    def to_crumble_url(
        self,
        *,
        skip_detectors: bool = False,
        mark: dict[int, list[stim.ExplainedError]] | None = None,
    ) -> str:
        """A link that opens a Clifford circuit in Crumble.

        >>> import tsim
        >>> tsim.Circuit("R_Z(0.5) 0").to_crumble_url().partition("#")[2]
        'circuit=S_0_'
        """
        circuit = self._clifford("to_crumble_url")
        return circuit.to_crumble_url(skip_detectors=skip_detectors, mark=mark)

    def to_quirk_url(self) -> str:
        """A link that opens a Clifford circuit in Quirk.

        >>> import tsim
        >>> tsim.Circuit("H 0").to_quirk_url().partition("#")[2]
        'circuit={"cols":[["H"]]}'
        """
        circuit = self._unrollable("to_quirk_url")
        if circuit.num_qubits > _MAX_QUIRK_QUBITS:
            raise TooLargeError(
                f"to_quirk_url lists every qubit in every column and takes at most "
                f"{_MAX_QUIRK_QUBITS:,}, but this circuit names qubit {circuit.num_qubits - 1:,}."
            )
        return circuit.to_quirk_url()

    def _unrollable(self, purpose: str) -> stim.Circuit:
        check_size(self._ir)
        return self._clifford(purpose)

    def _for_tableau(self, purpose: str) -> stim.Circuit:
        circuit = self._unrollable(purpose)
        # A tableau has 4 n^2 bits and Stim holds two. It crashes if it cannot allocate them.
        require_memory(circuit.num_qubits**2, f"{purpose} on {circuit.num_qubits:,} qubits")
        return circuit
