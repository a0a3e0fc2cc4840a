"""The ways to compile a function with Numba."""

import gc
from collections.abc import Callable
from functools import cache
from typing import Any, TypeVar, cast

from solvers.kernel_cache import KernelCache, cache_folder

__all__ = ["cache_folder", "inner", "kernel", "vectorized_kernel"]

Function = TypeVar("Function", bound=Callable[..., Any])

_IDLE_PASSES = {"inline_closure_likes", "inline_overloads", "nopython_rewrites", "dead_branch_prune"}
"""These deal with closures, array expressions and branches on types, which an inner function may not have."""


def kernel(function: Function) -> Function:
    """Compile on first use and keep on disk. Division by zero follows IEEE, and sums keep their order."""
    return _cached(function)


def vectorized_kernel(function: Function) -> Function:
    """A kernel with long loops. The order of its sums, and of its inner functions', suits the processor."""
    return _cached(function, fastmath={"reassoc", "contract"})


def inner(function: Function) -> Function:
    """A function that only kernels call. It cannot allocate, so its arrays need no reference counts."""
    return cast(Function, _compile_lazily(function, no_cpython_wrapper=True, _nrt=False))


def _cached(function: Function, **options: Any) -> Function:
    dispatcher = _compile_lazily(function, nogil=True, **options)
    dispatcher._cache = KernelCache(function)
    return cast(Function, dispatcher)


def _compile_lazily(function: Function, **options: Any) -> Any:
    import numba

    jit = numba.njit(error_model="numpy", no_cfunc_wrapper=True, pipeline_class=_compiler(), **options)
    dispatcher: Any = jit(function)
    # Numba would compile a function anew for each constant that it is called with.
    compile_for = dispatcher.compile
    dispatcher.compile = lambda types: compile_for(tuple(map(numba.types.unliteral, types)))
    return dispatcher


@cache
def _compiler() -> type:
    """Numba's own, without the work that made up half of a first compilation."""
    from llvmlite import binding
    from numba.core.codegen import JITCodeLibrary
    from numba.core.compiler import Compiler

    class Whole(JITCodeLibrary):
        """Optimised once, with all that it calls. Its loops are too short to gain from being unrolled."""

        vectorizes = False

        def _optimize_functions(self, module: Any) -> None:
            module.data_layout = self._final_module.data_layout

        def _optimize_final_module(self) -> None:
            options = binding.create_pipeline_tuning_options(speed_level=2)
            options.loop_unrolling = False
            options.loop_vectorization = options.loop_interleaving = self.vectorizes
            builder = binding.create_pass_builder(self._codegen._tm, options)
            passes = builder.getModulePassManager()
            passes.add_refprune_pass()
            passes.run(self._final_module, builder)

    class Fragment(Whole):
        """Code that is optimised, and becomes machine code, only within the kernels that call it."""

        def _optimize_final_module(self) -> None:
            pass

        def _finalize_final_module(self) -> None:
            # The callers' copy is taken first, and then LLVM is told that the functions are elsewhere.
            self._finalized = True
            self._get_module_for_linking()
            for function in self._final_module.functions:
                if not function.is_declaration:
                    function.linkage = "available_externally"
            super()._finalize_final_module()

    class QuickCompiler(Compiler):
        def define_pipelines(self) -> list[Any]:
            (pipeline,) = super().define_pipelines()
            if self.state.flags.no_cpython_wrapper:
                pipeline.passes = [each for each in pipeline.passes if each[0].name() not in _IDLE_PASSES]
                pipeline.finalize()
            return [pipeline]

        def compile_extra(self, function: Any) -> Any:
            kind = Fragment if self.state.flags.no_cpython_wrapper else Whole
            self.state.library = kind(self.state.targetctx.codegen(), function.__qualname__)
            self.state.library.vectorizes = bool(self.state.flags.fastmath)
            self.state.library.enable_object_caching()
            # The collector would search the compiler's millions of live objects again and again.
            was_collecting = gc.isenabled()
            gc.disable()
            try:
                return super().compile_extra(function)
            finally:
                if was_collecting:
                    gc.enable()

    return QuickCompiler
