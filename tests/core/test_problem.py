from dataclasses import replace

import numpy as np
import pytest

import fracbench
from fracbench.core.problem import make_problem
from fracbench.core.registry import installed
from fracbench.numerics.collocation.adaptive_pass import run_pass
from fracbench.numerics.fixed_step.time_loop import march


@pytest.mark.parametrize("name", ["y0", "order", "dy0"])
def test_a_replaced_array_is_a_read_only_copy(name):
    mine = np.array([0.5])
    problem = replace(make_problem(installed().model("linear"), (0, 1), 1, 0.9), **{name: mine})
    mine[0] = 0.7
    assert getattr(problem, name).tolist() == [0.5]
    assert not getattr(problem, name).flags.writeable


@pytest.mark.parametrize(("kernel", "step"), [(run_pass, {}), (march, {"dt": 0.01})])
def test_a_restart_or_another_derivative_needs_no_second_kernel(kernel, step):
    def solve(**options):
        assert fracbench.solve("linear", (0, 1), 1, order=0.9, **step, **options).success

    solve()
    compiled = kernel.signatures
    solve(breakpoints=[0.5], memory="restart")
    solve(derivative="atangana-baleanu")
    assert kernel.signatures == compiled
