"""A delay is fitted, and the rivals keep the past."""

import numpy as np
import pandas as pd
import pytest

import fracbench
from fracbench.api.fit import prepare_fit
from fracbench.core.registry import installed
from fracbench.fitting.objective.function import Objective
from fracbench.fitting.objective.single_fit import Fit
from fracbench.fitting.options import FitOptions
from fracbench.fitting.rivals.saturating_rate import _C, _Saturating
from fracbench.fitting.search.levenberg_marquardt import minimise

SLOPES = {"S": "-b*S*I(t - tau)/1000", "I": "b*S*I(t - tau)/1000 - 0.2*I"}
MODEL = fracbench.Model.from_equations(SLOPES, params={"b": 0.5, "tau": 2.05}, y0=(990, 10))
DAYS = np.arange(33.0)


def fit_of(derivative, order):
    posed = {"order": order, "derivative": derivative, "t_eval": DAYS, "past": (990, 0)}
    true = fracbench.solve(MODEL, (0, 32), MODEL.y0, params={"tau": 2.63}, rtol=1e-6, **posed)
    free = {"b": (0.1, 1), "tau": (1, 5)}
    options = FitOptions(
        columns={"I": "ill"}, population=1000, free=free, values={"order": order, "I(0)": 10},
        past={"I": 0}, likelihood="least-squares", derivative=derivative,
    )  # fmt: skip
    data = pd.DataFrame({"day": DAYS, "ill": true.y[1]})
    (variant,) = prepare_fit(MODEL, data, installed(), {}, options, None).variants
    start = variant.posed.varied({"order": order, "I(0)": 10})
    return Fit(start, variant.observed, free, installed().solver("abm"), 0.1)


@pytest.mark.parametrize("derivative", ["caputo", "atangana-baleanu"])
def test_a_delay_is_recovered_from_a_round_start(derivative):
    objective = Objective(fit_of(derivative, 0.9))
    minima = minimise(objective, objective.box.point({"b": 0.4, "tau": 2.05})[None])
    assert objective.box.values(minima.points[0]) == pytest.approx({"b": 0.5, "tau": 2.63}, 0.02)


def test_a_rate_that_hardly_saturates_gives_the_plain_solution():
    fit, values = fit_of("caputo", 1.0), {"b": 0.5, "tau": 2.63, _C: 1e-9}
    rival = _Saturating.of(fit, "b", {_C: (1e-9, 1)}, infectious=(1,))
    plain, saturating = (x.series(x.box.point(values)[None])[0] for x in (fit, rival))
    assert saturating == pytest.approx(plain, rel=1e-3)
