"""Why a paper's claim may have failed, as plain text."""

import math

from fracbench.core.records import Status
from fracbench.measure.lagged_scheme import ONLY_LAGGED
from fracbench.numerics.instability.step_too_long import UNSTABLE
from fracbench.report.checked_claims import Checked, rounding_allows
from fracbench.report.markdown import as_sentence, number
from fracbench.report.view import View


def likely_cause(view: View, claim: Checked) -> str:
    record = claim.record
    where = {"case": record.case, "variant": record.variant}
    if lagged := _lagged_cause(view, claim):
        return lagged
    if claim.remark:
        if claim.printed and not math.isnan(record.value) and not claim.remark.startswith("no "):
            return f"Likely cause: {claim.remark}."
        return as_sentence(claim.remark)
    if rounding_allows(view, claim):
        return "Likely cause: the rounding of the printed parameters, which allows this value."
    on_r0 = claim.kind in ("R0", "sensitivity of R0")
    for fault in ("threshold",) * on_r0 + ("population",):
        if view.one("model_warning", subject=fault, **where):
            subject = "R0" if fault == "threshold" else "N"
            return f"Likely cause: see the warning on {subject} below."
    solved = "equilibrium" not in record.subject and not on_r0
    derivative = view.cases[record.case]["variants"][record.variant].get("derivative")
    # Papers differ in the normalisation, and in whether y jumps at the start.
    form = " The paper may also solve another integral form of its derivative than the one below."
    form *= bool(solved and derivative)
    if claim.status is Status.CLOSE:
        return f"A gap this small can come from parameters that were rounded in print.{form}"
    if claim.words:
        return ""
    sentence = "No cause was found. The paper may have used other values than those below"
    return sentence + ", or too long a step" * solved + f".{form}"


def _lagged_cause(view: View, claim: Checked) -> str:
    where = {"case": claim.record.case, "variant": claim.record.variant}
    for own in view.all("lagged_value", subject=claim.record.subject, **where):
        if own.note == f"{claim.text}, which fits {ONLY_LAGGED}":
            run = view.all("lagged_error", **where)[0]
            fate = "is unstable" if UNSTABLE in run.note or "diverges" in run.note else "fails"
            return (
                f"Likely cause: the lagged scheme that papers run, which gives "
                f"{number(own.value, 5)} at dt = {run.setting:g}"
                f"{f' and {fate} there' * (run.status is Status.DIVERGED)}."
            )
    return ""
