"""Numba's compiler, with less repeated work.

Left alone, it optimizes every subroutine twice and makes machine code for it, and then does all
that again in each caller. Here a subroutine stays unoptimized LLVM code, and a kernel is optimized
once, with its subroutines private to it. That also lets LLVM drop the arguments that they ignore.
"""

import gc
from types import SimpleNamespace
from typing import Any

import llvmlite.binding as llvm
from numba.core import codegen, compiler


class _SubroutineLibrary(codegen.JITCodeLibrary):
    @property
    def codegen(self) -> Any:
        # With no machine code, there is no place for the environment, which it does not use.
        return SimpleNamespace(set_env=lambda name, environment: None)

    def _optimize_functions(self, module: Any) -> None:
        pass

    def _optimize_final_module(self) -> None:
        pass

    def _finalize_final_module(self) -> None:
        self._finalized = True

    def get_pointer_to_function(self, name: str) -> int:
        self._ensure_finalized()
        return 0


class _KernelLibrary(codegen.JITCodeLibrary):
    vectorizes = True

    def _optimize_functions(self, module: Any) -> None:
        module.data_layout = self._codegen._data_layout

    def _optimize_final_module(self) -> None:
        for function in self._final_module.functions:
            is_linked_in = function.linkage == llvm.Linkage.linkonce_odr
            if is_linked_in and function.name.startswith("_ZN"):
                function.linkage = llvm.Linkage.internal
        tuning = llvm.create_pipeline_tuning_options(speed_level=2)
        # Most loops here are short, and the hot ones are written with vectors.
        tuning.loop_unrolling = tuning.loop_interleaving = tuning.slp_vectorization = False
        tuning.loop_vectorization = self.vectorizes
        builder = llvm.create_pass_builder(self._codegen._tm, tuning)
        passes = builder.getModulePassManager()
        passes.add_refprune_pass()
        passes.run(self._final_module, builder)


class _LeanLibrary(_KernelLibrary):
    vectorizes = False


class _Pipeline(compiler.Compiler):
    library: Any

    def define_pipelines(self) -> Any:
        state = self.state
        state.library = self.library(state.targetctx.codegen(), state.func_id.func_qualname)
        state.library.enable_object_caching()
        return super().define_pipelines()


class SubroutinePipeline(_Pipeline):
    library = _SubroutineLibrary


class KernelPipeline(_Pipeline):
    library: Any = _KernelLibrary

    def compile_extra(self, function: Any) -> Any:
        # Compiling makes millions of objects, and searching them for cycles took a tenth of it.
        was_collecting = gc.isenabled()
        gc.disable()
        try:
            return super().compile_extra(function)
        finally:
            if was_collecting:
                gc.enable()


class LeanPipeline(KernelPipeline):
    library = _LeanLibrary
