"""A function f(t, y, *args) and its Jacobian, as scipy takes them."""

import inspect
import re
import warnings
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass
from types import MethodType
from typing import Any

import numpy as np

from fracbench.core.errors import InputError
from fracbench.core.model_errors import NotReal, has_no_value
from fracbench.core.overflow import saturating

_ORDER = "{0} takes (t, y), with the time first, but yours seems to take (y, t), as for odeint"
_TIMES = ("t", "time", "_t")
# What Python and numpy say when a number is taken for an array, or an array for a number.
_MISTAKEN_TIME = re.compile(r"float|scalar|dimension|0-d|one for each state|truth value")


@dataclass(frozen=True, eq=False)
class PlainFunction:
    """Presents a user's f(t, y, *args) as a model's rhs."""

    f: Callable[..., Any]
    args: tuple[Any, ...] = ()
    is_delayed: bool = False  # then it is f(t, y, z, *args), with a row of z for each delay
    is_plain = True  # for `core.evaluation`: it sets every slope, and has no model to be named

    def __call__(self, t: Any, y: Any, p: Any, dy: Any) -> None:
        if self.is_delayed:
            rows = y.reshape(-1, len(dy)).copy()
            self._fill(t, rows[0], (rows[1:], *self.args), dy)
            return
        try:
            self._fill(t, y, self.args, dy)
        except (TypeError, ValueError, IndexError, AttributeError) as error:
            _hint_at_order(
                error, "f", self.f, lambda: np.size(self.f(y.copy(), t, *self.args)) == len(dy)
            )
            raise

    def _fill(self, t: Any, y: Any, args: tuple[Any, ...], dy: Any) -> None:
        try:
            returned = self.f(t, y.copy(), *args)  # a copy, since f may keep or change it
        except OverflowError:
            returned = saturating(self.f)(t, y.copy(), *args)
        slopes = np.asarray(returned).ravel()
        if slopes.size != len(dy) or slopes.dtype.kind not in "fiubO" or slopes[0] is None:
            raise (NotReal if slopes.dtype.kind == "c" else ValueError)(
                f"f must return {len(dy)} real number(s), one for each state, not {slopes!r}"
            )
        dy[:] = slopes


@dataclass(frozen=True, eq=False)
class PlainJacobian:
    """Presents a matrix, dense or sparse, or a jac(t, y, *args) that gives one, as a model's."""

    jac: Any
    args: tuple[Any, ...] = ()

    def __call__(self, t: Any, y: Any, p: Any, J: Any) -> None:
        matrix = self.matrix(t, y)
        J[...] = matrix if isinstance(matrix, np.ndarray) else matrix.toarray()

    def matrix(self, t: float, y: Any) -> Any:
        try:
            given = self.jac(t, y.copy(), *self.args) if callable(self.jac) else self.jac
        except (TypeError, ValueError, IndexError, AttributeError) as error:
            _hint_at_order(
                error, "jac", self.jac, lambda: self.jac(y.copy(), t, *self.args) is not None
            )
            raise
        return square_matrix("jac", given, len(y))


def takes(f: Any, args: Any) -> bool:
    """Whether its signature allows f(t, y, *args)."""
    try:
        inspect.signature(f).bind(0.0, None, *args)
    except (TypeError, ValueError):
        return False
    return True


def warn_if_time_is_second(f: Any) -> None:
    """With one state, such an f may well run, and solve another equation."""
    if _names_time_second(f):
        warnings.warn(_ORDER.format("f"), RuntimeWarning, stacklevel=4)


def _names_time_second(f: Any) -> bool:
    code = getattr(getattr(f, "py_func", f), "__code__", None)
    names: Any = code.co_varnames[isinstance(f, MethodType) : code.co_argcount] if code else ()
    return len(names) > 1 and names[1] in _TIMES and names[0] not in _TIMES


def _hint_at_order(error: Exception, name: str, f: Any, works_swapped: Callable[[], bool]) -> None:
    """The error keeps its type, for `except`."""
    if has_no_value(error) or not (_names_time_second(f) or _MISTAKEN_TIME.search(str(error))):
        return
    with suppress(Exception):
        if works_swapped():
            error.args = (f"{error}; {_ORDER.format(name)}",)


def square_matrix(name: str, given: Any, states: int) -> Any:
    """A copy in floats: an array or, if it was sparse, a csc_array."""
    is_sparse = hasattr(given, "tocsc")
    try:
        matrix = given if is_sparse else np.asarray(given)
        if matrix.dtype.kind not in "fiub":
            raise TypeError
    except (TypeError, ValueError):
        raise InputError(f"{name} must be a matrix of real numbers, not {given!r:.80}") from None
    if states == 1 and matrix.size == 1 and not is_sparse:
        matrix = matrix.reshape(1, 1)
    if matrix.shape != (states, states):
        raise InputError(f"{name} must have shape {(states, states)}, not {matrix.shape}")
    if not is_sparse:
        return matrix.astype(float)
    from scipy.sparse import csc_array  # a small problem need not wait for this import

    return csc_array(matrix, dtype=float, copy=True)
