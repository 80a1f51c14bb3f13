"""Which solvers can run in the lanes: those that declare themselves an explicit rule."""

from collections.abc import Callable
from inspect import isfunction
from typing import Any, NamedTuple, TypeVar
from weakref import WeakKeyDictionary

from fracbench.core.solver import Solver
from fracbench.numerics.fixed_step.rule import Rule

Function = TypeVar("Function", bound=Callable[..., Any])


class ExplicitRule(NamedTuple):
    rule: Rule
    predictor: Rule | None
    corrections: int


# Keyed by the function, so that a Solver that is copied with another `solve` does not inherit it.
_DECLARED: WeakKeyDictionary[Any, ExplicitRule] = WeakKeyDictionary()


def explicit_rule(rule: Rule, predictor: Rule | None = None) -> Callable[[Function], Function]:
    """Declare that a solver's function is `integrate` with these rules, and nothing more.

    `solve_many` then runs its members side by side. The function's options may be `history`
    and `corrections`, which must be 1 by default.
    """
    if not all(each.spectrum for each in (rule, rule.opening or rule, predictor or rule)):
        raise ValueError("explicit_rule needs rules with a spectrum")
    if (predictor or rule).weights(0.5, 3)[0] or rule.exact_powers:
        raise ValueError("explicit_rule needs an explicit rule or predictor, with no exact_powers")
    if predictor and predictor.opening:
        raise ValueError("explicit_rule needs a predictor with no opening")

    def declare(solve: Function) -> Function:
        _DECLARED[solve] = ExplicitRule(rule, predictor, 1 if predictor else 0)
        return solve

    return declare


def explicit_rule_of(solver: Solver, options: dict[str, Any]) -> ExplicitRule | None:
    """None if the solver, with these options, must take its members one at a time."""
    scheme = _DECLARED.get(solver.solve) if isfunction(solver.solve) else None
    if scheme is None or solver.control != "dt" or solver.refuses or solver.missing:
        return None
    for name, value in options.items():
        if name == "corrections" and scheme.predictor and type(value) is int and value >= 1:
            scheme = scheme._replace(corrections=value)
        elif (name, value) != ("history", "modes"):
            return None
    return scheme
