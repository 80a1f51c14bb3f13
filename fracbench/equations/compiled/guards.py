"""Checks, compiled into a user's function, that stop it wherever Python might go another way.

Python raises at 1/0 and sqrt(−1), has integers of any size, and makes 2 ** −1 a half. A guard
that fails raises `Diverges`, and the caller then does that one call again in Python.
"""

import operator
from typing import Any

from llvmlite import ir as llvm
from numba import types
from numba.core import analysis, cgutils, ir, lowering
from numba.core.compiler_machinery import FunctionPass, register_pass
from numba.core.ir_utils import build_definitions
from numba.core.typed_passes import NativeLowering
from numba.extending import intrinsic
from numba.np.arrayobj import extents_may_overlap, get_array_memory_extents

from fracbench.core.overflow import EXPONENTIALS
from fracbench.equations.compiled.subset import MATH, TO_INTEGER, called

_EXACT = 2**53  # below this an integer is the same number in 64 bits, in a double and in Python
_DOUBLE = llvm.DoubleType()


class Diverges(Exception):
    """Compiled code has come to a value that Python treats differently."""


def _require(context: Any, builder: Any, condition: Any) -> None:
    with cgutils.if_unlikely(builder, builder.not_(condition)):
        context.call_conv.return_user_exc(builder, Diverges, ())


class _GuardedLower(lowering.Lower):
    def lower_expr(self, resty: Any, expr: Any) -> Any:
        if expr.op in ("binop", "inplace_binop"):
            self._guard_operands(expr.fn if expr.op == "binop" else expr.immutable_fn, expr)
        elif expr.op == "getitem":
            self._guard_indices(expr.value, expr.index)
        result = super().lower_expr(resty, expr)
        if expr.op in ("binop", "inplace_binop") and resty == types.float64:
            if expr.fn in (operator.pow, operator.ipow):
                self._require_below(result, float("inf"))
        elif expr.op == "call":
            self._guard_call(called(self.typeof(expr.func.name)), expr.args, result, resty)
        return result

    def lower_setitem(self, target: Any, index: Any, value: Any, signature: Any) -> Any:
        self._guard_indices(target, index)
        if self._is(target, types.Array) and self._is(index, types.Array):
            self._require_apart(target, value)
        return super().lower_setitem(target, index, value, signature)

    def _guard_operands(self, function: Any, expr: Any) -> None:
        builder = self.builder
        if expr.op == "inplace_binop" and self._is(expr.lhs, types.Array):
            self._require_apart(expr.lhs, expr.rhs)  # numpy reads all of y[:-1] first
        operands = expr.lhs, expr.rhs
        if not all(self._is(x, types.Number | types.Boolean) for x in operands):
            return
        if function in (operator.truediv, operator.floordiv, operator.mod):
            self._require(builder.fcmp_unordered("!=", self._double(expr.rhs), _DOUBLE(0)))
        if any(self._is(x, types.Float) for x in operands):
            return
        a, b = (self._as(x, types.int64) for x in operands)
        if function in (operator.add, operator.sub, operator.mul):
            name = f"s{function.__name__}_with_overflow"
            outcome = getattr(builder, name)(a, b)
            self._require(builder.not_(builder.extract_value(outcome, 1)))
            shifted = builder.add(builder.extract_value(outcome, 0), a.type(_EXACT))
            self._require(builder.icmp_unsigned("<", shifted, a.type(2 * _EXACT)))
        elif function in (operator.pow, operator.lshift, operator.rshift):
            self._require(builder.icmp_unsigned("<", b, b.type(64)))  # nor is it negative
            x, n = map(self._double, operands)
            power = builder.module.declare_intrinsic("llvm.pow", [_DOUBLE])
            if function is operator.pow:
                self._require_below(builder.call(power, [x, n]), _EXACT)
            elif function is operator.lshift:
                self._require_below(builder.fmul(x, builder.call(power, [_DOUBLE(2), n])), _EXACT)

    def _guard_call(self, function: Any, arguments: list[Any], result: Any, kind: Any) -> None:
        if function in MATH and function not in EXPONENTIALS:
            value = self.context.cast(self.builder, result, kind, types.float64)
            self._require_below(value, float("inf"))
        elif function in TO_INTEGER:
            self._require_below(self._double(arguments[0]), _EXACT)
        elif function in (min, max):  # with NaN, Python's answer hangs on the order
            for argument in arguments:
                if self._is(argument, types.Float):
                    x = self._double(argument)
                    self._require(self.builder.fcmp_ordered("==", x, x))
                elif not self._is(argument, types.Number):
                    self._check(_has_no_nan, argument)

    def _guard_indices(self, array: Any, index: Any) -> None:
        """numba's own bounds checks leave out arrays of indices, and masks."""
        if self._is(array, types.Array) and self._is(index, types.Array):
            is_mask = self.typeof(index.name).dtype == types.boolean
            self._check(_is_as_long if is_mask else _is_in_range, array, index)

    def _check(self, test: Any, *variables: Any) -> None:
        signature = types.boolean(*(self.typeof(x.name) for x in variables))
        values = [self.loadvar(x.name) for x in variables]
        self._require(self.context.compile_internal(self.builder, test, signature, values))

    def _require_apart(self, first: Any, second: Any) -> None:
        if not self._is(second, types.Array):
            return
        context, builder, extents = self.context, self.builder, []
        for variable in (first, second):
            kind = self.typeof(variable.name)
            array = context.make_array(kind)(context, builder, self.loadvar(variable.name))
            sizes = [cgutils.unpack_tuple(builder, x) for x in (array.shape, array.strides)]
            extents += get_array_memory_extents(context, builder, kind, array, *sizes, array.data)
        self._require(builder.not_(extents_may_overlap(context, builder, *extents)))

    def _require_below(self, value: Any, bound: float) -> None:
        size = self.builder.call(
            self.builder.module.declare_intrinsic("llvm.fabs", [_DOUBLE]), [value]
        )
        self._require(self.builder.fcmp_ordered("<", size, _DOUBLE(bound)))

    def _require(self, condition: Any) -> None:
        _require(self.context, self.builder, condition)

    def _is(self, variable: Any, kind: Any) -> bool:
        return isinstance(self.typeof(variable.name), kind)

    def _as(self, variable: Any, kind: Any) -> Any:
        value = self.loadvar(variable.name)
        return self.context.cast(self.builder, value, self.typeof(variable.name), kind)

    def _double(self, variable: Any) -> Any:
        return self._as(variable, types.float64)


def _has_no_nan(values: Any) -> bool:
    clean = True
    for value in values:
        clean &= value == value
    return clean


def _is_as_long(array: Any, mask: Any) -> bool:
    return len(mask) == len(array)


def _is_in_range(array: Any, indices: Any) -> bool:
    inside = True
    for index in indices:
        inside &= (-len(array) <= index) & (index < len(array))
    return inside


@register_pass(mutates_CFG=True, analysis_only=False)
class GuardedLowering(NativeLowering):
    _name = "fracbench_guarded_lowering"

    @property
    def lowering_class(self) -> Any:
        return _GuardedLower


@intrinsic
def _require_assigned(typing: Any, flag: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        _require(context, builder, arguments[0])
        return context.get_dummy_value()

    return types.void(types.boolean), generate


_require_assigned.trusted = True


def _live_on_entry(blocks: Any) -> set[str]:
    """The variables that some path reads before it assigns them."""
    read, assigned = analysis.compute_use_defs(blocks)
    grown = True
    while grown:
        grown = False
        for label, block in blocks.items():
            for following in block.terminator.get_targets():
                if more := read[following] - assigned[label] - read[label]:
                    read[label] |= more
                    grown = True
    return set(read[min(blocks)])


@register_pass(mutates_CFG=False, analysis_only=False)
class GuardUnassigned(FunctionPass):
    """Gives a flag to each variable that may be read before it is assigned: numba reads 0."""

    _name = "fracbench_guard_unassigned"

    def __init__(self) -> None:
        FunctionPass.__init__(self)

    def run_pass(self, state: Any) -> bool:
        blocks = state.func_ir.blocks
        entry, doubtful = blocks[min(blocks)], _live_on_entry(blocks)
        scope, at = entry.scope, entry.loc
        flags = {name: scope.redefine("is.assigned", at) for name in sorted(doubtful)}
        for block in blocks.values():
            body = [ir.Assign(ir.Const(False, at), f, at) for f in flags.values() if block is entry]
            for line in block.body:
                assigns = isinstance(line, ir.Assign)
                source = line.value if assigns else line
                read = [source] if isinstance(source, ir.Var) else []
                for variable in source.list_vars() if isinstance(source, ir.Inst) else read:
                    if variable.name in flags:
                        check = scope.redefine("$require", at)
                        call = ir.Expr.call(check, [flags[variable.name]], (), at)
                        body.append(
                            ir.Assign(ir.Global("require", _require_assigned, at), check, at)
                        )
                        body.append(ir.Assign(call, scope.redefine("$required", at), at))
                body.append(line)
                if assigns and line.target.name in flags:
                    body.append(ir.Assign(ir.Const(True, at), flags[line.target.name], at))
            block.body = body
        state.func_ir._definitions = build_definitions(blocks)
        return bool(flags)
