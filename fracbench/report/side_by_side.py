"""The table that a report leads with: error, order, stability and time of a few solvers."""

import math
from collections import defaultdict
from collections.abc import Callable
from typing import NamedTuple

from fracbench.core.records import FAILURES, Record, Status
from fracbench.report.markdown import MISSING, counted, duration, escape, listing, number, table
from fracbench.report.view import View, case_link

TITLE = "The solvers side by side"
_METRICS = ("msre", "order", "bounded_step", "stability_limit", "runtime_s")
_MOST_CASES, _MOST_SOLVERS = 3, 5
_ADAPTIVE, _IS_THE_REFERENCE = "adaptive", "reference"
_MARKS = {
    "✗": "A check failed.",
    "?": "The order could not be confirmed at the steps that were tried.",
    "*": "The error is within ten times the reference's own.",
    "‡": "The timing is from an earlier run.",
}
_Problem = tuple[str, str]


class SideBySide(NamedTuple):
    """Plain text. A problem is named in its first row only."""

    headers: list[str]
    rows: list[list[str]]
    notes: list[str]


def side_by_side(view: View) -> SideBySide:
    records = [r for metric in _METRICS for r in view.all(metric) if r.solver in view.solvers]
    measured = [name for name in view.solvers if any(r.solver == name for r in records)]
    solvers = _solvers(view, measured)
    problems = _problems(view, [r for r in records if r.solver in solvers])
    rows = []
    for case, variant in problems:
        own = {r.solver for r in records if (r.case, r.variant) == (case, variant)}
        for k, solver in enumerate(name for name in solvers if name in own):
            where = {"case": case, "variant": variant, "solver": solver}
            cells = [cell(view, **where) for cell in _COLUMNS.values()]
            rows.append([*(("", "") if k else (case, variant)), solver, *cells])
    headers = ["Case", "Variant", "Solver", *_COLUMNS]
    empty = (MISSING, _ADAPTIVE)
    used = [k for k in range(len(headers)) if k < 3 or any(row[k] not in empty for row in rows)]
    headers, rows = [headers[k] for k in used], [[row[k] for k in used] for row in rows]
    notes = _notes(view, headers, rows, problems)
    others = {
        "solver": len(measured) - len(solvers),
        "problem": len({(r.case, r.variant) for r in records}) - len(problems),
    }
    if rest := [counted(count, f"more {noun}") for noun, count in others.items() if count]:
        notes.append(f"The pages of the cases have {listing(rest)}.")
    return SideBySide(headers, rows, notes if rows else [])


def section(view: View) -> list[str]:
    headers, rows, notes = side_by_side(view)
    if not rows:
        return []
    linked = [[case and case_link(case), *map(escape, cells)] for case, *cells in rows]
    return [f"## {TITLE}", table(linked, headers), escape(" ".join(notes))]


def _solvers(view: View, measured: list[str]) -> list[str]:
    if len(measured) <= _MOST_SOLVERS:
        return measured
    return [name for name in measured if view.is_featured(name)] or measured[:_MOST_SOLVERS]


def _problems(view: View, records: list[Record]) -> list[_Problem]:
    """Of the cases with the most to show, the fullest variant of order 1 and of another order."""
    cells = defaultdict(set)
    for r in records:
        cells[r.case, r.variant].add((r.solver, r.metric))
    kinds = {problem: len({metric for _, metric in own}) for problem, own in cells.items()}
    ranked = sorted(cells, key=lambda problem: (-kinds[problem], -len(cells[problem])))
    cases = list(dict.fromkeys(case for case, _ in ranked))[:_MOST_CASES]
    chosen: dict[tuple[str, bool], _Problem] = {}
    for case, variant in ranked:
        chosen.setdefault((case, _orders(view, case, variant) == {1}), (case, variant))
    keys = [(case, classical) for case in view.cases for classical in (True, False)]
    return [chosen[key] for key in keys if key in chosen and key[0] in cases]


def _orders(view: View, case: str, variant: str) -> set[float]:
    return set(view.cases[case]["variants"][variant]["order"])


def _error(view: View, **where: str) -> str:
    records = view.all("msre", **where)
    problem = {"case": where["case"], "variant": where["variant"]}
    if not records and view.one("reference_error", subject=where["solver"], **problem):
        return _IS_THE_REFERENCE
    if broken := [r for r in records if r.status not in (Status.OK, Status.BELOW_REFERENCE)]:
        return str(broken[0].status)
    values = [record.value for record in records if not math.isnan(record.value)]
    if not values:
        return MISSING
    return number(max(values), 2) + " *" * (records[0].status is Status.BELOW_REFERENCE)


def _order(view: View, **where: str) -> str:
    record = view.one("order", **where)
    if record is None:
        return _unmeasured(view, where["solver"])
    if math.isnan(record.value):
        return "✗" if record.status is Status.FAIL else str(record.status)
    declared = "" if math.isnan(record.expected) else f" ({record.expected:.3g})"
    return (
        f"{record.value:.2f}{declared}"
        + " ?" * (record.status is Status.NOT_REACHED)
        + _failed(record)
    )


def _stability(view: View, case: str, variant: str, solver: str) -> str:
    """On the problem itself if that was measured, else on the test equation at its order."""
    record = view.one("bounded_step", case=case, variant=variant, solver=solver)
    before, after = "", f" {view.cases[case]['time_unit']}".rstrip()
    if record is None:
        orders, before, after = _orders(view, case, variant), "|λ|h^ν = ", ""
        limits = view.all("stability_limit", solver=solver)
        record = next((r for r in limits if _orders(view, r.case, r.variant) == orders), None)
    elif not after:
        before = "dt = "
    if record is None:
        return _unmeasured(view, solver)
    if math.isnan(record.value):
        return str(record.status)
    limit = before + number(record.value, 3 if record.metric == "stability_limit" else 2) + after
    return (limit if math.isfinite(record.value) else "none found") + _failed(record)


def _runtime(view: View, **where: str) -> str:
    record = view.one("runtime_s", **where)
    if record is None:
        return MISSING
    if record.status is not Status.OK:
        return str(record.status)
    return duration(record.value) + " ‡" * record.reused


def _unmeasured(view: View, solver: str) -> str:
    return _ADAPTIVE if view.solvers[solver]["control"] == "rtol" else MISSING


def _failed(record: Record) -> str:
    return " ✗" * (record.status in FAILURES)


_COLUMNS: dict[str, Callable[..., str]] = {
    "MSRE": _error,
    "Order": _order,
    "Stability limit": _stability,
    "Runtime": _runtime,
}


def _notes(
    view: View, headers: list[str], rows: list[list[str]], problems: list[_Problem]
) -> list[str]:
    cells = [cell for row in rows for cell in row[3:]]
    solvers = {row[2] for row in rows}

    def shown(metric: str) -> list[Record]:
        records = [r for c, v in problems for r in view.all(metric, case=c, variant=v)]
        return [r for r in records if r.solver in solvers or not r.solver]

    notes = []
    if "MSRE" in headers:
        judges = dict.fromkeys(r.subject for r in shown("reference_error") if r.subject)
        named = [name if name != "closed form" else "the closed form" for name in judges]
        against = f", against {' or '.join(named)}" * bool(named)
        notes.append(f"MSRE is the mean squared relative error of the worst state{against}.")
    notes += _settings(view, shown("msre") + shown("runtime_s"))
    notes += ["A declared order of convergence is in brackets."] * ("Order" in headers)
    if shown("bounded_step"):
        notes.append("A stability limit is the longest step at which the solution stays bounded.")
    if any(cell.startswith("|λ|") for cell in cells):
        notes.append("A limit on |λ|h^ν was measured on the linear test equation.")
    timings = [r for r in shown("runtime_s") if r.status is Status.OK]
    notes += dict.fromkeys(f"{r.solver} {r.note}." for r in timings if r.note)
    if len({record.machine for record in timings}) > 1:
        notes.append("The times are from different machines.")
    return notes + [f"{mark} {note}" for mark, note in _MARKS.items() if mark in "".join(cells)]


def _settings(view: View, records: list[Record]) -> list[str]:
    """An error or a time means nothing without the step or tolerance that gave it."""
    steps: dict[str, dict[str, None]] = defaultdict(dict)
    tolerances: dict[str, None] = {}
    for r in records:
        if not math.isnan(r.setting):
            by_step = view.solvers[r.solver]["control"] == "dt"
            (steps[r.case] if by_step else tolerances)[number(r.setting)] = None
    places = [f"{' or '.join(values)} in {case}" for case, values in steps.items()]
    return [
        *[f"The step is {listing(places)}."] * bool(places),
        *[f"Adaptive solvers have rtol = {' or '.join(tolerances)}."] * bool(tolerances),
    ]
