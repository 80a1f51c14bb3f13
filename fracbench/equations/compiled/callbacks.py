"""The way back from a kernel to a model's functions in Python."""

import time
import warnings
from typing import Any
from weakref import WeakValueDictionary

import numba
import numpy as np

from fracbench.core.evaluation import fill_jacobian, fill_slopes
from fracbench.core.model import Array, Model
from fracbench.equations.compiled.accounts import METER
from fracbench.equations.compiled.jit import CALLBACKS, kernel

# The vector p that kernels pass around ends with these entries, which a model never sees.
REDONE, WARNED, _MODEL = -3, -2, -1  # calls done again in Python; unset slopes reported; its id
HIDDEN = 3
RHS, REDO, JACOBIAN = range(3)
_CROSSING_SECONDS = 2e-6  # from a kernel into Python and back

_MODELS: WeakValueDictionary[int, Model] = WeakValueDictionary()


def with_hidden_entries(model: Model, values: Any) -> Array:
    _MODELS[id(model)] = model
    p = np.zeros(len(values) + HIDDEN)
    p[:-HIDDEN], p[_MODEL] = values, id(model)
    return p


def rhs_in_python(t: float, y: Array, p: Array, dy: Array) -> None:
    _evaluate(RHS, float(t), y, p, dy)


def jacobian_in_python(t: float, y: Array, p: Array, J: Array) -> None:
    _evaluate(JACOBIAN, float(t), y, p, J)


def _call_model(part: int, t: float, y: Array, p: Array, out: Array) -> None:
    meter = METER.get()
    if meter is None:
        _evaluate(part, t, y, p, out)
        return
    began = time.perf_counter()
    meter.outside.run(_evaluate, part, t, y, p, out)
    ended = time.perf_counter()
    meter.in_python += ended - began + _CROSSING_SECONDS
    if ended > meter.due:
        meter.review()


def _evaluate(part: int, t: float, y: Array, p: Array, out: Array) -> None:
    model = _MODELS[int(p[_MODEL])]
    if part == RHS:
        fill_slopes(model, t, y, p[:-HIDDEN], out)
    elif part == JACOBIAN:
        out.fill(0.0)
        fill_jacobian(model, t, y, p[:-HIDDEN], out)
    else:
        with warnings.catch_warnings():  # numpy would drop the imaginary part of (−1)**0.5
            warnings.simplefilter("error", np.exceptions.ComplexWarning)
            fill_slopes(model, t, y, p[:-HIDDEN], out)


@kernel(CALLBACKS)
def call_back(part: int, t: float, y: Array, p: Array, out: Array) -> None:
    with numba.objmode():
        _call_model(part, t, y, p, out)


@kernel(CALLBACKS)
def rhs_callback(t: float, y: Array, p: Array, dy: Array) -> None:
    call_back(np.int64(RHS), t, y, p, dy)


@kernel(CALLBACKS)
def jacobian_callback(t: float, y: Array, p: Array, J: Array) -> None:
    call_back(np.int64(JACOBIAN), t, y, p, J)
