"""Lets Ctrl-C stop compiled code, which otherwise sees no signal until it returns."""

from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic

from fracbench.equations.compiled.interpreter import meaning_of


@intrinsic
def check_signals(typing_context: Any) -> Any:
    """Run Python's signal handlers, and pass on what they raise. Needs the GIL."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        kind = ir.FunctionType(ir.IntType(32), [])
        check = cgutils.get_or_insert_function(builder.module, kind, "PyErr_CheckSignals")
        with cgutils.if_unlikely(builder, cgutils.is_not_null(builder, builder.call(check, []))):
            context.call_conv.return_exc(builder)
        return context.get_dummy_value()

    return types.void(), generate


@intrinsic
def let_threads_run(typing_context: Any) -> Any:
    """Release the GIL for a moment: a notebook or a timer may interrupt from another thread."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        python = context.get_python_api(builder)
        python.restore_thread(python.save_thread())
        return context.get_dummy_value()

    return types.void(), generate


@meaning_of(check_signals, let_threads_run)
def _nothing() -> None:
    """The interpreter does both by itself."""
