"""How much faster than the best peer, at the digits that the peer reached."""

from statistics import median
from typing import NamedTuple

from fracbench.core.records import Record, Status
from fracbench.report.markdown import MISSING, counted, duration, escape, number
from fracbench.report.view import View, distinct

_NO_PEER, _ONLY_A_PEER = "no peer within the budget", "only a peer within the budget"


class SpeedUp(NamedTuple):
    cell: str
    ratio: float | None = None  # only where both times were measured
    digits: int = 0


def speed_up(view: View, times: list[Record]) -> SpeedUp:
    """From one problem's times to so many digits, of the solvers that can be ranked."""
    peers = [record for record in times if view.solvers[record.solver]["peer"]]
    others = [record for record in times if record not in peers]
    theirs = best_peer(view, times)
    if theirs is None:
        missed = any(record.status is Status.NOT_REACHED for record in peers)
        return SpeedUp(_NO_PEER if missed and others else MISSING)
    digits = int(theirs.subject)
    ours = [
        (r.value, r.solver) for r in others if r.status is Status.OK and int(r.subject) >= digits
    ]
    for solver in distinct(others, "solver"):
        runs = ladder(view, case=theirs.case, variant=theirs.variant, solver=solver)
        ours += [
            (seconds, solver)
            for k, (seconds, _) in enumerate(runs)
            if all(error <= 10.0**-digits for _, error in runs[k : k + 2])
        ]
    if not ours:
        return SpeedUp(_ONLY_A_PEER if others else MISSING)
    seconds, solver = min(ours)
    ratio = theirs.value / seconds
    return SpeedUp(
        f"{factor(ratio)}× at {digits} digits ({escape(solver)} over {escape(theirs.solver)})",
        ratio,
        digits,
    )


def best_peer(view: View, times: list[Record]) -> Record | None:
    """The fastest of those that reached the most digits."""
    reached = [r for r in times if r.status is Status.OK and view.solvers[r.solver]["peer"]]
    return min(reached, key=lambda r: (-int(r.subject), r.value), default=None)


def ladder(view: View, **where: str) -> list[tuple[float, float]]:
    """The time and error of each of a solver's runs, from coarse to fine."""
    runs = zip(view.all("ladder_time_s", **where), view.all("ladder_error", **where), strict=False)
    return [(time.value, error.value) for time, error in runs]


def headline(speed_ups: list[SpeedUp]) -> str:
    measured = [each for each in speed_ups if each.ratio is not None]
    if not measured:
        return ""
    ratios = sorted(each.ratio or 0.0 for each in measured)
    digits = sorted({each.digits for each in measured})
    size = factor(ratios[0])
    if len(ratios) > 1:
        size = f"from {size} to {factor(ratios[-1])}, with a median of {factor(median(ratios))}"
    reach = f"{digits[0]} to " * (len(digits) > 1) + f"{digits[-1]} digits"
    return (
        f"The speed-up over the best peer was measured on {len(ratios)} of "
        f"{counted(len(speed_ups), 'problem')}, at the {reach} that it reached. It is {size}."
    )


def explanation(view: View, speed_ups: list[SpeedUp]) -> str:
    """A budget that a solver missed says nothing of the time that it needs, so it is no ratio."""
    budget = duration(view.run.info["profile"]["budget"])
    sentences = [
        "Peers are solvers from other libraries. The best is the fastest of those that reached the "
        "most digits. The speed-up is its time divided by that of the fastest solve by any other "
        "kind of solver that was at least as accurate."
    ]
    for cell, what in (
        (_NO_PEER, "no peer was accurate enough"),
        (_ONLY_A_PEER, "only a peer got as far"),
    ):
        if count := sum(each.cell == cell for each in speed_ups):
            sentences.append(
                f"On {counted(count, 'problem')} {what} within the budget of {budget} a solve, "
                "so no speed-up is stated."
            )
    return " ".join(sentences)


def factor(ratio: float) -> str:
    """To two digits, since a timing is no more precise."""
    return number(float(f"{ratio:.2g}"), 2)
