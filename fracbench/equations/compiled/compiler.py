"""numba's compiler, held to the meaning that a function has in Python."""

from collections.abc import Callable
from typing import Any

import numba
from numba.core import typed_passes, types, untyped_passes
from numba.core.compiler import CompilerBase, DefaultPassBuilder
from numba.core.compiler_machinery import register_pass

from fracbench.equations.compiled.guards import GuardedLowering, GuardUnassigned
from fracbench.equations.compiled.snapshot import Snapshot
from fracbench.equations.compiled.subset import CheckSubset
from fracbench.equations.compiled.variables import ReadSlots


@register_pass(mutates_CFG=True, analysis_only=False)
class _FuseArrays(typed_passes.NopythonRewrites):
    """Fusion puts off the 2·y in `2 * y + helper(y)`, so not if a helper might change an array."""

    _name = "fracbench_fuse_arrays"

    def run_pass(self, state: Any) -> bool:
        for block in state.func_ir.blocks.values():
            for call in block.find_exprs("call"):
                callee = state.typemap[call.func.name]
                given = [state.typemap[x.name] for x in call.list_vars() if x is not call.func]
                if isinstance(callee, types.Dispatcher) and not all(
                    isinstance(kind, types.Number) for kind in given
                ):
                    return False
        return bool(super().run_pass(state))


_STAND_INS = {
    typed_passes.NopythonRewrites: _FuseArrays,
    typed_passes.NativeLowering: GuardedLowering,
}


class _Compiler(CompilerBase):
    def define_pipelines(self) -> list[Any]:
        pipeline = DefaultPassBuilder.define_nopython_pipeline(self.state)
        pipeline.add_pass_after(ReadSlots, untyped_passes.InlineClosureLikes)
        pipeline.add_pass_after(GuardUnassigned, ReadSlots)
        pipeline.add_pass_after(CheckSubset, typed_passes.NopythonTypeInference)
        pipeline.passes = [
            (_STAND_INS.get(step, step), description)
            for step, description in pipeline.passes
            # That pass would hand an inner function to numba's own compiler.
            if step is not untyped_passes.MakeFunctionToJitFunction
        ]
        pipeline.finalize()
        return [pipeline]


def faithful_jit(function: Callable[..., Any] | Snapshot, **options: Any) -> Any:
    """A lazy dispatcher for a function and its helpers, for compiled code to call.

    Compiling raises unless all of it is known to mean what it does in Python. It then has no
    effects but on its arguments, so a call that raises can be done again in Python, and must be.
    """
    jit = numba.njit(
        pipeline_class=_Compiler,
        error_model="numpy",
        boundscheck=True,
        **{"no_cfunc_wrapper": True, "_nrt": True, **options},
    )
    snapshot = function if isinstance(function, Snapshot) else Snapshot(function)
    return jit(snapshot.compilable_copy(jit))
