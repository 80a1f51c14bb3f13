"""∂f/∂y by forward differences, in all the lanes at once."""

from typing import Any

from fracbench.core.model import Array
from fracbench.equations.compiled.jit import inlined
from fracbench.numerics.batch.vectors import if_above, larger, load, spread, store


@inlined
def fill_by_differences(
    slopes: Any,  # (t, y, out, given)
    given: Any,
    t: float,
    y: Array,
    f: Array,  # at y
    shifted: Array,
    J: Array,
    shift: float,
    floor: float,
) -> None:
    """`shift` and `floor` are those of `linalg.jacobian.shifts_of`."""
    least = spread(1e-200)
    for j in range(len(y)):
        least = larger(floor * abs(load(y, j)), least)
    least = if_above(least, 1e-200, least, 1.0)
    for j in range(len(y)):
        value = load(y, j)
        store(y, j, value + shift * larger(abs(value), least))
        slopes(t, y, shifted, given)
        per_shift = 1 / (load(y, j) - value)
        store(y, j, value)
        for i in range(len(y)):
            store(J, (i, j), (load(shifted, i) - load(f, i)) * per_shift)
