"""The solution so far, as a row for each step or panel, which the solvers' kernels add to.

A row holds its place in time and then either the two ends of a line, or a polynomial's nodes,
barycentric weights and values. Each row has ends of its own, so y may jump between two rows.
"""

import math
from weakref import WeakValueDictionary

import numpy as np

from fracbench.core.errors import InputError
from fracbench.core.limits import MAX_STORED_VALUES
from fracbench.core.model import Array
from fracbench.core.problem import Problem
from fracbench.equations.compiled.addresses import array_at
from fracbench.equations.compiled.jit import lean

# The index starts with these, and goes on with the vectors below, of one entry for each state.
ROWS, WIDTH, CAPACITY, COUNT, START, LATEST_TIME, MARGIN, RAMP, HANDLE, HEADER = range(10)
LIFT, LATEST, PAST, OTHER, EXTENDED = range(5)  # the last is y and z, and then a cursor for each z
# A row starts with these. END counts from ORIGIN, and a line has 0 NODES.
ORIGIN, END, LENGTH, NODES, VALUES = range(5)
NO_RECORD = np.empty(0)

RECORDS: "WeakValueDictionary[int, Record]" = WeakValueDictionary()  # by their ids


class Record:
    """Under a derivative with a local term the solver's variable is not y, but y − lift·slope."""

    def __init__(self, problem: Problem) -> None:
        """After a restart, `problem.past` is the record of the piece before."""
        earlier = problem.past if isinstance(problem.past, Record) else None
        self.first: Problem = earlier.first if earlier else problem  # whose past is the user's
        self.states, self._start = len(problem.y0), (problem.t_span[0], problem.y0)
        delays, start = len(problem.delays), self.first.t_span[0]
        self.index = np.zeros(HEADER + (EXTENDED + 1 + delays) * self.states + delays)
        self.index[START] = start
        if callable(self.first.past):
            self.index[HANDLE], RECORDS[id(self)] = id(self), self
        else:
            self.vector(PAST)[:] = self.first.past_at(start)
        # The times from which y is rough
        self.sources: list[float] = [self._start[0], *problem.breakpoints]
        self.has_jumps: bool = problem.jump is not None
        self._rows = np.empty((0, VALUES))
        if earlier:
            self.sources[:0] = earlier.sources
            rows, reach = earlier._rows[: int(earlier.index[COUNT])], 1.001 * max(problem.delays)
            self._rows = rows[rows[:, ORIGIN] + rows[:, END] >= self._start[0] - reach]
            self.has_jumps = earlier.has_jumps or not _are_close(earlier.vector(LATEST), problem.y0)
        self._kept = len(self._rows)
        self.rewind(0, 0)

    def starts_with_a_jump(self) -> bool:
        start = self.first.t_span[0]
        return not _are_close(self.first.past_at(math.nextafter(start, -math.inf)), self.first.y0)

    @property
    def is_empty(self) -> bool:
        return self.index[COUNT] == self._kept

    @property
    def is_full(self) -> bool:
        return self.index[COUNT] == self.index[CAPACITY]

    def vector(self, which: int) -> Array:
        return self.index[HEADER + which * self.states :][: self.states]

    def rewind(self, rows: int, nodes: int) -> None:
        """To the start of the piece, with room for so many rows more."""
        kept, values = self._kept, (2 + self.states) * nodes if nodes else 2 * self.states
        shape = kept + rows, max(VALUES + values, self._rows.shape[1])
        if shape[0] * shape[1] > MAX_STORED_VALUES:
            raise InputError(
                f"with delays each step is stored: these take over {MAX_STORED_VALUES:,} values"
            )
        if shape[0] > len(self._rows) or shape[1] > self._rows.shape[1]:
            old, self._rows = self._rows, np.empty(shape)
            self._rows[:kept, : old.shape[1]] = old[:kept]
        capacity, width = self._rows.shape
        self.index[ROWS : COUNT + 1] = self._rows.ctypes.data, width, capacity, kept
        self.index[LATEST_TIME], self.vector(LATEST)[:] = self._start

    def fill(self, t: Array, y: Array) -> None:
        """With the lines through a run that is over."""
        self.rewind(len(t) - 1, 0)
        rows, h = self._rows[self._kept :], np.diff(t)
        rows[:, ORIGIN], rows[:, END], rows[:, LENGTH], rows[:, NODES] = t[:-1], h, h, 0
        rows[:, VALUES : VALUES + 2 * len(y)] = np.vstack([y[:, :-1], y[:, 1:]]).T
        self.index[COUNT], self.index[LATEST_TIME] = len(self._rows), t[-1]
        self.vector(LATEST)[:] = y[:, -1]


def _are_close(a: Array, b: Array) -> bool:
    return np.allclose(a, b, rtol=1e-9, atol=1e-12 * np.abs(b).max())


def resume_from(index: Array, y: Array, slope: Array) -> None:
    """Where the next line starts, at a time at which y may have jumped."""
    lift, latest = (index[HEADER + which * len(y) :][: len(y)] for which in (LIFT, LATEST))
    latest[:] = y + lift * slope if lift.any() else y


@lean
def row_address(index: Array, number: int) -> int:
    return int(index[ROWS]) + 8 * int(index[WIDTH]) * number


@lean
def _new_row(index: Array, origin: float, end: float, length: float, nodes: int) -> int:
    address = row_address(index, int(index[COUNT]))
    row = array_at(address, np.int64(VALUES))
    row[ORIGIN], row[END], row[LENGTH], row[NODES] = origin, end, length, nodes
    index[COUNT] += 1
    return address


@lean
def add_step(index: Array, t: float, y: Array, slope: Array) -> None:
    states, h = len(y), t - index[LATEST_TIME]
    row = array_at(_new_row(index, index[LATEST_TIME], h, h, np.int64(0)), int(index[WIDTH]))
    index[LATEST_TIME] = t
    for i in range(states):
        lift, latest = index[HEADER + LIFT * states + i], HEADER + LATEST * states + i
        row[VALUES + i] = index[latest]
        index[latest] = row[VALUES + states + i] = y[i] + lift * slope[i] if lift else y[i]


@lean
def add_panel(
    index: Array, place: Array, nodes: Array, weights: Array, y: Array, slope: Array
) -> bool:
    """`place` starts with ORIGIN, END and LENGTH. False if there is no room."""
    if index[COUNT] == index[CAPACITY]:
        return False
    states, count = y.shape
    address = _new_row(index, place[ORIGIN], place[END], place[LENGTH], count)
    row = array_at(address, int(index[WIDTH]))
    index[LATEST_TIME] = place[ORIGIN] + place[END]
    for k in range(count):
        row[VALUES + k], row[VALUES + count + k] = nodes[k], weights[k]
    for i in range(states):
        for k in range(count):
            value = y[i, k] + index[HEADER + LIFT * states + i] * slope[i, k]
            index[HEADER + LATEST * states + i] = row[VALUES + (2 + i) * count + k] = value
    return True
