import numpy as np
import pytest

import tsim
from tsim_core.compiler.plan import Outputs
from tsim_core.engines import routes
from tsim_core.engines.scrambled import refuse_if_scrambled
from tsim_core.ir.lowering import lower
from tsim_core.ir.operations import ROTATE

QUBITS = 120
EVERY = " ".join(map(str, range(QUBITS)))


def layers(depth, gate="T"):
    rng = np.random.default_rng(0)
    pairs = (" ".join(map(str, rng.permutation(QUBITS))) for _ in range(depth))
    return tsim.Circuit("".join(f"H {EVERY}\n{gate} {EVERY}\nCX {each}\n" for each in pairs))


@pytest.mark.parametrize(
    ("depth", "gate"), [(35, "T"), (36, "T"), (35, "R_X(0.1)"), (21, "U3(0.1, 0.2, 0.3)")]
)
def test_a_random_circuit_is_refused_before_it_is_compiled(depth, gate, monkeypatch):
    monkeypatch.delattr(routes, "plan_of_operations")
    circuit = (layers(depth, gate) + tsim.Circuit(f"M {EVERY}")).with_noise("uniform:0.001")
    with pytest.raises(tsim.TooLargeError, match="width [0-9]+ or more"):
        circuit.compile_sampler()


@pytest.mark.parametrize("kind", ["undone", "unmeasured", "commuting", "discarded"])
def test_a_circuit_that_only_looks_as_wide_is_let_through(kind):
    text = {
        "undone": lambda: f"{layers(23) + layers(23).inverse()}\nM {EVERY}",
        "unmeasured": lambda: f"{layers(45)}\nM {QUBITS}",
        "commuting": lambda: f"RX {EVERY}\n{str(layers(45)).replace('H ', 'I ')}\nMX {EVERY}",
        "discarded": lambda: f"{layers(45)}\nR {EVERY}\nM {EVERY}",
    }[kind]()
    circuit = tsim.Circuit(text).stim_circuit
    assert refuse_if_scrambled(circuit, lower(circuit), Outputs.MEASUREMENTS) is None


def test_many_transversal_gates_are_let_through():
    block = tsim.Circuit.generated("toric_code:transversal_ccz", distance=4).stim_circuit
    operations = lower(block)
    assert operations.total(ROTATE) > 4096
    assert refuse_if_scrambled(block, operations, Outputs.DETECTORS) is None
