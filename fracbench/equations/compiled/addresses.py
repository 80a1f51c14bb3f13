"""Kernels that wrap a model's rhs. They reach it, and their own storage, through addresses in p."""

import ctypes
from typing import Any

import numpy as np
from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic

from fracbench.core.model import Array
from fracbench.core.problem import Problem, Segment
from fracbench.equations.compiled.interpreter import meaning_of
from fracbench.equations.compiled.machine_code import RHS
from fracbench.equations.compiled.system import System


class WrappedSystem(System):
    """Of a Reformulated rhs, whose `kernel_p` makes the wrapper's p from a segment's."""

    def __init__(self, wrapper: Any, inner: System, calls_back: bool = False) -> None:
        super().__init__(has_jacobian=False)
        self.rhs, self._inner, self._calls_back = wrapper, inner, calls_back

    @property
    def compiled(self) -> bool:
        return self._inner.compiled and not self._calls_back

    def coefficients(self, problem: Problem, segment: Segment) -> Array:
        rhs: Any = problem.model.rhs
        return rhs.kernel_p(segment.p)


def address_of(system: System) -> int:
    """Of its rhs, which must not change tier afterwards."""
    rhs = system.machine_code[0]
    if RHS.args not in rhs.overloads:
        rhs.compile(RHS)
    compiled = rhs.overloads[RHS.args]
    return compiled.library.get_pointer_to_function(compiled.fndesc.llvm_func_name)


@intrinsic
def call_at(typing: Any, address: Any, t: Any, y: Any, p: Any, dy: Any) -> Any:
    """Call a compiled rhs by its address, so that one cached kernel serves every model."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> None:
        kinds, convention = signature.args[1:], context.call_conv
        pointer = convention.get_function_type(types.void, kinds).as_pointer()
        rhs = builder.inttoptr(arguments[0], pointer)
        status, _ = convention.call_function(builder, rhs, types.void, kinds, arguments[1:])
        with cgutils.if_unlikely(builder, status.is_error):
            convention.return_status_propagate(builder, status)

    return types.void(types.int64, types.float64, y, p, dy), generate


@intrinsic
def array_at(typing: Any, address: Any, length: Any) -> Any:
    """A view of the doubles at this address. It has no owner, and so no count to keep."""
    kind = types.float64[::1]

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        data = builder.inttoptr(arguments[0], ir.DoubleType().as_pointer())
        view, item = context.make_array(kind)(context, builder), arguments[1].type(8)
        context.populate_array(
            view, data=data, shape=[arguments[1]], strides=[item], itemsize=item, meminfo=None
        )
        return view._getvalue()

    return kind(types.int64, types.int64), generate


@meaning_of(array_at)
def _array_at(address: int, length: int) -> Array:
    return np.ctypeslib.as_array((ctypes.c_double * int(length)).from_address(int(address)))
