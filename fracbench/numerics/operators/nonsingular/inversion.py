"""Finds y from z = y − a·f(t, y), on the branch that starts at the initial state.

Each search starts from the last root, and moves z there in steps short enough for Newton's
method to contract. So it stops at a fold, where a plain iteration would leap to another branch.
"""

from typing import Any, NamedTuple

import numpy as np
from llvmlite import ir
from numba import objmode, types
from numba.extending import intrinsic

from fracbench.core.model import Array
from fracbench.equations.compiled.addresses import call_at
from fracbench.equations.compiled.jit import CHANGE_OF_VARIABLE, dot, kernel, lean
from fracbench.numerics.linalg.jacobian import fill_by_differences
from fracbench.numerics.linalg.structure import undriven

FOUND, NOT_FINITE, FOLD, TOO_STEEP = range(4)
# The buffer starts with these: the latest failure, the size of a·J, and whether it is known.
CAUSE, TIME, EIGENVALUE, _NORM, HAS_INVERSE = range(5)
HEADER = 2  # p holds the addresses of the model's rhs and of the buffer, then the model's own p
_NOTES, _VECTORS = 5, 16
_MOST_STATES_BY_HAND = 32
_SLOW, _TOO_SLOW = 0.01, 0.25  # ratios of successive corrections
_MOST_ITERATIONS, _MOST_STEPS, _SHORTEST_STEP = 40, 400, 1e-9


class Search(NamedTuple):
    notes: Array
    a: Array
    gain: Array  # ν/B
    y_first: Array  # the first root and its z
    z_first: Array
    y_last: Array  # the latest
    z_last: Array
    y_reached: Array  # the root at the end of the steps so far
    z_from: Array
    z_to: Array
    y: Array
    f: Array
    work: Array
    change: Array
    scale: Array
    stiffness: Array  # the row sums of |a·J|
    y_linearised: Array  # where the inverse was taken
    inverse: Array  # of I − a·J, kept while it serves


def new_buffer(a: Array, gain: Array, y0: Array, z0: Array) -> Array:
    buffer = np.zeros(_NOTES + (_VECTORS + len(a)) * len(a))
    buffer[_NOTES : _NOTES + 6 * len(a)] = np.concatenate([a, gain, y0, z0, y0, z0])
    return buffer


def inverse_in(buffer: Array, states: int) -> Array:
    return buffer[-states * states :].reshape(states, states)


@intrinsic
def search_at(typing: Any, address: Any, states: Any) -> Any:
    """Views of the buffer at this address. They have no owner, and so no counts to keep."""
    kinds = [*[types.float64[::1]] * (1 + _VECTORS), types.float64[:, ::1]]

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        n, views = arguments[1], []
        data, item = builder.inttoptr(arguments[0], ir.DoubleType().as_pointer()), n.type(8)
        for kind, shape in zip(kinds, [[n.type(_NOTES)], *[[n]] * _VECTORS, [n, n]], strict=True):
            view = context.make_array(kind)(context, builder)
            strides = [builder.mul(n, item), item][-len(shape) :]
            context.populate_array(
                view, data=data, shape=shape, strides=strides, itemsize=item, meminfo=None
            )
            views.append(view._getvalue())
            data = builder.gep(data, shape[:1])
        return context.make_tuple(builder, signature.return_type, views)

    return types.NamedTuple(kinds, Search)(types.int64, types.int64), generate


@lean
def _evaluate(t: float, y: Array, p: Array, dy: Array) -> None:
    for i in range(len(dy)):
        dy[i] = 0.0
    call_at(int(p[0]), t, y, p[HEADER:], dy)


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
def _renew_inverse(t: float, p: Array, search: Search) -> int:
    """At `search.y`, with J by forward differences."""
    y, matrix, sums = search.y, search.inverse, search.stiffness
    search.notes[HAS_INVERSE] = norm = 0.0
    fill_by_differences(_evaluate, t, y, p, matrix, search.f, search.work, 1.0)  # a is below 1
    for i in range(len(y)):
        sums[i], search.y_linearised[i] = 0.0, y[i]
        for j in range(len(y)):
            entry = search.a[i] * matrix[i, j]
            matrix[i, j] = (i == j) - entry
            sums[i] += abs(entry)
        if not np.isfinite(sums[i]):
            return NOT_FINITE
        norm = max(norm, sums[i])
    if len(y) <= _MOST_STATES_BY_HAND and (norm < 0.99 or _is_dominant(matrix, search.work)):
        _invert_in_order(matrix)
    elif not _invert_in_python(matrix, search.notes, y, search.f):
        return TOO_STEEP
    search.notes[_NORM], search.notes[HAS_INVERSE] = norm, 1
    return FOUND


@lean
def _is_dominant(matrix: Array, units: Array) -> bool:
    """Whether the diagonal is, in some units of the states. A few rounds seek such units."""
    for i in range(len(units)):
        units[i] = 1.0
    for _ in range(len(units) + 8):
        holds = True
        for i in range(len(units)):
            others = 0.0
            for j in range(len(units)):
                others += abs(matrix[i, j]) * units[j] * (i != j)
            if not (matrix[i, i] > 0.01 and others < 1e290):
                return False
            if others > 0.99 * matrix[i, i] * units[i]:
                units[i], holds = others / (0.8 * matrix[i, i]), False
        if holds:
            return True
    return False


@kernel(CHANGE_OF_VARIABLE)
def _invert_in_order(matrix: Array) -> float:
    """Gauss–Jordan in place, with no exchange of rows. Returns the smallest pivot.

    A call of LAPACK would cost a hundred roots, and let large states' rounding into small ones.
    """
    smallest = np.inf
    for k in range(len(matrix)):
        pivot, matrix[k, k] = matrix[k, k], 1.0
        smallest = min(smallest, abs(pivot))
        for j in range(len(matrix)):
            matrix[k, j] /= pivot
        for i in range(len(matrix)):
            if i != k and matrix[i, k] != 0:
                factor, matrix[i, k] = matrix[i, k], 0.0
                for j in range(len(matrix)):
                    matrix[i, j] -= factor * matrix[k, j]
    return smallest


def _steep_eigenvalue(matrix: Array) -> float:
    """A real one of a·J from 1 up, which lies beyond a singular I − a·J; or 0."""
    if (2 * matrix.diagonal() - np.abs(matrix).sum(axis=1)).min() >= 0.01:  # Gershgorin's discs
        return 0.0
    values = 1 - np.linalg.eigvals(matrix)
    # Differences split a double eigenvalue into a complex pair.
    steep = (values.real > 1 - 1e-6) & (np.abs(values.imag) < 1e-3 * values.real)
    return float(values.real[steep].max(initial=0.0))


def _invert(matrix: Array, notes: Array, y: Array, f: Array) -> bool:
    """Unless a·J has a steep eigenvalue. That of an absent state does not count."""
    absent = undriven(matrix, (y == 0) & (f == 0))
    matrix[:, absent] = np.eye(len(y))[:, absent]
    if steep := _steep_eigenvalue(matrix):
        notes[EIGENVALUE] = steep
        return False
    is_cheap = len(y) <= _MOST_STATES_BY_HAND
    if is_cheap or not np.abs(y).min() > 1e-6 * np.abs(y).max():
        inverse = matrix.copy()
        if _invert_in_order(inverse) > 1e-3:
            matrix[...] = inverse
            return True
    try:
        matrix[...] = np.linalg.inv(matrix)
    except np.linalg.LinAlgError:  # so large an a·J that I is lost in rounding
        matrix[...] = np.nan
    return True


@kernel(CHANGE_OF_VARIABLE)
def _invert_in_python(matrix: Array, notes: Array, y: Array, f: Array) -> bool:
    with objmode(inverted="boolean"):
        inverted = _invert(matrix, notes, y, f)
    return inverted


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
        _evaluate(t, y, p, f)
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
        at_rounding = size < min(1e-10 + 1e-14 * search.notes[_NORM], 1e-8)
        stalls = own > _TOO_SLOW * previous_own and step > _TOO_SLOW * previous_step
        # An old inverse would leak them in full, or may serve the large states only.
        lags = stalls and renewals < 2 and own > 1e-12 + 1e-14 * search.notes[_NORM]
        if at_rounding and (lags or (shrunk and own > 1e-14)):
            renewals += lags
            outcome = _renew_inverse(t, p, search)
            if outcome != FOUND:
                return outcome
            own = np.inf
        elif own < 1e-15 or (at_rounding and stalls):
            return FOUND
        if not at_rounding:
            if size > _TOO_SLOW * previous:
                return FOLD
            if size > _SLOW * previous:
                outcome = _renew_inverse(t, p, search)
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
    _evaluate(t, reached, p, search.f)
    for i in range(len(z)):
        search.z_from[i] = reached[i] - search.a[i] * search.f[i]
    done, step, outcome = 0.0, 1.0, FOLD
    for _ in range(_MOST_STEPS):
        _copy(reached, y)
        outcome = _renew_inverse(t, p, search)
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


@lean
def end_of_buffer(address: int, states: int) -> int:
    return address + 8 * (_NOTES + (_VECTORS + states) * states)


@kernel(CHANGE_OF_VARIABLE)
def renew_at_last_root(t: float, p: Array, states: int) -> None:
    search = search_at(int(p[1]), states)
    _copy(search.y_last, search.y)
    _renew_inverse(t, p, search)


def rewind(buffer: Array, states: int) -> None:
    """Make the first root the latest, to follow the branch again from its start."""
    vectors = buffer[_NOTES:].reshape(-1, states)
    vectors[4:6] = vectors[2:4]


def start_from(buffer: Array, y: Array) -> None:
    """Make y the latest root and its own z, with no first root to fall back on."""
    vectors = buffer[_NOTES : _NOTES + _VECTORS * len(y)].reshape(-1, len(y))
    vectors[3], vectors[4:6], buffer[HAS_INVERSE] = np.inf, y, 0
