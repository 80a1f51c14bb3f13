"""Fits: a section on each case's page, and their answer in the summary."""

from collections.abc import Iterable, Sequence
from types import ModuleType

from fracbench.core.records import Status
from fracbench.fitting.setup.case_tables import SYNTHETIC
from fracbench.report.fitting import (
    calibration_study,
    fitted_values,
    least_squares,
    least_squares_figures,
    likelihood_figures,
    replay,
    tables,
)
from fracbench.report.fitting.count_warnings import forecast_warnings, revisions
from fracbench.report.fitting.fit_records import FitRecords, compared, criterion, fits_of
from fracbench.report.fitting.sentences import QUESTION, sentence, tally
from fracbench.report.markdown import counted, details, escape, listing, number
from fracbench.report.view import View, case_link, grouped


def summary(view: View) -> list[str]:
    items, squares = [], False
    for case in view.cases:
        fits = fits_of(view, case)
        squares |= any(not fit.likelihood for fit in fits)
        studied = calibration_study.finding(view, case)
        plain = [tally(fits), least_squares.against_paper(fits), studied] if fits else [studied]
        answer = [*map(escape, plain), replay.finding(view, case), *_absences(view, case)]
        if any(answer):
            variants = view.cases[case]["variants"].values()
            synthetic = any(spec.get("data", {}).get("source") == SYNTHETIC for spec in variants)
            link = case_link(case, "#fits" * bool(fits)) + " (synthetic data)" * synthetic
            items += [f"- {link}", *(f"  - {text}" for text in answer if text)]
    if not items:
        return []
    return [f"## {QUESTION}", "\n".join(items), least_squares.RULE * squares]


def _absences(view: View, case: str) -> list[str]:
    """Why some of the case's fits have no result."""
    variants = view.cases[case]["variants"]
    records = [
        r
        for r in view.run.records
        if (r.case, r.metric) == (case, "fit_mse") and "fit" in variants[r.variant]
    ]
    reasons = {
        Status.NEEDS_DATA: f"Needs data for {{}}: run {view.fetch_command(case)}.",
        Status.SKIPPED: "Skipped {} as slow: run with `--profile full`.",
        Status.DIVERGED: "The solver blew up at every start of {}.",
        Status.ERROR: "An error stopped {}.",
    }
    counts = {status: sum(record.status is status for record in records) for status in reasons}
    return [reasons[status].format(counted(n, "fit")) for status, n in counts.items() if n]


def case_section(view: View, case: str) -> list[str]:
    """Fits by likelihood come first, and those by least squares in a part of their own."""
    fits, absences = fits_of(view, case), _absences(view, case)
    groups = [[fit for fit in fits if bool(fit.likelihood) is tested] for tested in (True, False)]
    parts = calibration_study.case_section(view, case)
    if absences and not fits:
        parts += ["## Fits", *absences]
    for k, group in enumerate(filter(None, groups)):
        lead = [
            f"**{escape(tally(group))}**",
            escape(least_squares.against_paper(group)),
            *([] if k else absences),
        ]
        drawn = likelihood_figures if group[0].likelihood else least_squares_figures
        prefix = "least-squares-" * k
        parts += [
            "## Least-squares refits" if k else "## Fits",
            " ".join(filter(None, lead)),
            view.image(
                case, f"{prefix}fit", drawn.fit_figure(group), "The fit and the observations"
            ),
            *_notes(group),
            *_quality(group),
            *_both_models(group, drawn, prefix),
            *_residuals(group, drawn, prefix),
            *_forecasts(group),
            *_optimisers(group),
        ]
    return parts


def _bullets(heading: str, lines: Iterable[str]) -> list[str]:
    items = "\n".join(f"- {escape(text)}" for text in dict.fromkeys(lines))
    return [heading, items] if items else []


def _notes(fits: Sequence[FitRecords]) -> list[str]:
    readers = grouped((text, fit.variant) for fit in fits for text in fit.spec.get("readings", ()))
    readings = (
        text if len(names) == len(fits) else f"In {listing(names)}, {text}"
        for text, names in readers.items()
    )
    warnings = (text for fit in fits for text in (*fit.spec.get("warnings", ()), *revisions(fit)))
    return [*_bullets("### Warnings", warnings), *_bullets("### How the data were read", readings)]


def _optimisers(fits: Sequence[FitRecords]) -> list[str]:
    tried = [fit for fit in fits if fit.all("optimiser_optimality")]
    if not tried:
        return []
    which = f" For {escape(listing([fit.variant for fit in tried]))} only." * (tried != fits)
    measure = "log-likelihood" if fits[0].likelihood else "MSE"
    return [
        "### Optimisers",
        f"The {measure} that each reaches from the first start alone, in how many solves.{which}",
        tables.optimisers(tried),
    ]


def _quality(fits: Sequence[FitRecords]) -> list[str]:
    methods = dict.fromkeys(_method(fit) for fit in fits)
    target = f"to {escape(compared(fits[0]))}, " if len(fits) == 1 else ""
    values = fitted_values.parameters(fits)
    free = [(fit, record.subject) for fit in fits for record in fit.all("fit_value")]
    bound = sum(len(fit.all("fit_bound")) for fit in fits)
    loose = sum(fitted_values.is_loose(*pair) for pair in free)
    meaning = (
        " The interval of each of the latter reaches a bound."
        if fits[0].likelihood
        else " The latter can move, as the others make up for it, with the MSE rising by under 1%."
    )
    return [
        "### Can the fit be trusted?" if len(fits) == 1 else "### Can the fits be trusted?",
        f"Fitted {target}by {listing(list(methods))}.",
        tables.quality(fits),
        f"Of {counted(len(free), 'fitted value')}, on a bound: {bound}; not identifiable: {loose}."
        + meaning * bool(loose),
        values if len(fits) == 1 else details("The fitted values", values),
    ]


def _method(fit: FitRecords) -> str:
    spec = fit.spec["fit"]
    stepping = fit.all("fit_check_mse", subject="half step")
    step = f" at dt = {fit.spec['dt']:g}" if stepping else ""
    return f"{criterion(fit)}, with {spec['optimiser']} around {escape(spec['solver'])}{step}"


def _both_models(fits: Sequence[FitRecords], drawn: ModuleType, prefix: str) -> list[str]:
    view, case = fits[0].view, fits[0].case
    if not view.all("profile_mse", case=case):
        return []
    verdicts = grouped((sentence(fit, alone=False), fit.variant) for fit in fits)
    items = [f"- {escape(listing(names))}: {escape(text)}" for text, names in verdicts.items()]
    terms = (
        "Both have the same data, starts, bounds and optimiser. For the held-out error, both are "
        "fitted again without the final values."
    )
    if fits[0].likelihood:
        test = (
            "The likelihood ratio is twice the gain in log-likelihood. Its p-value is the share of "
            "data sets, simulated from the classical fit and fitted by both models, that gain as "
            "much. It means nothing after a poor fit."
        )
        parts = [terms, tables.evidence(fits), test, tables.tests(fits)]
    else:
        parts = [f"{terms} {least_squares.RULE}", *tables.misfits(fits)]
    profiles = tables.profiles(fits)
    return [
        "### Fractional against classical",
        *parts,
        "\n".join(items) * (len(fits) > 1),
        view.image(
            case, f"{prefix}profile", drawn.profile_figure(fits), "The best fit at each order"
        ),
        profiles and details("The MSE at each order, beside the paper's", profiles),
    ]


def _residuals(fits: Sequence[FitRecords], drawn: ModuleType, prefix: str) -> list[str]:
    png = drawn.residual_figure(fits)
    image = png and fits[0].view.image(fits[0].case, f"{prefix}residuals", png, "The residuals")
    values = sorted(record.value for fit in fits for record in fit.all("fit_correlation"))
    ends = " to ".join(dict.fromkeys(number(round(x, 2)) for x in values[:1] + values[-1:]))
    text = f"Each residual's correlation with the next is {ends}. " * bool(values)
    if fits[0].likelihood:
        text += (
            "The table gives the share of simulated data sets whose residuals are as extreme. "
            "A share in bold is too small for chance."
        )
    else:
        text += "Least squares gives no intervals, since it has no model of the noise."
    return [
        "### Residuals",
        image or "The observations are not stored with this run, so the figures lack them.",
        text,
        tables.residual_checks(fits) if fits[0].likelihood else "",
    ]


def _forecasts(fits: Sequence[FitRecords]) -> list[str]:
    parts = []
    for fit in fits:
        warnings = " ".join(f"**{escape(text)}**" for text in forecast_warnings(fit))
        if text := "\n\n".join(filter(None, [warnings, tables.forecast(fit)])):
            parts.append(text if len(fits) == 1 else details(escape(fit.variant), text))
    caveat = "It assumes that the rates stay as fitted."
    if any(fit.all("holdout_rmse") for fit in fits):
        caveat += " Judge it by the held-out error above."
    caveat += (
        " The table gives the values as the likelihood compares them, so a running total shows as "
        "new counts. The band allows for the uncertain parameters and for the noise."
    ) * bool(fits[0].likelihood)
    return ["### Forecast", caveat, *parts] if parts else []
