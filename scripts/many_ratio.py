"""Times a member of `solve_many` against a call of `solve` and against its floor, on one thread.

The model is `seir`, with 1,000 steps and 256 different orders. The two take turns, so that a busy
machine slows them alike.
"""

import os
import time
from collections.abc import Callable
from functools import partial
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


def one_by_one(method: str, orders: np.ndarray) -> list[np.ndarray]:
    solve = partial(fracbench.solve, "seir", SPAN, START, method=method, dt=SPAN[1] / STEPS)
    return [solve(order=order).y for order in orders]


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


def main() -> None:
    batches: dict[str, tuple[np.ndarray, dict[str, Any]]] = {
        "256 orders, every step kept": (ORDERS, {}),
        "256 orders, the end kept": (ORDERS, {"t_eval": SPAN[1:]}),
        "256 of order 1, the end kept": (ORDERS**0, {"t_eval": SPAN[1:]}),
        "8 orders, every step kept": (ORDERS[::32], {}),
    }
    for method in METHODS:
        times: dict[str, list[float]] = {name: [] for name in ("solve", *batches)}
        for _ in range(ROUNDS):
            times["solve"].append(least_time(partial(one_by_one, method, ORDERS), 5) / len(ORDERS))
            for name, (orders, options) in batches.items():
                seconds = least_time(partial(many, method, orders, **options), 40)
                times[name].append(seconds / len(orders))
        single, lowest, y = min(times["solve"]), floor(method), np.array(one_by_one(method, ORDERS))
        gap = (np.abs(many(method, ORDERS).y - y).max(axis=2) / np.abs(y).max(axis=2)).max()
        print(f"{method}: solve takes {single * 1e6:.0f} µs")
        print(f"  largest gap {gap:.0e} of a state's peak; floor {lowest * 1e6:.1f} µs")
        for name in batches:
            own = min(times[name])
            above = "" if "order 1" in name else f", {own / lowest:.1f} times the floor"
            print(f"  {name:30}{own * 1e6:6.1f} µs a member {single / own:5.1f}×{above}")


if __name__ == "__main__":
    main()
