"""Force one of the ways in which the tableau engine can run a circuit."""

import math

from tsim_core.compiler import guards
from tsim_core.engines import routes
from tsim_core.engines.tableau import engine

RUNNERS = ("together", "one by one")
PLANS = ("normal form", "stepwise")


def force(monkeypatch, runner, plan="normal form"):
    monkeypatch.setattr(engine, "WIDEST_TOGETHER", 12 if runner == "together" else -1)
    monkeypatch.setattr(engine, "_SURELY_QUICKER", 12)
    monkeypatch.setattr(guards, "_MOST_GUARDED", math.inf if plan == "normal form" else -1)
    monkeypatch.setattr(routes, "_seconds", lambda *_: 0.0)
