"""Finds y from z = y − a·f(t, y), on the branch that starts at the initial state.

Each search starts from the last root, and moves z there in steps short enough for Newton's
method to contract. So it stops at a fold, where a plain iteration would leap to another branch.
"""

import numpy as np

from fracbench.core.model import Array
from fracbench.equations.compiled.jit import CHANGE_OF_VARIABLE, dot, kernel, lean
from fracbench.numerics.operators.nonsingular.newton_inverse import renew_inverse
from fracbench.numerics.operators.nonsingular.search import (
    CAUSE,
    FOLD,
    FOUND,
    HAS_INVERSE,
    NORM,
    NOT_FINITE,
    TIME,
    Search,
    evaluate,
    search_at,
)

_SLOW, _TOO_SLOW = 0.01, 0.25  # ratios of successive corrections
_MOST_ITERATIONS, _MOST_STEPS, _SHORTEST_STEP = 40, 400, 1e-9


@lean
def _copy(source: Array, target: Array) -> None:
    for i in range(len(source)):
        target[i] = source[i]


@lean
def distance_between(x: Array, y: Array) -> float:
    distance = 0.0
    for i in range(len(x)):
        distance = max(distance, abs(x[i] - y[i]))
    return distance


@lean
def _set_scale(search: Search) -> None:
    """From the first correction, so that a state which starts at 0 has one too."""
    y, scale, largest = search.y, search.scale, 1e-300
    for i in range(len(y)):
        scale[i] = abs(y[i]) + abs(search.change[i])
        largest = max(largest, scale[i])
    for i in range(len(y)):
        scale[i] += 1e-6 * largest


@lean
def _newton(t: float, p: Array, search: Search) -> int:
    """From `search.y` to the root for `search.z_to`, if every correction is well below the last."""
    y, z, f, residual, change = search.y, search.z_to, search.f, search.work, search.change
    previous, previous_own, previous_step, at_rounding = np.inf, np.inf, np.inf, False
    renewals = 0
    for iteration in range(_MOST_ITERATIONS):
        evaluate(t, y, p, f)
        for i in range(len(y)):
            residual[i] = z[i] + search.a[i] * f[i] - y[i]
        for i in range(len(y)):
            change[i] = dot(search.inverse[i], residual)
            if not np.isfinite(change[i]):
                return NOT_FINITE
        if iteration == 0:
            _set_scale(search)
        size = own = step = 0.0  # against the scale, and against each state however small
        shrunk = False
        for i in range(len(y)):
            y[i] += change[i]
            shrunk |= abs(y[i]) < 1e-3 * abs(search.y_linearised[i])
            # y may be z less nearly all of it.
            size = max(size, (abs(change[i]) - 4e-15 * abs(z[i])) / search.scale[i])
            if abs(change[i]) > own * (abs(y[i]) + 1e-300):
                own, step = abs(change[i]) / (abs(y[i]) + 1e-300), abs(change[i])
        # The rounding of a large state, or of a stiff f, leaks into the small ones.
        at_rounding = size < min(1e-10 + 1e-14 * search.notes[NORM], 1e-8)
        stalls = own > _TOO_SLOW * previous_own and step > _TOO_SLOW * previous_step
        # An old inverse would leak them in full, or may serve the large states only.
        lags = stalls and renewals < 2 and own > 1e-12 + 1e-14 * search.notes[NORM]
        if at_rounding and (lags or (shrunk and own > 1e-14)):
            renewals += lags
            outcome = renew_inverse(t, p, search)
            if outcome != FOUND:
                return outcome
            own = np.inf
        elif own < 1e-15 or (at_rounding and stalls):
            return FOUND
        if not at_rounding:
            if size > _TOO_SLOW * previous:
                return FOLD
            if size > _SLOW * previous:
                outcome = renew_inverse(t, p, search)
                if outcome != FOUND:
                    return outcome
        previous, previous_own, previous_step = size, own, step
    return FOUND if at_rounding else FOLD


@lean
def _follow(t: float, z: Array, p: Array, search: Search) -> int:
    """Leaves the root in `search.y`, and f there in `search.f`."""
    y, reached = search.y, search.y_reached
    # A solver's trial point may have led far astray.
    strayed = distance_between(z, search.z_first) < 0.1 * distance_between(z, search.z_last)
    _copy(search.y_first if strayed else search.y_last, reached)
    for i in range(len(z)):
        if not np.isfinite(z[i]):
            return NOT_FINITE
        # A small or absent state would take many iterations to return from a solver's differences.
        if abs(z[i]) < 1e-6 * abs(search.z_last[i]):
            reached[i] = z[i]
        if z[i] == 0 and search.y_linearised[i] != 0:
            search.notes[HAS_INVERSE] = 0
    _copy(reached, y)
    _copy(z, search.z_to)
    if search.notes[HAS_INVERSE] and _newton(t, p, search) == FOUND:
        return FOUND
    return _follow_in_steps(t, z, p, search)


@lean
def _follow_in_steps(t: float, z: Array, p: Array, search: Search) -> int:
    y, reached = search.y, search.y_reached
    evaluate(t, reached, p, search.f)
    for i in range(len(z)):
        search.z_from[i] = reached[i] - search.a[i] * search.f[i]
    done, step, outcome = 0.0, 1.0, FOLD
    for _ in range(_MOST_STEPS):
        _copy(reached, y)
        outcome = renew_inverse(t, p, search)
        if outcome != FOUND:
            return outcome if done == 0 else FOLD
        aim = min(done + step, 1.0)
        for i in range(len(z)):
            search.z_to[i] = z[i] + (1 - aim) * (search.z_from[i] - z[i])
        outcome = _newton(t, p, search)
        if outcome == FOUND:
            if aim == 1:
                return FOUND
            _copy(y, reached)
            done, step = aim, 2 * step
        elif step < _SHORTEST_STEP:
            break
        else:
            step /= 4
    return NOT_FINITE if outcome == NOT_FINITE else FOLD


@lean
def find(t: float, z: Array, p: Array, search: Search) -> bool:
    outcome = _follow(t, z, p, search)
    if outcome == FOUND:
        _copy(search.y, search.y_last)
        _copy(z, search.z_last)
    elif outcome != NOT_FINITE:
        search.notes[CAUSE], search.notes[TIME] = outcome, t
    return outcome == FOUND


@kernel(CHANGE_OF_VARIABLE)
def changed_rhs(t: float, z: Array, p: Array, dz: Array) -> None:
    """(ν/B)·f(t, y), or NaN where there is no y."""
    _slopes(t, z, p, dz)


@lean
def _slopes(t: float, z: Array, p: Array, dz: Array) -> None:
    search = search_at(int(p[1]), len(z))
    fill_slopes(find(t, z, p, search), z, search, dz)


@lean
def fill_slopes(found: bool, z: Array, search: Search, dz: Array) -> None:
    for i in range(len(z)):
        # A stiff f magnifies the rounding of y, where a quotient magnifies it by 1/a.
        f, step = search.f[i], search.y[i] - z[i]
        if search.stiffness[i] > 1 and abs(step - search.a[i] * f) > 1e-15 * abs(z[i]):
            f = step / search.a[i]
        dz[i] = search.gain[i] * f if found else np.nan


@kernel(CHANGE_OF_VARIABLE)
def recover(t: Array, z: Array, p: Array, y: Array, z_errors: Array, y_errors: Array) -> int:
    """Fill the rows of y, as far as they exist, and raise `y_errors` to what `z_errors` cause."""
    search = search_at(int(p[1]), z.shape[1])
    for n in range(len(t)):
        if not find(t[n], z[n], p, search):
            return n
        keep_root(search, y[n], z_errors, y_errors)
    return len(t)


@lean
def keep_root(search: Search, y: Array, z_errors: Array, y_errors: Array) -> None:
    _copy(search.y, y)
    for i in range(len(z_errors)):
        error = 0.0
        for j in range(len(z_errors)):
            error += abs(search.inverse[i, j]) * z_errors[j]
        y_errors[i] = max(y_errors[i], error)


@kernel(CHANGE_OF_VARIABLE)
def renew_at_last_root(t: float, p: Array, states: int) -> None:
    search = search_at(int(p[1]), states)
    _copy(search.y_last, search.y)
    renew_inverse(t, p, search)
