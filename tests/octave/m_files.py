"""Solvers in MATLAB's language, right and wrong."""

from math import gamma

import numpy as np

from fracbench.core.problem import make_problem
from fracbench.core.registry import installed

INPUTS = "alpha, f, t0, T, y0, h"
RECTANGLE = """steps = ceil((T - t0) / h); t = t0 + (0:steps) * h;
w = h .^ alpha .* diff((0:steps) .^ alpha, 1, 2) ./ gamma(alpha + 1);
y = y0(:, 1) + zeros(size(t)); slopes = 0 * y;
if size(y0, 2) > 1, y = y + y0(:, 2) * (t - t0); end
for n = 1:steps
  slopes(:, n) = f(t(n), y(:, n));
  y(:, n + 1) = y(:, n + 1) + sum(w(:, n:-1:1) .* slopes(:, 1:n), 2);
end
"""
# Newton's method takes a single step, which is exact only with the right Jacobian of a linear f.
IMPLICIT = """steps = ceil((T - t0) / h); t = t0 + (0:steps) * h;
w = h ^ alpha * diff((0:steps) .^ alpha) / gamma(alpha + 1);
y = y0 + zeros(size(t)); slopes = 0 * y;
for n = 1:steps
  known = y0 + slopes(:, 1:n - 1) * w(n:-1:2).';
  change = known + w(1) * f(t(n + 1), y(:, n)) - y(:, n);
  y(:, n + 1) = y(:, n) + (eye(numel(y0)) - w(1) * J(t(n + 1), y(:, n))) \\ change;
  slopes(:, n) = f(t(n + 1), y(:, n + 1));
end
"""


def write(folder, body=RECTANGLE, stem="mine", inputs=INPUTS, heading=""):
    """The body starts on line 2, or after the heading."""
    name = stem if stem.isidentifier() else "other"
    path = folder / f"{stem}.m"
    path.write_text(f"function [t, y] = {name}({inputs})\n{heading}{body}\nend\n", "utf-8")
    return path


def posed(model="linear", span=(0, 1), y0=None, order=0.7, **more):
    model = installed().model(model) if isinstance(model, str) else model
    return make_problem(model, span, model.y0 if y0 is None else y0, order, **more)


def rectangle_rule(problem, steps):
    """The same rule in plain Python, at the end of the span."""
    t, nu = np.linspace(*problem.t_span, steps + 1), problem.order
    scale, y, slopes = (t[1] - t[0]) ** nu / [gamma(1 + a) for a in nu], problem.y0, []
    for n in range(1, steps + 1):
        slopes.append(problem.f(t[n - 1], y))
        history = sum(((n - j) ** nu - (n - j - 1) ** nu) * slopes[j] for j in range(n))
        y = problem.y0 + problem.dy0 * (t[n] - t[0]) + scale * history
    return y
