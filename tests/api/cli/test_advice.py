"""What a message tells the user to do can be done, on the command line too."""

import ast
import re
from pathlib import Path

import pytest

import tsim.cli
import tsim_core
import tsim_frontends
from tests.api.cli.running import run_tsim
from tsim.cli.main import COMMANDS
from tsim_core.engines import choice
from tsim_core.support.errors import TooLargeError

_ADVICE = re.compile(r"(?:\b[Ww]ith|\b[Uu]se|\b[Tt]ry|\b[Gg]ive|Raise|Lower) ([a-z]+_\w+|\w+(?==))")
_PYTHON_ONLY = {"assign_parameters", "with_noise"}


def messages():
    for package in (tsim.cli, tsim_core, tsim_frontends):
        for path in Path(package.__file__).parent.rglob("*.py"):
            for node in ast.walk(ast.parse(path.read_text("utf-8"))):
                if isinstance(node, ast.Call) and re.search("Error|warn", ast.dump(node.func)):
                    parts = (getattr(part, "value", None) for part in ast.walk(node))
                    yield from (part for part in parts if isinstance(part, str))


def test_every_option_that_a_message_advises_is_a_flag():
    helps = b"".join(run_tsim(command, "--help").out for command in COMMANDS).decode()
    text = "\n".join(messages())
    advised = {*re.findall(r"(?<![\w-])--([a-z]\w+)", text), *_ADVICE.findall(text)}
    assert {"max_iterations", "max_terms", "order", "without_noise"} <= advised
    assert advised - _PYTHON_ONLY - set(re.findall(r"--(\w+)", helps)) == set()


@pytest.mark.parametrize("engine", ["auto", "zx"])
def test_the_dense_engine_is_advised_unless_it_has_refused(engine, monkeypatch):
    def refuse(*_, **__):
        raise TooLargeError("It is too wide.")

    monkeypatch.setattr(choice, "DenseEngine", refuse)
    monkeypatch.setattr(choice, "written_schedule", lambda *_: None)
    monkeypatch.setattr(choice, "reduced_engines", lambda *_: [])
    text = "RX 0 1 2\n" + "T 0 1 2\nCX 0 1 1 2\nH 0 1 2\n" * 4 + "M 0 1 2"
    message = run_tsim("sample", "--engine", engine, "--max_terms", 1, stdin=text).err
    assert "max_terms=1." in message
    assert ("engine='dense'" in message) == (engine == "zx")
