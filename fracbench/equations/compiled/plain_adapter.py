"""A plain f(t, y, *args) as a function (t, y, p, dy) that numba can compile."""

from functools import cache
from types import CodeType, FunctionType
from typing import Any

from numba import literal_unroll, types
from numba.extending import overload

from fracbench.core.model import Array
from fracbench.equations.plain_function import PlainFunction


def as_rhs(plain: PlainFunction) -> FunctionType:
    """f and its further arguments are the globals of the result. Defaults count as arguments,
    so that a sweep with `lambda t, y, k=k` compiles once too."""
    f, args = plain.f, plain.args
    if isinstance(f, FunctionType) and f.__defaults__:
        missing = f.__code__.co_argcount - 2 - plain.is_delayed - len(args)
        if 0 < missing <= len(f.__defaults__):
            args += f.__defaults__[-missing:]
            f = FunctionType(f.__code__, f.__globals__, None, None, f.__closure__)
    scope = {f"arg{k}": value for k, value in enumerate(args)}
    code = _code(len(args), plain.is_delayed)
    return FunctionType(code, {"__name__": __name__, "f": f, "store": _store, **scope})


@cache
def _code(arguments: int, is_delayed: bool) -> CodeType:
    names = "".join(f", arg{k}" for k in range(arguments))
    y = (
        "y[: len(dy)].copy(), y[len(dy) :].copy().reshape(-1, len(dy))"
        if is_delayed
        else "y.copy()"
    )
    module = compile(f"lambda t, y, p, dy: store(f(t, {y}{names}), dy)", "<f>", "eval")
    return next(constant for constant in module.co_consts if isinstance(constant, CodeType))


def _store(slopes: Any, dy: Array) -> None:
    """Copy a number, tuple, list or array into dy. Raises unless it has as many items."""
    raise NotImplementedError("exists in compiled code only")


_store.trusted = True  # type: ignore[attr-defined]


@overload(_store, jit_options={"boundscheck": True})
def _store_for(slopes: Any, dy: Any) -> Any:
    def number(slopes: Any, dy: Any) -> None:
        if len(dy) != 1:
            raise ValueError
        dy[0] = slopes

    def mixed_tuple(slopes: Any, dy: Any) -> None:
        if len(dy) != len(slopes):
            raise ValueError
        count = 0
        for slope in literal_unroll(slopes):
            dy[count] = slope
            count += 1  # noqa: SIM113

    def sequence(slopes: Any, dy: Any) -> None:
        if len(dy) != len(slopes):
            raise ValueError
        for i in range(len(dy)):
            dy[i] = slopes[i]

    def array(slopes: Any, dy: Any) -> None:
        if len(dy) != slopes.size:
            raise ValueError
        for i, slope in enumerate(slopes.flat):
            dy[i] = slope

    if isinstance(slopes, types.Number | types.Boolean):
        return number
    if isinstance(slopes, types.Array) and slopes.ndim != 1:
        return array
    return mixed_tuple if isinstance(slopes, types.Tuple) else sequence
