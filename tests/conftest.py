import os
from pathlib import Path

import numpy as np
import pytest

os.environ.setdefault("QDK_PYTHON_TELEMETRY", "none")
os.environ.setdefault("MPLBACKEND", "Agg")


@pytest.fixture(scope="session")
def corpus():
    """The folder of real circuits that TSIM_CORPUS names. Tests that need it skip without it."""
    folder = os.environ.get("TSIM_CORPUS")
    if not folder:
        pytest.skip("TSIM_CORPUS is not set")
    return Path(folder)


@pytest.fixture(scope="session", autouse=True)
def past_the_first_run():
    """A machine's first run says that it compiles, which tests of messages do not expect."""
    from tsim_core.support.alias import alias_table

    alias_table(np.ones(3))
