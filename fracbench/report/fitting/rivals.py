"""How the classical rivals do beside the fractional fit, in plain words."""

from collections.abc import Sequence

from fracbench.fitting.inference.bootstrap import SIGNIFICANCE
from fracbench.fitting.rivals.classical import FRACTIONAL
from fracbench.fitting.verdict import AS_WELL, BETTER, NO_EVIDENCE, WORSE, Standing
from fracbench.report.fitting.fit_records import FitRecords, described
from fracbench.report.markdown import listing, number

_THAN = {BETTER: "better than", AS_WELL: "as well as", WORSE: "worse than"}


def against_rivals(fit: FitRecords) -> list[str]:
    """Those that can overrule "fractional" come first. A sentence may be empty."""
    standings = sorted(fit.verdict.standings, key=lambda x: not x.rival.overrules)
    beaten = [x for x in standings if x.rival.overrules and x.does == WORSE]
    return [_beaten(fit, beaten), *(_rival(fit, x) for x in standings if x not in beaten)]


def _beaten(fit: FitRecords, standings: Sequence[Standing]) -> str:
    """Of the rivals that could have overruled it, which matter only if the verdict stands."""
    if fit.verdict.answer != FRACTIONAL or not standings:
        return ""
    own, parts = standings[0].fractional_score, []
    if below := [x for x in standings if x.score < own]:
        labels = " or ".join(described(x).label for x in below)
        parts.append(
            f"It also beats the classical model{'s' * (len(below) > 1)} in which "
            f"{labels} (log-likelihood {own:,.1f} against "
            f"{listing([f'{x.score:,.1f}' for x in below])})"
        )
    parts += [
        f"The classical model in which {described(x).label} is ahead by only {x.score - own:.2f} "
        f"in log-likelihood, which is less than its {len(x.figures) - 1} further free values would "
        "gain by chance"
        for x in standings
        if x not in below
    ]
    return ". ".join(parts) + "; --vary tries another rate."


def _rival(fit: FitRecords, standing: Standing) -> str:
    not_rejected = fit.value("p_value") > SIGNIFICANCE and fit.verdict.answer == NO_EVIDENCE
    if not_rejected and standing.does != BETTER:
        return ""  # the order has gained nothing that needs another explanation
    own, theirs = standing.score, standing.fractional_score
    if fit.likelihood:
        figures = f"log-likelihood {own:,.1f} against {theirs:,.1f}"
    else:
        figures = f"RMSE {number(own, 4)} against {number(theirs, 4)}"
    words = described(standing)
    return (
        f"A classical model in which {words.clause}, does {_THAN[standing.does]} the fractional "
        f"one ({figures})" + f", {words.caveat}" * bool(words.caveat) + "."
    )
