"""The numbers and arrays that a compiled f reads from outside, passed to it at run time.

numba would freeze them, and a sweep would then compile f again for each value. They travel in
the vector p instead: a number as itself, and an array as its address, shape and strides.
"""

import ctypes
from collections.abc import Hashable, Iterator
from dataclasses import dataclass
from functools import cache
from itertools import count
from typing import Any

import numba
import numpy as np
from llvmlite import ir as llvm
from numba import types
from numba.core import cgutils, ir
from numba.core.compiler_machinery import FunctionPass, register_pass
from numba.core.ir_utils import build_definitions
from numba.extending import intrinsic
from numba.np.arrayobj import populate_array

_LONGEST_TUPLE = 100
_SCALARS = {"float": types.float64, "int": types.int64, "bool": types.boolean}


class _Address(ctypes.c_void_p):
    """Unlike an array's, its content is no part of a digest."""


# The address of p during a call of f, for the helpers that f calls. The GIL is held throughout.
_CURRENT = _Address()


@dataclass(frozen=True)
class Slot:
    """Stands for a global or closure variable whose value starts at p[offset]."""

    kind: Hashable
    offset: int


def packed(value: Any, arrays: list[Any]) -> tuple[Hashable, list[float]] | None:
    """Its kind and its numbers, if it can travel. `arrays` gains those to be kept alive."""
    if type(value) in (float, np.float64):
        return "float", [value]
    if type(value) in (int, np.int64, bool) and abs(value) < 2**53:
        return "bool" if type(value) is bool else "int", [value]
    if type(value) is np.ndarray and value.ndim and value.dtype.kind in "fib":
        if not (value.flags.aligned and value.dtype.isnative):
            return None
        arrays.append(value)
        layout = "C" if value.flags.c_contiguous else "F" if value.flags.f_contiguous else "A"
        address = value.__array_interface__["data"][0]
        return (value.dtype.str, value.ndim, layout), [address, *value.shape, *value.strides]
    if type(value) in (tuple, list) and 0 < len(value) <= _LONGEST_TUPLE:
        items: list[Any] = [packed(item, arrays) for item in value]
        if all(items):
            return ("tuple", *(kind for kind, _ in items)), [x for _, xs in items for x in xs]
    return None


def _numba_type(kind: Any) -> Any:
    if kind in _SCALARS:
        return _SCALARS[kind]
    if kind[0] == "tuple":
        return types.BaseTuple.from_types([_numba_type(item) for item in kind[1:]])
    return types.Array(numba.from_dtype(np.dtype(kind[0])), *kind[1:], readonly=True)


def _current(context: Any, builder: Any) -> Any:
    address = context.get_constant(types.intp, ctypes.addressof(_CURRENT))
    return builder.inttoptr(address, llvm.DoubleType().as_pointer().as_pointer())


@intrinsic
def read_variables_from(typing: Any, p: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        data = context.make_array(p)(context, builder, arguments[0]).data
        builder.store(data, _current(context, builder))
        return context.get_dummy_value()

    return types.void(p), generate


@cache
def _reader(slot: Slot) -> Any:
    """A function of no arguments, for compiled code, that gives the slot's value."""
    kind = _numba_type(slot.kind)

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        p = builder.load(_current(context, builder))
        numbers = (builder.load(cgutils.gep(builder, p, k)) for k in count(slot.offset))
        return _unpacked(context, builder, kind, numbers)

    read = intrinsic(lambda typing: (kind(), generate))
    read.trusted = True
    return read


def _unpacked(context: Any, builder: Any, kind: Any, numbers: Iterator[Any]) -> Any:
    if isinstance(kind, types.BaseTuple):
        items = [_unpacked(context, builder, item, numbers) for item in kind]
        return context.make_tuple(builder, kind, items)
    if not isinstance(kind, types.Array):
        return context.cast(builder, next(numbers), types.float64, kind)
    address, *sizes = (
        _unpacked(context, builder, types.intp, numbers) for _ in range(1 + 2 * kind.ndim)
    )
    array = context.make_array(kind)(context, builder)
    data = builder.inttoptr(address, array.data.type)
    itemsize = context.get_abi_sizeof(context.get_data_type(kind.dtype))
    populate_array(array, data, sizes[: kind.ndim], sizes[kind.ndim :], itemsize, meminfo=None)
    return array._getvalue()


@register_pass(mutates_CFG=False, analysis_only=False)
class ReadSlots(FunctionPass):
    """Reads each slot once, on entry, in place of the variable that it stands for."""

    _name = "fracbench_read_slots"

    def __init__(self) -> None:
        FunctionPass.__init__(self)

    def run_pass(self, state: Any) -> bool:
        blocks = state.func_ir.blocks
        entry = blocks[min(blocks)]
        values: dict[Slot, Any] = {}
        prologue = []
        for block in blocks.values():
            for assignment in block.find_insts(ir.Assign):
                source, at = assignment.value, assignment.loc
                if isinstance(source, ir.Global | ir.FreeVar) and isinstance(source.value, Slot):
                    if (slot := source.value) not in values:
                        read = entry.scope.redefine("$read_slot", at)
                        values[slot] = entry.scope.redefine("slot.value", at)
                        prologue += [
                            ir.Assign(ir.Global("read", _reader(slot), at), read, at),
                            ir.Assign(ir.Expr.call(read, (), (), at), values[slot], at),
                        ]
                    assignment.value = values[slot]
        entry.body[:0] = prologue
        state.typingctx.refresh()  # so that it knows the new readers
        state.func_ir._definitions = build_definitions(blocks)
        return bool(values)
