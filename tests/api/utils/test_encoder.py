import math

import pytest
import stim

import tsim
from tests.support.stats import assert_rate
from tsim.utils.encoder import ColorEncoder5, SteaneEncoder, TransversalEncoder, broadcast_targets

CODES = [SteaneEncoder, ColorEncoder5]


def repetition_code(text="R 0 2\nTICK\nCX 1 0 1 2"):
    return TransversalEncoder(3, 1, text, [[0, 1], [1, 2]], [[0, 1, 2]])


@pytest.mark.parametrize("code", CODES)
def test_the_encoding_makes_the_stabilizers_and_carries_the_input_with_no_sign(code):
    encoder = code()
    circuit = stim.Circuit(encoder.encoding_program_text)
    for pauli in "XZ":
        inputs = [["1"] * len(encoder.stabilizer_generators), [f"{pauli}{encoder.encoding_qubit}"]]
        for starts, supports in zip(
            inputs, (encoder.stabilizer_generators, encoder.observables), strict=True
        ):
            for start, support in zip(starts, supports, strict=True):
                end = "*".join(f"{pauli}{qubit}" for qubit in support)
                assert circuit.has_flow(stim.Flow(f"{start} -> {end}"))
    assert len(encoder.encoding_flow_generators()) == encoder.n + 1


@pytest.mark.parametrize("code", CODES)
def test_an_encoded_circuit_has_the_bare_ones_outcomes(code):
    encoder = code()
    encoder.initialize("RX 0\nT 0\nR 1")
    encoder.encode_transversally("""
        H 0
        CX 0 1
        M 0
        CX rec[-1] 1
        M !1
        DETECTOR rec[-1]
        DETECTOR rec[-2]
        OBSERVABLE_INCLUDE(0) rec[-2]
        OBSERVABLE_INCLUDE(1) rec[-1]
    """)
    sampler = encoder.circuit.compile_detector_sampler(seed=1, threads=1)
    detectors, observables = sampler.sample(
        20_000, separate_observables=True, use_observable_reference_sample=False
    )
    assert detectors.shape[1] == 2 * len(encoder.stabilizer_generators) and not detectors.any()
    assert_rate(observables[:, 0], math.sin(math.pi / 8) ** 2)
    assert observables[:, 1].all()
    assert "<svg" in str(encoder.diagram(height=100))


def test_the_layout_is_bloqade_tsims():
    encoder = repetition_code()
    encoder.initialize("RX 0 2\nX_ERROR[mine](0.1) 2\nR_Z(0.3) 0")
    encoder.encode_transversally("CX 0 2\nT 0\nM(0.1) 0 2\nDETECTOR(1, 2) rec[-1] rec[-2]")
    assert encoder.used_qubits == {0, 2}
    assert encoder.circuit == tsim.Circuit("""
        RX 1 7
        X_ERROR[mine](0.1) 7
        R_Z(0.3) 1
        R 0 6 2 8
        TICK
        CX 1 0 7 6 1 2 7 8 0 6 1 7 2 8
        T 0 1 2
        M(0.1) 0 1 2 6 7 8
        DETECTOR(1, 2) rec[-3] rec[-2] rec[-6] rec[-5]
        DETECTOR(1, 2) rec[-2] rec[-1] rec[-5] rec[-4]
    """)
    groups = stim.Circuit("CX 0 1 2 3")[0].target_groups()
    assert broadcast_targets(groups, stride=7, offsets=[0, 2]) == [0, 7, 2, 9, 14, 21, 16, 23]


def test_products_padding_and_checks_inside_an_encoding():
    encoder = repetition_code(None)
    encoder.initialize("R 0 1\nE(0.5) X0 X1", "M 0 2\nDETECTOR rec[-2]")
    encoder.initialize("R 2", "H 0")
    encoder.encode_transversally("MPP !X0*Z1\nMPAD 1\nCX sweep[3] 0")
    assert encoder.circuit == tsim.Circuit("""
        R 1 4
        E(0.5) X1 X4
        M 0 3 2 5
        DETECTOR rec[-4]
        DETECTOR rec[-3]
        R 7
        H 6
        MPP !X0*Z3 !X1*Z4 !X2*Z5
        MPAD 1 1 1
        CX sweep[3] 0 sweep[3] 1 sweep[3] 2
    """)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda encoder: encoder.initialize("R 0"), "no encoding circuit"),
        (lambda encoder: encoder.initialize("R 0", "H 3"), "no qubit 3"),
        (lambda encoder: encoder.encode_transversally("H 0\nE(0.1) X0"), "E has no transversal"),
        (lambda encoder: encoder.encode_transversally("M 0\nIF rec[-1] {\nS 0\n}"), "take IF"),
        (lambda encoder: TransversalEncoder(3, 0, None, [[0, 5]], []), "no qubit 5"),
    ],
)
def test_what_cannot_be_encoded_is_named_and_adds_nothing(call, message):
    encoder = repetition_code(None)
    with pytest.raises(ValueError, match=message):
        call(encoder)
    assert encoder.circuit == tsim.Circuit()
