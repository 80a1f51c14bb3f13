"""The part of Python that numba is trusted with, checked against a function's typed IR.

Whatever is not listed here is refused, and the function is called back in Python. What is
listed means the same in both, or does wherever the guards of `guards.py` let it pass.
"""

import math
import operator
from typing import Any

import numpy as np
from numba import typeof, types
from numba.core import ir
from numba.core.compiler_machinery import AnalysisPass, register_pass


def _named(module: Any, names: str) -> set[Any]:
    return {getattr(module, name) for name in names.split()}


MATH = _named(
    math,
    "exp expm1 log log2 log10 log1p sqrt pow sin cos tan asin acos atan atan2 hypot sinh cosh "
    "tanh asinh acosh atanh erf erfc gamma lgamma fabs copysign degrees radians",
)
TO_INTEGER = {int, round, math.floor, math.ceil, math.trunc}
_OF_SCALARS = {float, bool, math.isfinite, math.isnan, math.isinf, np.float64} | MATH | TO_INTEGER
_UFUNCS = _named(
    np,
    "add subtract multiply divide negative power square sqrt cbrt exp exp2 expm1 log log2 log10 "
    "log1p logaddexp sin cos tan arcsin arccos arctan arctan2 hypot sinh cosh tanh arcsinh arccosh "
    "arctanh absolute fabs sign copysign floor ceil trunc rint mod fmod maximum minimum fmax fmin "
    "deg2rad rad2deg isfinite isnan isinf",
)
_LOGICAL = _named(np, "logical_and logical_or logical_not")
_OF_ARRAYS = _named(
    np,
    "array asarray ascontiguousarray copy zeros ones empty full zeros_like ones_like empty_like "
    "full_like eye arange linspace concatenate hstack vstack stack column_stack append roll flip "
    "repeat ravel reshape transpose diag atleast_1d where clip interp searchsorted sum prod mean "
    "cumsum diff dot outer trace max min amax amin any all",
) | {np.linalg.norm, np.linalg.solve}
_OF_SEQUENCES = {len, enumerate, zip, slice, list}
_METHODS = "copy ravel flatten reshape transpose fill sum prod mean cumsum dot max min any all"
_ATTRIBUTES = {"shape", "size", "ndim", "T", "append", *_METHODS.split()}
_COMPARISONS = _named(operator, "lt le gt ge eq ne")
_BITWISE = _named(operator, "and_ or_ xor")
_ARITHMETIC = _named(operator, "add sub mul truediv floordiv mod pow")
_STRUCTURAL = {
    *("build_tuple", "build_list", "cast", "null", "undef", "phi"),
    *("getiter", "iternext", "pair_first", "pair_second", "exhaust_iter"),
}
_CONTROL = ir.Jump, ir.Branch, ir.Return, ir.Del, ir.StaticRaise, ir.DynamicRaise
_CONTAINERS = types.BaseTuple | types.List


class NotTheSame(Exception):
    """numba may give this code another meaning than Python does."""


@register_pass(mutates_CFG=False, analysis_only=True)
class CheckSubset(AnalysisPass):
    _name = "fracbench_check_subset"

    def __init__(self) -> None:
        AnalysisPass.__init__(self)

    def run_pass(self, state: Any) -> bool:
        statements = [line for block in state.func_ir.blocks.values() for line in block.body]
        checker = _Checker(state.typemap, statements)
        for statement in statements:
            if not checker.allows(statement):
                place = statement.loc
                source = "".join(place.get_lines()[place.line - 1 : place.line]).strip()
                raise NotTheSame(f"line {place.line} may mean something else to numba: {source}")
        return False


class _Checker:
    def __init__(self, typemap: Any, statements: list[Any]) -> None:
        self._types = typemap
        assignments = [line for line in statements if isinstance(line, ir.Assign)]
        self._sources = {line.target.name: line.value for line in assignments}
        # numba makes a number of the product of two truth values, but numpy another truth value.
        self._truths: set[str] = set()
        while found := {
            line.target.name
            for line in assignments
            if line.target.name not in self._truths and self._may_be_truth(line)
        }:
            self._truths |= found

    def allows(self, statement: Any) -> bool:
        if isinstance(statement, ir.Assign):
            value = statement.value
            return _is_plain(self._type(statement.target)) and (
                not isinstance(value, ir.Expr) or self._expression(value, statement.target)
            )
        if isinstance(statement, ir.SetItem | ir.StaticSetItem):
            index = statement.index if isinstance(statement, ir.SetItem) else statement.index_var
            target, value = self._type(statement.target), self._type(statement.value)
            fits = _element(target) in (types.float64, _element(value))
            return fits and self._indexes(statement.target, index)
        return isinstance(statement, _CONTROL)

    def _type(self, variable: Any) -> Any:
        kind = types.unliteral(self._types[variable.name])
        return typeof(kind.value) if isinstance(kind, types.Omitted) else kind

    def _may_be_truth(self, assignment: Any) -> bool:
        value = assignment.value
        if _element(self._type(assignment.target)) == types.boolean:
            return True
        if isinstance(value, ir.Var):
            return value.name in self._truths
        if not isinstance(value, ir.Expr):
            return False
        operands = [variable.name in self._truths for variable in value.list_vars()]
        if value.op in ("binop", "inplace_binop"):
            return all(operands)
        return value.op == "phi" and any(operands)

    def _expression(self, value: Any, target: Any) -> bool:
        if value.op in ("binop", "inplace_binop"):
            return self._operation(value, self._type(target))
        if value.op == "unary":
            kind = self._type(value.value)
            if value.fn is operator.not_:
                return True
            if value.value.name in self._truths:  # ~True is −2, but ~np.True_ is False
                return value.fn is operator.invert and isinstance(kind, types.Array)
            return _is_number(kind)
        if value.op == "getattr":
            owner = self._type(value.value)
            return isinstance(owner, types.Module | types.BaseTuple) or value.attr in _ATTRIBUTES
        if value.op in ("getitem", "static_getitem"):
            index = value.index if value.op == "getitem" else value.index_var
            return self._indexes(value.value, index)
        if value.op == "call":
            return self._call(value, self._type(target))
        if value.op != "phi" and any(map(self._hides_a_truth, value.list_vars())):
            return False  # it would be lost from sight
        return value.op in _STRUCTURAL

    def _hides_a_truth(self, variable: Any) -> bool:
        return variable.name in self._truths and _element(self._type(variable)) != types.boolean

    def _indexes(self, container: Any, index: Any) -> bool:
        if index is None:  # from unpacking
            return True
        kind = self._type(index)
        parts = list(kind) if isinstance(kind, types.BaseTuple) else [kind]
        if isinstance(self._type(container), types.Array) and any(
            isinstance(part, types.Array) for part in parts
        ):
            return isinstance(kind, types.Array) and kind.ndim == 1  # `guards.py` checks its range
        allowed = types.Integer | types.SliceType | types.NoneType | types.EllipsisType
        return index.name not in self._truths and all(isinstance(part, allowed) for part in parts)

    def _operation(self, value: Any, result: Any) -> bool:
        function = value.fn if value.op == "binop" else value.immutable_fn
        left, right = kinds = self._type(value.lhs), self._type(value.rhs)
        if function in (operator.is_, operator.is_not):
            return types.none in kinds
        if function is operator.contains:
            return isinstance(left, _CONTAINERS) and right in (types.int64, types.float64)
        if all(isinstance(kind, types.UnicodeType) for kind in kinds):
            return function in (operator.eq, operator.ne)
        if all(isinstance(kind, types.List) for kind in kinds):
            return function is operator.add
        if isinstance(left, types.List):
            return function is operator.mul and right == types.int64
        if not all(map(_is_number, kinds)):
            return False
        on_arrays = any(isinstance(kind, types.Array) for kind in kinds)
        if value.op == "inplace_binop" and isinstance(left, types.Array):
            writable = left.mutable and left.dtype == types.float64
            if not writable or function not in _ARITHMETIC:
                return False
        if function in _COMPARISONS or function in _BITWISE:
            return True
        if value.lhs.name in self._truths and value.rhs.name in self._truths:
            return function is operator.mul  # True + True is 2, but np.True_ + np.True_ is True
        if not on_arrays:
            return function in _ARITHMETIC or function in (operator.lshift, operator.rshift)
        if _element(result) == types.float64:
            return function in _ARITHMETIC or function is operator.matmul
        return function in (operator.add, operator.sub, operator.mul, operator.mod)

    def _call(self, call: Any, result: Any) -> bool:
        callee = self._types[call.func.name]
        operands = [*call.args, *(variable for _, variable in call.kws)]
        kinds = [self._type(variable) for variable in operands]
        if call.vararg is not None:
            kinds += self._type(call.vararg)
        # Either checked in its turn, or the user's own jitted function, which Python calls too.
        if isinstance(callee, types.Dispatcher):
            return not any(map(self._hides_a_truth, operands))
        # A method's name was checked as an attribute, and Python raises any exception again.
        if isinstance(callee, types.BoundFunction | types.ExceptionClass):
            return True
        function = called(callee)
        if getattr(getattr(self._sources.get(call.func.name), "value", 0), "trusted", False):
            return True
        if function in _OF_SEQUENCES or function in _OF_ARRAYS or function is bool:
            return True
        if function is range:
            return all(isinstance(kind, types.Integer) for kind in kinds)
        if function is sum:
            return len(kinds) == 1 and _element(kinds[0]) in (types.float64, types.boolean)
        if call.kws or call.vararg:
            return False
        if function in _LOGICAL:
            return len(kinds) == function.nin
        scalars = all(kind in (types.float64, types.int64, types.boolean) for kind in kinds)
        if function in _OF_SCALARS:
            return scalars and (len(kinds) == 1 or function in MATH)
        if any(variable.name in self._truths for variable in operands):
            return False
        if function in (min, max):
            return scalars or (len(kinds) == 1 and _element(kinds[0]) == types.float64)
        if function in _UFUNCS:
            exact = function in (np.absolute, np.maximum, np.minimum, np.sign)
            return (
                len(kinds) == function.nin
                and all(map(_is_number, kinds))
                and (exact or _element(result) != types.int64)
            )
        return function is abs and _is_number(kinds[0])


def called(callee: Any) -> Any:
    """The Python function behind a numba type."""
    if isinstance(callee, types.NumberClass):
        return np.float64 if callee.instance_type == types.float64 else None
    return getattr(callee, "typing_key", None)


def _element(kind: Any) -> Any:
    return (
        _element(kind.dtype)
        if isinstance(kind, types.Array | types.List | types.UniTuple)
        else kind
    )


def _is_number(kind: Any) -> bool:
    """A number, or an array of them, on which arithmetic is not narrower in numpy."""
    kind = kind.dtype if isinstance(kind, types.Array) else kind
    return kind in (types.float64, types.int64, types.boolean)


def _is_plain(kind: Any) -> bool:
    if isinstance(kind, types.BaseTuple):
        return all(_is_plain(types.unliteral(item)) for item in kind)
    if isinstance(kind, types.Array | types.List):
        return _is_plain(kind.dtype)
    if isinstance(kind, types.Number):  # a narrow integer may index, as those of sparse matrices do
        return kind == types.float64 or isinstance(kind, types.Integer)
    return not isinstance(kind, types.DictType | types.Set | types.EnumMember | types.Record)
