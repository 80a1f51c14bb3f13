"""The options of `fracbench fit` and `fracbench.fit`. ReadOptions has those of the reader."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from datetime import date
from typing import Literal

from fracbench.core.problem import Derivative
from fracbench.data.read_options import option

Optimiser = Literal["levenberg-marquardt", "trust-region", "bfgs"]
Likelihood = Literal["negative-binomial", "poisson", "normal", "lognormal", "least-squares"]
Columns = Mapping[str, str]  # by state or output; under "" one that the user gave no series for
Free = Mapping[str, tuple[float, float] | None]


@dataclass(frozen=True)
class FitOptions:
    """Those that are also keys of a case's `fit` table go there as they are."""

    columns: Columns = option(
        None, "[SERIES=]COLUMN", "The column that holds a state or output. Repeatable.", "--column"
    )
    population: float | None = option(None, "N", "The number of people.")
    free: Free = option(
        (),
        "NAME[=LOW:HIGH]",
        "Fit this, not the model's choice: beta, beta[2], E(0), N or reporting. Repeatable.",
    )
    values: Mapping[str, float] = option(
        None,
        "NAME=VALUE",
        "Fix a value, such as gamma or reporting, or start a free one here. Repeatable.",
        "--set",
    )
    breakpoints: Sequence[date | float | str] = option(
        (), "TIME", "A date or time at which rates change; see --free. Repeatable.", "--breakpoint"
    )
    past: Mapping[str, float | str] | Sequence[float | str] | None = option(
        None, "STATE=VALUE", "For delays: a state before the start, if not y0. Repeatable."
    )
    jump: Mapping[str, str] = option(
        None, "STATE=CHANGE", "A state's jump at each breakpoint, such as 'S=-p*S'. Repeatable."
    )
    likelihood: Likelihood | None = option(
        None, "NAME", "negative-binomial (for counts), poisson, normal, lognormal or least-squares."
    )
    weekly: bool = option(False, "", "Sum to weeks, for counts with a weekday pattern.")
    bootstrap: int = option(199, "N", "The most simulations for the p-value; 0 skips them.")
    vary: str | None = option(
        None, "NAME", "The rate that varies in the classical rivals; by default the contact rate."
    )
    derivative: Derivative = option(
        "caputo",
        "NAME[,KEY=VALUE]",
        "Or atangana-baleanu, caputo-fabrizio, conformable, hadamard, katugampola or "
        "fractal-fractional,kernel=power. A rho or dimension that is left out is fitted.",
    )
    solver: str = option("abm", "NAME", "The solver inside the fit.")
    dt: float = option(0.1, "TIME", "Its step, in the model's unit of time.")
    optimiser: Optimiser = option("levenberg-marquardt", "NAME", "Or trust-region, or bfgs.")
    starts: int = option(6, "N", "The number of starting points.")
    seed: int = option(0, "N", "Of the starting points.")
    holdout: float | None = option(None, "TIME", "Predict this final stretch; by default 15%.")
    forecast: float = option(14, "TIME", "Run on beyond the data.")
