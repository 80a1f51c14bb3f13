"""What the lanes' time loop is given, and where it works."""

from functools import lru_cache
from threading import get_ident
from typing import Any, NamedTuple

from fracbench.core.model import Array
from fracbench.equations.compiled.lanes import LANES
from fracbench.numerics.batch.vectors import lane_rows
from fracbench.numerics.batch.weight_tables import FIRST_MODE, Tables
from fracbench.numerics.fixed_step.instability_signs import WATCHED

STABLE, ROUGH, SWINGING, NOT_FINITE = range(4)
_MOST_LAGS_KEPT = 20_000


class TimeSteps(NamedTuple):
    """The steps, which all members share."""

    start: float
    h: float
    windows: Array  # (segments, 2): t is held between these
    last_steps: Any  # (segments,)
    openings: int  # how many segments, from the first, start with a jump in f at a grid point
    keep: Any  # the steps to store, from 0, and then a sentinel


class Batch(NamedTuple):
    rhs: int  # the address of a LaneFunction
    needs_gil: bool
    corrections: int  # 0 if there is no predictor
    row: Any  # (states,) which column of `order` each state takes
    order: Array  # (members, rows)
    y0: Array  # (members, states)
    p: Array  # (members, segments, coefficients)
    y: Array  # (members, states, kept steps), to fill
    state: Any  # (members,) to fill with one of the names above
    jacobians: Array  # (members, windows, states, states) to fill with h^ν·J, unless it is empty


class Workspace(NamedTuple):
    """The last axis of each array runs over the lanes."""

    y0: Array  # (states,)
    y: Array
    f: Array
    previous: Array  # f one step earlier
    base: Array  # the part of y that does not depend on the newest sample
    p: Array  # (coefficients,)
    modes: Array  # (states, modes)
    far: Array  # (states, 2, 2): what the modes add to the next two steps, for each rule
    jumps: Array  # (segments, states)
    watch: Array  # (WATCHED, states)
    jacobian: Array  # (states, states)
    probe: Array  # (states,) f at a shifted y
    stiffest: Array  # (1,) the size of the window's Jacobian so far
    terms: Array  # (terms,) Chebyshev polynomials of an order, times h^ν
    weights: Array  # (rows, 3, entries) as in Tables.series, at the members' orders, times h^ν
    excess: Array  # (rows, lags); no lags if a jump weighs what a sample does


def workspace(time_steps: TimeSteps, batch: Batch, tables: Tables) -> Workspace:
    """A small one is kept for the next call on this thread."""
    rows = batch.order.shape[1]
    lags = int(time_steps.last_steps[-1]) + 1 if tables.has_excess else 0
    sizes = len(batch.row), *batch.p.shape[1:], *tables.series.shape[1:], rows, lags
    return _kept(get_ident(), *sizes) if rows * lags <= _MOST_LAGS_KEPT else _new(*sizes)


@lru_cache(maxsize=16)
def _kept(thread: int, *sizes: int) -> Workspace:
    return _new(*sizes)


def _new(*sizes: int) -> Workspace:
    states, segments, coefficients, entries, terms, rows, lags = sizes
    return Workspace(
        *lane_rows(
            *[(states, LANES)] * 5,
            (coefficients, LANES),
            (states, entries - FIRST_MODE, LANES),
            (states, 2, 2, LANES),
            (segments, states, LANES),
            (WATCHED, states, LANES),
            (states, states, LANES),
            (states, LANES),
            (1, LANES),
            (terms, LANES),
            (rows, 3, entries, LANES),
            (rows, lags, LANES),
        )
    )
