"""Against the user's copies in FRACBENCH_MATLAB."""

from dataclasses import replace

import numpy as np
import pytest

from fracbench.core.registry import load_registry
from fracbench.numerics import integrate
from fracbench.numerics.driver import solve_problem
from fracbench.octave.solvers import add_published
from fracbench_solvers.bdf2 import LUBICH, starting_powers
from tests.octave.m_files import posed

DT = 2 / 196
ORDERS = [0.4, 0.8, 1.3]


@pytest.fixture(scope="module")
def solvers(published_codes):
    add_published(registry := load_registry(), published_codes)
    return registry.solvers


def oscillator(order):
    return posed("brusselator", (1, 3), order=order, dy0=(1, 0))


def gap(theirs, ours):
    return np.abs(theirs.y - ours.y).max() / np.abs(ours.y).max()


@pytest.mark.parametrize(
    ("code", "rule", "options"),
    [
        ("fde12", "abm", {}),
        ("fde_pi12_pc", "abm", {}),
        ("fde_pi1_ex", "rectangle", {}),
        ("fde_pi1_im", "implicit-rectangle", {"tol": 1e-14}),
        ("fde_pi2_im", "trapezoid", {"tol": 1e-14}),
    ],
)
def test_the_same_rule_gives_the_same_numbers(code, rule, options, solvers):
    for problem in map(oscillator, ORDERS + [(1.3, 0.8)] * solvers[code].mixed_orders):
        theirs = solve_problem(problem, solvers[code], DT, **options)
        assert gap(theirs, solve_problem(problem, solvers[rule], DT)) < 1e-12


@pytest.mark.parametrize("order", ORDERS)
def test_flmm2_is_bdf2_with_one_more_starting_weight(order, solvers):
    theirs = solve_problem(oscillator(order), solvers["flmm2"], DT, tol=1e-14)
    rule = replace(LUBICH, exact_powers=lambda orders: [*starting_powers(orders), 1.0])
    assert gap(theirs, integrate(oscillator(order), DT, rule, history="fft")) < 1e-12


@pytest.mark.parametrize("order", ORDERS)
def test_fhbvm2_and_collocation_agree(order, solvers):
    problem = replace(oscillator(order), t_eval=np.array([3.0]))
    theirs = solve_problem(problem, solvers["fhbvm2"], 0.25, nu=30)
    assert gap(theirs, solve_problem(problem, solvers["collocation"], 1e-13)) < 1e-12
