import re
import shlex
from pathlib import Path

import pytest
import stim

import tsim
from tsim_frontends.generated.catalog import RECIPES, STIM_NOISE, STIM_TASKS

EXAMPLES = Path(__file__).parents[3] / "examples"
EXAMPLE_FLAGS = {
    "cultivation_d3.stim": "--code color_code --task cultivation --distance 3 "
    "--noise uniform:0.001",
    "distillation_15_to_1.stim": "--code distillation --task 15_to_1 --magic_flip_probability 0.01",
}
NOISE = dict(zip(STIM_NOISE, (0.001, 2e-05, 0.125, 1e-10), strict=True))
REQUIRED = {
    "surface_code:coherent_memory_x": {"distance": 3, "rounds": 4, "angle": -0.012345678901234},
    "surface_code:coherent_memory_z": {"distance": 3, "rounds": 1, "angle": 1e-09},
    "random:pauli_exponentials": {"depth": 5},
}


def flags_of(code_task, **options):
    code, task = code_task.split(":")
    return [f"--{name}={value}" for name, value in {"code": code, "task": task, **options}.items()]


def gen(capfd, *flags):
    code = tsim.main(command_line_args=["gen", *flags])
    return code, *capfd.readouterr()


@pytest.mark.parametrize("code_task", STIM_TASKS)
@pytest.mark.parametrize("noise", [{}, NOISE])
def test_stims_circuits_are_stims_in_python_and_byte_for_byte_on_the_command_line(
    code_task, noise, capfd, tmp_path
):
    options = {"distance": 5, "rounds": 7, **noise}
    circuit = tsim.Circuit.generated(code_task, **options)
    assert circuit.stim_circuit == stim.Circuit.generated(code_task, **options)

    flags = flags_of(code_task, **options)
    assert stim.main(command_line_args=["gen", *flags, "--out", str(tmp_path / "stims")]) == 0
    assert gen(capfd, *flags) == (0, (tmp_path / "stims").read_text(), "")


@pytest.mark.parametrize("code_task", [*RECIPES, "repetition_code:memory"])
def test_the_command_writes_what_python_builds_with_every_digit(code_task, capfd):
    options = REQUIRED.get(code_task, {} if code_task in RECIPES else {"distance": 3, "rounds": 3})
    options = {**options, "after_clifford_depolarization": 0.0012345678901}
    _, text, _ = gen(capfd, *flags_of(code_task, **options, noise="si1000:0.001"))
    expected = tsim.Circuit.generated(code_task, **options).with_noise("si1000:0.001")
    assert tsim.Circuit(text) == expected


@pytest.mark.parametrize("code_task", RECIPES)
def test_the_header_holds_the_command_that_writes_the_file(code_task, capfd):
    _, text, _ = gen(capfd, *flags_of(code_task, **REQUIRED.get(code_task, {}), noise="uniform:.1"))
    assert gen(capfd, *shlex.split(re.search("tsim gen (.*)", text)[1]))[1] == text


@pytest.mark.parametrize("name", EXAMPLE_FLAGS)
def test_the_examples_are_the_generators_output(name, capfd):
    assert gen(capfd, *EXAMPLE_FLAGS[name].split())[1] == (EXAMPLES / name).read_text()


@pytest.mark.parametrize("code_task", RECIPES)
@pytest.mark.parametrize(
    ("option", "channel"),
    [
        ("after_clifford_depolarization", r"DEPOLARIZE2\(0.125\)"),
        ("before_measure_flip_probability", r"(M[XY]?|[XZ]_ERROR)\(0.125\)"),
        ("after_reset_flip_probability", r"[XZ]_ERROR\(0.125\)"),
    ],
)
def test_stims_noise_options_reach_our_circuits(code_task, option, channel):
    options = REQUIRED.get(code_task, {})
    if "transversal" in code_task and "flip" in option:  # their encoding and check are ideal
        with pytest.raises(ValueError, match=f"no noisy operation that {option}"):
            tsim.Circuit.generated(code_task, **options, **{option: 0.125})
        return
    if code_task == "color_code:transversal_t":  # it has no noisy two-qubit gate
        channel = r"DEPOLARIZE1\(0.125\)"
    circuit = tsim.Circuit.generated(code_task, **options, **{option: 0.125})
    assert re.search(channel, str(circuit))
    assert circuit.without_noise() == tsim.Circuit.generated(code_task, **options)


def test_with_noise_returns_a_new_circuit_of_the_same_class():
    class Mine(tsim.Circuit):
        pass

    circuit = Mine.generated("distillation:15_to_1")
    noisy = circuit.with_noise(tsim.NoiseModel(two_qubit=0.01))
    assert type(noisy) is Mine and "DEPOLARIZE2(0.01)" in str(noisy)
    assert circuit == Mine.generated("distillation:15_to_1")


@pytest.mark.parametrize(
    ("code_task", "options", "message"),
    [
        ("color_code:growing", {}, "color_code:cultivation"),
        ("color_code:cultivation", {"distance": 7}, "but got 7"),
        ("color_code:cultivation", {"rounds": 2}, "does not take rounds"),
        ("distillation:5_to_1", {"distance": 7}, "distance 3 or 5"),
        ("distillation:5_to_1", {"basis": "W"}, "basis must be"),
        ("distillation:15_to_1", {"before_round_data_depolarization": 0.1}, "does not take"),
        ("distillation:15_to_1", {"magic_flip_probability": 2}, "from 0 to 1"),
        ("repetition_code:memory", {"distance": 3}, "needs a value for rounds"),
        ("repetition_code:memory", {"distance": 3, "rounds": 0}, "rounds"),
        ("repetition_code:memory", {"distance": 3, "rounds": 10**20}, "rounds must be at most"),
        ("repetition_code:memory", {"distance": 3, "rounds": 1, "angle": 0}, "does not take angle"),
        ("surface_code:rotated_memory_x", {"distance": 10**6, "rounds": 1}, "at most 2047"),
        ("surface_code:coherent_memory_x", {"distance": 3, "rounds": 1}, "value for angle"),
        ("surface_code:coherent_memory_x", {"angle": float("inf")}, "finite"),
        ("random:pauli_exponentials", {"depth": -1}, "depth|whole number"),
        ("random:pauli_exponentials", {"depth": 10**12}, "depth must be at most"),
        ("random:pauli_exponentials", {"depth": 1, "qubits": 1}, "qubits must be"),
    ],
)
def test_a_bad_request_names_its_cause_and_writes_nothing(
    code_task, options, message, capfd, tmp_path
):
    with pytest.raises(ValueError, match=message):
        tsim.Circuit.generated(code_task, **options)
    code, _, error = gen(capfd, *flags_of(code_task, **options, out=tmp_path / "out.stim"))
    assert code != 0 and re.search(message, error)
    assert not list(tmp_path.iterdir())
