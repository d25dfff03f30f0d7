import importlib.util

import pytest


@pytest.fixture
def kernel_of(tmp_path):
    """Kirin reads a kernel's source, so it must be in a file."""

    def build(lines, header="@squin.kernel\ndef main():\n    q = squin.qalloc(3)\n", before=""):
        path = tmp_path / "program.py"
        body = "".join(f"    {line}\n" for line in lines)
        path.write_text(f"from bloqade import qasm2, qasm3, squin, stim\n{before}{header}{body}")
        spec = importlib.util.spec_from_file_location("program", path)
        module = importlib.util.module_from_spec(spec)
        spec.loader.exec_module(module)
        return module.main

    return build
