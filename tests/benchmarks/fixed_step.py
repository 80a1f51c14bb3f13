"""Short and long fixed-step solves: the first show the cost of a call, the second of a step."""

from functools import partial

import fracbench

from .common import REPEAT, ROUNDS, chowell, succeeded


def decay(t, y):
    return -y


_scalar = partial(fracbench.solve, t_span=(0, 1), y0=1, order=0.8)
CALLS = {
    "linear, 10 steps": partial(_scalar, "linear", dt=0.1),
    "a function, 10 steps": partial(_scalar, decay, dt=0.1),
    "a function, 100,000 steps": partial(_scalar, decay, dt=1e-5),
    "called back, 1,000 steps": partial(_scalar, partial(decay), dt=1e-3),
    # An oscillation this coarse is solved again at twice the step, to see if it swells.
    "brusselator, 4,400 steps": partial(
        fracbench.solve, "brusselator", (0, 220), [1.2, 2.8], order=[1.3, 0.8], dy0=1, dt=0.05
    ),
}


class Steps:
    params = (["abm", "gmmp", "trapezoid", "bdf2"], [200, 1000, 100_000])
    param_names = ("solver", "steps")
    repeat, rounds = REPEAT, ROUNDS

    def setup(self, name, steps):
        self.time_chowell(name, steps)  # compiles

    def time_chowell(self, name, steps):
        chowell(name, steps)


class KindsOfCall:
    params = (list(CALLS),)
    param_names = ("call",)
    repeat, rounds = REPEAT, ROUNDS

    def setup(self, call):
        if call.startswith("a function"):  # or else it would be compiled among the samples
            _scalar(decay, dt=1e-5)
        self.time_abm(call)

    def time_abm(self, call):
        succeeded(CALLS[call]())
