"""Reading all of a file that a user named."""

import os
import stat


def read_whole(path: str | os.PathLike[str]) -> bytes:
    """The file's bytes. A pipe or a terminal will do, but another device may never end."""
    with open(path, "rb") as file:
        status = os.fstat(file.fileno())
        is_device = stat.S_ISCHR(status.st_mode) or stat.S_ISBLK(status.st_mode)
        if is_device and not (file.isatty() or os.path.samestat(status, os.stat(os.devnull))):
            raise ValueError(f"{os.fspath(path)} is a device, not a file.")
        return file.read()
