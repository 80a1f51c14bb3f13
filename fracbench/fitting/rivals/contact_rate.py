"""Finds the infection in a model's equations, by probing them: no name is relied on."""

from collections.abc import Iterable
from dataclasses import dataclass, replace

import numpy as np

from fracbench.core.delays import moves_a_delay
from fracbench.core.errors import InputError
from fracbench.core.inputs import stem
from fracbench.core.model import Array
from fracbench.core.problem import Problem
from fracbench.equations.typed.system import POPULATION
from fracbench.fitting.objective.bounds import Box
from fracbench.fitting.setup.fit_setup import FitSetup

_SEED = 0.01  # of the largest state, in each of the others
_NOTHING = 1e-9  # of the flow of infections


@dataclass(frozen=True)
class Infection:
    rate: str
    susceptible: int
    infectious: tuple[int, ...]
    only_flow: bool  # whether nothing else changes the number of the susceptible


def rates_to_vary(setup: FitSetup) -> list[str]:
    """The user's choice, or else the contact rate, or else the first parameter, free if any is."""
    if setup.spec.vary:
        return [setup.spec.vary]
    if infection := infection_in(setup):
        return [infection.rate]
    return _candidates(setup, _typical(setup))[:1]


def infection_in(setup: FitSetup) -> Infection | None:
    """A contact rate drains the largest state in proportion, and only where others are occupied.

    Of several, a free one comes first, and then the one that drains most.
    """
    problem = _typical(setup)
    susceptible, size = int(problem.y0.argmax()), problem.y0.max()
    seeds = _SEED * size * np.eye(len(problem.y0))
    others = [k for k in range(len(seeds)) if k != susceptible]
    healthy = seeds[susceptible] / _SEED
    mixed = healthy + seeds[others].sum(axis=0)

    def slope(y: Array, rates: Iterable[str], factor: float = 1.0) -> float:
        params = dict(problem.params)
        params |= {rate: factor * float(np.max(params[rate])) for rate in rates}
        try:
            with np.errstate(all="ignore"):
                return float(replace(problem, params=params).f(problem.t_span[0], y)[susceptible])
        except (InputError, ArithmeticError, ValueError):  # the model refuses the probe
            return np.nan

    def drain(y: Array, rate: str, factor: float = 0.5) -> float:
        return (slope(y, [rate], factor) - slope(y, [rate])) / (1 - factor)

    flows = {
        rate: flow
        for rate in _candidates(setup, problem)
        if (flow := drain(mixed, rate)) > 0
        and np.isclose(drain(mixed, rate, 0.25), flow, rtol=1e-3, atol=0)
        and not abs(drain(healthy, rate)) > _SEED * flow
    }
    if not flows:
        return None
    free = set(map(stem, setup.spec.free))
    rate = max(flows, key=lambda name: (name in free, round(np.log(flows[name]), 6)))
    least, background = _NOTHING * flows[rate], np.nan_to_num(drain(healthy, rate))
    infectious = [k for k in others if drain(healthy + seeds[k], rate) > background + least]
    rest = slope(mixed, flows, _NOTHING**2)  # without any route of infection
    return Infection(rate, susceptible, tuple(infectious or others), bool(abs(rest) <= least))


def _typical(setup: FitSetup) -> Problem:
    """At order 1, with each free parameter in the middle of its range, and so not at 0."""
    problem = setup.posed.problem
    given = {name: x for name, x in setup.spec.start.items() if stem(name) in problem.params}
    box = Box({n: ends for n, ends in setup.spec.free.items() if stem(n) in problem.params})
    middle = box.values(np.full(len(box.names), 0.5))
    return setup.posed.varied(given | middle | {"order": 1.0}).problem


def _candidates(setup: FitSetup, problem: Problem) -> list[str]:
    names = dict.fromkeys([*map(stem, setup.spec.free), *problem.params])
    rates = [n for n in names if n != POPULATION and np.any(problem.params.get(n, 0))]
    return [n for n in rates if not moves_a_delay(problem.model, problem.params, n)]
