"""Kernels compile wherever the install and the home folder are."""

import os
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

import tsim_core

SCRIPT = """
import numpy as np
from tsim_core.support import alias
print(alias.__file__, alias.alias_table(np.ones(3)).entries.size)
"""


@pytest.mark.parametrize("has_home", [True, False])
def test_an_install_that_cannot_be_written_still_runs(tmp_path, has_home):
    install = tmp_path / "site" / "tsim_core"
    shutil.copytree(
        Path(tsim_core.__file__).parent, install, ignore=shutil.ignore_patterns("__pycache__")
    )
    # A file in a folder's place stops even the superuser, whom permissions do not.
    blocked = [path.parent / "__pycache__" for path in install.rglob("__init__.py")]
    for path in blocked + [tmp_path / "home"] * (not has_home):
        path.touch()
    ignored = ("NUMBA_", "COVERAGE_", "XDG_")
    env = {name: value for name, value in os.environ.items() if not name.startswith(ignored)}
    env["HOME"] = env["USERPROFILE"] = str(tmp_path / "home")
    output = subprocess.check_output([sys.executable, "-c", SCRIPT], cwd=install.parent, env=env)
    assert output.decode().strip() == f"{install / 'support' / 'alias.py'} 4"
    assert bool(list(tmp_path.rglob("alias.*-*"))) == has_home


@pytest.fixture
def install(tmp_path):
    folder = tmp_path / "site" / "tsim_core"
    shutil.copytree(Path(tsim_core.__file__).parent, folder)
    (folder / "far.py").write_text("VALUE = 1\n")
    (folder / "near.py").write_text("from tsim_core.far import (\n    VALUE,\n)\n")
    (folder / "probe.py").write_text(PROBE)
    return folder


PROBE = """
from tsim_core import near
from tsim_core.support.jit import kernel

@kernel
def value():
    return near.VALUE

print(value(), "loaded" if value.stats.cache_hits else "compiled")
"""


def probe(install, **variables):
    ignored = ("NUMBA_", "COVERAGE_")  # the copy's lines would count as the package's
    env = {name: value for name, value in os.environ.items() if not name.startswith(ignored)}
    env |= {"NUMBA_CACHE_DIR": str(install.parent / "cache"), **variables}
    line = [sys.executable, "-B", "-m", "tsim_core.probe"]
    return subprocess.check_output(line, cwd=install.parent, env=env, text=True).strip()


def test_a_kernel_is_compiled_again_whenever_its_file_cannot_be_trusted(install):
    assert [probe(install), probe(install)] == ["1 compiled", "1 loaded"]
    (stored,) = install.parent.glob("cache/tsim/*/*")
    stored.write_bytes(stored.read_bytes()[:-100])
    assert probe(install) == "1 compiled"
    stored.unlink()
    stored.mkdir()  # which can be neither read nor replaced
    assert probe(install) == "1 compiled"
    (install / "far.py").write_text("VALUE = 22\n")
    assert probe(install) == "22 compiled"
    assert probe(install, NUMBA_CPU_NAME="generic") == "22 compiled"
    assert len(list(install.parent.glob("cache/tsim/*"))) == 2


def test_the_first_run_on_a_machine_says_that_it_compiles(tmp_path):
    program = "import numpy, tsim_core.support.alias as a; a.alias_table(numpy.ones(3))"
    settings = os.environ | {"NUMBA_CACHE_DIR": str(tmp_path), "NUMBA_DISABLE_JIT": "0"}
    first, second = (
        subprocess.run(
            [sys.executable, "-c", program], env=settings, capture_output=True, text=True
        )
        for _ in range(2)
    )
    assert "compiling" in first.stderr and (second.stderr, second.returncode) == ("", 0)
