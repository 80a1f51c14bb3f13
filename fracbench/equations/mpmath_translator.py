"""Copies Python functions, with mpmath's numbers and functions in place of doubles and of those
from `math` and `numpy`. Whatever still passes through a double is noticed as it happens.
"""

import sys
from collections.abc import Callable
from functools import lru_cache, partial
from types import CellType, CodeType, FunctionType, MethodType, ModuleType
from typing import Any

import mpmath
import numpy as np

from fracbench.equations.mpmath_numbers import looks_rounded, precise_number
from fracbench.equations.plain_function import PlainFunction

_SAME_NAME = (
    "exp expm1 log log10 log1p sqrt sin cos tan sinh cosh tanh asin acos atan atan2 "
    "asinh acosh atanh hypot fabs erf erfc gamma rgamma"
)
# By their names in math, numpy and scipy.special. Plain arithmetic needs no stand-in.
_FUNCTIONS: dict[str, Callable[..., Any]] = {
    **{name: getattr(mpmath, name) for name in _SAME_NAME.split()},
    **{
        f"arc{name}": getattr(mpmath, f"a{name}")
        for name in ("sin", "cos", "tan", "tan2", "sinh", "cosh", "tanh")
    },
    "pow": mpmath.power,
    "log2": lambda x: mpmath.log(x, 2),
    "lgamma": lambda x: mpmath.loggamma(x).real,
    "copysign": lambda x, sign: -abs(x) if sign < 0 else abs(x),
    "heaviside": lambda x, at_zero: at_zero if x == 0 else int(x > 0),
    "floor": lambda x: int(mpmath.floor(x)),
    "ceil": lambda x: int(mpmath.ceil(x)),
    "isfinite": mpmath.isfinite,
    "isnan": mpmath.isnan,
}
_ARRAY_MAKERS = (np.zeros, np.empty, np.ones, np.eye)
_LIBRARIES = {"fracbench", "mpmath", "numba", "numpy", "pandas", "scipy", *sys.stdlib_module_names}
_OPERATORS = "add sub mul truediv mod radd rsub rmul rtruediv rmod lt le gt ge eq ne"


class Translator:
    """Copies functions, and what they refer to, into mpmath numbers that watch for doubles."""

    def __init__(self) -> None:
        self.rounding: list[str] = []
        # A context has an mpf class of its own, so the watch touches nobody else's numbers.
        self._context = mpmath.mp.clone()
        self._copies: dict[int, tuple[Any, Any]] = {}
        self._watch(self._context.mpf)

    def note(self, cause: str) -> None:
        if len(self.rounding) < 3 and cause not in self.rounding:
            self.rounding.append(cause)

    def number(self, value: Any) -> Any:
        """Any number as a watched one; NaN if it is not real."""
        if hasattr(value, "_mpf_"):
            return self._context.make_mpf(value._mpf_)
        if isinstance(value, float | np.floating):
            if looks_rounded(float(value)):
                self.note(f"f uses the rounded double {float(value)!r}")
            return self.number(precise_number(float(value)))
        if isinstance(value, np.generic | np.ndarray):
            return self.number(value.item())
        converted = self._context.convert(value)
        return converted if hasattr(converted, "_mpf_") else self._context.nan

    def function(self, f: Any) -> Any:
        if isinstance(f, PlainFunction):
            return PlainFunction(self.function(f.f), self.copy(f.args))
        copy = self.copy(f)
        return self.copy(f.__call__) if copy is f else copy

    def copy(self, value: Any) -> Any:
        """The counterpart of a value that a function refers to; itself if it needs none."""
        if isinstance(value, float):
            # A rounded double stays one, so that it is noted only if it is used.
            return value if looks_rounded(float(value)) else self.number(value)
        if id(value) not in self._copies:
            self._copies[id(value)] = value, value  # ends cycles, and keeps the id in use
            self._copies[id(value)] = value, self._counterpart(value)
        return self._copies[id(value)][1]

    def _counterpart(self, value: Any) -> Any:
        if value is float or value is np.float64:
            return self._context.mpf
        if isinstance(value, np.ndarray) and value.dtype.kind == "f":
            return np.frompyfunc(self.copy, 1, 1)(value)
        if type(value) in (list, tuple, dict):
            return self._container(value)
        if isinstance(value, ModuleType):
            return _ModuleCopy(value, self.copy)
        if isinstance(value, CodeType):
            return value.replace(co_consts=self.copy(value.co_consts))
        if not callable(value):
            return value
        if isinstance(value, partial):
            return partial(
                self.copy(value.func), *self.copy(value.args), **self.copy(value.keywords)
            )
        if isinstance(value, MethodType):
            return MethodType(self.copy(value.__func__), value.__self__)
        if any(value is maker for maker in _ARRAY_MAKERS):
            return partial(self._new_array, np.zeros if value is np.empty else value)
        package = (getattr(value, "__module__", None) or "").partition(".")[0]
        if (package == "math" or isinstance(value, np.ufunc)) and value.__name__ in _FUNCTIONS:
            return self._elementwise(_FUNCTIONS[value.__name__])
        if isinstance(getattr(value, "py_func", None), FunctionType):  # compiled by numba
            return self.copy(value.py_func)
        if isinstance(value, FunctionType) and package not in _LIBRARIES:
            return self._python_function(value)
        return value

    def _container(self, original: Any) -> Any:
        items = list(original.values() if isinstance(original, dict) else original)
        copies = [self.copy(item) for item in items]
        if all(copy is item for copy, item in zip(copies, items, strict=True)):
            return original  # f may be keeping a log in it
        if isinstance(original, dict):
            return dict(zip(original, copies, strict=True))
        return type(original)(copies)

    def _python_function(self, original: FunctionType) -> FunctionType:
        scope = {"float": float, **original.__globals__}
        cells = original.__closure__ or ()
        closure = tuple(
            CellType(cell.cell_contents) if _may_hold_doubles(cell) else cell for cell in cells
        )
        code, defaults = self.copy(original.__code__), self.copy(original.__defaults__)
        copy = FunctionType(code, scope, original.__name__, defaults, closure)
        copy.__kwdefaults__ = self.copy(original.__kwdefaults__)
        self._copies[id(original)] = original, copy  # it may call itself
        for name in _names_in(code) & scope.keys():
            scope[name] = self.copy(scope[name])
        for cell, shared in zip(closure, cells, strict=True):
            if cell is not shared:
                cell.cell_contents = self.copy(cell.cell_contents)
        return copy

    def _new_array(self, maker: Callable[..., Any], *arguments: Any, **options: Any) -> Any:
        array = maker(*arguments, **options)
        return array.astype(object) if array.dtype.kind == "f" else array

    def _elementwise(self, function: Callable[..., Any]) -> Callable[..., Any]:
        @lru_cache(maxsize=256)  # f often holds constants such as gamma(1.3)
        def scalar(*arguments: Any) -> Any:
            try:
                result = function(*(mpmath.convert(self.number(x)) for x in arguments))
            except ValueError:  # a pole
                result = mpmath.nan
            return result if isinstance(result, int) else self.number(result)

        def elementwise(*arguments: Any) -> Any:
            if any(isinstance(x, np.ndarray | list | tuple) for x in arguments):
                return np.frompyfunc(scalar, len(arguments), 1)(*arguments)
            return scalar(*arguments)

        return elementwise

    def _watch(self, mpf: Any) -> None:
        """Make the class read each double that it meets, and note each one that it becomes."""

        def reading(operator: Callable[[Any, Any], Any]) -> Callable[[Any, Any], Any]:
            def apply(a: Any, b: Any) -> Any:
                if isinstance(b, np.ndarray):  # mpmath is slow to find that it cannot take one
                    return NotImplemented
                return operator(a, self.number(b) if isinstance(b, float) else b)

            return apply

        def real(power: Callable[[Any, Any], Any]) -> Callable[[Any, Any], Any]:
            return lambda a, b: c if (c := power(a, b)) is NotImplemented else self.number(c)

        def to_double(a: Any) -> float:
            self.note("f converts a number to double precision")
            return float(mpmath.mpf(a))

        for name in _OPERATORS.split():
            setattr(mpf, f"__{name}__", reading(getattr(mpf, f"__{name}__")))
        mpf.__pow__, mpf.__rpow__ = real(reading(mpf.__pow__)), real(reading(mpf.__rpow__))
        mpf.__float__ = to_double
        mpf.__complex__ = lambda a: complex(to_double(a))


class _ModuleCopy:
    """Stands in for a module, translating each attribute on first use."""

    def __init__(self, module: ModuleType, translate: Callable[[Any], Any]) -> None:
        self.__module, self.__translate = module, translate

    def __getattr__(self, name: str) -> Any:
        value = self.__translate(getattr(self.__module, name))
        setattr(self, name, value)
        return value


def _may_hold_doubles(cell: CellType) -> bool:
    """Other cells stay shared, so that f can still count its calls in a nonlocal."""
    try:
        return not isinstance(cell.cell_contents, int)
    except ValueError:  # not assigned yet
        return False


def _names_in(code: CodeType) -> set[str]:
    inner = [_names_in(constant) for constant in code.co_consts if isinstance(constant, CodeType)]
    return set(code.co_names).union(*inner)
