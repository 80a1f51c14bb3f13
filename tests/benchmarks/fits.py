"""Whole fits, with the start of their workers."""

import os
import subprocess
import sys
import tempfile
import tomllib
from pathlib import Path

import numpy as np

import fracbench

A1 = """
format = 1
model = "saird"
t_span = [0, 60]
dt = 0.1
order = 0.99
y0 = [190e6, 15e3, 6609, 78, 244, 6931]
params = { a1 = 0.15, r1 = 11e-8, r2 = 0, tau = 2.4 }
show = []
measure = []
[data]
source = "brazil"
start = 2020-04-01
end = 2020-05-31
observe = { C = "cases", D = "deaths" }
[fit]
orders = [1, 0.998, 0.996, 0.994, 0.992, 0.99, 0.988, 0.986, 0.984]
[fit.free]
"S(0)" = [170e6, 209e6]
"A(0)" = [1e3, 6e5]
a1 = [0.14, 0.2]
r1 = [1e-9, 12e-8]
tau = [0.1, 3]
"""


class Brazil:
    """The paper's strategy A1. It needs the observations."""

    repeat, rounds, number = 2, 2, 1

    def setup(self):
        if not os.environ.get("FRACBENCH_DATA"):
            raise NotImplementedError  # asv skips it

    def time_strategy_a1(self):
        records = fracbench.run(tomllib.loads(A1), solvers="abm", jobs=1, reuse=False)
        if records.query("metric == 'fit_mse'").value.count() != 1:
            raise RuntimeError(records.note.tolist())


class Command:
    """`fracbench fit` with its defaults, on 120 days of synthetic deaths."""

    repeat, rounds, number = 2, 2, 1

    def setup(self):
        self.folder = tempfile.TemporaryDirectory()
        days, start = np.arange(121), [999_800, 200, 0, 0]
        # Of order 0.8, so that no simulation is spared by stopping early.
        y = fracbench.solve("seir", (0, 120), start, order=0.8, t_eval=days).y
        means = np.maximum(np.diff(1e6 - y.sum(axis=0)), 1e-9)
        deaths = np.random.default_rng(0).negative_binomial(100, 100 / (100 + means))
        rows = "".join(f"{day},{total}\n" for day, total in enumerate(np.cumsum([0, *deaths])))
        Path(self.folder.name, "deaths.csv").write_text(f"day,deaths\n{rows}", "utf-8")

    def time_default_fit(self):
        arguments = ["fit", "seir", "deaths.csv", "--population", "1e6", "--fresh"]
        command = [sys.executable, "-m", "fracbench", *arguments]
        subprocess.run(command, cwd=self.folder.name, check=True, stdout=subprocess.DEVNULL)

    def teardown(self):
        self.folder.cleanup()
