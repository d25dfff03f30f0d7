"""How much memory is free, so that large work is refused instead of killed."""

import contextlib
from collections.abc import Iterator
from pathlib import Path

from tsim_core.support.errors import TooLargeError

# Smaller requests are not worth the system calls.
_ALWAYS_FITS = 64 * 2**20

_MEMBERSHIPS = Path("/proc/self/cgroup")
_CGROUPS = Path("/sys/fs/cgroup")
# By controller, which version 2 leaves unnamed: the limit's file, and the use in memory.stat.
_CGROUP_FILES = {"": ("memory.max", "anon"), "memory": ("memory.limit_in_bytes", "total_rss")}


def free_bytes() -> int:
    """The least of what the machine, the container or job and the process's own limit leave."""
    import psutil

    free = [psutil.virtual_memory().available]
    if hasattr(psutil, "RLIMIT_AS"):
        process = psutil.Process()
        limit = process.rlimit(psutil.RLIMIT_AS)[0]
        if limit != psutil.RLIM_INFINITY:
            free.append(limit - process.memory_info().vms)
    return max(0, min([*free, *_left_by_cgroups()]))


def _left_by_cgroups() -> Iterator[int]:
    """A container's limit is on the root, and a Slurm job's on a group above the process's."""
    groups = dict.fromkeys(_CGROUP_FILES, "")
    with contextlib.suppress(OSError, ValueError):
        for line in _MEMBERSHIPS.read_text().splitlines():
            _, controllers, group = line.split(":", 2)
            groups |= dict.fromkeys(controllers.split(","), group.lstrip("/"))
    for controller, (limit_file, used) in _CGROUP_FILES.items():
        own = Path(groups[controller])
        for folder in (_CGROUPS / controller / level for level in (own, *own.parents)):
            with contextlib.suppress(OSError, ValueError, KeyError):
                limit = int((folder / limit_file).read_text())
                lines = (folder / "memory.stat").read_text().splitlines()
                yield limit - int(dict(line.split() for line in lines)[used])


def require_memory(needed: int, what: str, advice: str = "") -> None:
    if needed > _ALWAYS_FITS and needed > (free := free_bytes()):
        message = f"{what} would need {show_bytes(needed)}, but {show_bytes(free)} is free."
        raise TooLargeError(f"{message} {advice}".rstrip())


def show_bytes(size: int) -> str:
    for power, unit in enumerate(("bytes", "KiB", "MiB", "GiB", "TiB", "PiB")):
        if size < 1000 * 1024**power:
            return f"{size / 1024**power:.3g} {unit}"
    return f"2^{size.bit_length() - 1} bytes"
