"""Claims on what is derived from typed equations: R0, equilibria, stability and invariants."""

import math

import numpy as np

from fracbench.analysis.derived import Derived
from fracbench.analysis.equilibria import NoEquilibrium
from fracbench.core.case import Claim
from fracbench.core.errors import InputError, require
from fracbench.core.model import Array
from fracbench.core.problem import Problem
from fracbench.equations.typed.jacobian import differentiate
from fracbench.equations.typed.linking import Linker
from fracbench.equations.typed.model import derives_r0, system_of
from fracbench.equations.typed.system import System, Unavailable

_LABELS = {
    "sensitivity": "sensitivity of R0, to {of}",
    "equilibrium": "{equilibrium} equilibrium, {of}",
    "stability": "stability, {equilibrium} equilibrium",
    "critical_order": "critical order, {equilibrium} equilibrium",
    "eigenvalue": "largest real part of an eigenvalue, {equilibrium} equilibrium",
    "conserved": "conserved, {of}",
    "nonnegative": "no state turns negative",
}


def is_derived(claim: Claim, problem: Problem) -> bool:
    model = problem.model
    own = system_of(model) is not None and (derives_r0(model) or model.indicators is None)
    return claim.what in _LABELS or (own and (claim.what, claim.of) == ("indicator", "R0"))


def derived_label(claim: Claim) -> str | None:
    if claim.what not in _LABELS:
        return None
    return _LABELS[claim.what].format(of=claim.of, equilibrium=claim.equilibrium)


def derived_value(claim: Claim, problem: Problem) -> float:
    """1 stands for yes and for stable. Raises Unavailable."""
    system = system_of(problem.model)
    assert system is not None
    segment = problem.segments[0] if claim.at is None else problem.segment_at(claim.at)
    derived, name = Derived(system, problem, segment), str(claim.of)
    match claim.what:
        case "indicator":
            return derived.reproduction_number()
        case "sensitivity":
            return derived.sensitivity(name)
        case "conserved":
            return derived.conserves(_weights(system, problem, name))
        case "nonnegative":
            return derived.negative_state() is None
    found = derived.equilibria(str(claim.equilibrium).split()[0])
    if claim.equilibrium not in found:
        raise NoEquilibrium(f"a numerical search found only {len(found)}")
    y = found[claim.equilibrium]
    match claim.what:
        case "stability":
            return derived.is_stable(y)
        case "critical_order":
            return derived.critical_order(y)
        case "eigenvalue":
            return max(derived.eigenvalues(y).real, default=0.0)
    if math.isnan(value := y[system.states.index(name)]):
        raise Unavailable(f"{name} only accumulates, and has no value of its own there")
    return value


def check_derived(field: str, claim: Claim, problem: Problem) -> None:
    system = system_of(problem.model)
    if system is None:
        raise InputError(
            f"{field}: a claim of this kind needs a model typed as equations, "
            f"and {problem.model.name!r} is written in Python"
        )
    if claim.what == "conserved":
        _weights(system, problem, str(claim.of), f"{field}.of")
    elif claim.what != "nonnegative" and not system.infected:
        raise InputError(f"{field}: a claim of this kind needs the model's `infected` states")
    if claim.what == "sensitivity":
        require(f"{field}.of", "parameter", claim.of, system.params)
    if claim.what == "equilibrium":
        require(f"{field}.of", "state", claim.of, system.states)


def _weights(system: System, problem: Problem, text: str, field: str = "of") -> Array:
    """Of a sum such as "S + I + R", or a term that is one."""
    linker = Linker(system.states, list(system.params), system.terms, system.raised)
    graph, total = linker.graph, linker.link(field, text, None)
    graph = graph.copy(graph.limit * (len(system.states) + 2))
    entries = differentiate(graph, [total])
    if graph.timed[total] or not entries or any(map(graph.varies, entries.values())):
        raise InputError(f'{field}: {text!r} is not a sum of states, such as "S + I + R"')
    params, orders = system.values(problem.segments[0].params), problem.order.tolist()
    values = graph.evaluate(graph.needed(entries.values()), params, orders)
    weights = np.zeros(len(system.states))
    for (_, state), node in entries.items():
        weights[state] = values[node]
    return weights
