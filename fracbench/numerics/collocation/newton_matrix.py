"""The linear algebra of Newton's method on a panel: written out for few states, else handed on."""

from typing import Any

import numpy as np

from fracbench.core.model import Array
from fracbench.equations.compiled.jit import inlined, lean
from fracbench.numerics.collocation.handoff import (
    CHECK,
    CORRECT,
    FACTORISE,
    RENEW,
    SOLVE,
    ask_large_system,
)
from fracbench.numerics.collocation.workspace import BAND, CALLS, JACOBIANS, Panel
from fracbench.numerics.linalg.banded_lu import (
    band_storage,
    factorise,
    row_start,
    solve_factorised,
)
from fracbench.numerics.linalg.jacobian import evaluate_jacobian

NO_FACTORS, HANDED_ON = -1, -2  # in place of the band of the factors
# Rows × band², at which one matrix for all nodes costs as much as the calls into LAPACK.
_MOST_WORK, _MOST_WORK_WITH_MIXED_ORDERS = 6e6, 6e7
FEWEST_STATES_HANDED_ON = 8


@lean
def linearise(
    rhs: Any, jacobian: Any, analytic: bool, t: float, p: Array, panel: Panel, renew: bool
) -> None:
    """Have J ready for `panel.point`. A large system keeps the last if it serves, unless told."""
    y = panel.point
    if len(panel.J) == 0:
        ask_large_system(RENEW if renew else CHECK, t, panel)
        return
    band = evaluate_jacobian(rhs, jacobian, analytic, t, y, p, panel.J, panel.work)
    panel.counts[BAND] = band
    panel.counts[JACOBIANS] += 1
    panel.counts[CALLS] += 0 if analytic else len(y) + 1
    for i in range(len(y)):
        panel.stiffness[i] = panel.terms[i] = 0.0
        for j in range(max(0, i - band), min(len(y), i + band + 1)):
            if not np.isfinite(panel.J[i, j]):  # f may be singular where a segment starts
                panel.J[i, j] = 0.0
            panel.stiffness[i] += abs(panel.J[i, j])
            panel.terms[i] += abs(panel.J[i, j] * y[j])
        panel.decay[i] = -panel.J[i, i]


@lean
def newton_factors(panel: Panel) -> int:
    """Factorise I − h^ν·A⊗J, and return its band. Going state by state keeps a banded J banded."""
    states, nodes = panel.y.shape
    coupled = panel.counts[BAND]
    size, band = states * nodes, (coupled + 1) * nodes - 1
    most = _MOST_WORK if len(panel.integration) == 1 else _MOST_WORK_WITH_MIXED_ORDERS
    lu, room = panel.lu, band_storage(size, band)
    if room > len(lu) or (states >= FEWEST_STATES_HANDED_ON and size * band * band > most):
        ask_large_system(FACTORISE, 0.0, panel)
        return HANDED_ON
    for k in range(room):
        lu[k] = 0.0
    for i in range(states):
        integration = panel.integration[panel.kind[i]]
        for k in range(nodes):
            row = row_start(i * nodes + k, band)
            for j in range(max(0, i - coupled), min(states, i + coupled + 1)):
                factor = panel.power[i] * panel.J[i, j]
                for m in range(nodes):
                    lu[row + j * nodes + m] = -factor * integration[k, m]
            lu[row + i * nodes + k] += 1.0
    factorise(lu, panel.pivots, size, band, nodes)
    return band


@inlined
def apply_factors(band: int, panel: Panel) -> None:
    """Turn the residual in `panel.change` into the correction of y."""
    if band == HANDED_ON:
        ask_large_system(SOLVE, 0.0, panel)
    elif band != NO_FACTORS:
        solve_factorised(panel.lu, panel.pivots, len(panel.flat), band, panel.flat)


@inlined
def correct_slopes(panel: Panel) -> None:
    """f lags one iteration behind y, which on a stiff problem is too much to leave."""
    if len(panel.J) == 0:
        ask_large_system(CORRECT, 0.0, panel)
        return
    states, nodes = panel.y.shape
    band = panel.counts[BAND]
    for i in range(states):
        for j in range(max(0, i - band), min(states, i + band + 1)):
            for k in range(nodes):
                panel.f[i, k] += panel.J[i, j] * panel.change[j, k]
