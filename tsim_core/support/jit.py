"""Compiling kernels with Numba: one decorator, one cache, and a notice when it takes time."""

import contextlib
import multiprocessing
import sys
from collections.abc import Callable
from typing import Any, TypeVar, cast

import numba
from numba.core import event

from tsim_core.support.kernel_cache import KernelCache, is_empty
from tsim_core.support.pipelines import KernelPipeline, LeanPipeline, SubroutinePipeline

Function = TypeVar("Function", bound=Callable[..., Any])

_NOTICE = "tsim: compiling kernels for this machine; later runs skip this."


def kernel(function: Function, lean: bool = False) -> Function:
    """Compile a function that Python calls. It is cached on disk and releases the GIL."""
    compiled: Any = numba.njit(  # type: ignore[call-overload]
        nogil=True,
        error_model="numpy",
        no_cfunc_wrapper=True,
        pipeline_class=LeanPipeline if lean else KernelPipeline,
        _nrt=not lean,
    )(function)
    if not numba.config.DISABLE_JIT:  # type: ignore[attr-defined]
        compiled._cache = KernelCache(function)
    return cast(Function, compiled)


def lean_kernel(function: Function) -> Function:
    """A `kernel` whose loops are compiled as written. It neither allocates nor returns an array."""
    return kernel(function, lean=True)


def subroutine(function: Function, forceinline: bool = False) -> Function:
    """Compile a function that only kernels call. It must not allocate arrays."""
    # Without reference counts, an array passed to it costs nothing.
    compiler = numba.njit(  # type: ignore[call-overload]
        forceinline=forceinline,
        error_model="numpy",
        no_cpython_wrapper=True,
        no_cfunc_wrapper=True,
        pipeline_class=SubroutinePipeline,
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
    """A terminal is told whenever kernels compile, and a log only on the machine's first run."""

    shown = False

    def on_start(self, event: event.Event) -> None:
        dispatcher = event.data["dispatcher"]
        if self.shown or not dispatcher.py_func.__module__.startswith("tsim_core"):
            return
        self.shown = True
        if sys.stderr is None or multiprocessing.parent_process():
            return
        if sys.stderr.isatty() or is_empty(dispatcher.targetctx.codegen()):
            with contextlib.suppress(OSError):
                print(_NOTICE, file=sys.stderr, flush=True)

    def on_end(self, event: event.Event) -> None:
        pass


event.register("numba:compile", _CompileNotice())
