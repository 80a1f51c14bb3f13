"""How Octave gets a problem's f: as source that has been held against it, or by calling back."""

from collections import OrderedDict
from typing import Any

import numpy as np

from fracbench.core.model import Array
from fracbench.core.problem import Problem
from fracbench.numerics.linalg.jacobian import plain_jacobian
from fracbench.octave.printing import Printed, printed
from fracbench.octave.process import Octave, RaisedInOctave

_POINTS = 6
_AGREEMENT, _JACOBIAN_AGREEMENT, _SHIFT = 1e-11, 1e-5, 1e-6
_MOST_KEPT = 16
_verified: OrderedDict[tuple[Any, ...], Printed | None] = OrderedDict()


def verified(problem: Problem, octave: Octave) -> Printed | None:
    """None if f has no printed form, or one that gives other values than `problem.f`."""
    arrays = (problem.y0, problem.order, *(segment.p for segment in problem.segments))
    key = (problem.model, problem.t_span, problem.breakpoints, *(a.tobytes() for a in arrays))
    if key not in _verified:
        form = printed(problem)
        _verified[key] = form if form and _agrees(form, problem, octave) else None
        if len(_verified) > _MOST_KEPT:
            _verified.popitem(last=False)
    return _verified[key]


def as_request(problem: Problem, form: Printed | None, octave: Octave) -> dict[str, Any]:
    return {
        "equations": octave.define(form.source) if form else "",
        "c": form.c if form else 0.0,
        "breakpoints": np.array(problem.breakpoints, dtype=float),
        "states": float(len(problem.y0)),
    }


def call_back(problem: Problem, kind: str, numbers: Array) -> Array:
    """The times come first, and then the states at each."""
    count, (start, end) = len(numbers) // (len(problem.y0) + 1), problem.t_span
    values = []
    for t, y in zip(numbers[:count].tolist(), numbers[count:].reshape(count, -1), strict=True):
        t = end if end < t <= end + rounding(start, end) else t  # t0 + N*h may pass the end
        values.append(problem.f(t, y) if kind == "f" else plain_jacobian(problem, t, y).T.ravel())
    return np.concatenate(values)


def rounding(start: float, end: float) -> float:
    """How far from the end a sum of steps may land."""
    return 1e-10 * (end - start) + 4 * float(np.spacing(max(abs(start), abs(end))))


def _agrees(form: Printed, problem: Problem, octave: Octave) -> bool:
    """At the start of each segment and inside it, at states of the size of y0."""
    random, segments = np.random.default_rng(0), problem.segments
    inside = max(_POINTS // len(segments), 1)
    t = np.concatenate([[s.start, *random.uniform(s.start, s.end, inside)] for s in segments])
    y0, shape = problem.y0[:, None], (len(problem.y0), len(t))
    y = y0 * random.uniform(0.5, 1, shape) + (np.abs(y0).max() or 1) * random.uniform(0, 0.2, shape)
    directions = y * random.uniform(-1, 1, shape)
    request = {"kind": "values", "t": t, "y": y, "directions": directions}
    try:
        answer = octave.ask(request | as_request(problem, form, octave))
    except RaisedInOctave:
        return False
    columns, rows, changes = answer.reshape(3, len(t), -1)

    def slopes(shift: float) -> Array:
        points = zip(t.tolist(), (y + shift * directions).T, strict=True)
        return np.array([problem.f(*point) for point in points])

    f, differences = slopes(0.0), (slopes(_SHIFT) - slopes(-_SHIFT)) / (2 * _SHIFT)
    known = np.isfinite(f + differences)
    size = np.where(known, np.abs(f) + np.abs(differences), 0).max(axis=0)
    gaps = np.abs([columns - f, rows - f, changes - differences])
    allowed = np.array([_AGREEMENT, _AGREEMENT, _JACOBIAN_AGREEMENT])[:, None, None] * size
    return bool(known.any(axis=0).all() and (gaps <= allowed)[:, known].all())
