"""A model's functions called in plain Python. This is their meaning, which every form keeps."""

import warnings
from collections.abc import Iterable
from typing import Any

import numpy as np

from fracbench.core.errors import describe
from fracbench.core.model import Array, Model
from fracbench.core.model_errors import has_no_value, name_the_place, users_line
from fracbench.core.overflow import saturating
from fracbench.core.solve_log import solve_log

# Marks a slope until it is set. Unlike NaN, it also serves as the 0 in `dy[i] += x`.
UNSET = 1.2345678e-300
_UNSET_BYTES = np.float64(UNSET).tobytes()


def fill_slopes(model: Model, t: float, y: Array, p: Array, dy: Array) -> None:
    """Slopes that rhs leaves unset are 0. All are NaN where f has no value, as at 1/0."""
    is_plain = getattr(model.rhs, "is_plain", False)
    if not is_plain:
        dy.fill(UNSET)
    try:
        try:
            model.rhs(t, y, p, dy)
        except OverflowError:
            dy.fill(UNSET)
            saturating(model.rhs)(t, y, p, dy)
    except Exception as error:
        if not has_no_value(error):
            # A plain f is the caller's own, and its exceptions reach them as they were raised.
            if not is_plain or isinstance(error, IndexError):
                name_the_place(error, model.name, "rhs", {"y": y, "p": p, "dy": dy})
            raise
        dy.fill(np.nan)
        note_fault(t, error)
    if not is_plain and _UNSET_BYTES in dy.tobytes():  # far quicker than a comparison of arrays
        warn_of_unset(model, np.flatnonzero(dy == UNSET).tolist())
        dy[np.abs(dy) == UNSET] = 0.0


def fill_jacobian(model: Model, t: float, y: Array, p: Array, J: Any) -> None:
    """Into a J that holds zeros. Its diagonal is NaN where the Jacobian has no value."""
    assert model.jacobian is not None
    try:
        try:
            model.jacobian(t, y, p, J)
        except OverflowError:
            J *= 0.0
            saturating(model.jacobian)(t, y, p, J)
    except Exception as error:
        if not has_no_value(error):
            name_the_place(error, model.name, "jacobian", {"y": y, "p": p, "J": J})
            raise
        for i in range(len(model.states)):
            J[i, i] = np.nan


def note_fault(t: float, error: Exception) -> None:
    """Keep the reason why f has no value at t, in case the solve fails there."""
    solve_log().fault = t, f"{describe(error)}, {users_line(error)}"


def warn_of_unset(model: Model, indices: Iterable[int]) -> None:
    """Once in a solve for each state."""
    warned = solve_log().unset
    new = [i for i in indices if model.states[i] not in warned]
    if new:
        warned.update(model.states[i] for i in new)
        listed = ", ".join(f"dy[{i}] ({model.states[i]})" for i in new[:5]) + ", …" * (len(new) > 5)
        message = f"model {model.name!r}: rhs leaves {listed} unset; an unset slope counts as 0"
        warnings.warn(message, RuntimeWarning, stacklevel=2)
