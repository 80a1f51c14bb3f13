"""What least-squares fits add up to, in plain words. They compare misfits, and test nothing."""

import math
from collections.abc import Sequence

from fracbench.core.records import Status
from fracbench.fitting.rivals.classical import CLASSICAL, FRACTIONAL
from fracbench.fitting.verdict import ALIKE_IN_MSE
from fracbench.report.fitting.fit_records import FitRecords, relative_change
from fracbench.report.markdown import counted, listing

RULE = (
    f"Under least squares, *lower* means by at least {ALIKE_IN_MSE:.0%}. A lower misfit is not "
    "evidence for a fractional order, since accumulated noise lowers it too."
)
CAVEAT = "No evidence is claimed, since least squares only compares misfits."


def comparison(fit: FitRecords) -> str:
    orders = [record.value for record in fit.all("rival_order")]
    if orders == [1]:
        cause = "the fractional model" if fit.is_caputo else "memory"
        return f"The best order is 1, so {cause} does not lower the misfit."
    order = f"order {orders[0]:.4g}" if len(orders) == 1 else f"{len(orders)} orders"
    verb = "lowers" if fit.verdict.lowers_misfit else "does not lower"
    text = f"The fractional model ({order}) {verb} the misfit"
    text += f" (MSE {relative_change(fit.ratio('rival_mse'))})"
    if not math.isnan(unseen := fit.ratio("holdout_rmse")):
        joint = "and" if fit.verdict.lowers_misfit == fit.verdict.predicts_better else "but"
        last = f"{fit.all('holdout_rmse')[0].setting:g} {fit.time_unit}"
        verb = "better" if fit.verdict.predicts_better else "no better"
        text += f", {joint} predicts the last {last} {verb} (RMSE {relative_change(unseen)})"
    return f"{text}."


def tally(fits: Sequence[FitRecords]) -> str:
    """A fit with negative people is not counted as a win."""
    lower = [fit for fit in fits if fit.verdict.lowers_misfit]
    wins = [fit for fit in lower if not fit.all("rival_negative", subject=FRACTIONAL)]
    orders = min(len(fit.all("rival_order")) for fit in fits)
    name = "the fractional model" + f", with {orders} orders," * (orders > 1)
    text = (
        f"By least squares, {name} lowers the misfit in {len(wins) or 'none'} of {len(fits)} fits"
    )
    if wins:
        both = sum(fit.verdict.predicts_better for fit in wins)
        text += f", and predicts the held-out values better in {both or 'none'} of those"
    negative = len(lower) - len(wins)
    doubted = sum(bool(fit.doubts) for fit in fits if fit in wins or fit not in lower)
    poor = sum(bool(fit.all("adequacy_unexplained", status=Status.NOT_REACHED)) for fit in fits)
    others = counted(negative, "other")
    return (
        f"In {poor} of {len(fits)} fits, neither model describes the data. " * bool(poor)
        + f"{text}."
        + f" In {others} it does so with a negative state, which does not count." * bool(negative)
        + f" In {doubted}, the comparison is in doubt." * bool(doubted)
    )


def against_paper(fits: Sequence[FitRecords]) -> str:
    measure = measure_of(fits)
    ratios = [fit.value(f"fit_{measure}") / fit.paper(measure) for fit in fits]
    ratios = sorted(filter(math.isfinite, ratios))
    if not ratios:
        return ""
    ends = dict.fromkeys(f"{100 * ratio:.0f}%" for ratio in (ratios[0], ratios[-1]))
    whose = (
        "that of the paper's parameters on the same data"
        if "variant" in fits[0].spec["fit"]["paper"]
        else "the paper's"
    )
    text = f"Fitted again, the {measure.upper()} is {' to '.join(ends)} of {whose}."
    where = "rival_rmse", CLASSICAL
    if worse := [fit for fit in fits if fit.value(*where) > fit.printed(*where)]:
        names = listing([fit.variant for fit in worse])
        text += f" The classical refit is worse than the paper's in {names}"
        starts = [r for fit in worse for r in fit.all("rival_starts", subject=CLASSICAL)]
        reached = listing([f"{record.value:g}" for record in starts])
        text += f", where {reached} of {starts[0].expected:g} starts end at it." if starts else "."
    return text


def measure_of(fits: Sequence[FitRecords]) -> str:
    """The MSE if that is what the paper prints, and otherwise the RMSE."""
    return "mse" if any(fit.printed("fit_mse") > 0 for fit in fits) else "rmse"
