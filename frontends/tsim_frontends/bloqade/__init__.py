"""Bloqade's kernels, run by Kirin's interpreter with symbolic measurement results.

Bloqade's own route to Stim rounds numbers to eight decimals and refuses gates that Stim lacks.
"""

from typing import Any

import stim

from tsim_core.support.optional import require

require("bloqade.squin", "bloqade")

from kirin import ir  # noqa: E402

from tsim_frontends.bloqade.atoms import Atoms, HeraldsNeeded  # noqa: E402
from tsim_frontends.bloqade.interpreter import run_kernel  # noqa: E402
from tsim_frontends.translation.builder import CircuitBuilder  # noqa: E402


def from_kernel(kernel: Any, max_iterations: int | None = None) -> stim.Circuit:
    if not isinstance(kernel, ir.Method):
        raise TypeError(f"Expected a Bloqade kernel, but got {type(kernel).__name__}.")
    if kernel.nargs > 1:
        raise ValueError(
            f"The kernel {kernel.sym_name} takes arguments. Call it from a kernel that takes none."
        )
    if any(dialect.name.startswith("stim.") for dialect in kernel.dialects):
        from tsim_frontends.bloqade.stim_kernels import from_stim_kernel

        if max_iterations is not None:
            raise ValueError("Every loop in a Stim kernel has a length. Leave out max_iterations.")
        return from_stim_kernel(kernel)

    def run(heralded: set[int] | None) -> Atoms:
        atoms = Atoms(CircuitBuilder(max_iterations), heralded)
        run_kernel(kernel, atoms)
        return atoms

    try:
        atoms = run(set())
    except HeraldsNeeded:  # a run with every herald finds those that the kernel reads
        atoms = run(run(None).asked)
    return atoms.builder.layered_circuit()
