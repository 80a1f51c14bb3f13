"""What a fit's records add up to, in plain words."""

import math
from collections import Counter
from collections.abc import Sequence

from fracbench.core.records import Status
from fracbench.fitting.inference.adequacy import DISTANCE, PEAK, RUNS, SIZE, UNEXPLAINED, WEEKDAYS
from fracbench.fitting.inference.bootstrap import SIGNIFICANCE
from fracbench.fitting.rivals.classical import FRACTIONAL
from fracbench.fitting.verdict import ALIKE_IN_LOG_LIKELIHOOD, MATCHED, NEGATIVE_COUNTS
from fracbench.report.fitting import least_squares
from fracbench.report.fitting.fit_records import FitRecords, names_in, percentage
from fracbench.report.fitting.rivals import against_rivals
from fracbench.report.markdown import counted, listing, number

QUESTION = "Do the data call for a fractional order?"
_WIDE = 0.1  # an interval of orders that reaches this far from 1 cannot tell
_SYMPTOMS = {
    RUNS: "stay on one side of the curve for long stretches",
    SIZE: "are far larger than simulated ones",
    PEAK: "are far larger near the peak than simulated ones",
    DISTANCE: "are far larger than the scatter from one value to the next",
}


def sentence(fit: FitRecords, alone: bool = True) -> str:
    """The answer for one fit, as plain text. The verdict comes first.

    In a list, what holds for all fits by least squares is not said of each.
    """
    symptom, comparable = _symptom(fit), not math.isnan(fit.ratio("rival_mse"))
    subject = "neither model describes" if comparable else "the model does not describe"
    parts = [f"Poor fit: {subject} the data, since {symptom}."] if symptom else []
    if not comparable:
        causes = listing([record.note for record in fit.all("rival_mse") if record.note])
        text = f"No evidence is claimed, since the two models could not be compared: {causes}."
        return " ".join([*parts, text])
    if not fit.likelihood:
        parts += [least_squares.CAVEAT * alone, least_squares.comparison(fit)]
    elif symptom:
        parts += [_figures_only(fit), _other_noise(fit)]
    else:
        parts.append(_tested(fit))
    parts += against_rivals(fit)
    if fit.likelihood and not symptom:
        parts.append(_advice(fit))
    parts += [
        f"Already within the data, the {record.subject} fit lowers the cumulative count of"
        f" {names_in(record)}, which no real epidemic does."
        for record in fit.all("rival_falls")
        if alone or fit.likelihood
    ]
    parts += [_weekdays(fit), _infected(fit) * alone]
    parts.append(f"The comparison is in doubt, since {listing(fit.doubts)}." * bool(fit.doubts))
    return " ".join(filter(None, parts))


def tally(fits: Sequence[FitRecords]) -> str:
    """The same for several fits: the verdicts, and then the misfits."""
    tested = [fit for fit in fits if fit.likelihood]
    squares = [fit for fit in fits if not fit.likelihood]
    parts = [sentence(fit) for fit in tested]
    if len(tested) > 1:
        found = Counter(fit.verdict.answer for fit in tested).items()
        parts = [f"Of {len(tested)} fits, the verdict is "]
        parts[0] += listing([f"“{name}” in {count}" for name, count in found]) + "."
    if squares:
        parts.append(least_squares.tally(squares) if len(squares) > 1 else sentence(squares[0]))
    return " ".join(parts)


def _symptom(fit: FitRecords) -> str:
    """Why the fit is poor; empty if it is not."""
    for record in fit.all(f"adequacy_{UNEXPLAINED}", status=Status.NOT_REACHED):
        if record.value >= 1:
            return "a constant would fit them better"
        return f"{record.value:.0%} of their variance is left unexplained"
    for test, symptom in _SYMPTOMS.items():
        if failed := fit.all(f"adequacy_{test}", status=Status.NOT_REACHED):
            return f"the residuals of {listing([record.subject for record in failed])} {symptom}"
    return ""


def _orders(fit: FitRecords) -> str:
    """The fitted order, or the range of several."""
    orders = sorted(record.value for record in fit.all("rival_order"))
    if len(orders) == 1:
        return f"an order of {_order(orders[0])}"
    return f"{len(orders)} orders from {_order(orders[0])} to {_order(orders[-1])}"


def _order(value: float) -> str:
    return f"{value:.4f}" if 0 < abs(value - 1) < 5e-4 else f"{round(value, 3):g}"


def _allowed(fit: FitRecords) -> tuple[float, float] | None:
    """The span of the intervals of all free orders."""
    ends = [end for record in fit.all("rival_order") for end in fit.interval(record.subject)]
    return None if math.isnan(sum(ends)) else (min(ends), max(ends))


def _figures_only(fit: FitRecords) -> str:
    gain = fit.value("likelihood_ratio") / 2
    if not gain >= 0.05:
        return "The fractional model fits no better than the classical one."
    null = "at order 1" if fit.is_caputo else "in the classical model"
    return (
        f"With {_orders(fit)} the log-likelihood is {gain:.1f} higher than {null}, but that "
        "is no evidence for it, and the intervals cannot be trusted."
    )


def _tested(fit: FitRecords) -> str:
    p_value, allowed = fit.value("p_value"), _allowed(fit)
    span = allowed and f"{_order(allowed[0])} to {_order(allowed[1])}"
    sets = counted(int(fit.value("simulations")), "simulation") if p_value < 1 else ""
    test = f"p = {number(p_value, 2)}" + f", from {sets}" * bool(sets)
    if fit.verdict.answer == FRACTIONAL:
        within = f" (95% interval {span})" if span else ""
        return f"Fractional: the data reject order 1 ({test}) for {_orders(fit)}{within}."
    allow = f": the data allow orders from {span}" if span else ""
    if math.isnan(p_value):
        cause = "did not finish" if fit.spec["fit"]["bootstrap"] else "were skipped"
        return (
            f"No evidence for a fractional order is claimed, since the simulations {cause}. "
            f"The best fit has {_orders(fit)}" + (f" (95% interval {span})." if span else ".")
        )
    if fit.verdict.objection == MATCHED:
        null = "order 1" if fit.is_caputo else "the classical model"
        return (
            f"No evidence for a fractional order: the data reject {null} ({test}), but a model "
            f"without memory explains them as well as {_orders(fit)} does."
        )
    if objection := fit.verdict.objection:
        return f"No evidence for a fractional order: its gain ({test}) {objection}."
    few = (fit.printed("simulations") + 1) * SIGNIFICANCE < 1 and p_value < 1
    return f"No evidence for a fractional order ({test}){allow}." + (
        f" So few simulations cannot reach p = {SIGNIFICANCE:g}." * few
    )


def _advice(fit: FitRecords) -> str:
    """What data would tell."""
    allowed = _allowed(fit)
    if fit.verdict.objection == MATCHED:
        rate = next(x.rate for x in fit.verdict.standings if x.rival.overrules)
        return (
            "To tell the two apart would take counts from long after the peak, where memory leaves "
            f"a slow tail, or a separate measurement of {rate} over time."
        )
    if fit.verdict.objection == NEGATIVE_COUNTS:
        (record,) = fit.all("rival_negative_counts", subject=FRACTIONAL)
        when = f" (here {record.note})" * bool(record.note)
        return (
            f"Below order 1 a running total can overshoot and then fall{when}, which no count "
            "does. Counts that end before then (--end) could tell, and so could a level, such as "
            "the number who are ill."
        )
    if not allowed or not allowed[0] <= 1 <= allowed[1] or fit.verdict.answer == FRACTIONAL:
        return ""
    if max(1 - allowed[0], allowed[1] - 1) < _WIDE:
        return ""
    return f"{_if_known(fit)} Memory shows best in counts from long after the peak."


def _if_known(fit: FitRecords) -> str:
    text = "These data cannot tell a classical model from a fractional one"
    ranked = sorted(fit.all("order_rise_if_known"), key=lambda record: -record.value)
    if not ranked:
        return f"{text}."
    most, decisive = ranked[0].subject, ranked[0].expected + 2 * ALIKE_IN_LOG_LIKELIHOOD
    if ranked[0].value <= decisive:
        return f"{text}, even if any one value were known; {most} would help most."
    others = listing([record.subject for record in ranked[1:3] if record.value > decisive])
    return f"{text}; knowing {most} would help most" + (f", and then {others}." if others else ".")


def _other_noise(fit: FitRecords) -> str:
    wider = {"poisson": "negative-binomial", "normal": "lognormal"}.get(fit.likelihood)
    if wider is None or fit.all(f"adequacy_{RUNS}", status=Status.NOT_REACHED):
        return ""
    return f"The noise may be what is wrong: try --likelihood {wider}."


def _infected(fit: FitRecords) -> str:
    for record in fit.all("fit_infected"):
        if record.note:
            return (
                f"In the fit, infection and other flows lower {record.subject} by up to "
                f"{percentage(record.value)} of the population."
            )
        return f"The fit infects {percentage(record.value)} of the population during the data."
    return ""


def _weekdays(fit: FitRecords) -> str:
    found = [r.subject for r in fit.all(f"adequacy_{WEEKDAYS}", status=Status.NOT_REACHED)]
    return f"The counts of {listing(found)} vary by weekday; try --weekly." * bool(found)
