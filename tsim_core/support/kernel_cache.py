"""Compiled kernels on disk, one file for each kernel and signature.

Numba's own cache misses a change to anything that a kernel takes from another file, and its
index files can be torn by two machines that share a home. Here a file's name covers all that
went into it, so a file is never changed, and one that is damaged is compiled again.
"""

import contextlib
import hashlib
import os
import pickle
import re
import sys
import tempfile
from collections.abc import Callable
from functools import cache
from pathlib import Path
from typing import Any

import numba
import numpy as np
from numba.core import caching, compiler, serialize

_PACKAGE = Path(__file__).parents[1]
_IMPORT = re.compile(rb"^from tsim_core([\w.]*) import (\([^)]*\)|.*)", re.MULTILINE)
_CHECKSUM_BYTES = hashlib.sha256().digest_size


class KernelCache(caching.NullCache):
    """Takes the place of a Numba dispatcher's cache."""

    def __init__(self, function: Callable[..., Any]) -> None:
        self._name = f"{Path(function.__code__.co_filename).stem}.{function.__name__}"
        self._place = function.__module__, function.__qualname__, function.__code__.co_firstlineno
        # Read now: by the first call, the files may no longer be those that were imported.
        self._sources = source_digest(Path(function.__code__.co_filename))

    def load_overload(self, sig: Any, target_context: Any) -> Any:
        target_context.refresh()
        for path in self._paths(sig, target_context.codegen()):
            # Whatever is wrong with a stored kernel, compiling it again is the remedy.
            with contextlib.suppress(Exception):
                content = path.read_bytes()
                checksum, payload = content[:_CHECKSUM_BYTES], content[_CHECKSUM_BYTES:]
                if hashlib.sha256(payload).digest() == checksum:
                    stored_sig, parts = pickle.loads(payload)
                    if stored_sig == sig:
                        return compiler.CompileResult._rebuild(target_context, *parts)
        return None

    def save_overload(self, sig: Any, data: Any) -> None:
        if data.library.has_dynamic_globals:
            return  # it holds addresses of this process
        payload = serialize.dumps((sig, data._reduce()))
        for path in self._paths(sig, data.codegen):
            with contextlib.suppress(OSError):
                _write_whole(path, hashlib.sha256(payload).digest() + payload)
                break

    def _paths(self, sig: Any, codegen: Any) -> list[Path]:
        name = f"{self._name}-{_digest(self._place, self._sources, str(sig))}"
        return [folder / name for folder in _folders(codegen)]


def is_empty(codegen: Any) -> bool:
    """Whether no kernel has been stored for this machine."""
    return not any(next(folder.glob("*"), None) for folder in _folders(codegen))


def _folders(codegen: Any) -> list[Path]:
    """Where kernels may be, in order of preference. The install may be read-only."""
    home = os.environ.get("XDG_CACHE_HOME") or os.path.expanduser("~/.cache")
    roots = (os.environ.get("NUMBA_CACHE_DIR"), home, _PACKAGE / "__pycache__")
    folder = _machine_folder(codegen.magic_tuple())
    # A folder that was asked for is the only one read, so that an empty one starts afresh.
    if roots[0] and _is_writable(Path(roots[0], "tsim", folder)):
        return [Path(roots[0], "tsim", folder)]
    return [Path(root, "tsim", folder) for root in roots if root]


def source_digest(path: Path) -> str:
    """Covers the file and all that it imports at its top from `tsim_core`, however indirectly."""
    found, waiting = {path}, [path]
    while waiting:
        new = set(_read(waiting.pop())[1]) - found
        found |= new
        waiting += new
    return _digest(*sorted(_read(each)[0] for each in found))


@cache
def _read(path: Path) -> tuple[str, list[Path]]:
    """A file's own digest, and the files that it imports."""
    try:
        source = path.read_bytes()
    except OSError:  # such as code typed at a prompt, which must never match a stored kernel
        return os.urandom(16).hex(), []
    imported = []
    for module, names in _IMPORT.findall(source):
        stem = _PACKAGE.joinpath(*module.decode().split("."))
        if stem.is_dir():
            modules = (stem / f"{name.decode()}.py" for name in re.findall(rb"\w+", names))
            imported += [stem / "__init__.py", *filter(Path.is_file, modules)]
        else:
            imported.append(stem.with_suffix(".py"))
    return hashlib.sha256(source).hexdigest(), imported


def _machine_folder(target: tuple[str, str, str]) -> str:
    """A name for the processor with its features, and for the compiler with its settings."""
    settings = [getattr(numba.config, name) for name in ("BOUNDSCHECK", "OPT", "DEBUGINFO_DEFAULT")]
    details = _digest(target, np.__version__, list(map(str, settings)))
    return f"{target[1]}-numba{numba.__version__}-{sys.implementation.cache_tag}-{details}"


def _digest(*parts: object) -> str:
    return hashlib.sha256(repr(parts).encode()).hexdigest()[:20]


@cache
def _is_writable(folder: Path) -> bool:
    try:
        folder.mkdir(parents=True, exist_ok=True)
        tempfile.TemporaryFile(dir=folder).close()
    except OSError:
        return False
    return True


def _write_whole(path: Path, content: bytes) -> None:
    path.parent.mkdir(parents=True, exist_ok=True)
    partial = path.with_name(f"{path.name}.{os.urandom(8).hex()}.partial")
    try:
        partial.write_bytes(content)
        partial.replace(path)
    finally:
        partial.unlink(missing_ok=True)
