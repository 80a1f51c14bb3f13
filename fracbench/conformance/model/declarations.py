"""Holds a model's equations to their calling convention, and to all else that it declares."""

from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace
from functools import partial

import numpy as np

from fracbench.conformance.findings import Failed, Skipped, Warned, where_supported
from fracbench.conformance.model.sample_points import ORDER, ModelSample, Point, conditions
from fracbench.core.errors import InputError, unknown_name
from fracbench.core.inputs import inputs
from fracbench.core.model import Array
from fracbench.core.problem import Problem
from fracbench.numerics import collocate
from fracbench.variants.posed import named_series

_ROUNDING = 1e-10
_JACOBIAN_TOLERANCE = 1e-6
_CLOSED_FORM_TOLERANCE = 1e-7


def shapes(sample: ModelSample) -> str:
    model = sample.model
    rhs: Callable[..., object] = model.rhs
    for point in sample.points:
        dy = np.full(len(point.y), np.nan)
        with np.errstate(all="ignore"):
            returned = rhs(point.t, point.with_delayed(point.y), point.p.copy(), dy)
        if len(bad := np.flatnonzero(~np.isfinite(dy))):
            if returned is not None:
                raise Failed("rhs returns its slopes, and does not write them into dy")
            raise Failed(
                f"dy[{bad[0]}], the slope of {model.states[bad[0]]}, "
                f"is left unset or is not finite {point}"
            )
    return f"rhs sets {len(model.states)} finite slope(s) at {len(sample.points)} points"


def unchanged_inputs(sample: ModelSample) -> str:
    model, states = sample.model, len(sample.y0)
    functions = {"rhs": (model.rhs, [states]), "jacobian": (model.jacobian, [states, states])}
    for name, (function, shape) in functions.items():
        if function is None:
            continue
        # Solvers overshoot, so code that clips a negative state in place must show too.
        start = sample.points[0]
        negative = [Point(start.problem, 0.0, -1e-3 * (1 + np.abs(start.y)))]
        for point in sample.points + [point for point in negative if point.in_domain]:
            given = point.with_delayed(point.y)
            y, p, first, second = given.copy(), point.p.copy(), np.zeros(shape), np.zeros(shape)
            function(point.t, y, p, first)
            if not np.array_equal(y, given) or not np.array_equal(p, point.p):
                raise Failed(f"{name} changes {'p' if np.array_equal(y, given) else 'y'}")
            function(point.t, y, p, second)
            if not np.array_equal(first, second, equal_nan=True):
                raise Failed(f"{name} gives different numbers the second time {point}")
    return "y and p stay as they were, and a second call gives the same"


def names(sample: ModelSample) -> str:
    model, problem = sample.model, sample.problem()
    t = np.linspace(*problem.t_span, len(sample.y0) + 3)
    series = named_series(problem, t, np.tile(sample.y0[:, None], len(t)))
    for name, values in series.items():
        if np.shape(values) != t.shape:
            raise Failed(f"output {name!r} has shape {np.shape(values)}, not {t.shape} as t has")
    for field, kind, known in [
        ("cumulative", "state or output", list(series)),
        ("observables", "state or output", list(series)),
        ("bounds", "input", list(inputs(problem))),
    ]:
        for name in getattr(model, field):
            if name not in known:
                raise Failed(f"{field}: {unknown_name(kind, name, known)}")
    for name, (lowest, highest) in model.bounds.items():
        if not lowest < highest:
            raise Failed(f"bounds: those of {name!r} must be (lowest, highest)")
    if model.indicators:
        numbers = model.indicators(problem.segments[0].params, problem.order.tolist())
        for name, value in numbers.items():
            if np.ndim(value) or not np.isfinite(value):
                raise Failed(f"indicator {name!r} is {value!r}, not a finite number")
    return "outputs, indicators, bounds and observables fit the model"


def invariants(sample: ModelSample) -> str:
    """That w·rhs = 0. With unequal orders w·y is not conserved even so, and nothing is asked."""
    declare, seen = sample.model.invariants, set()
    for point in sample.points:
        problem = point.problem
        if declare is None or np.ptp(problem.order):
            continue
        for name, listed in declare(problem.segments[0].params, problem.order.tolist()).items():
            weights = np.array(listed, dtype=float)
            if weights.shape != point.y.shape or not weights.any():
                raise Failed(f"{name!r} needs a weight for each state, not all zero: {listed}")
            if not abs(weights @ point.f) <= _ROUNDING * (np.abs(weights) @ point.size):
                raise Failed(f"for {name!r}, w·rhs is {weights @ point.f:.3g}, not 0, {point}")
            seen.add(name)
    if not seen:
        raise Skipped("declares no invariants")
    return f"w·rhs = 0 for {', '.join(sorted(seen))}"


def nonnegative(sample: ModelSample) -> str:
    if not sample.model.nonnegative:
        raise Skipped("does not declare nonnegative")
    doubt = ""
    for point in sample.points:
        for i, state in enumerate(sample.model.states):
            y = np.abs(point.y)
            y[i] = 0
            if _falls(empty := Point(point.problem, point.t, y), i):
                raise Failed(f"{state} has the slope {empty.f[i]:.3g} when it is 0, {point}")
            for factor in (0.0, 100.0) if point.z is not None and point.z.size else ():
                if _falls(replace(empty, z=factor * np.abs(np.asarray(point.z))), i):
                    doubt = f"after some pasts, {state} falls when it is 0, {point}"
    if doubt:
        raise Warned(doubt)
    return "no state falls when it is 0"


def _falls(point: Point, state: int) -> bool:
    return point.in_domain and bool(point.f[state] < -_ROUNDING * point.size[state])


def jacobian(sample: ModelSample) -> str:
    model = sample.model
    if model.jacobian is None:
        raise Skipped("declares no jacobian; solvers take differences")
    points = [point for point in sample.points if point.y.all()]  # rhs may have a kink at 0
    for point in points:
        J = np.zeros((len(point.y), len(point.y)))
        model.jacobian(point.t, point.with_delayed(point.y), point.p.copy(), J)
        coarse, fine = _differences(point, 2e-5), _differences(point, 1e-5)
        noise = np.abs(fine - coarse) + 1e-9 * np.outer(point.size, 1 / np.abs(point.y))
        if len(wrong := np.argwhere(~(abs(J - fine) <= _JACOBIAN_TOLERANCE * abs(fine) + noise))):
            i, j = wrong[0]
            raise Failed(
                f"J[{i}, {j}] is {J[i, j]:.6g}, but the slope of {model.states[i]} changes with "
                f"{model.states[j]} at the rate {fine[i, j]:.6g}, {point}"
            )
    if not points:
        raise Skipped("rhs is finite at none of the states tried")
    return f"agrees with central differences at {len(points)} points"


def _differences(point: Point, step: float) -> Array:
    shifts = step * np.abs(point.y)
    columns = [point.f_at(point.y + e) - point.f_at(point.y - e) for e in np.diag(shifts)]
    return np.transpose(columns) / (2 * shifts)


def closed_form(sample: ModelSample) -> str:
    if sample.model.exact is None:
        raise Skipped("declares no closed form")
    problems = {conditions(problem): problem for problem in sample.problems}
    others = {
        "another y0": partial(sample.problem, y0=0.7 * sample.y0 + 0.1),
        "a span that starts at 0.5": partial(sample.problem, span=(0.5, 1)),
        "order 1.3 and dy0 = 0.5": partial(sample.problem, 1.3, dy0=0.5),
        f"order {ORDER} and parameters that jump": partial(
            sample.problem,
            params={name: (value, 0.9 * value) for name, value in sample.model.params.items()},
            breakpoints=0.5,
        ),
    }
    for description, pose in others.items():
        with suppress(InputError):
            problems[description] = pose()
    seen = where_supported(lambda name: _solves(problems[name], name), problems)
    return f"agrees with collocation on {len(seen)} problem(s)"


def _solves(problem: Problem, description: str) -> str:
    t = np.linspace(*problem.t_span, len(problem.y0) + 8)
    y = problem.model.exact(problem, t) if problem.model.exact else None
    if y is None:
        raise Skipped("its closed form applies to none of the problems tried")
    if np.shape(y) != (len(problem.y0), len(t)):
        raise Failed(f"exact returns the shape {np.shape(y)}, not (states, times)")
    solution = collocate(replace(problem, t_eval=t), _CLOSED_FORM_TOLERANCE / 100)
    if not solution.success:
        raise Skipped(f"no reference: {solution.message}")
    peak = np.abs(solution.y).max(axis=1)
    gaps = np.abs(y - solution.y).max(axis=1) / np.where(peak > 0, peak, 1.0)
    if not gaps.max() <= _CLOSED_FORM_TOLERANCE:
        state = problem.model.states[int(np.argmax(gaps))]
        raise Failed(f"with {description}, {state} is off by {gaps.max():.1e} of its peak")
    return description
