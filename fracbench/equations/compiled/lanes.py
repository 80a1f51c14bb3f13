"""A compiled right-hand side, evaluated for several members at once in the vector lanes.

The scalar function is inlined into a loop over the lanes, which LLVM vectorises where it can.
It is the code that `solve` runs, so it means the same whether or not that succeeds.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import lru_cache
from typing import Any

from llvmlite import ir
from numba.core import cgutils
from numba.core.compiler_lock import global_compiler_lock
from numba.core.registry import cpu_target

from fracbench.core.evaluation import UNSET

LANES = 8
_DOUBLE, _INDEX = ir.DoubleType(), ir.IntType(64)
# (t, y, p, dy), where each array has a row of LANES numbers for each of its entries.
SIGNATURE = ir.FunctionType(ir.VoidType(), [_DOUBLE, *[_DOUBLE.as_pointer()] * 3])


@dataclass(frozen=True)
class LaneFunction:
    address: int
    library: Any  # keeps the machine code alive


@lru_cache(maxsize=128)
def lane_function(rhs: Any, states: int, coefficients: int) -> LaneFunction:
    """A lane in which `rhs` raises an error, or leaves a slope unset, gets NaN."""
    scalar = next(iter(rhs.overloads.values()))
    name = f"{states}_{coefficients}_{scalar.fndesc.mangled_name}"
    # Two libraries, since numba drops its reference counts only after the vectoriser has run.
    with global_compiler_lock:
        one = _library(f"lane_{name}", scalar.library, _one_lane, scalar, states, coefficients)
        every = _library(f"lanes_{name}", one, _every_lane, one.name)
        return LaneFunction(every.get_pointer_to_function(every.name), every)


def _library(name: str, linked: Any, define: Callable[..., None], *arguments: Any) -> Any:
    """It holds one function of this name, with the body that `define` builds."""
    library = cpu_target.target_context.codegen().create_library(name)
    function = ir.Function(library.create_ir_module(name), SIGNATURE, name)
    builder = ir.IRBuilder(function.append_basic_block())
    define(builder, *arguments)
    builder.ret_void()
    library.add_ir_module(function.module)
    library.add_linking_library(linked)
    library.finalize()
    return library


def _one_lane(builder: Any, scalar: Any, states: int, coefficients: int) -> None:
    context, kinds, sizes = (
        cpu_target.target_context,
        scalar.signature.args,
        [states, coefficients, states],
    )
    t, y, p, dy = builder.function.args
    # The lane's own copies. Their sizes are constant, so they end up in registers, unchecked.
    own_y, own_p, own_dy = own = [builder.alloca(_DOUBLE, size) for size in sizes]

    def at(array: Any, index: int) -> Any:
        return builder.gep(array, [_INDEX(index)], inbounds=True)

    for i in range(states):
        builder.store(builder.load(at(y, i * LANES)), at(own_y, i))
        builder.store(_DOUBLE(UNSET), at(own_dy, i))
    for k in range(coefficients):
        builder.store(builder.load(at(p, k * LANES)), at(own_p, k))
    arrays = [_array(context, builder, *each) for each in zip(kinds[1:], own, sizes, strict=True)]
    callee = context.declare_function(builder.module, scalar.fndesc)
    status, _ = context.call_conv.call_function(
        builder, callee, scalar.signature.return_type, kinds, [t, *arrays], ("alwaysinline",)
    )
    for i in range(states):
        slope = builder.load(at(own_dy, i))
        unsound = builder.or_(status.is_error, builder.fcmp_ordered("==", slope, _DOUBLE(UNSET)))
        builder.store(builder.select(unsound, _DOUBLE(math.nan), slope), at(dy, i * LANES))


def _every_lane(builder: Any, one_lane: str) -> None:
    t, *arrays = builder.function.args
    for array in arrays:
        array.add_attribute("noalias")
    callee = ir.Function(builder.module, SIGNATURE, one_lane)
    with cgutils.for_range(builder, _INDEX(LANES)) as loop:
        lane = [builder.gep(array, [loop.index], inbounds=True) for array in arrays]
        builder.call(callee, [t, *lane], attrs=("alwaysinline",))
        last_block = builder.block
    _forbid_unrolling(builder.module, last_block.terminator)


def _array(context: Any, builder: Any, kind: Any, data: Any, size: int) -> Any:
    array = context.make_array(kind)(context, builder)
    context.populate_array(
        array, data=data, shape=[_INDEX(size)], strides=[_INDEX(8)], itemsize=8, meminfo=None
    )
    return array._getvalue()


def _forbid_unrolling(module: Any, back_edge: Any) -> None:
    """So short a loop would be unrolled before the vectoriser saw it."""
    hint = module.add_metadata([ir.MetaDataString(module, "llvm.loop.unroll.disable")])
    loop = module.add_metadata([hint, hint])
    loop.operands = (loop, hint)  # a loop's node must begin with itself
    back_edge.set_metadata("llvm.loop", loop)
