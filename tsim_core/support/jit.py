"""Compiling kernels with Numba: one decorator, one cache, and a notice when it takes time."""

import sys
from collections.abc import Callable
from typing import Any, TypeVar, cast

import numba
from numba.core import event

from tsim_core.support.kernel_cache import KernelCache

Function = TypeVar("Function", bound=Callable[..., Any])


def kernel(function: Function) -> Function:
    """Compile a function that Python calls. It is cached on disk and releases the GIL."""
    compiled: Any = numba.njit(nogil=True, error_model="numpy")(function)
    if not numba.config.DISABLE_JIT:  # type: ignore[attr-defined]
        compiled._cache = KernelCache(function)
    return cast(Function, compiled)


def subroutine(function: Function, forceinline: bool = False) -> Function:
    """Compile a function that only kernels call. It must not allocate arrays."""
    # Without reference counts, an array passed to it costs nothing.
    compiler = numba.njit(  # type: ignore[call-overload]
        forceinline=forceinline,
        error_model="numpy",
        no_cpython_wrapper=True,
        no_cfunc_wrapper=True,
        _nrt=False,
    )
    compiled = compiler(function)
    if not numba.config.DISABLE_JIT:  # type: ignore[attr-defined]
        # Numba would compile it again for each constant argument. LLVM folds those anyway.
        template_for = compiled.get_call_template
        compiled.get_call_template = lambda kinds, named: template_for(
            tuple(map(numba.types.unliteral, kinds)), named
        )
    return cast(Function, compiled)


def inline(function: Function) -> Function:
    """A `subroutine` that becomes part of its callers."""
    return subroutine(function, forceinline=True)


class _CompileNotice(event.Listener):
    shown = False

    def on_start(self, event: event.Event) -> None:
        ours = event.data["dispatcher"].py_func.__module__.startswith("tsim_core")
        if ours and not self.shown and sys.stderr is not None and sys.stderr.isatty():
            self.shown = True
            print(
                "tsim: compiling kernels for this machine; later runs skip this.", file=sys.stderr
            )

    def on_end(self, event: event.Event) -> None:
        pass


event.register("numba:compile", _CompileNotice())
