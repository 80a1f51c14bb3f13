"""Draws a problem and every argument of `solve` or `solve_many`, and judges what comes back.

python -m tests.generated.search FIRST_SEED COUNT
"""

import re
import warnings

import numpy as np

import fracbench
from tests.generated.families import FAMILIES, network, network_jacobian
from tests.generated.tally import tally

EXPLICIT = ["abm", "abm", "gmmp", "rectangle", "toufik-atangana"]
IMPLICIT = ["trapezoid", "bdf2", "implicit-rectangle", "l1"]
LOST = "below its own error|from going below 0|amplifies|magnifies"
MOST_STEPS = 40_000


class NoOracle(Exception):
    pass


def _plain(rhs):
    def f(t, y, table, edges):
        dy, k = np.zeros(len(y)), 0
        for edge in edges:
            k += t >= edge
        rhs(t, y, table[k], dy)
        return dy

    return f


class _Object:
    """An f that cannot be compiled."""

    def __init__(self, f):
        self.f = f

    def __call__(self, t, y, table, edges):
        return self.f(t, y, table, edges)


def _equations(rng, drawn, is_cheap):
    """f, and the arguments that go with its form."""
    states, pieces = len(drawn.y0), len(drawn.breakpoints) + 1
    contact, push = (list(np.broadcast_to(x, pieces)) for x in (drawn.contact, drawn.push))
    jacobian = network_jacobian if drawn.rhs is network and rng.random() < 0.4 else None
    if rng.random() < 0.7:
        model = fracbench.Model(
            name="drawn",
            states=[f"y{i}" for i in range(states)],
            params={"contact": 1.0, "push": 1.0},
            coefficients=lambda params, order: [params["contact"], params["push"], *drawn.fixed],
            rhs=drawn.rhs,
            jacobian=jacobian,
        )
        return model, {"params": {"contact": contact, "push": push}}
    table = np.array([[c, g, *drawn.fixed] for c, g in zip(contact, push, strict=True)])
    f, given = _plain(drawn.rhs), {"args": (table, np.array([*drawn.breakpoints, np.inf]))}
    if jacobian and is_cheap:

        def jac(t, y, table, edges):
            J = np.zeros((states, states))
            jacobian(t, y, table[np.searchsorted(edges, t, "right")], J)
            return J

        given["jac"] = jac
    elif rng.random() < 0.2:
        given["jac_sparsity"] = np.ones((states, states))
    return _Object(f) if is_cheap and rng.random() < 0.05 else f, given


def _method(rng, drawn):
    length = drawn.t_span[1] - drawn.t_span[0]
    if rng.random() < 0.55:
        is_rk45 = (drawn.order == 1).all() and not drawn.stiff and rng.random() < 0.1
        if is_rk45 and len(drawn.y0) < 6 and drawn.rate * length < 1000:
            return {"method": "rk45", "rtol": 1e-7}
        settings = {"rtol": float(rng.choice([1e-3, 1e-5, 1e-8, 1e-8, 1e-10, 1e-12]))}
        return settings | ({"max_step": length / 37} if rng.random() < 0.1 else {})
    steps = max(drawn.rate * length * rng.choice([8, 30]), rng.choice([100, 333]))
    is_resolved = steps <= MOST_STEPS / len(drawn.y0) and not drawn.stiff
    if not is_resolved and not drawn.stiff:
        return {"rtol": 1e-6}
    names = [*IMPLICIT, *EXPLICIT * (2 * is_resolved)]
    names = [n for n in names if drawn.order.max() <= 1 or n not in ("l1", "toufik-atangana")]
    settings = {"method": str(rng.choice(names)), "dt": length / (steps if is_resolved else 400)}
    if rng.random() < 0.2:
        settings["history"] = "direct" if steps < 2000 and rng.random() < 0.5 else "fft"
    if settings["method"] == "abm" and rng.random() < 0.2:
        settings["corrections"] = 2
    return settings


def _output_times(rng, drawn):
    start, end = drawn.t_span
    inside = np.sort(rng.uniform(start + (end - start) / 50, end, 7))
    return [None, None, [end], np.linspace(start, end, 21), inside][rng.integers(5)]


def draw(seed, family=None):
    """The problem, and a function that solves it with changed settings."""
    rng = np.random.default_rng(seed)
    family = family or rng.choice(list(FAMILIES), p=list(FAMILIES.values()))
    drawn = family(rng)
    settings, length = _method(rng, drawn), drawn.t_span[1] - drawn.t_span[0]
    f, given = _equations(rng, drawn, len(drawn.y0) < 5 and drawn.rate * length < 100)
    names = ("order", "dy0", "breakpoints", "derivative", "memory")
    given |= {name: getattr(drawn, name) for name in names} | {"t_eval": _output_times(rng, drawn)}
    # Each size of a batch's system is compiled anew, so only the small ones go there.
    is_batch = rng.random() < 0.3 and len(drawn.fixed) < 50 and len(drawn.y0) < 4
    is_batch &= not {"jac", "jac_sparsity", "max_step"} & {*given, *settings}

    def solve(**changes):
        arguments = given | settings | changes
        if not is_batch:
            solution = fracbench.solve(f, drawn.t_span, drawn.y0, **arguments)
            return solution.success, solution.message, solution.t, solution.y
        # The member in the middle is the drawn problem, and the batch's own numbers are not.
        inputs = {"y0(0)": drawn.y0[0] * np.array([0.9, 1, 1.1]), "order[y0]": drawn.order[[0] * 3]}
        if drawn.breakpoints and "params" in given:
            inputs["push[2]"] = given["params"]["push"][1] + np.array([1, 0, -1])
            inputs["breakpoint[1]"] = [drawn.breakpoints[0]] * 3
        y0 = np.append(7.0, drawn.y0[1:])
        many = fracbench.solve_many(f, drawn.t_span, y0, inputs=inputs, **arguments)
        return many.success[1], many.messages[1], many.t, many.y[1]

    return f"{family.__name__} {settings}{' batch' * is_batch}", drawn, settings, solve


def _error(drawn, t, y):
    """Relative to each state's peak. Under a nonsingular kernel y has two values at a jump."""
    picks = np.unique(np.linspace(0, len(t) - 1, 41).astype(int))
    picks = np.union1d(picks, np.searchsorted(t, np.linspace(t[0], t[-1], 41)))
    if drawn.derivative != "caputo":
        gaps = np.abs(t[picks, None] - np.array([*drawn.breakpoints, np.inf])).min(axis=1)
        picks = picks[gaps > 1e-9 * np.ptp(drawn.t_span)]
    times = np.union1d(t[picks], np.linspace(*drawn.t_span, 150))
    truth = drawn.truth(times)
    if not np.isfinite(truth).all():
        raise NoOracle
    peak = np.maximum(np.abs(truth).max(axis=1), drawn.least_peak)[:, None]
    return (np.abs(y[:, picks] - truth[:, np.searchsorted(times, t[picks])]) / peak).max()


def fault(seed, family=None):
    """What is wrong with the answer to this draw: nothing, if it is empty."""
    name, drawn, settings, solve = draw(seed, family)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        try:
            found = _judged(drawn, settings, solve)
        except NoOracle:
            found = "not judged: the oracle has failed"
        except Exception as error:
            found = f"crash: {error!r:.200}"
    return found and f"{found} [{seed}: {name}]"


def _judged(drawn, settings, solve):
    success, message, t, y = solve()
    if not success:
        return "" if _is_true_cause(drawn, settings, message) else f"needless failure: {message}"
    if y[drawn.absent].any():
        return "wrong success: an absent state appears"
    error = _error(drawn, t, y) - drawn.accuracy
    if "rtol" in settings:
        allowed = settings["rtol"] * (3000 if settings.get("method") == "rk45" else 3)
        return "" if error <= allowed else f"wrong success: error {error:.1e}"
    if error <= 0.02:
        return ""
    if drawn.depth() < -7 and error > 0.2:
        return f"wrong success: error {error:.1e} after a trough"
    # A fixed step promises only to converge, and at a stiff start only away from it.
    times = t if len(t) < 30 else np.linspace(*drawn.t_span, 21)
    runs = [solve(t_eval=times, dt=settings["dt"] / k) for k in (1, 8)]
    errors = [_error(drawn, t, y) - drawn.accuracy if ok else 0.0 for ok, _, t, y in runs]
    falls = 0.7 if drawn.order.min() > 0.4 else 0.9  # just after a jump, the error is of order ν
    return "" if errors[1] <= max(0.02, falls * errors[0]) else f"wrong success: errors {errors}"


def _is_true_cause(drawn, settings, message):
    drawn.truth(np.linspace(*drawn.t_span, 400))
    if "is unstable" in message:
        return (drawn.rate * settings["dt"]) ** drawn.order.min() > 0.2
    if "from going below 0" in message:
        return drawn.truth(np.linspace(*drawn.t_span, 400)).min() >= 0 or drawn.depth() < -2
    if "dt" in settings or "method" in settings:
        return drawn.depth() < -2 and bool(re.search(LOST, message))
    if drawn.beyond_doubles():
        return bool(re.search(f"{LOST}|double precision", message))
    return settings["rtol"] <= drawn.accuracy and bool(re.search("rtol|noisy", message))


if __name__ == "__main__":
    tally(fault)
