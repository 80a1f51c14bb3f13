"""What can be told about a model's f from its code alone."""

import dis
from functools import lru_cache
from inspect import getclosurevars
from types import CodeType, FunctionType, MethodType
from typing import Any

from fracbench.core.model import Model
from fracbench.equations.plain_function import PlainFunction

# Ways to reach an argument without naming it.
_INTROSPECTION = {"locals", "vars", "eval", "exec", "_getframe", "currentframe", "f_locals"}


def may_read_time(model: Model) -> bool:
    """False only if the code of f never mentions its first argument."""
    function, position = _function_of(model), 0
    if isinstance(function, MethodType):
        function, position = function.__func__, 1
    return not isinstance(function, FunctionType) or _may_read(function.__code__, position)


def is_vectorised(model: Model) -> bool:
    """Whether f is a plain function without a loop, in itself or in the helpers beside it."""
    return isinstance(model.rhs, PlainFunction) and not _loops(_function_of(model), set())


def _function_of(model: Model) -> Any:
    function: Any = model.rhs.f if isinstance(model.rhs, PlainFunction) else model.rhs
    return getattr(function, "py_func", function)  # behind numba's decorator


@lru_cache(maxsize=1024)
def _may_read(code: CodeType, position: int) -> bool:
    if position >= code.co_argcount or _INTROSPECTION.intersection(code.co_names):
        return True
    name = code.co_varnames[position]
    # Some instructions name two variables, and a nested function takes its own from a cell.
    return name in code.co_cellvars or any(
        name in (step.argval if isinstance(step.argval, tuple) else (step.argval,))
        for step in dis.get_instructions(code)
        if "FAST" in step.opname
    )


def _loops(function: Any, seen: set[Any]) -> bool:
    if not isinstance(function, FunctionType) or function in seen:
        return False
    seen.add(function)
    code = function.__code__
    helpers = [function.__globals__.get(name) for name in code.co_names]
    helpers += getclosurevars(function).nonlocals.values() if code.co_freevars else ()
    return _has_loop(code) or any(
        _loops(helper, seen)
        for helper in helpers
        if getattr(helper, "__globals__", None) is function.__globals__
    )


@lru_cache(maxsize=1024)
def _has_loop(code: CodeType) -> bool:
    return any("JUMP_BACKWARD" in step.opname for step in dis.get_instructions(code)) or any(
        _has_loop(part) for part in code.co_consts if isinstance(part, CodeType)
    )
