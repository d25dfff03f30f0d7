"""Sinter's CSV file, read and appended to so that a crash or a full disk leaves it whole."""

import codecs
import contextlib
import csv
import io
import os
import stat
import sys
import warnings
import weakref
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import Self

import sinter

from tsim_core.support.errors import TsimWarning
from tsim_frontends.whole_file import read_whole

_HEADER = f"{sinter.CSV_HEADER}\n".encode()
_COLUMNS = [name.strip() for name in sinter.CSV_HEADER.split(",")]
_UNREADABLE = (ValueError, TypeError, AssertionError, csv.Error)  # all raised by sinter's reader
_OPEN: "weakref.WeakSet[io.FileIO]" = weakref.WeakSet()


def read_stats(path: Path, has_custom_counts: bool = False) -> list[sinter.TaskStats]:
    """The totals in a file, leaving out a last line that a crash cut short."""
    with _long_fields():
        return _parse(_without_torn_line(read_whole(path), path, has_custom_counts), path)


class ResumeFile:
    """The file of a run. Whenever this process lives to see it, it holds whole lines only.

    `has_custom_counts` says that the run may write some, so that a line without them is suspect.
    """

    def __init__(self, path: Path, has_custom_counts: bool = False):
        self._path = path
        path.parent.mkdir(parents=True, exist_ok=True)
        if path.exists() and not stat.S_ISREG(path.stat().st_mode):
            raise ValueError(f"{path} is not an ordinary file, so a run could not resume from it.")
        self._file = path.open("a+b", buffering=0)
        _OPEN.add(self._file)
        try:
            self._lock()
            with _long_fields():
                self.existing = self._recover(has_custom_counts)
        except BaseException:
            self._file.close()
            raise

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *exception: object) -> None:
        self._file.close()

    def append(self, stats: Iterable[sinter.TaskStats]) -> None:
        self._write("".join(f"{entry.to_csv_line()}\n" for entry in stats).encode())

    def _lock(self) -> None:
        if sys.platform == "win32":
            return
        import fcntl

        try:
            # Not lockf, whose lock ends as soon as this process closes any handle to the file.
            fcntl.flock(self._file, fcntl.LOCK_EX | fcntl.LOCK_NB)
        except (BlockingIOError, PermissionError):
            raise OSError(
                f"Another run is writing to {self._path}. "
                "Give each run its own file, and merge them with `sinter combine`."
            ) from None
        except OSError:
            pass  # Some cluster file systems have no locks.

    def _recover(self, has_custom_counts: bool) -> list[sinter.TaskStats]:
        self._file.seek(0)
        data = self._file.readall()
        whole = _without_torn_line(data, self._path, has_custom_counts)
        existing = _parse(whole, self._path)
        if whole and _column_names(whole) != _COLUMNS:
            raise ValueError(
                f"Cannot append to {self._path}: its columns are not {','.join(_COLUMNS)}. "
                "Rewrite it with `sinter combine`, or pass it as existing data."
            )
        if len(whole) < len(data):
            self._file.truncate(len(whole))
        if not whole.endswith(b"\n"):
            self._write(b"\n" if whole else _HEADER)
        return existing

    def _write(self, data: bytes) -> None:
        size = self._file.seek(0, os.SEEK_END)
        try:
            while data:
                data = data[self._file.write(data) :]
            os.fsync(self._file.fileno())  # A network file system reports a full disk only here.
        except BaseException as error:
            with contextlib.suppress(OSError):
                self._file.truncate(size)
            if not isinstance(error, OSError):
                raise
            raise OSError(
                f"Cannot write to {self._path}: {error.strerror}. The counts saved so far are "
                "whole; make room and run the same command to resume."
            ) from error


def _close_in_child() -> None:
    """A forked child shares the lock, and would hold it after the run."""
    for file in list(_OPEN):
        file.close()


if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=_close_in_child)


@contextlib.contextmanager
def _long_fields() -> Iterator[None]:
    """Custom counts and metadata can pass the csv module's limit of 131,072 characters."""
    before = csv.field_size_limit(2**31 - 1)
    try:
        yield
    finally:
        csv.field_size_limit(before)


def _text(data: bytes) -> str:
    return data.decode("utf-8-sig")


def _column_names(data: bytes) -> list[str]:
    return [name.strip().strip('"') for name in _text(data).partition("\n")[0].split(",")]


def _read(text: str) -> list[sinter.TaskStats]:
    return sinter.read_stats_from_csv_files(io.StringIO(text, newline=None))


def _parse(data: bytes, path: Path) -> list[sinter.TaskStats]:
    if not data:
        return []
    if data.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
        raise ValueError(f"{path} is UTF-16, which sinter cannot read. Save it as UTF-8.")
    with contextlib.suppress(*_UNREADABLE):
        return _read(_text(data))
    header, *lines = data.splitlines()
    for number, line in enumerate([b"", *lines], start=1):
        try:
            _read(_text(header + b"\n" + line))
        except _UNREADABLE:
            expected = "the header" if number == 1 else "a line"
            raise ValueError(
                f"{path}, line {number}: this is not {expected} of a sinter CSV file. "
                "Mend or delete the line, or name another file."
            ) from None
    raise ValueError(f"{path}: lines with one strong_id differ in their decoder or metadata.")


def _without_torn_line(data: bytes, path: Path, has_custom_counts: bool) -> bytes:
    if _HEADER.startswith(data):
        return data if data == _HEADER else b""
    earlier, newline, last = data.rpartition(b"\n")
    if not newline or not last or _is_whole(last, earlier, has_custom_counts):
        return data
    if last.strip(b" \0"):
        warnings.warn(
            f"The last line of {path} looks cut short, so its shots are not counted.",
            TsimWarning,
            stacklevel=1,
        )
    return earlier + newline


def _is_whole(line: bytes, earlier: bytes, has_custom_counts: bool) -> bool:
    """Whether a line lacks only its newline, as an editor may leave it."""
    header, *rows = earlier.splitlines() or [b""]
    try:
        (fields,) = csv.reader([_text(line)], strict=True)
        (stats,) = _read(_text(header + b"\n" + line))
    except _UNREADABLE:
        return False
    if len(fields) != len(_column_names(header)):
        return False
    if not line.rstrip().endswith(b","):
        return True
    # A line cut just before its custom counts looks like one that has none.
    siblings = (row for row in rows if stats.strong_id.encode() in row)
    return not has_custom_counts and all(row.endswith(b",") for row in siblings)
