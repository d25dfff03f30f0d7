"""Sinter's CSV file, read and appended to so that a crash or a full disk leaves it whole."""

import codecs
import contextlib
import csv
import io
import os
import sys
from collections.abc import Iterable
from pathlib import Path
from typing import Self

import sinter

_HEADER = f"{sinter.CSV_HEADER}\n".encode()
_COLUMNS = [name.strip() for name in sinter.CSV_HEADER.split(",")]
_UNREADABLE = (ValueError, TypeError, AssertionError, csv.Error)  # all raised by sinter's reader


def read_stats(path: Path) -> list[sinter.TaskStats]:
    """The totals in a file, leaving out a last line that a crash cut short."""
    return _parse(_without_torn_line(path.read_bytes()), path)


class ResumeFile:
    """The file of a run. Whenever this process lives to see it, it holds whole lines only."""

    def __init__(self, path: Path):
        self._path = path
        path.parent.mkdir(parents=True, exist_ok=True)
        self._file = path.open("a+b", buffering=0)
        try:
            self._lock()
            self.existing = self._recover()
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
            # Unlike flock, this lock is not inherited by a forked child that outlives us.
            fcntl.lockf(self._file, fcntl.LOCK_EX | fcntl.LOCK_NB)
        except (BlockingIOError, PermissionError):
            raise OSError(
                f"Another run is writing to {self._path}. "
                "Give each run its own file, and merge them with `sinter combine`."
            ) from None
        except OSError:
            pass  # Some cluster file systems have no locks.

    def _recover(self) -> list[sinter.TaskStats]:
        self._file.seek(0)
        data = self._file.readall()
        whole = _without_torn_line(data)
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


def _without_torn_line(data: bytes) -> bytes:
    if _HEADER.startswith(data):
        return data if data == _HEADER else b""
    earlier, newline, last = data.rpartition(b"\n")
    if not newline or not last or _is_whole(last, earlier):
        return data
    return earlier + newline


def _is_whole(line: bytes, earlier: bytes) -> bool:
    """Whether a line lacks only its newline, as an editor may leave it."""
    header, *rows = earlier.splitlines() or [b""]
    try:
        (fields,) = csv.reader([_text(line)], strict=True)
        (stats,) = _read(_text(header + b"\n" + line))
    except _UNREADABLE:
        return False
    if len(fields) != len(_column_names(header)):
        return False
    # A line cut just before its custom counts looks whole, but for the others of its task.
    siblings = (row for row in rows if stats.strong_id.encode() in row)
    return not line.rstrip().endswith(b",") or all(row.endswith(b",") for row in siblings)
