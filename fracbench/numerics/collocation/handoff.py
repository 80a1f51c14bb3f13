"""The way from a compiled pass to the `LargeSystem` that does its linear algebra in Python."""

from typing import Any
from weakref import WeakValueDictionary

import numba
import numpy as np

from fracbench.equations.compiled.jit import COLLOCATION, kernel, lean
from fracbench.numerics.collocation.workspace import ATTACHED, HANDLE, Panel

CHECK, RENEW, FACTORISE, SOLVE, CORRECT = range(5)
LARGE_SYSTEMS: WeakValueDictionary[int, Any] = WeakValueDictionary()  # by their ids


@lean
def ask_large_system(request: int, t: float, panel: Panel) -> None:
    if not panel.counts[ATTACHED]:  # once, as handing Python so many arrays is slow
        _attach(panel)
    _ask(panel.counts[HANDLE], np.int64(request), t)


@kernel(COLLOCATION)
def _attach(panel: Panel) -> None:
    with numba.objmode():
        _attach_in_python(panel)


@kernel(COLLOCATION)
def _ask(handle: int, request: int, t: float) -> None:
    with numba.objmode():
        _answer(handle, request, t)


def _attach_in_python(panel: Panel) -> None:
    LARGE_SYSTEMS[panel.counts[HANDLE]].panel, panel.counts[ATTACHED] = panel, True


def _answer(handle: int, request: int, t: float) -> None:
    LARGE_SYSTEMS[handle].answer(request, t)
