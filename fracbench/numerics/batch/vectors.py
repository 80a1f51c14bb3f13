"""A number for each lane, as a value that compiled code can hold in a register.

At a few states and some 26 modes, the alias checks and remainder loops of LLVM's own vectoriser
would cost as much as the arithmetic.
"""

import math
import operator
from itertools import accumulate
from typing import Any

import numpy as np
from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic, models, overload, register_model

from fracbench.core.model import Array
from fracbench.equations.compiled.jit import INLINED
from fracbench.equations.compiled.lanes import LANES, SIGNATURE

_IR = ir.VectorType(ir.DoubleType(), LANES)


class _VectorType(types.Type):
    def __init__(self) -> None:
        super().__init__(name="LaneVector")


_VECTOR = _VectorType()


@register_model(_VectorType)
class _VectorModel(models.PrimitiveModel):
    def __init__(self, manager: Any, kind: Any) -> None:
        super().__init__(manager, kind, _IR)


def lane_rows(*shapes: tuple[int, ...]) -> list[Array]:
    """Arrays, not yet filled, whose rows start on cache lines: one that straddles two is slow."""
    sizes = [math.prod(shape) for shape in shapes]
    buffer = np.empty(sum(sizes) + 8)
    starts = accumulate(sizes, initial=-buffer.__array_interface__["data"][0] % 64 // 8)
    return [
        np.ndarray(shape, float, buffer, 8 * at) for shape, at in zip(shapes, starts, strict=False)
    ]


def _place(context: Any, builder: Any, kinds: Any, array: Any, index: Any) -> Any:
    """The address of a row. `index` is a number or a tuple, and is not checked."""
    if isinstance(kinds[1], types.BaseTuple):
        pairs = list(zip(cgutils.unpack_tuple(builder, index), kinds[1], strict=True))
    else:
        pairs = [(index, kinds[1])]
    first, *others = (context.cast(builder, i, kind, types.intp) for i, kind in pairs)
    view = context.make_array(kinds[0])(context, builder, array)
    for length, i in zip(cgutils.unpack_tuple(builder, view.shape)[1:-1], others, strict=True):
        first = builder.add(builder.mul(first, length), i)
    return builder.gep(builder.bitcast(view.data, _IR.as_pointer()), [first])


def _as_vector(context: Any, builder: Any, value: Any, kind: Any) -> Any:
    if kind == _VECTOR:
        return value
    number = context.cast(builder, value, kind, types.float64)
    first = builder.insert_element(_IR(None), number, ir.IntType(32)(0))
    return builder.shuffle_vector(first, first, ir.VectorType(ir.IntType(32), LANES)(None))


def _as_vectors(context: Any, builder: Any, signature: Any, arguments: Any) -> list[Any]:
    operands = zip(arguments, signature.args, strict=True)
    return [_as_vector(context, builder, *operand) for operand in operands]


@intrinsic
def load(typing: Any, array: Any, index: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return builder.load(_place(context, builder, signature.args, *arguments), align=8)

    return _VECTOR(array, index), generate


@intrinsic
def store(typing: Any, array: Any, index: Any, value: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> None:
        place = _place(context, builder, signature.args, *arguments[:2])
        builder.store(_as_vector(context, builder, arguments[2], signature.args[2]), place, align=8)

    return types.void(array, index, value), generate


@intrinsic
def spread(typing: Any, number: Any) -> Any:
    """The same number in every lane."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return _as_vector(context, builder, arguments[0], signature.args[0])

    return _VECTOR(number), generate


@intrinsic
def call_lanes(typing: Any, address: Any, t: Any, y: Any, p: Any, dy: Any) -> Any:
    """Call the `LaneFunction` at this address."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> None:
        arrays = zip(signature.args[2:], arguments[2:], strict=True)
        data = [context.make_array(kind)(context, builder, array).data for kind, array in arrays]
        builder.call(builder.inttoptr(arguments[0], SIGNATURE.as_pointer()), [arguments[1], *data])

    return types.void(address, types.float64, y, p, dy), generate


@intrinsic
def release_gil(typing: Any) -> Any:
    """numba's `nogil` is fixed when a kernel is compiled; this leaves the choice to each call."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return builder.ptrtoint(context.get_python_api(builder).save_thread(), cgutils.intp_t)

    return types.intp(), generate


@intrinsic
def take_gil(typing: Any, thread: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> None:
        state = builder.inttoptr(arguments[0], cgutils.voidptr_t)
        context.get_python_api(builder).restore_thread(state)

    return types.void(types.intp), generate


@intrinsic
def if_above(typing: Any, a: Any, b: Any, then: Any, otherwise: Any) -> Any:
    """In each lane, `then` if a > b, and `otherwise` if not or if either is NaN."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        a, b, *choices = _as_vectors(context, builder, signature, arguments)
        return builder.select(builder.fcmp_ordered(">", a, b), *choices)

    return _VECTOR(a, b, then, otherwise), generate


@intrinsic
def any_above(typing: Any, a: Any, b: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        above = builder.fcmp_ordered(">", *_as_vectors(context, builder, signature, arguments))
        return cgutils.is_not_null(builder, builder.bitcast(above, ir.IntType(LANES)))

    return types.boolean(a, b), generate


@intrinsic
def _magnitude(typing: Any, a: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        kind, name = ir.FunctionType(_IR, [_IR]), f"llvm.fabs.v{LANES}f64"
        return builder.call(cgutils.get_or_insert_function(builder.module, kind, name), arguments)

    return _VECTOR(a), generate


def _lane_by_lane(operation: Any) -> Any:
    """An intrinsic of two operands, of which one may be a plain number."""

    @intrinsic
    def apply(typing: Any, a: Any, b: Any) -> Any:
        def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
            return operation(builder, *_as_vectors(context, builder, signature, arguments))

        return _VECTOR(a, b), generate

    return apply


def _define(instruction: str, *operators: Any) -> None:
    # "contract" lets a product and a sum fuse.
    apply = _lane_by_lane(
        lambda builder, a, b: getattr(builder, instruction)(a, b, flags=("contract",))
    )
    for each in operators:
        overload(each, INLINED, strict=False)(
            lambda a, b: (lambda a, b: apply(a, b)) if _VECTOR in (a, b) else None
        )


_define("fadd", operator.add, operator.iadd)
_define("fsub", operator.sub)
_define("fmul", operator.mul)
_define("fdiv", operator.truediv)
overload(abs, INLINED, strict=False)(lambda a: (lambda a: _magnitude(a)) if a == _VECTOR else None)
larger = _lane_by_lane(lambda builder, a, b: builder.select(builder.fcmp_ordered(">", a, b), a, b))
