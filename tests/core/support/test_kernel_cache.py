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
