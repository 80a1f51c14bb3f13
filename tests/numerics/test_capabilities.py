"""A kind of problem is refused unless the solver declares it."""

from dataclasses import dataclass, fields, replace

import numpy as np
import pytest

import fracbench
from fracbench.core.problem import make_problem
from fracbench.core.registry import installed
from fracbench.numerics.batch.driver import solve_members
from fracbench.numerics.capabilities import refusal, supports
from fracbench.numerics.driver import solve_problem
from fracbench.variants.certified import problem_digest
from fracbench_solvers.gmmp import GRUNWALD
from tests.problems import solver


@dataclass(frozen=True, eq=False)
class NoisyProblem(fracbench.Problem):
    """Stands for a later release's problem, with a field that no solver knows."""

    noise: float = 0.0


PLAIN = make_problem(installed().model("linear"), (0, 1), [1.0], 0.8)
NOISY = NoisyProblem(**{f.name: getattr(PLAIN, f.name) for f in fields(PLAIN)}, noise=0.1)


@pytest.mark.parametrize("name", ["abm", "collocation", "bahloul"])
def test_an_unknown_field_is_refused_only_if_it_is_set(name):
    assert "`noise`" in refusal(solver(name), NOISY)
    assert refusal(solver(name), replace(NOISY, noise=0.0)) is None


def test_the_lanes_and_the_digest_do_not_ignore_it():
    assert not solve_members(NOISY, solver("abm"), 0.1, {"order": [0.7, 0.8]}).success.any()
    assert problem_digest(NOISY) != problem_digest(PLAIN)


def test_a_declaration_belongs_to_the_function():
    @supports("noise")
    def constant(problem, dt):
        return fracbench.Solution(np.array(problem.t_span), np.full((1, 2), problem.noise))

    declared = fracbench.Solver(name="declared", solve=constant)
    assert solve_problem(NOISY, declared, 0.1).y[0, -1] == 0.1
    assert refusal(replace(declared, solve=lambda problem, dt: None), NOISY)


@pytest.mark.parametrize("derivative", ["atangana-baleanu", "caputo-fabrizio"])
def test_the_toolkit_refuses_another_derivative(derivative):
    problem = replace(PLAIN, derivative=derivative)
    with pytest.raises(ValueError, match=f"collocate does not support derivative='{derivative}'"):
        fracbench.numerics.collocate(problem, 1e-6)
    with pytest.raises(ValueError, match="integrate does not support"):
        fracbench.numerics.integrate(problem, 0.1, GRUNWALD)
