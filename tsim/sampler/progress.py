"""A progress bar for long runs."""

import contextlib
import sys
import threading
from collections.abc import Callable, Iterator


@contextlib.contextmanager
def progress_bar(wanted: bool = True) -> Iterator[Callable[[float, str], None]]:
    """A function that shows the fraction done and a note, if standard error is a terminal."""
    if not wanted or sys.stderr is None or not sys.stderr.isatty():
        yield lambda fraction, note: None
        return
    from tqdm import tqdm

    layout = "{percentage:3.0f}%|{bar}| {elapsed}<{remaining}  {desc}"
    with tqdm(total=1.0, bar_format=layout, leave=False, delay=0.2, miniters=0) as bar:

        def show(fraction: float, note: str) -> None:
            bar.set_description_str(note, refresh=False)
            bar.update(min(fraction, 1.0) - bar.n)

        def keep_time() -> None:  # a step may take minutes, and the bar must not look stuck
            while not ended.wait(1.0):
                bar.update(0)

        ended, clock = threading.Event(), threading.Thread(target=keep_time, daemon=True)
        clock.start()
        try:
            yield show
        finally:
            ended.set()
            clock.join()
