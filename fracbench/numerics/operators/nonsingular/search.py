"""What a search for y keeps between calls, in one buffer that kernels reach by its address."""

from typing import Any, NamedTuple

import numpy as np
from llvmlite import ir
from numba import types
from numba.extending import intrinsic

from fracbench.core.model import Array
from fracbench.equations.compiled.addresses import call_at
from fracbench.equations.compiled.jit import lean

FOUND, NOT_FINITE, FOLD, TOO_STEEP = range(4)
# The buffer starts with these: the latest failure, the size of a·J, and whether it is known.
CAUSE, TIME, EIGENVALUE, NORM, HAS_INVERSE = range(5)
_HEADER = 2  # p holds the addresses of the model's rhs and of the buffer, then the model's own p
_NOTES, _VECTORS = 5, 16


class Search(NamedTuple):
    notes: Array
    a: Array
    gain: Array  # ν/B
    y_first: Array  # the first root and its z
    z_first: Array
    y_last: Array  # the latest
    z_last: Array
    y_reached: Array  # the root at the end of the steps so far
    z_from: Array
    z_to: Array
    y: Array
    f: Array
    work: Array
    change: Array
    scale: Array
    stiffness: Array  # the row sums of |a·J|
    y_linearised: Array  # where the inverse was taken
    inverse: Array  # of I − a·J, kept while it serves


def new_buffer(a: Array, gain: Array, y0: Array, z0: Array) -> Array:
    buffer = np.zeros(_NOTES + (_VECTORS + len(a)) * len(a))
    buffer[_NOTES : _NOTES + 6 * len(a)] = np.concatenate([a, gain, y0, z0, y0, z0])
    return buffer


def inverse_in(buffer: Array, states: int) -> Array:
    return buffer[-states * states :].reshape(states, states)


@intrinsic
def search_at(typing: Any, address: Any, states: Any) -> Any:
    """Views of the buffer at this address. They have no owner, and so no counts to keep."""
    kinds = [*[types.float64[::1]] * (1 + _VECTORS), types.float64[:, ::1]]

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        n, views = arguments[1], []
        data, item = builder.inttoptr(arguments[0], ir.DoubleType().as_pointer()), n.type(8)
        for kind, shape in zip(kinds, [[n.type(_NOTES)], *[[n]] * _VECTORS, [n, n]], strict=True):
            view = context.make_array(kind)(context, builder)
            strides = [builder.mul(n, item), item][-len(shape) :]
            context.populate_array(
                view, data=data, shape=shape, strides=strides, itemsize=item, meminfo=None
            )
            views.append(view._getvalue())
            data = builder.gep(data, shape[:1])
        return context.make_tuple(builder, signature.return_type, views)

    return types.NamedTuple(kinds, Search)(types.int64, types.int64), generate


@lean
def evaluate(t: float, y: Array, p: Array, dy: Array) -> None:
    for i in range(len(dy)):
        dy[i] = 0.0
    call_at(int(p[0]), t, y, p[_HEADER:], dy)


@lean
def end_of_buffer(address: int, states: int) -> int:
    return address + 8 * (_NOTES + (_VECTORS + states) * states)


def rewind(buffer: Array, states: int) -> None:
    """Make the first root the latest, to follow the branch again from its start."""
    vectors = buffer[_NOTES:].reshape(-1, states)
    vectors[4:6] = vectors[2:4]


def start_from(buffer: Array, y: Array) -> None:
    """Make y the latest root and its own z, with no first root to fall back on."""
    vectors = buffer[_NOTES : _NOTES + _VECTORS * len(y)].reshape(-1, len(y))
    vectors[3], vectors[4:6], buffer[HAS_INVERSE] = np.inf, y, 0
