"""The working storage of one panel, which all parts of a pass share."""

from typing import Any, NamedTuple

import numpy as np

from fracbench.core.model import Array
from fracbench.equations.compiled.jit import allocating, lean
from fracbench.numerics.collocation.basis import Basis, integration_matrix
from fracbench.numerics.linalg.banded_lu import band_storage

CALLS, JACOBIANS, BAND, HANDLE, ATTACHED = range(5)  # the places in `counts`
MOST_COMPILED_STATES = 48  # with more, J is kept by `large.py`
MOST_FACTORS = 500_000  # the room for the entries of L and U


class Panel(NamedTuple):
    """Values at the nodes have shape (states, nodes).

    A call copies all these fields, so the steps of every trial are `inlined`.
    """

    integration: Array  # (kinds, nodes, nodes): a matrix for each distinct order
    kind: Any  # each state's place in it
    times: Array
    power: Array  # h^ν
    base: Array
    y: Array
    f: Array
    change: Array
    flat: Array  # `change`, as one vector
    y_start: Array
    f_start: Array
    J: Array  # empty for a large system
    lu: Array
    pivots: Any
    stiffness: Array  # Σ_j |J_ij|
    decay: Array  # −J_ii
    terms: Array  # Σ_j |J_ij·y_j|, which sets the rounding error of f
    noise: Array  # the rounding error that reaches each state from the others
    jitter: Array  # what one rounding error in t and y was seen to do to f
    shaken: Array  # the error that this causes, which no panel is asked to beat
    carry: Array  # above order 1, what an error in ∫f grows to by the end of the span
    floor: Array  # the error that each state may have, however small it is
    scale: Array  # stands in for the size of a state that starts at zero
    allowed: Array  # the error that each state may have
    residual: Array  # at the last iteration
    anchor: Array  # y where the stretch began
    moved: Array  # the farthest that y has been from there
    peak: Array
    level: Array  # the peak since the history began, which sets the rounding error of its sum
    error: Array
    inherited: Array  # the error that y_start may have
    point: Array
    work: Array
    counts: Any


@allocating
def new_panel(basis: Basis, order: Array, y0: Array, handle: int) -> Panel:
    states, nodes = len(y0), len(basis.nodes)
    kind, orders, kinds = np.zeros(states, dtype=np.int64), np.zeros(states), 0
    for i in range(states):
        while kind[i] < kinds and orders[kind[i]] != order[i]:
            kind[i] += 1
        orders[kind[i]], kinds = order[i], max(kinds, kind[i] + 1)
    integration = np.zeros((kinds, nodes, nodes))
    for n in range(kinds):
        matrix = integration_matrix(basis, orders[n])
        for k in range(nodes):
            for m in range(nodes):
                integration[n, k, m] = matrix[k, m]
    at_nodes, of_states = np.zeros((4, states, nodes)), np.zeros((21, states))
    for i in range(states):
        of_states[0, i] = y0[i]
        of_states[15, i] = of_states[20, i] = abs(y0[i])
    counts = np.zeros(5, dtype=np.int64)
    counts[HANDLE] = handle
    held = states if states <= MOST_COMPILED_STATES else 0
    return Panel(
        integration=integration,
        kind=kind,
        times=np.zeros(nodes),
        base=at_nodes[0],
        y=at_nodes[1],
        f=at_nodes[2],
        change=at_nodes[3],
        flat=at_nodes[3].reshape(states * nodes),
        y_start=of_states[0],
        f_start=of_states[1],
        power=of_states[2],
        J=np.zeros((held, held)),
        lu=np.empty(min(band_storage(held * nodes, held * nodes), MOST_FACTORS)),
        pivots=np.zeros(held * nodes, dtype=np.int64),
        stiffness=of_states[3],
        decay=of_states[4],
        terms=of_states[5],
        noise=of_states[6],
        jitter=of_states[7],
        shaken=of_states[19],
        carry=of_states[8],
        floor=of_states[9],
        scale=of_states[10],
        allowed=of_states[11],
        residual=of_states[12],
        anchor=of_states[13],
        moved=of_states[14],
        peak=of_states[15],
        level=of_states[20],
        error=of_states[16],
        inherited=of_states[17],
        point=of_states[18],
        work=np.zeros((5, states)),
        counts=counts,
    )


@lean
def largest(values: Array) -> float:
    size = 0.0
    for value in values:
        size = max(size, abs(value))
    return size
