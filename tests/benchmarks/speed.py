"""The time and memory of whole `solve` calls."""

import tracemalloc

import fracbench
from fracbench.core.registry import installed

from .common import CAPUTO, REPEAT, ROUNDS, SOLVERS, arguments, chowell, require


class Chowell:
    params = (CAPUTO,)
    param_names = ("solver",)
    repeat, rounds = REPEAT, ROUNDS

    def setup(self, name):
        require(name)
        chowell(name, 2000)  # compiles

    def time_20000_steps(self, name):
        chowell(name, 20_000)

    def track_memory(self, name):
        # Not peakmem_, which would count the compiler's memory.
        tracemalloc.start()
        chowell(name, 20_000, t_eval=[100, 200])
        peak = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
        return peak

    track_memory.unit = "bytes"


class ShortSolve:
    """A fit makes thousands of these, in which the cost of the call itself dominates."""

    params = (SOLVERS,)
    param_names = ("solver",)
    repeat, rounds = REPEAT, ROUNDS

    def setup(self, name):
        require(name)
        self.time_relaxation(name)

    def time_relaxation(self, name):
        fracbench.solve("linear", (0, 1), 1, **arguments(name, 0.01))


class LargeSystems:
    """Stiff, and with no Jacobian given."""

    params = (["dense", "square"],)
    param_names = ("model",)
    repeat, rounds, number = 2, 2, 1

    def setup(self, model):
        if model not in installed().models:
            raise NotImplementedError  # asv skips it at a commit from before these models
        self.time_collocation(model, rtol=1e-2)  # compiles

    def time_collocation(self, model, rtol=1e-6):
        order, end = {"dense": (0.7, 10), "square": (0.5, 1)}[model]
        y0 = installed().model(model).y0
        solution = fracbench.solve(model, (0, end), y0, order=order, rtol=rtol, t_eval=[end])
        if not solution.success:
            raise RuntimeError(solution.message)
