"""The records of one variant's fit, and the phrases that all its pages share."""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Any

from fracbench.core.records import Curve, Record, Status
from fracbench.fitting.rivals.classical import PAIR
from fracbench.fitting.rivals.rival import Description
from fracbench.fitting.verdict import WORSE, Standing, Verdict, ratio, recorded
from fracbench.report.markdown import listing, number
from fracbench.report.view import View

CHECKS = {
    "half step": "at half the step",
    "tighter tolerance": "at a tighter tolerance",
    "reference": "under the reference solver",
}


@dataclass(frozen=True)
class FitRecords:
    view: View
    case: str
    variant: str

    @property
    def spec(self) -> Mapping[str, Any]:
        return self.view.cases[self.case]["variants"][self.variant]

    @property
    def likelihood(self) -> str:
        """Empty for least squares."""
        return next((record.note for record in self.all("fit_log_likelihood")), "")

    @property
    def is_caputo(self) -> bool:
        """Under another derivative, order 1 need not be the classical model."""
        return "derivative" not in self.spec

    @property
    def time_unit(self) -> str:
        return self.view.cases[self.case]["time_unit"] or "units of time"

    @cached_property
    def verdict(self) -> Verdict:
        return recorded(self._records)

    @cached_property
    def _records(self) -> list[Record]:
        own = self.case, self.variant
        return [record for record in self.view.run.records if (record.case, record.variant) == own]

    def all(self, metric: str, **fields: Any) -> list[Record]:
        return self.view.all(metric, case=self.case, variant=self.variant, **fields)

    def value(self, metric: str, subject: str = "") -> float:
        return next((record.value for record in self.all(metric, subject=subject)), math.nan)

    def printed(self, metric: str, subject: str = "") -> float:
        return next((record.expected for record in self.all(metric, subject=subject)), math.nan)

    def curve(self, kind: str, subject: str) -> Curve | None:
        found = self.view.curves(kind, case=self.case, variant=self.variant, subject=subject)
        return next(iter(found), None)

    def interval(self, name: str) -> tuple[float, float]:
        return self.value("fit_low", name), self.value("fit_high", name)

    @property
    def matching_rivals(self) -> dict[str, str]:
        """Those that overrule "fractional": the kind of their curves, and their label."""
        return {
            x.rival.name: described(x).label
            for x in self.verdict.standings
            if x.rival.overrules and x.does != WORSE
        }

    def ratio(self, metric: str) -> float:
        """Fractional over classical."""
        return ratio(self._records, metric)

    @property
    def doubts(self) -> list[str]:
        """Why the comparison should not be relied on."""
        stuck = self.all("rival_optimality", status=Status.NOT_REACHED)
        checks = self.all("fit_check_mse", status=Status.NOT_REACHED)
        doubts = [f"the {record.subject} fit has not converged" for record in stuck]
        if len(stuck) == len(PAIR):
            doubts = ["neither fit has converged"]
        early = self.all("holdout_rmse", status=Status.NOT_REACHED)
        if early and not stuck and not self.likelihood:  # a likelihood's verdict ignores these
            doubts.append("a fit without the final values has not converged")
        if checks:
            names = listing([CHECKS[record.subject] for record in checks])
            doubts.append(f"the misfit changes {names}")
        return doubts + [
            f"the {record.subject} fit turns {names_in(record)} negative"
            for record in self.all("rival_negative")
        ]

    def paper(self, measure: str) -> float:
        """The misfit that the paper prints, or else that of its parameters."""
        other = self.spec["fit"]["paper"].get("variant")
        if other is None:
            return self.printed(f"fit_{measure}")
        return self.view.value(f"fit_{measure}", case=self.case, variant=other)


def fits_of(view: View, case: str) -> list[FitRecords]:
    """Those that have a result."""
    variants = view.cases[case]["variants"]
    fits = [FitRecords(view, case, name) for name, spec in variants.items() if "fit" in spec]
    return [fit for fit in fits if fit.all("fit_mse", status=Status.OK)]


def names_in(record: Record) -> str:
    return listing(record.note.split(", "))


def convergence(fit: FitRecords) -> str:
    """Why the fit has not converged; empty if it has."""
    (test,) = fit.all("fit_optimality")
    if test.status is Status.OK:
        return ""
    return test.note or f"a further step would lower the misfit by {test.value:.1%}"


def compared(fit: FitRecords) -> str:
    """Which series stands against which column."""
    data = fit.spec["data"]
    pairs = [
        name if name == column else f"{name} ({column})" for name, column in data["observe"].items()
    ]
    ends = [data[end] for end in ("start", "end") if end in data]
    ends = [end if isinstance(end, str) else f"{end:g}" for end in ends]
    return listing(pairs) + (f", {ends[0]} to {ends[1]}" if len(ends) == 2 else "")


def criterion(fit: FitRecords) -> str:
    how = f"a {fit.likelihood} likelihood" if fit.likelihood else "least squares"
    return how + " of the weekly sums" * bool(fit.spec["fit"].get("weekly"))


def figure(value: float) -> str:
    """Four digits, where `number` would spell out eight."""
    if 1e6 <= value < math.inf:
        return f"{value:.4g}".replace("e+0", "e").replace("e+", "e")
    return number(value, 4)


def percentage(share: float) -> str:
    return f"{100 * share:.1f}%" if share > 0.99 else f"{number(float(f'{100 * share:.2g}'))}%"


def relative_change(factor: float) -> str:
    percent = 100 * abs(factor - 1)
    if percent < 0.05:
        return "the same"
    if factor >= 2:
        return f"{number(factor, 2)} times as high"
    if factor <= 0.1:
        return f"lower by a factor of {number(1 / factor if factor else math.inf, 2)}"
    return f"{percent:.{int(percent < 10)}f}% {'lower' if factor < 1 else 'higher'}"


def described(standing: Standing) -> Description:
    return standing.rival.describe(standing.rate, standing.figures, number)
