import math
import random

import cirq
import pytest
import stim
from bloqade import squin
from bloqade.cirq_utils import emit_circuit
from bloqade.tsim import Circuit as BloqadeCircuit

import tsim
from tests.frontends.unitaries import assert_outcomes, assert_unitary
from tests.support.density import exact_distribution
from tests.support.stats import assert_rate
from tsim_frontends.bloqade import from_kernel


@squin.kernel
def listing():
    q = squin.qalloc(2)
    squin.h(q[0])
    squin.t(q[0])
    squin.broadcast.depolarize(0.01, q)
    squin.cx(q[0], q[1])
    bits = squin.broadcast.measure(q)
    squin.set_detector(bits, coordinates=[0, 1])
    squin.set_observable([bits[0]])


@pytest.mark.parametrize("circuit_class", [tsim.Circuit, BloqadeCircuit])
def test_the_papers_listings_run(circuit_class):
    circuit = circuit_class(listing)
    assert circuit.compile_sampler().sample(shots=100_000, batch_size=10_000).shape == (100_000, 2)
    sampler = circuit.compile_detector_sampler(seed=1)
    detectors, observables = sampler.sample(shots=100_000, separate_observables=True)
    assert_rate(detectors, 0.02 / 3)
    assert_rate(observables, 0.5)
    assert circuit.get_detector_coordinates() == {0: [0, 1]}


ONE_QUBIT = "x y z h s s_adj t t_adj sqrt_x sqrt_x_adj sqrt_y sqrt_y_adj".split()  # noqa: SIM905
GATES = dict.fromkeys(ONE_QUBIT, (0, 1)) | dict.fromkeys(["rx", "ry", "rz"], (1, 1))
GATES |= {"u3": (3, 1)} | dict.fromkeys(["cx", "cy", "cz", "swap"], (0, 2))


def random_calls(gates, seed):
    chooser, calls = random.Random(seed), []
    for name in chooser.sample([*gates], len(gates)):
        angles = [str(chooser.randrange(1, 30) / 100) for _ in range(gates[name][0])]
        qubits = [f"q[{k}]" for k in chooser.sample(range(3), gates[name][1])]
        calls.append(f"squin.{name}({', '.join(angles + qubits)})")
    return calls


@pytest.mark.parametrize("seed", range(2))
def test_every_gate_has_the_unitary_of_bloqades_own_cirq_circuit(kernel_of, seed):
    kernel = kernel_of(random_calls(GATES | {"phased_xz": (3, 1), "ccz": (0, 3)}, seed))
    assert_unitary(from_kernel(kernel), cirq.unitary(emit_circuit(kernel)))


def test_noisy_kernels_match_bloqades_own_route(kernel_of):
    channels = {"depolarize": (1, 1), "depolarize2": (1, 2), "bit_flip": (1, 1), "reset": (0, 1)}
    calls = random_calls(GATES | channels | {"single_qubit_pauli_channel": (3, 1)}, 0)
    calls.insert(12, f"squin.two_qubit_pauli_channel({[k / 200 for k in range(15)]}, q[2], q[0])")
    calls += ["if squin.is_one(squin.measure(q[0])):", "    squin.x(q[1])"]
    kernel = kernel_of([*calls, "squin.broadcast.measure(q)"])
    theirs = exact_distribution(BloqadeCircuit(kernel).stim_circuit)
    assert exact_distribution(from_kernel(kernel)) == pytest.approx(theirs, abs=1e-6)


def test_small_numbers_are_not_rounded(kernel_of):
    kernel = kernel_of(["squin.depolarize(1e-9, q[0])", "squin.rz(1e-9, q[0])"])
    expected = f"DEPOLARIZE1(1e-9) 0\nI[R_Z(theta={1e-9 / math.pi}*pi)] 0"
    assert from_kernel(kernel) == stim.Circuit(expected)


def test_loops_branches_and_returned_values(kernel_of):
    kernel = kernel_of(
        [
            "for k in range(1, 3):",
            "    squin.h(q[k])",
            "a = squin.is_one(squin.measure(q[1]))",
            "b = squin.is_zero(squin.measure(q[2]))",
            "odd = b",
            "if a:",
            "    odd = not b",
            "if odd != squin.is_lost(squin.measure(q[2])):",
            "    squin.z(q[0])",
            "else:",
            "    squin.x(q[0])",
            "return squin.measure(q[0])",
        ]
    )
    assert_outcomes(from_kernel(kernel), dict.fromkeys(["0000", "0111", "1001", "1110"], 0.25))


@pytest.mark.parametrize(
    ("lines", "message"),
    [
        (["squin.h(q[0])", "squin.cx(q[1], q[1])"], "line 6, cx: the same qubit"),
        (["squin.bit_flip(1.5, q[0])"], "line 5, .*probability"),
    ],
)
def test_errors_name_the_line_and_the_operation(kernel_of, lines, message):
    with pytest.raises(ValueError, match=message):
        from_kernel(kernel_of(lines))


def test_a_kernel_with_arguments_is_refused():
    with pytest.raises(ValueError, match="takes arguments"):
        from_kernel(squin.h)
