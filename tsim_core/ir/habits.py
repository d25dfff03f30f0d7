"""What a measurement or reset does with an absent qubit, which its tag may change.

M[lost=1] 0        M[lost=coin] 0        R[no_reload] 0        MR[lost=1, no_reload:note] 0
"""

from functools import lru_cache
from typing import NamedTuple

_READINGS = {"lost=0": "0", "lost=1": "1", "lost=coin": "coin"}
_NO_RELOAD = "no_reload"


class Habits(NamedTuple):
    reads: str = "0"  # "0", "1" or "coin", before `!` and measurement noise
    reloads: bool = True
    note: str = ""  # the rest of the tag


@lru_cache(maxsize=1024)
def read_habits(tag: str) -> Habits:
    """The habits that the tag of a measurement or reset asks for.

    Only a circuit with loss should ask, since in any other these words are the user's own.

    >>> read_habits("lost=coin, no_reload")
    Habits(reads='coin', reloads=False, note='')
    """
    head, _, note = tag.partition(":")
    words = ["".join(word.split()) for word in head.split(",")]
    if not any(word == _NO_RELOAD or word.startswith("lost=") for word in words):
        return Habits(note=tag)
    readings = [word for word in words if word != _NO_RELOAD]
    if len(readings) > 1 or not _READINGS.keys() >= set(readings):
        raise ValueError(
            f"Cannot read the tag [{tag}]. Write lost=0, lost=1 or lost=coin, or {_NO_RELOAD}, "
            "or one of each with a comma between."
        )
    return Habits(_READINGS[readings[0]] if readings else "0", _NO_RELOAD not in words, note)


def write_habits(habits: Habits) -> str:
    words = [f"lost={habits.reads}"] * (habits.reads != "0") + [_NO_RELOAD] * (not habits.reloads)
    return ":".join(filter(None, [", ".join(words), habits.note]))
