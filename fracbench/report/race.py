"""The race with the published MATLAB codes."""

from collections.abc import Iterable
from statistics import median

from fracbench.core.records import Record, Status
from fracbench.report.markdown import (
    MISSING,
    correct_digits,
    counted,
    details,
    duration,
    escape,
    listing,
    table,
)
from fracbench.report.speed_up import factor
from fracbench.report.view import View, case_link, distinct

_DIGITS = ("6", "10")
_Problem = tuple[str, str]
OCTAVE_IS_SLOWER = (
    "Octave is slower than MATLAB, by a factor that depends on the code and that this run did "
    "not measure."
)


def _times(view: View) -> list[Record]:
    return view.all("race_time", machine=view.usual_machine("race_time"))


def raced_problems(view: View) -> list[_Problem]:
    return list(dict.fromkeys((r.case, r.variant) for r in _times(view) if _is_peer(view, r)))


def _is_peer(view: View, record: Record) -> bool:
    return bool(view.solvers[record.solver]["peer"])


def _best(view: View, problem: _Problem, digits: str, of_peers: bool) -> Record | None:
    """A solver that failed a check is left out, unless it is a peer."""
    reached = [
        r
        for r in _times(view)
        if (r.case, r.variant, r.subject, r.status) == (*problem, digits, Status.OK)
        and _is_peer(view, r) == of_peers
        and (of_peers or r.solver not in view.failed)
    ]
    return min(reached, key=lambda record: record.value, default=None)


def _ratio(view: View, problem: _Problem, digits: str) -> float | None:
    theirs, ours = (_best(view, problem, digits, of_peers) for of_peers in (True, False))
    return theirs.value / ours.value if theirs and ours else None


def headline(view: View) -> str:
    problems = raced_problems(view)
    contests = [(problem, digits) for problem in problems for digits in _DIGITS]
    ratios = {contest: ratio for contest in contests if (ratio := _ratio(view, *contest))}
    if not ratios:
        return ""
    low, high = min(ratios.values()), max(ratios.values())
    text = (
        "Against the best published MATLAB code under Octave, at 6 and 10 digits, the speed-up "
        f"is from {factor(low)} to {factor(high)}, with a median of "
        f"{factor(median(ratios.values()))}. It was measured on "
        f"{len({problem for problem, _ in ratios})} of {counted(len(problems), 'problem')}."
    )
    lost = [
        f"{problem[0]} at {digits} digits"
        for problem, digits in contests
        if _best(view, problem, digits, True) and ratios.get((problem, digits), 0) < 1
    ]
    return f"{text} A published code wins on {listing(lost)}." if lost else text


def summary(view: View) -> list[str]:
    rows = [_row(view, problem, digits) for problem in raced_problems(view) for digits in _DIGITS]
    if not rows:
        return []
    headers = ["Problem", "Digits", "Best published code", "Best other solver", "Speed-up"]
    return [
        "## The race with the published MATLAB codes",
        escape(headline(view)),
        table(rows, headers),
        *["‡ Timing reused from an earlier run."] * ("‡" in str(rows)),
        "The error is that of the worst state at the final time, relative to its peak. Each "
        "solver's time is that of its fastest run that reached those digits. "
        f"{_bounds(view)} Peers in Python are not in this race. {OCTAVE_IS_SLOWER}",
    ]


def _row(view: View, problem: _Problem, digits: str) -> list[str]:
    theirs, ours = (_best(view, problem, digits, of_peers) for of_peers in (True, False))
    errors = view.all("race_error", case=problem[0], variant=problem[1])
    closest = min((r for r in errors if _is_peer(view, r)), key=lambda r: r.value, default=None)
    missed = "none"
    if closest and closest.value < 1:
        missed += f" ({escape(closest.solver)} reached {correct_digits(closest.value)})"
    where = {"case": problem[0], "variant": problem[1], "subject": digits}
    if view.all("race_time", status=Status.BELOW_REFERENCE, **where):
        missed = "beyond the reference"
    ratio = _ratio(view, problem, digits)
    return [
        f"{case_link(problem[0], '#race')}, {escape(problem[1])}",
        digits,
        f"{escape(theirs.solver)} {_time(theirs)}" if theirs else missed,
        f"{escape(ours.solver)} {_time(ours)}" if ours else MISSING,
        f"{factor(ratio)}×" if ratio else MISSING,
    ]


def _bounds(view: View) -> str:
    """The longest that each code had."""
    groups: dict[tuple[float, ...], list[str]] = {}
    for solver in distinct(view.all("race_limit"), "solver"):
        if view.solvers[solver]["peer"]:
            limits = [
                max(r.value for r in view.all("race_limit", solver=solver, subject=s))
                for s in ("solve", "search")
            ]
            groups.setdefault(tuple(limits), []).append(solver)
    return " ".join(
        f"The search with {escape(listing(names))} stopped at solves of at most {duration(solve)}, "
        f"and started none after {duration(search)} on a problem."
        for (solve, search), names in groups.items()
    )


def _time(record: Record) -> str:
    return duration(record.value) + "‡" * record.reused


def case_section(view: View, case: str) -> list[str]:
    parts = []
    for variant in distinct(view.all("race_error", case=case), "variant"):
        rows = []
        for error in view.all("race_error", case=case, variant=variant):
            own = view.all("race_time", case=case, variant=variant, solver=error.solver)
            cells = [_cell(r for r in own if r.subject == digits) for digits in _DIGITS]
            rows.append(
                [escape(error.solver), *cells, correct_digits(error.value), escape(error.note)]
            )
        headers = ["Solver", *(f"{digits} digits" for digits in _DIGITS), "Most digits", "Tried"]
        parts.append(details(escape(variant).replace("\\", ""), table(rows, headers)))
    opening = "The least time to so many digits at the final time, with the setting that gave it."
    return ["## Race", opening, *parts] if parts else []


def _cell(records: Iterable[Record]) -> str:
    reached = [record for record in records if record.status is Status.OK]
    return f"{_time(reached[0])} ({escape(reached[0].note)})" if reached else MISSING
