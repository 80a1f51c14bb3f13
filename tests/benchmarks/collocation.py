"""`collocation` on the small standard problems."""

import numpy as np

import fracbench

from .common import REPEAT, ROUNDS, initial_state, succeeded

PROBLEMS = {
    "relaxation": ("linear", 10, {"order": 0.5}),
    "oscillator": ("linear", 30, {"order": 1.6, "dy0": 0}),
    "diethelm-ford-freed": ("diethelm-ford-freed", 1, {"order": 0.5}),
    "kink": ("kink", 2, {"order": 0.7}),
    "stiff-pair": ("stiff-pair", 20, {"order": 0.5}),
    "chowell, order 0.9": ("seir", 200, {"order": 0.9}),
    "chowell, order 1": ("seir", 200, {"order": 1}),
    "saird": ("saird", 100, {"order": 0.9}),
    "seiqrdp": ("seiqrdp", 100, {"order": 0.9}),
    "brusselator": ("brusselator", 220, {"order": [1.3, 0.8], "dy0": [1, 0]}),
    "diffusion": ("diffusion", 1, {"order": 0.6}),
}
TOLERANCES = (1e-4, 1e-6, 1e-8, 1e-10, 1e-12)


class SmallProblems:
    params = (list(PROBLEMS),)
    param_names = ("problem",)
    repeat, rounds = REPEAT, ROUNDS

    def setup(self, name):
        self.time_five_tolerances(name)  # compiles

    def time_five_tolerances(self, name):
        model, end, options = PROBLEMS[name]
        y0, times = initial_state(model), np.linspace(0, end, 9)
        for rtol in TOLERANCES:
            succeeded(fracbench.solve(model, (0, end), y0, rtol=rtol, t_eval=times, **options))
