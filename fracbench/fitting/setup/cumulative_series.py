"""Which of a model's series count events, so that counts in an interval are their increments."""

import numpy as np

from fracbench.core.model import Model
from fracbench.core.problem import make_problem
from fracbench.data.names import names_interval, words
from fracbench.variants.posed import named_series

_PROBES = 48


def is_rate(name: str) -> bool:
    """Whether a series' name says that it is a number of events per unit of time."""
    return names_interval(name) or not {"rate", "slope"}.isdisjoint(words(name))


def is_cumulative(model: Model, name: str) -> bool | None:
    """True if the model says so, None if only its equations suggest it, and otherwise False."""
    if name in model.cumulative:
        return True
    try:
        return None if not is_rate(name) and _only_rises(model, name) else False
    except (ArithmeticError, ValueError):  # the model refuses such states
        return False


def _only_rises(model: Model, name: str) -> bool:
    """Along the classical flow, at the default parameters, however the people are shared out."""
    y0 = np.ones(len(model.states)) if model.y0 is None else np.array(model.y0, dtype=float)
    problem, people = make_problem(model, (0, 100), y0, 1.0), np.abs(y0).sum() or 1.0
    rng, changes = np.random.default_rng(0), []
    with np.errstate(all="ignore"):
        for t in np.linspace(0, 99, _PROBES):
            shares = 10 ** rng.uniform(-3, 0, len(y0))
            y = people * shares / shares.sum()
            slope = problem.f(t, y)
            h = 1e-4 / max(1.0, np.abs(slope).max() / people)
            both = named_series(problem, np.array([t, t + h]), np.column_stack([y, y + h * slope]))
            changes.append(both[name][1] - both[name][0])
    rounding = 1e-14 * people
    return bool(np.min(changes) >= -rounding and np.max(changes) > rounding)
