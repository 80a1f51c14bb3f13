"""The solution between the nodes: each panel's own polynomial."""

import numpy as np

from fracbench.core.model import Array
from fracbench.equations.compiled.jit import COLLOCATION, dot, kernel, lean
from fracbench.numerics.collocation.adaptive_pass import VALUES
from fracbench.numerics.collocation.basis import Basis
from fracbench.numerics.delays.record import END, LENGTH, ORIGIN

UNRESOLVED = 1e-20  # of the span: nearer a segment's start, low orders may miss the tolerance


@kernel(COLLOCATION)
def node_times(panels: Array, basis: Basis, start: float, end: float) -> Array:
    """The start, and the nodes that are distinct in double precision."""
    times = np.empty(len(panels) * len(basis.nodes) + 1)
    times[0], count = start, 1
    for n in range(len(panels)):
        origin = panels[n, ORIGIN]
        for node in basis.nodes:
            elapsed = panels[n, END] - panels[n, LENGTH] * (1 - node)
            t = min(origin + elapsed, end)
            if node == 1 and n + 1 < len(panels) and panels[n + 1, ORIGIN] > origin:
                t = panels[n + 1, ORIGIN]
            if t > times[count - 1] and elapsed > UNRESOLVED * (end - start):
                times[count] = t
                count += 1
    return times[:count]


@kernel(COLLOCATION)
def evaluate(panels: Array, basis: Basis, y0: Array, times: Array) -> Array:
    """y at ascending times, by the barycentric formula."""
    nodes = len(basis.nodes)
    y, weights = np.empty((len(y0), len(times))), np.empty(nodes)
    n = 0
    for column in range(len(times)):
        if len(panels) == 0 or times[column] == panels[0, ORIGIN]:
            for i in range(len(y0)):
                y[i, column] = y0[i]
            continue
        n = _locate(panels, basis, times[column], n, weights)
        for i in range(len(y0)):
            y[i, column] = dot(weights, panels[n][VALUES + i * nodes :])
    return y


@kernel(COLLOCATION)
def gaps(a: Array, basis_a: Basis, b: Array, basis_b: Basis, peak: Array, times: Array) -> Array:
    """Between two passes at ascending times, of the state that is worst relative to its peak."""
    nodes_a, nodes_b = len(basis_a.nodes), len(basis_b.nodes)
    weights_a, weights_b = np.empty(nodes_a), np.empty(nodes_b)
    gap, n, m = np.zeros(len(times)), 0, 0
    for column, t in enumerate(times):
        if t > a[0, ORIGIN]:
            n, m = _locate(a, basis_a, t, n, weights_a), _locate(b, basis_b, t, m, weights_b)
            for i in range(len(peak)):
                y = dot(weights_a, a[n][VALUES + i * nodes_a :])
                other = dot(weights_b, b[m][VALUES + i * nodes_b :])
                gap[column] = max(gap[column], abs(y - other) / peak[i])
    return gap


@lean
def _locate(panels: Array, basis: Basis, t: float, n: int, weights: Array) -> int:
    """The panel from n on that holds t. Fills the weights of its nodes."""
    while n + 1 < len(panels) and t - panels[n, ORIGIN] > panels[n, END]:
        n += 1
    x = 1 - (panels[n, END] - (t - panels[n, ORIGIN])) / panels[n, LENGTH]
    total = 0.0
    for k in range(len(weights)):
        weights[k] = basis.barycentric[k] / (x - basis.nodes[k] + 1e-100)
        total += weights[k]
    for k in range(len(weights)):
        weights[k] /= total
    return n
