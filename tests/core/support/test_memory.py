import psutil
import pytest

from tsim_core.support import memory
from tsim_core.support.errors import TooLargeError


def test_what_no_machine_holds_is_refused_with_its_size():
    with pytest.raises(TooLargeError, match=r"^Rows would need 3 PiB, but .* is free\. Ask less\."):
        memory.require_memory(3 * 2**50, "Rows", "Ask less.")
    assert memory.show_bytes(2**105) == "2^105 bytes"


def test_a_containers_limit_counts(tmp_path, monkeypatch):
    (tmp_path / "limit").write_text("5000\n")
    (tmp_path / "stat").write_text("file 3000\nanon 1000\n")
    monkeypatch.setattr(memory, "_CGROUP_FILES", [(tmp_path / "limit", tmp_path / "stat", "anon")])
    assert memory.free_bytes() == 4000
    (tmp_path / "limit").write_text("max\n")
    assert memory.free_bytes() > 2**20


@pytest.mark.skipif(not hasattr(psutil, "RLIMIT_AS"), reason="the system has no such limit")
def test_the_limit_of_the_process_counts(monkeypatch):
    limit = psutil.Process().memory_info().vms + 2**24
    monkeypatch.setattr(psutil.Process, "rlimit", lambda self, kind: (limit, limit))
    assert memory.free_bytes() < 2**25
