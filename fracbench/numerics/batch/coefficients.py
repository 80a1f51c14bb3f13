"""A model's coefficients for every member, in one call of its function where that is safe."""

import operator
from collections.abc import Callable
from typing import Any

import numpy as np

from fracbench.core.model import Array, Model

_WORTH_ONE_CALL = 24  # for fewer sets, numpy's overhead exceeds that of a call for each


def coefficients_of(model: Model, names: list[str], params: Array, order: Array) -> Array:
    """p of shape (members, segments, coefficients), not finite where the model refuses."""
    if model.coefficients is None:
        return params
    members, segments, _ = params.shape
    params = params.reshape(members * segments, len(names))
    order = order.repeat(segments, axis=0) if segments > 1 else order
    p = _all_at_once(model, names, params, order) if len(params) >= _WORTH_ONE_CALL else None
    if p is None:
        p = _one_by_one(model, names, params, order)
    return p.reshape(members, segments, p.shape[1])


def _one_by_one(model: Any, names: list[str], params: Array, order: Array) -> Array:
    accepted = {}
    for k, (values, orders) in enumerate(zip(params.tolist(), order.tolist(), strict=True)):
        try:
            accepted[k] = list(model.coefficients(dict(zip(names, values, strict=True)), orders))
        except Exception:  # the member meets it again on its own, and gets the message
            continue
    if not accepted:
        return np.full((len(params), 1), np.nan)
    rows = np.array(list(accepted.values()))
    if rows.dtype.kind == "c":
        rows = np.where(rows.imag == 0, rows.real, np.nan)
    p = np.full((len(params), rows.shape[1]), np.nan)
    p[list(accepted)] = rows
    return p


def _all_at_once(model: Any, names: list[str], params: Array, order: Array) -> Array | None:
    columns = dict(zip(names, map(_Column, params.T.copy()), strict=True))
    try:
        with np.errstate(all="raise", under="ignore"):  # where Python's own numbers would differ
            results = model.coefficients(columns, list(map(_Column, order.T.copy())))
        p = np.empty((len(params), len(results)))
        for k, result in enumerate(results):
            p[:, k] = _values(result)
    except Exception:  # whatever it was, the calls one by one meet it again if it is real
        return None
    return p


class _Column:
    """One number for each member. It allows only what treats each member as a float would.

    A bare array would also allow `np.max([a, b])`, and mix the members up without a word.
    """

    __array_ufunc__ = None

    def __init__(self, values: Array) -> None:
        self.values = values

    def __neg__(self) -> "_Column":
        return _Column(-self.values)

    def __bool__(self) -> bool:
        if self.values.all() != self.values.any():
            raise TypeError("the members take different branches")
        return bool(self.values[0])


def _values(number: Any) -> Any:
    if isinstance(number, _Column):
        return number.values
    if isinstance(number, int | float):
        return number
    raise TypeError("not a real number")


def _forward(operation: Callable[[Any, Any], Any]) -> Callable[[Any, Any], _Column]:
    return lambda a, b: _Column(operation(a.values, _values(b)).astype(float, copy=False))


def _reflected(operation: Callable[[Any, Any], Any]) -> Callable[[Any, Any], _Column]:
    return lambda a, b: _Column(operation(_values(b), a.values))


for _name in ("add", "sub", "mul", "truediv", "pow"):
    setattr(_Column, f"__{_name}__", _forward(getattr(operator, _name)))
    setattr(_Column, f"__r{_name}__", _reflected(getattr(operator, _name)))
for _name in ("lt", "le", "gt", "ge", "eq", "ne"):
    setattr(_Column, f"__{_name}__", _forward(getattr(operator, _name)))
setattr(_Column, "__hash__", None)  # noqa: B010
