"""Standard output and error, whose readers may leave at any time."""

import contextlib
import os
import sys
import warnings
from collections.abc import Iterator
from typing import Any, TextIO


class ReaderLeft(BrokenPipeError):
    """The pipe closed on results that exist nowhere else, before the work was done."""


def discard_standard_output() -> None:
    _discard(sys.stdout)


def _discard(stream: TextIO) -> None:
    # Python flushes the stream as it exits, and would report the closed pipe again.
    with contextlib.suppress(OSError, ValueError):
        os.dup2(os.open(os.devnull, os.O_WRONLY), stream.fileno())


class _Expendable:
    """A stream for remarks. Work goes on when nobody reads them."""

    def __init__(self, stream: TextIO) -> None:
        self._stream = stream

    def write(self, text: str) -> int:
        try:
            self._stream.write(text)
        except BrokenPipeError:
            _discard(self._stream)
        return len(text)

    def flush(self) -> None:
        try:
            self._stream.flush()
        except BrokenPipeError:
            _discard(self._stream)

    def __getattr__(self, name: str) -> Any:
        return getattr(self._stream, name)


@contextlib.contextmanager
def plain_standard_error() -> Iterator[None]:
    """Show each warning once, as one line, and let a closed standard error stop nothing."""
    shown = set()

    def show(message: object, *details: object, **more: object) -> None:
        line = " ".join(str(message).split())
        if line not in shown:
            shown.add(line)
            print(f"tsim: warning: {line}", file=sys.stderr)

    with contextlib.ExitStack() as stack:
        stream = sys.stderr or stack.enter_context(open(os.devnull, "w"))
        stack.enter_context(contextlib.redirect_stderr(_Expendable(stream)))  # type: ignore[type-var]
        stack.enter_context(warnings.catch_warnings())
        warnings.showwarning = show  # type: ignore[assignment]
        yield
