"""A linear system as Python source. The check runs the very text that a failure prints."""

from collections.abc import Iterable, Iterator
from dataclasses import replace
from typing import Any

import numpy as np

from fracbench.conformance.solver.random_systems.system import LinearSystem, State
from fracbench.core.model import Equations, Model
from fracbench.core.problem import Problem, make_problem
from fracbench.core.solver import Solver
from fracbench.equations.jumps import with_jump
from fracbench.octave.conventions import code_of


def as_problem(system: LinearSystem) -> Problem:
    names: dict[str, Any] = {"Model": Model}
    exec("\n".join(_definitions(system)), names)  # holds nothing but drawn numbers
    model = replace(names["model"], rhs=_Uncompiled(names["rhs"]))
    model, jump = with_jump(model, names.get("jump"))
    return make_problem(model, **_arguments(system), past=names.get("past"), jump=jump)


def as_call(system: LinearSystem, solver: Solver, setting: float) -> str:
    """Statements that leave the solver's solution in `run`."""
    method = code.path if (code := code_of(solver)) else solver.name
    arguments = _arguments(system) | {"method": method, solver.control: setting}
    listed = ", ".join(f"{name}={value!r}" for name, value in arguments.items())
    listed += ", past=past" * any(_past(system)) + ", jump=jump" * system.has_impulses
    lines = ["from fracbench import Model, solve", *_definitions(system)]
    return "\n".join([*lines, f"run = solve(model, {listed})"])


class _Uncompiled:
    """numba leaves such an object alone. Compiling each system would take far longer."""

    def __init__(self, rhs: Equations) -> None:
        self.arithmetic = rhs  # a MATLAB solver gets it as source

    def __call__(self, t: Any, y: Any, p: Any, dy: Any) -> None:
        self.arithmetic(t, y, p, dy)


def _arguments(system: LinearSystem) -> dict[str, Any]:
    sizes, orders = system.each("size"), system.each("order").tolist()
    arguments: dict[str, Any] = {
        "t_span": (system.start, system.time(1)),
        "y0": (sizes * system.each("initial")).tolist(),
        "order": orders if len(set(orders)) > 1 else orders[0],
    }
    if max(orders) > 1:
        arguments["dy0"] = (sizes * system.each("slope") / system.span).tolist()
    if system.params:
        arguments["params"] = {"gain": 1.0}
    if system.params and system.jumps:
        levels = [0.0, *(level for _, level in system.jumps)]
        arguments["params"]["up"] = [max(0.0, level) for level in levels]
        arguments["params"]["down"] = [max(0.0, -level) for level in levels]
    if system.jumps:
        arguments["breakpoints"] = [system.time(s) for s, _ in system.jumps]
    if system.forgets:
        arguments["memory"] = "restart"
    if system.switches:
        later = {system.time(s): order for s, order in system.switches}
        arguments["order"] = {system.start: arguments["order"], **later}
    if system.outputs:
        arguments["t_eval"] = [system.time(s) for s in system.outputs]
    return arguments


def _definitions(system: LinearSystem) -> Iterator[str]:
    fields = {"name": "'linear'", "states": repr([f"y{i}" for i in range(len(system.states))])}
    fields["rhs"] = "rhs"
    yield "def rhs(t, y, p, dy):"
    yield from (f"    {line}" for line in _rhs(system))
    if system.params:  # defaults that are wrong for this problem
        fields["params"] = repr({"gain": 0.5, "up": 2.0, "down": 2.0})
    if system.params and system.coefficients:
        fields["coefficients"] = "lambda q, order: [q['gain'] * order[-1], q['up'] - q['down']]"
    if system.jacobian:
        fields["jacobian"] = "jacobian"
        yield "def jacobian(t, y, p, J):"
        yield from (f"    {line}" for line in list(_jacobian(system)) or ["pass"])
    if system.jac_sparsity:
        fields["jac_sparsity"] = repr(_sparsity(system))
    if system.delays:
        fields["delays"] = repr([system.span * delay for delay in system.delays])
        yield from _past(system)
    elif system.declarations and not system.has_impulses:
        fields |= _declarations(system)
    if system.has_impulses:
        terms = ([(x.size * x.kick, ""), (-x.loss, f"y[{i}]")] for i, x in enumerate(system.states))
        yield f"jump = lambda t, y: [{', '.join(map(_sum, terms))}]"
    yield f"model = Model({', '.join(f'{name}={text}' for name, text in fields.items())})"


def _past(system: LinearSystem) -> Iterator[str]:
    """Nothing where it is y0."""
    starts = system.each("size") * (system.each("initial") + system.each("past_offset"))
    slopes = system.each("size") * system.each("past_slope") / system.span
    if system.delays and slopes.any():
        since = f"({_sum([(1.0, 't'), (-system.start, '')])})"
        pairs = zip(starts.tolist(), slopes.tolist(), strict=True)
        yield f"past = lambda t: [{', '.join(_sum([(a, ''), (b, since)]) for a, b in pairs)}]"
    elif system.delays and system.each("past_offset").any():
        yield f"past = {starts.tolist()}"


def _rhs(system: LinearSystem) -> Iterator[str]:
    yield from _time_and_level(system)
    carrier = _carrier(system)
    for i, state in enumerate(system.states):
        terms = [(rate, f"y[{j}]{_over(system.states[j].size)}") for j, rate in state.rates]
        for j, rate, delay in state.delayed:
            place = (system.delays.index(delay) + 1) * len(system.states) + j
            terms.append((rate, f"y[{place}]{_over(system.states[j].size)}"))
        if carrier is not None and state.forced:
            terms.append((1.0, f"y[{carrier}] * {_forcing_per_unit(system, state, carrier)}"))
        else:
            terms += _forcing(state)
        units = _units(system, state)
        yield f"dy[{i}] = " + (f"({_sum(terms)}){units}" if units else _sum(terms))


def _jacobian(system: LinearSystem) -> Iterator[str]:
    if (carrier := _carrier(system)) is not None:
        yield from _time_and_level(system)
    for i, state in enumerate(system.states):
        entries = {j: f"{rate!r}{_over(system.states[j].size)}" for j, rate in state.rates}
        if carrier is not None and state.forced:
            varying = _forcing_per_unit(system, state, carrier)
            entries[carrier] = f"({entries.get(carrier, 0.0)} + {varying})"
        yield from (f"J[{i}, {j}] = {entry}{_units(system, state)}" for j, entry in entries.items())


def _sparsity(system: LinearSystem) -> list[list[int]]:
    pattern = (system.matrix() != 0) | (system.delayed_matrix(0.0) != 0)
    if (carrier := _carrier(system)) is not None:
        pattern[:, carrier] |= system.each("forced")
    return [list(map(int, row)) for row in pattern]


def _declarations(system: LinearSystem) -> dict[str, str]:
    a, sizes, orders = system.matrix(), system.each("size"), system.each("order")
    declared = {"y0": repr((3 * sizes).tolist())}
    if not system.each("forced").any() and np.abs(a.sum(axis=0)).max() < 1e-12:
        weights = (system.span**orders / sizes).tolist()
        declared["invariants"] = f"lambda params, order: {{'total': {weights}}}"
    inflows = [system.each(name) for name in ("initial", "force", "ramp", "curve", "switched")]
    inflows += [a - np.diag(np.diag(a)), np.ravel(system.jumps)]
    if orders.max() <= 1 and all((values >= 0).all() for values in inflows):
        declared["nonnegative"] = "True"
        # Below order 1 even a state that has only inflows may fall.
        declared["cumulative"] = repr([f"y{i}" for i in np.flatnonzero(np.diag(a) == 0)])
    return declared


def _time_and_level(system: LinearSystem) -> Iterator[str]:
    if system.each("ramp").any() or system.each("curve").any():
        since = f"({_sum([(1.0, 't'), (-system.start, '')])})" if system.start else "t"
        yield f"s = {since}{_over(system.span)}"
    if not system.each("switched").any():
        return
    if system.params:
        yield "level = p[1]" if system.coefficients else "level = p[1] - p[2]"
    else:
        stretches = [f"{to!r} if t >= {system.time(s)!r} else " for s, to in system.jumps[::-1]]
        yield f"level = {''.join(stretches)}0.0"


def _forcing(state: State) -> list[tuple[float, str]]:
    return [(state.force, ""), (state.ramp, "s"), (state.curve, "s * s"), (state.switched, "level")]


def _carrier(system: LinearSystem) -> int | None:
    """The constant state that multiplies the forcing, if any."""
    for i, state in enumerate(system.states if system.varying_jacobian else ()):
        moves = state.rates or state.delayed or state.slope or state.forced
        if state.initial and not (moves or state.kick or state.loss):
            return i
    return None


def _forcing_per_unit(system: LinearSystem, state: State, carrier: int) -> str:
    value = system.states[carrier].size * system.states[carrier].initial
    return f"({_sum(_forcing(state))}){_over(value)}"


def _units(system: LinearSystem, state: State) -> str:
    """A gain that comes to 1, and the factors that turn a slope of u in s into one of y in t."""
    gain = " * p[0]" + _over(system.states[-1].order) * system.coefficients
    size = f" * {_number(state.size)}" * (state.size != 1)
    span = f" / {_number(system.span)} ** {state.order!r}" * (system.span != 1)
    return gain * system.params + size + span


def _over(divisor: float) -> str:
    return f" / {_number(divisor)}" * (divisor != 1)


def _number(value: float) -> str:
    return f"{value:g}" if float(f"{value:g}") == value else repr(value)


def _sum(terms: Iterable[tuple[float, str]]) -> str:
    products = [
        name if factor == 1 and name else f"{factor!r}{f' * {name}' * bool(name)}"
        for factor, name in terms
        if factor
    ]
    return " + ".join(products).replace("+ -", "- ") or "0.0"
