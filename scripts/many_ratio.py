"""Times a member of `solve_many` against a call of `solve`, on one thread.

    python scripts/many_ratio.py [--against PYTHON]

The model is `seir`, with 1,000 steps and 256 different orders. PYTHON is the interpreter of
another installation, whose `solve` is then the yardstick. The two take turns, so that a busy
machine slows them alike.
"""

import argparse
import os
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any

os.environ.update(NUMBA_NUM_THREADS="1", OPENBLAS_NUM_THREADS="1", OMP_NUM_THREADS="1")

import numpy as np

import fracbench

SPAN, START, STEPS = (0, 200), [9_999_998, 1, 1, 0], 1000
ORDERS = np.linspace(0.6, 1, 256)
METHODS, ROUNDS = ("abm", "gmmp"), 3


def least_time(call: Callable[[], Any], repeats: int) -> float:
    call()
    times = []
    for _ in range(repeats):
        began = time.process_time()
        call()
        times.append(time.process_time() - began)
    return min(times)


def time_solve(file: str) -> None:
    """Runs in the other installation. One order over and over finds its weights in a cache."""

    def sweep(method: str, orders: Any) -> list[np.ndarray]:
        solve = partial(fracbench.solve, "seir", SPAN, START, method=method, dt=SPAN[1] / STEPS)
        return [solve(order=order).y for order in orders]

    results: dict[str, Any] = {}
    for method in METHODS:
        results[f"{method} y"] = sweep(method, ORDERS)
        results[method] = [
            least_time(partial(sweep, method, orders), 5) / len(orders)
            for orders in (ORDERS, np.full(64, 0.9))
        ]
    np.savez(file, **results)


def many(method: str, orders: np.ndarray, **options: Any) -> Any:
    inputs, dt = {"order": orders}, SPAN[1] / STEPS
    return fracbench.solve_many("seir", SPAN, START, method=method, dt=dt, inputs=inputs, **options)


def floor(method: str) -> float:
    """Seconds for one member's multiply-adds on its modes, at the pace of a matrix product."""
    from fracbench.numerics.batch.weight_tables import tables_for
    from fracbench_solvers.gmmp import GRUNWALD

    tables: Any = tables_for(GRUNWALD, None, STEPS)
    matrix = np.ones((600, 600))
    per_multiply_add = least_time(lambda: matrix @ matrix, 30) / len(matrix) ** 3
    per_mode = 3 if method == "abm" else 2  # one to feed it, and one for each rule that reads it
    return STEPS * len(START) * len(tables.decay) * per_mode * per_multiply_add


def main(python: str) -> None:
    batches: dict[str, tuple[np.ndarray, dict[str, Any]]] = {
        "256 orders, every step kept": (ORDERS, {}),
        "256 orders, the end kept": (ORDERS, {"t_eval": SPAN[1:]}),
        "256 of order 1, the end kept": (ORDERS**0, {"t_eval": SPAN[1:]}),
        "8 orders, every step kept": (ORDERS[::32], {}),
    }
    environment = {k: v for k, v in os.environ.items() if k != "PYTHONPATH" or not python}
    times: dict[Any, list[Any]] = {}
    with tempfile.TemporaryDirectory() as folder:
        file = str(Path(folder, "solve.npz"))
        for _ in range(ROUNDS):
            command = [python or sys.executable, str(Path(__file__).resolve()), "--write", file]
            subprocess.run(command, cwd=folder, env=environment, check=True)
            with np.load(file) as stored:
                theirs = dict(stored)
            for method in METHODS:
                times.setdefault(method, []).append(theirs[method])
                for name, (orders, options) in batches.items():
                    seconds = least_time(partial(many, method, orders, **options), 40)
                    times.setdefault((method, name), []).append(seconds / len(orders))
    for method in METHODS:
        (sweep, repeat), lowest = np.min(times[method], axis=0), floor(method)
        y = theirs[f"{method} y"]
        gap = (np.abs(many(method, ORDERS).y - y).max(axis=2) / np.abs(y).max(axis=2)).max()
        print(f"{method}: solve takes {sweep * 1e6:.0f} µs, or {repeat * 1e6:.0f} µs at one order")
        print(f"  largest gap {gap:.0e} of a state's peak; floor {lowest * 1e6:.1f} µs")
        for name in batches:
            own = min(times[method, name])
            ratios = f"{sweep / own:5.1f}× ({repeat / own:.1f}× against one order)"
            above = "" if "order 1" in name else f", {own / lowest:.1f} times the floor"
            print(f"  {name:30}{own * 1e6:6.1f} µs a member {ratios}{above}")


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--against", default="", metavar="PYTHON")
    parser.add_argument("--write", help=argparse.SUPPRESS)
    arguments = parser.parse_args()
    time_solve(arguments.write) if arguments.write else main(arguments.against)
