"""Epidemics that depart from the SEIR model as real ones do, but have no fractional memory.

They are solved here by scipy, or simulated, and share no code with the model that is fitted.
"""

from collections.abc import Mapping

import numpy as np

from fracbench.core.model import Array
from fracbench.core.problem import Problem
from fracbench.fitting.setup.case_tables import Departures

_LEAPS = 10  # in a unit of time


def totals(
    problem: Problem, t: Array, how: Departures, rng: np.random.Generator
) -> dict[str, Array]:
    """The running totals of cases and deaths, as they are reported, at whole times t."""
    rates = problem.segments[0].params
    solved = _by_chance(rates, problem.y0, t, rng) if how.chance else _solved(problem, t, how, rng)
    return {
        name: np.cumsum([total[0], *_reported(np.diff(total), how)])
        for name, total in solved.items()
    }


def _solved(
    problem: Problem, t: Array, how: Departures, rng: np.random.Generator
) -> dict[str, Array]:
    """Each group has S, the stages of E, those of I, and R; they mix in proportion to activity."""
    from scipy.integrate import solve_ivp

    rates, n = problem.segments[0].params, how.stages
    shares, activity = np.array(how.groups, dtype=float).T
    shares, leaving = shares / shares.sum(), rates["gamma"] + rates["alpha"]
    mixing = np.outer(activity, activity) / (shares @ activity**2)  # which keeps R0 as it was
    onward = n * np.array([rates["epsilon"]] * n + [leaving] * n)
    wandering = np.cumsum(rng.normal(0, how.wandering, len(t)))
    lowest, time_scale = how.fading

    def slopes(time: float, y: Array) -> Array:
        people = y[:-2].reshape(len(shares), -1)
        moving = people[:, 1:-1] * onward
        ended = moving[:, -1]
        dying = ended.sum() * rates["alpha"] / leaving
        contacts = rates["beta"] * np.exp(np.interp(time, t, wandering)) / (1 + dying / how.fear)
        contacts *= lowest + (1 - lowest) * np.exp((t[0] - time) / time_scale)
        met = contacts * mixing @ people[:, n + 1 : -1].sum(axis=1) + how.imports
        infected, waned = met * people[:, 0] / people.sum(), how.waning * people[:, -1]
        gained = np.column_stack(
            [waned, infected, moving[:, :-1], ended * rates["gamma"] / leaving]
        )
        lost = np.column_stack([infected, moving, waned])
        return np.append(gained - lost, [moving[:, n - 1].sum(), dying])

    s, e, i, r = problem.y0
    start = np.append(np.outer(shares, [s, *[e / n] * n, *[i / n] * n, r]), [i + r, 0])
    y = solve_ivp(slopes, (t[0], t[-1]), start, t_eval=t, rtol=1e-6, atol=1e-6).y
    return {"cases": y[-2], "deaths": y[-1]}


def _by_chance(
    rates: Mapping[str, float], y0: Array, t: Array, rng: np.random.Generator
) -> dict[str, Array]:
    """Whole people, who move on at random in short leaps of time."""
    people, leaving = np.append(y0, 0).round().astype(int), rates["gamma"] + rates["alpha"]
    history = [people.copy()]  # of S, E, I, R and the dead
    for _ in range(_LEAPS * (len(t) - 1)):
        hazards = np.array(
            [rates["beta"] * people[2] / people[:4].sum(), rates["epsilon"], leaving]
        )
        moved = rng.binomial(people[:3], -np.expm1(-hazards / _LEAPS))
        died = rng.binomial(moved[2], rates["alpha"] / leaving)
        people += np.array([0, *moved[:2], moved[2] - died, died]) - [*moved, 0, 0]
        history.append(people.copy())
    seen = np.array(history[::_LEAPS], dtype=float)
    return {"cases": seen[:, 2:].sum(axis=1), "deaths": seen[:, 4]}


def _reported(daily: Array, how: Departures) -> Array:
    from scipy.special import gammainc

    days = np.arange(1, len(daily) + 1)
    if how.delay:
        mean, deviation = how.delay
        arrived = gammainc((mean / deviation) ** 2, days * mean / deviation**2)
        daily = np.convolve(daily, np.diff(arrived, prepend=0))[: len(daily)]
    first, last, time_scale = how.reporting
    share = last + (first - last) * np.exp(-days / time_scale)
    return daily * share * np.resize(how.weekdays, len(daily))
