"""The settings of a compiled sampler."""

import operator
import os
from dataclasses import dataclass

ENGINES = ("auto", "dense", "zx", "tableau", "layers", "sparse")
STRATEGIES = ("cat5", "bss", "cutting")
DEFAULT_MEMO_BYTES = 512 * 2**20
DEFAULT_MAX_TERMS = 2**20


def usable_cores() -> int:
    if hasattr(os, "sched_getaffinity"):
        return len(os.sched_getaffinity(0))
    return os.cpu_count() or 1


@dataclass(frozen=True)
class SamplerOptions:
    seed: int | None = None
    engine: str = "auto"
    strategy: str | None = None  # implies the ZX engine
    threads: int | None = None
    memo_bytes: int = DEFAULT_MEMO_BYTES
    max_terms: int = DEFAULT_MAX_TERMS  # the largest stabilizer decomposition to attempt

    def __post_init__(self) -> None:
        if self.engine not in ENGINES:
            raise ValueError(f"engine must be one of {ENGINES}, but got {self.engine!r}.")
        if self.strategy not in (None, *STRATEGIES):
            raise ValueError(f"strategy must be one of {STRATEGIES}, but got {self.strategy!r}.")
        if self.strategy and self.engine not in ("auto", "zx"):
            raise ValueError(
                f"strategy belongs to the ZX engine. Leave out engine={self.engine!r}."
            )
        for name, least in (("seed", 0), ("threads", 1), ("memo_bytes", 0), ("max_terms", 1)):
            value = getattr(self, name)
            if value is not None and whole_number(value, name) < least:
                raise ValueError(f"{name} must be at least {least}, but got {value}.")


def whole_number(value: object, name: str) -> int:
    """`value` as a non-negative int. A float such as 1e9 passes if it is whole."""
    if isinstance(value, float) and value.is_integer():
        value = int(value)
    try:
        number = operator.index(value)  # type: ignore[arg-type]
    except TypeError:
        raise ValueError(f"{name} must be a whole number, but got {value!r}.") from None
    if number < 0:
        raise ValueError(f"{name} must not be negative, but got {number}.")
    return number
