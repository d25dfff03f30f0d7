"""The `--plot` flag."""

import argparse
import contextlib
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any

from tsim.cli import common

_FORMATS = ("png", "svg", "pdf")


def add_plot_argument(parser: argparse.ArgumentParser, what: str) -> None:
    parser.add_argument(
        "--plot", type=_plot_path, metavar="FILE", help=f"draw {what} as .png, .svg or .pdf"
    )


def _plot_path(text: str) -> Path:
    if Path(text).suffix[1:].lower() not in _FORMATS:
        raise argparse.ArgumentTypeError(f"expected a .png, .svg or .pdf file, but got '{text}'")
    return Path(text)


@contextlib.contextmanager
def plot_file(path: Path | None) -> Iterator[Callable[[Any], None]]:
    """A function that draws a result's `plot` there.

    The file is opened first, so that a bad path does not cost a long run.
    """
    if path is None:
        yield lambda result: None
        return
    with common.atomic_output(path) as file:

        def draw(result: Any) -> None:
            from matplotlib.figure import Figure

            figure = Figure(figsize=(6, 4), dpi=150, layout="constrained")
            result.plot(figure.add_subplot())
            figure.savefig(file, format=path.suffix[1:].lower())

        yield draw
