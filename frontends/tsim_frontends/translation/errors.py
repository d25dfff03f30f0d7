"""Errors that say where in a program they arose."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager

from tsim_core.support.errors import TooLargeError

MAX_STEPS = 5_000_000


class PlacedError(ValueError):
    """An error whose message already names its place."""


@contextmanager
def place(describe: Callable[[], str]) -> Iterator[None]:
    """Put a place before the message of an error raised inside. The innermost place wins."""
    try:
        yield
    except (PlacedError, TooLargeError):
        raise
    except (ValueError, ArithmeticError) as error:
        raise PlacedError(f"{describe()}: {error}") from error


@contextmanager
def bounded_nesting() -> Iterator[None]:
    try:
        yield
    except RecursionError:
        raise ValueError("The program nests or recurses too deeply.") from None


def check_length(steps: int) -> None:
    if steps > MAX_STEPS:
        raise TooLargeError(
            f"The program unrolls to more than {MAX_STEPS:,} operations. "
            "Only Stim's format, with REPEAT blocks, can hold longer circuits."
        )


def shortened(text: str, limit: int = 100) -> str:
    text = " ".join(text.split())
    return text if len(text) <= limit else text[: limit - 3] + "..."
