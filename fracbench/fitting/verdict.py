"""The verdict on a fractional order. It is a function of one fit's records, and of nothing else."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace

from fracbench.core.records import Record, Status
from fracbench.fitting.inference.adequacy import is_poor
from fracbench.fitting.inference.bootstrap import SIGNIFICANCE
from fracbench.fitting.rivals.catalogue import RIVALS
from fracbench.fitting.rivals.classical import CLASSICAL, FRACTIONAL, PAIR
from fracbench.fitting.rivals.rival import Rival

POOR_FIT, NO_EVIDENCE = "poor fit", "no evidence"
VERDICTS = (FRACTIONAL, NO_EVIDENCE, POOR_FIT)
BETTER, AS_WELL, WORSE = "better", "as well", "worse"
ALIKE_IN_LOG_LIKELIHOOD, ALIKE_IN_MSE = 1.0, 0.05  # two fits this close do equally well
MATCHED = "is matched by a model without memory"
NEGATIVE_COUNTS = "comes from a fit that expects negative counts"
_CLEARLY = 3  # times that gap
_SPARED = 0.02  # of the order's gain; docs/verdict.md says how this was chosen
_EXACT = 1e-5  # an RMSE, relative to the largest observation


@dataclass(frozen=True)
class Standing:
    """A rival's best fit, beside the fractional one."""

    rival: Rival
    rate: str
    figures: Mapping[str, float]
    score: float  # the log-likelihood, or under least squares the RMSE
    fractional_score: float
    does: str  # BETTER, AS_WELL or WORSE


@dataclass(frozen=True)
class Verdict:
    answer: str  # one of VERDICTS
    objection: str  # what overruled a small p-value, if anything did
    standings: Sequence[Standing]
    # Least squares tests nothing, and shows only whether the fractional model has these merits.
    lowers_misfit: bool
    predicts_better: bool


def decide(records: Sequence[Record]) -> Verdict:
    """Without a p-value, as under least squares, a fit can be poor but never fractional."""
    standings = _standings(records)
    answer, objection = NO_EVIDENCE, ""
    if is_poor(records):
        answer = POOR_FIT
    elif _value(records, "p_value") <= SIGNIFICANCE:
        objection = _objection(records, standings)
        answer = NO_EVIDENCE if objection else FRACTIONAL
    exact = _value(records, "rival_remse", CLASSICAL) < _EXACT
    orders = {r.value for r in records if r.metric == "rival_order"}
    lower = ratio(records, "rival_mse") <= 1 - ALIKE_IN_MSE and not exact and orders != {1}
    predicts = ratio(records, "holdout_rmse") <= 1 - ALIKE_IN_MSE
    return Verdict(answer, objection, standings, lower, predicts)


def recorded(records: Sequence[Record]) -> Verdict:
    """Of a finished run, which keeps the answer that it gave. One cut short claims nothing."""
    verdict = decide(records)
    if verdict.answer == POOR_FIT:
        return verdict
    answer, objection = _note(records, "verdict"), _note(records, "verdict_objection")
    if not answer:
        return replace(verdict, answer=NO_EVIDENCE)
    return replace(verdict, answer=answer, objection=objection)


def ratio(records: Sequence[Record], metric: str) -> float:
    """Fractional over classical."""
    classical, fractional = (_value(records, metric, kind) for kind in (CLASSICAL, FRACTIONAL))
    if math.isnan(classical + fractional):
        return math.nan
    return fractional / classical if classical else math.inf if fractional else 1.0


def is_ruled_out(records: Sequence[Record]) -> bool:
    """Whether these records already forbid "fractional", whatever the tasks still to come find."""
    return is_poor(records) or bool(_refutation(records, _standings(records)))


def _refutation(records: Sequence[Record], standings: Sequence[Standing]) -> str:
    """It completes "its gain ..."."""
    if _value(records, "rival_negative_counts", FRACTIONAL) > 0:
        return NEGATIVE_COUNTS
    classical, fractional = (_value(records, "rival_log_likelihood", kind) for kind in PAIR)
    if fractional - classical < ALIKE_IN_LOG_LIKELIHOOD:
        return f"is less than {ALIKE_IN_LOG_LIKELIHOOD:g} in log-likelihood"
    return MATCHED if any(x.rival.overrules and x.does != WORSE for x in standings) else ""


def _objection(records: Sequence[Record], standings: Sequence[Standing]) -> str:
    """A rival that has no fit, for whatever reason, has not been beaten."""
    if found := _note(records, "verdict_objection") or _refutation(records, standings):
        return found
    fitted = {x.rival.name for x in standings}
    if any(rival.overrules and rival.name not in fitted for rival in RIVALS):
        return "is unconfirmed, since a classical model with a varying rate could not be fitted"
    return ""


def _standings(records: Sequence[Record]) -> list[Standing]:
    return [x for rival in RIVALS if (x := _standing(rival, records))]


def _standing(rival: Rival, records: Sequence[Record]) -> Standing | None:
    def by_rate(figure: str) -> dict[str, float]:
        wanted = rival.metric(figure), Status.OK
        return {r.subject: r.value for r in records if (r.metric, r.status) == wanted}

    if scores := by_rate("log_likelihood"):
        rate = max(scores, key=scores.__getitem__)
        theirs = _value(records, "rival_log_likelihood", FRACTIONAL)
        lead = (scores[rate] - theirs) / ALIKE_IN_LOG_LIKELIHOOD
    elif scores := by_rate("rmse"):
        rate = min(scores, key=scores.__getitem__)
        theirs = _value(records, "rival_rmse", FRACTIONAL)
        lead = (1 - (scores[rate] / theirs) ** 2) / ALIKE_IN_MSE if theirs else -math.inf
    else:
        return None
    figures = {name: found[rate] for name in rival.figures if rate in (found := by_rate(name))}
    least = _lead_by_chance(rival, records) if rival.overrules else -1
    does = BETTER if lead > _CLEARLY else WORSE if lead < least else AS_WELL
    return Standing(rival, rate, figures, scores[rate], theirs, does)


def _lead_by_chance(rival: Rival, records: Sequence[Record]) -> float:
    """The lead in log-likelihood that is put down to a rival's having more free values.

    Each value beyond the order's one gains 1/2 on average by following the noise. A real departure
    can hide in that much, so it is spared only as far as the order's own gain dwarfs it.
    """
    classical, fractional = (_value(records, "rival_log_likelihood", kind) for kind in PAIR)
    return max(0.0, min(_SPARED * (fractional - classical), (len(rival.figures) - 1) / 2))


def _value(records: Sequence[Record], metric: str, subject: str = "") -> float:
    return next((r.value for r in records if (r.metric, r.subject) == (metric, subject)), math.nan)


def _note(records: Sequence[Record], metric: str) -> str:
    return next((r.note for r in records if (r.metric, r.status) == (metric, Status.OK)), "")
