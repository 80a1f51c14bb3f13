"""Compiles the kernels before the tests start, a different one on each core.

Otherwise each of pytest's workers, and each process that a test starts, would compile the same
kernel at the same time. Run it as `python -m tests.compile_kernels`.
"""

import os
from concurrent.futures import ProcessPoolExecutor

import numpy as np

import fracbench
from fracbench.harness.machine import usable_cores

SEIR = "seir", (0, 200), [9_999_998, 1, 1, 0]
STEP = {"order": 0.9, "dt": 0.01}
MEMBERS = {"dt": 0.2, "inputs": {"order": np.linspace(0.6, 1, 16)}}


def collocation():
    fracbench.solve(*SEIR, order=0.9)


def fixed_steps():
    for method in ("abm", "trapezoid"):
        for history in ("modes", "fft"):
            fracbench.solve(*SEIR, method=method, history=history, **STEP)
    fracbench.solve(*SEIR, derivative="atangana-baleanu", **STEP)
    fractal = {"name": "fractal-fractional", "dimension": 0.9, "kernel": "exponential"}
    for derivative in ("conformable", fractal):
        fracbench.solve(*SEIR, derivative=derivative, **STEP)


def batches():
    fracbench.solve_many(*SEIR, **MEMBERS)
    fracbench.solve_many(*SEIR, derivative="atangana-baleanu", **MEMBERS)


if __name__ == "__main__":
    os.environ["FRACBENCH_TIER"] = "compiled"
    longest_first = collocation, fixed_steps, batches
    with ProcessPoolExecutor(min(usable_cores(), len(longest_first))) as pool:
        for future in [pool.submit(solves) for solves in longest_first]:
            future.result()
