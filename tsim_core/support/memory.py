"""How much memory is free, so that large work is refused instead of killed."""

import contextlib
from pathlib import Path

from tsim_core.support.errors import TooLargeError

# Smaller requests are not worth the system calls.
_ALWAYS_FITS = 64 * 2**20

_CGROUP_FILES = (
    ("memory.max", "memory.stat", "anon"),
    ("memory/memory.limit_in_bytes", "memory/memory.stat", "total_rss"),
)


def free_bytes() -> int:
    """The least of what the machine, the container and the process's own limit leave."""
    import psutil

    free = [psutil.virtual_memory().available]
    if hasattr(psutil, "RLIMIT_AS"):
        process = psutil.Process()
        limit = process.rlimit(psutil.RLIMIT_AS)[0]
        if limit != psutil.RLIM_INFINITY:
            free.append(limit - process.memory_info().vms)
    for limit_file, stat_file, used in _CGROUP_FILES:
        with contextlib.suppress(OSError, ValueError, KeyError):
            limit = int(Path("/sys/fs/cgroup", limit_file).read_text())
            lines = Path("/sys/fs/cgroup", stat_file).read_text().splitlines()
            free.append(limit - int(dict(line.split() for line in lines)[used]))
    return max(0, min(free))


def require_memory(needed: int, what: str, advice: str = "") -> None:
    if needed > _ALWAYS_FITS and needed > (free := free_bytes()):
        message = f"{what} would need {show_bytes(needed)}, but {show_bytes(free)} is free."
        raise TooLargeError(f"{message} {advice}".rstrip())


def show_bytes(size: int) -> str:
    for power, unit in enumerate(("bytes", "KiB", "MiB", "GiB", "TiB", "PiB")):
        if size < 1000 * 1024**power:
            return f"{size / 1024**power:.3g} {unit}"
    return f"2^{size.bit_length() - 1} bytes"
