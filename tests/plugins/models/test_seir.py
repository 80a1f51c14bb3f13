import numpy as np
import pytest
from scipy.integrate import solve_ivp

import fracbench
from fracbench.core.problem import make_problem
from fracbench.core.registry import installed


def test_the_counts_are_the_flows_into_their_states_while_the_epidemic_lasts():
    def with_tallies(t, y):
        S, E, I, R = y[:4]
        infected, infectious, dying = 0.75 * S * I / (S + E + I + R), E / 3, 0.006 * I
        states = [-infected, infected - infectious, infectious - I / 8 - dying, I / 8]
        return [*states, infected, infectious, dying]

    y0 = [999_800, 200, 0, 0]
    expected = solve_ivp(with_tallies, (0, 30), [*y0, 200, 0, 0], rtol=1e-10).y[4:, -1]
    run = fracbench.solve("seir", (0, 30), y0, order=1, t_eval=[30])
    model = installed().models["seir"]
    outputs = model.outputs(make_problem(model, (0, 30), y0, 1), run.t, run.y)
    counts = np.ravel([outputs[name] for name in ("ever_infected", "cases", "deaths")])
    assert counts == pytest.approx(expected, rel=1e-6)
