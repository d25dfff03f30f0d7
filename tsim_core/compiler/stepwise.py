"""A plan that runs the circuit as it is written, for circuits that have no normal form.

The whole circuit is one component, with a script. Its key holds the faults. A Pauli fault waits on
its qubit until an operation could tell it from others, so faults that wait together share a bit.
"""

from collections import defaultdict
from typing import NamedTuple, cast

import numpy as np

from tsim_core.compiler import columns, script
from tsim_core.compiler.lifetimes import shorten_lifetimes
from tsim_core.compiler.plan import Columns, Component, Outputs, Pauli
from tsim_core.compiler.script import ScriptWriter
from tsim_core.ir import operations as op
from tsim_core.support.arrays import Indices

_LOGIC = {op.COPY: script.COPY, op.XOR: script.XOR, op.AND: script.AND, op.OR: script.OR}
_NONE: frozenset[int] = frozenset()


class Stepwise(NamedTuple):
    component: Component | None  # None if no output depends on a decision
    num_outputs: int
    num_detectors: int
    words: int  # of the frame
    probe_columns: Columns  # over the bits of the frame
    probes: Indices


def write_script(operations: op.Operations, outputs: Outputs) -> Stepwise:
    ordered, qubits = shorten_lifetimes(operations)
    writer = _Writer(operations)
    for code, first, second, guard in ordered:
        writer.guard = guard
        writer.add(code, first, second)
    writer.close_record()

    parities = [{record} for record in range(len(writer.records))]
    if outputs is Outputs.DETECTORS:
        if writer.pauli_observables:
            raise ValueError(
                f"Observable {min(writer.pauli_observables)} has Pauli targets, which a circuit "
                "that is run step by step does not support. Measure the Paulis with MPP and "
                "include the record instead."
            )
        parities = writer.detectors + writer.observables
    key_word = (len(parities) + 63) // 64
    pairs = [(probe, 64 * key_word + bit) for probe, bit in writer.key_probes]
    for output, records in enumerate(parities):
        pairs += [(probe, output) for k in records for probe in writer.records[k].flipped_by]
    probes = len(operations.sites) * operations.probes_per_site
    probe_columns = columns.from_pairs(np.array(pairs, dtype=np.int64).reshape(-1, 2), probes)

    quantum = [output for output, records in enumerate(parities) if records]
    decisions = [cast(int, record.decision) for record in writer.records]  # all are closed
    readout = [[decisions[k] for k in parities[output]] for output in quantum]
    component = Component(
        qubits=qubits,
        rotations=(),
        measured=(Pauli(0, 0),) * len(quantum),
        key_bits=writer.out.key_bits,
        key_word=key_word,
        flips=tuple(1 << output for output in quantum),
        script=writer.out.finish(qubits, readout, operations.kraus),
    )
    return Stepwise(
        component if quantum or writer.out.expectations else None,
        len(parities),
        len(writer.detectors) if outputs is Outputs.DETECTORS else 0,
        key_word + component.key_words,
        probe_columns,
        np.arange(probes),
    )


class _Record:
    """A record is its decision, flipped by some probes."""

    __slots__ = ("decision", "flipped_by", "register")

    def __init__(self, register: int, decision: int | None) -> None:
        self.register = register
        self.decision = decision  # None until the register's value is reported
        self.flipped_by: list[int] = []


class _Writer:
    def __init__(self, operations: op.Operations) -> None:
        self.operations = operations
        self.out = ScriptWriter(operations.registers)
        self.out.registers[op.TRUE] = 1
        self.guard = op.UNGUARDED
        self.partner = -1
        self.records: list[_Record] = []
        self.is_read = _records_that_are_read(operations.stream)
        self.detectors: list[set[int]] = []
        self.observables: list[set[int]] = [set() for _ in range(operations.observables)]
        self.pauli_observables: set[int] = set()
        self.key_probes: list[tuple[int, int]] = []  # (probe, key bit)
        self.latest_probe = -1  # that of the latest key bit, while its event may grow
        self.waiting: dict[int, frozenset[int]] = defaultdict(frozenset)  # probes, by generator
        self.unused = set(range(operations.qubits))
        self.just_measured: set[int] = set()

    def add(self, code: int, first: int, second: int) -> None:
        if code in (op.PROBE_X, op.PROBE_Z):
            self.add_pauli_probe(2 * first + (code == op.PROBE_Z), second)
        elif code == op.PROBE_RECORD:
            self.add_record_probe(second)
        elif code in (op.PROBE_SET, op.PROBE_CLEAR):
            value = op.TRUE if code == op.PROBE_SET else op.FALSE
            self.add_event(second, script.COPY, first, value)
        elif code in (op.DETECTOR, op.INCLUDE_RECORD, op.INCLUDE_Z):
            self.add_parity(code, first, second)
        elif code in (*_LOGIC, op.LOAD, op.RECORD, op.FLIP_RECORD, op.TOSS_RECORD):
            self.add_classical(code, first, second)
        else:
            self.add_quantum(code, first, second)

    def add_quantum(self, code: int, qubit: int, second: int) -> None:
        out, guard, x, z = self.out, self.guard, 2 * qubit, 2 * qubit + 1
        if code in (op.H, op.S):
            self.add_basis_change(code, qubit, second)
        elif code == op.X:
            out.step(script.PAULI, x, 0, guard)
        elif code == op.FEEDBACK:
            out.step(script.FEEDBACK, x, self.records[-second].register, guard)
        elif code in (op.TOSS_X, op.TOSS_Z):
            generator = x if code == op.TOSS_X else z
            out.step(script.TOSS_PAULI, generator, 0, guard, slot=out.new_decisions())
        elif code == op.CX:
            self.release(x, 2 * second + 1, z, 2 * second)
            out.step(script.CX, qubit, second, guard)
            self.unused.discard(second)
            self.just_measured.discard(second)
        elif code == op.ROTATE:
            self.release(x)
            angle = out.angle(self.operations.angles[second])
            out.step(script.ROTATE, *out.product([z]), guard, slot=angle)
        elif code == op.MEASURE:
            self.add_measurement(qubit, second)
            return
        elif code == op.RESET:
            self.add_reset(qubit)
            return
        elif code == op.EXPECT:
            self.release(x)
            slot, out.expectations = out.expectations, out.expectations + 1
            out.step(script.EXPECT, *out.product([z]), guard, phase=2 * second, slot=slot)
        else:
            self.add_kraus(code, qubit, second)
        self.unused.discard(qubit)
        self.just_measured.discard(qubit)

    def add_basis_change(self, code: int, qubit: int, power: int) -> None:
        waiting, x, z = self.waiting, 2 * qubit, 2 * qubit + 1
        if code == op.S and power >= 2:
            self.out.step(script.PAULI, z, 0, self.guard)
            if power == 2:
                return
        if self.guard != op.UNGUARDED:
            self.release(*((x, z) if code == op.H else (x,)))
        elif code == op.H:
            waiting[x], waiting[z] = waiting[z], waiting[x]
        else:
            waiting[z] ^= waiting[x]
        self.out.step(script.H if code == op.H else script.S, qubit, 0, self.guard)

    def add_measurement(self, qubit: int, inverted: int) -> None:
        out = self.out
        self.close_record()
        self.release(2 * qubit)
        record = _Record(out.new_register(), out.new_decisions())
        self.records.append(record)
        assert record.decision is not None
        out.step(
            script.MEASURE,
            *out.product([2 * qubit + 1]),
            self.guard,
            phase=2 * inverted,
            register=record.register,
            slot=record.decision,
        )
        if self.guard == op.UNGUARDED:
            self.waiting[2 * qubit + 1] = _NONE
            self.just_measured.add(qubit)

    def add_reset(self, qubit: int) -> None:
        if self.guard == op.UNGUARDED:
            self.waiting[2 * qubit] = self.waiting[2 * qubit + 1] = _NONE
        else:
            self.release(2 * qubit, 2 * qubit + 1)
        if qubit not in self.unused:
            slot = script.CERTAIN if qubit in self.just_measured else self.out.new_decisions()
            self.out.step(script.RESET, qubit, 0, self.guard, slot=slot)
        if self.guard == op.UNGUARDED:
            self.unused.add(qubit)

    def add_kraus(self, code: int, qubit: int, channel: int) -> None:
        self.release(2 * qubit, 2 * qubit + 1)
        if code == op.PARTNER:
            self.partner = qubit
            return
        slot = self.out.new_decisions(script.kraus_decisions(len(self.operations.kraus[channel])))
        self.out.step(script.KRAUS, qubit, self.partner, self.guard, phase=channel, slot=slot)
        self.partner = -1

    def add_classical(self, code: int, first: int, second: int) -> None:
        out = self.out
        if code in _LOGIC:
            out.step(_LOGIC[code], first, second, self.guard)
        elif code == op.LOAD:
            out.step(script.COPY, first, self.records[-second].register, self.guard)
        elif code == op.RECORD:
            self.close_record()
            self.records.append(_Record(out.new_register(), None))
        else:
            record = self.records[-1]
            record.decision = None
            if code == op.FLIP_RECORD:
                out.step(script.XOR, record.register, first, self.guard)
            else:
                slot = out.new_decisions()
                out.step(script.TOSS_BIT, 0, 0, self.guard, register=record.register, slot=slot)

    def close_record(self) -> None:
        """Give the latest record a decision, if more than a measurement has made it."""
        if self.records and (record := self.records[-1]).decision is None:
            record.decision = self.out.new_decisions()
            self.out.step(script.REPORT, register=record.register, slot=record.decision)

    def add_record_probe(self, probe: int) -> None:
        record = self.records[-1]
        if self.guard == op.UNGUARDED:
            self.close_record()
            record.flipped_by.append(probe)
        else:
            record.decision = None
        if record.decision is None or len(self.records) - 1 in self.is_read:
            self.add_event(probe, script.XOR, record.register, op.TRUE)

    def add_pauli_probe(self, generator: int, probe: int) -> None:
        if self.guard == op.UNGUARDED:
            self.waiting[generator] ^= {probe}
        else:
            self.unused.discard(generator // 2)
            self.add_event(probe, script.PAULI, generator)

    def add_event(self, probe: int, code: int, first: int, second: int = 0) -> None:
        if probe != self.latest_probe or not self.out.is_at_event:
            self.key_probes.append((probe, self.out.new_key_bit()))
            self.latest_probe = probe
        self.out.event(code, first, second, self.guard)

    def release(self, *generators: int) -> None:
        """Apply the faults that wait as these generators."""
        for generator in generators:
            if probes := self.waiting.pop(generator, _NONE):
                bit, self.latest_probe = self.out.new_key_bit(), -1
                self.out.event(script.PAULI, generator)
                self.key_probes += [(probe, bit) for probe in probes]
                self.unused.discard(generator // 2)

    def add_parity(self, code: int, first: int, second: int) -> None:
        if code == op.DETECTOR:
            self.detectors.append(set())
        elif code == op.INCLUDE_Z:
            self.pauli_observables.add(second)
        else:
            parity = self.detectors[-1] if first == op.THIS_DETECTOR else self.observables[first]
            parity ^= {len(self.records) - second}


def _records_that_are_read(stream: np.ndarray) -> set[int]:
    codes = stream[:, 0]
    records = np.cumsum((codes == op.MEASURE) | (codes == op.RECORD))
    reads = (codes == op.LOAD) | (codes == op.FEEDBACK)
    return set((records[reads] - stream[reads, 2]).tolist())
