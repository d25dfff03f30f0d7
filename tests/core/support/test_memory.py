import psutil
import pytest

from tsim_core.support import memory
from tsim_core.support.errors import TooLargeError


def test_what_no_machine_holds_is_refused_with_its_size():
    with pytest.raises(TooLargeError, match=r"^Rows would need 3 PiB, but .* is free\. Ask less\."):
        memory.require_memory(3 * 2**50, "Rows", "Ask less.")
    assert memory.show_bytes(2**105) == "2^105 bytes"


@pytest.mark.parametrize(
    "membership, limit_file, used",
    [
        ("0::/", "memory.max", "anon"),
        ("0::/slurm/job_7/step_0/task_0", "slurm/job_7/memory.max", "anon"),
        ("0::/not/mounted/here", "memory.max", "anon"),
        ("4:cpu,memory:/job_7/step_0\n0::/", "memory/job_7/memory.limit_in_bytes", "total_rss"),
    ],
)
def test_the_limit_of_a_container_or_job_counts(
    tmp_path, monkeypatch, membership, limit_file, used
):
    (tmp_path / "own").write_text(membership + "\n")
    limit = tmp_path / limit_file
    limit.parent.mkdir(parents=True, exist_ok=True)
    limit.write_text("5000\n")
    limit.with_name("memory.stat").write_text(f"file 3000\n{used} 1000\n")
    monkeypatch.setattr(memory, "_MEMBERSHIPS", tmp_path / "own")
    monkeypatch.setattr(memory, "_CGROUPS", tmp_path)
    assert memory.free_bytes() == 4000
    limit.write_text("max\n")
    assert memory.free_bytes() > 2**20


@pytest.mark.skipif(not hasattr(psutil, "RLIMIT_AS"), reason="the system has no such limit")
def test_the_limit_of_the_process_counts(monkeypatch):
    limit = psutil.Process().memory_info().vms + 2**24
    monkeypatch.setattr(psutil.Process, "rlimit", lambda self, kind: (limit, limit))
    assert memory.free_bytes() < 2**25
