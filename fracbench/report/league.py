"""Work–precision: league tables, diagrams, and which solver to use."""

import math
from collections import Counter, defaultdict
from statistics import geometric_mean, median
from typing import Any

from fracbench.core.records import Record, Status
from fracbench.report import race, speed_up
from fracbench.report.markdown import MISSING, correct_digits, counted, duration, escape, table
from fracbench.report.view import View, case_link, distinct

PAGE = "league-table.md"
ADVICE_HEADERS = ["Digits", "Solver", "Reached on", "Fastest on", "Median time", "Next best"]
_ADVISED = ("3", "6", "10")
_LISTED = ("3", "6", "9", "12")
_MOST_IN_COLOUR = 5
_Problem = tuple[str, str]


def _ranked(view: View, *, failed_too: bool = False, **fields: Any) -> list[Record]:
    """Times that can be compared: from the machine that took most, of solvers that did not fail."""
    records = view.all("time_to_digits", machine=view.usual_machine("time_to_digits"), **fields)
    return records if failed_too else [r for r in records if r.solver not in view.failed]


def advice_rows(view: View) -> list[list[str]]:
    """Solvers rank by the number of problems that they solve to those digits, then by speed."""
    rows = []
    for digits in _ADVISED:
        records = _ranked(view, subject=digits)
        problems = len({(r.case, r.variant) for r in records})
        reached = [record for record in records if record.status is Status.OK]
        fastest: dict[_Problem, float] = defaultdict(lambda: math.inf)
        for r in reached:
            fastest[r.case, r.variant] = min(fastest[r.case, r.variant], r.value)
        behind = defaultdict(list)
        for r in reached:
            behind[r.solver].append(r.value / fastest[r.case, r.variant])
        order = sorted(behind, key=lambda s: (-len(behind[s]), geometric_mean(behind[s])))
        if order:
            best, others = order[0], order[1:2]
            typical = median(record.value for record in reached if record.solver == best)
            counts = [f"{n} of {problems}" for n in (len(behind[best]), behind[best].count(1.0))]
            second = [f"{name} ({len(behind[name])} of {problems})" for name in others]
            rows.append([digits, best, *counts, duration(typical), *(second or [MISSING])])
        elif records:
            rows.append([digits, "none", f"0 of {problems}", MISSING, MISSING, MISSING])
    return rows


def advice(view: View) -> list[str]:
    rows = [[d, f"**{escape(best)}**", *map(escape, rest)] for d, best, *rest in advice_rows(view)]
    if not rows:
        return []
    budget = duration(view.run.info["profile"]["budget"])
    return [
        "## Which solver to use",
        table(rows, ADVICE_HEADERS),
        "Each row names the solver that reached that many correct digits on the most problems, "
        f"within a time budget of {budget} a solve. A tie goes to the faster solver. "
        f"The [league table]({PAGE}) gives the time of every solver on every problem.",
        escape(over_peers(view)),
    ]


def _speed_ups(view: View) -> dict[_Problem, speed_up.SpeedUp]:
    problems = dict.fromkeys((r.case, r.variant) for r in _ranked(view))
    return {(c, v): speed_up.speed_up(view, _ranked(view, case=c, variant=v)) for c, v in problems}


def over_peers(view: View) -> str:
    in_python, in_matlab = speed_up.headline(list(_speed_ups(view).values())), race.headline(view)
    if in_matlab:
        in_python = in_python.replace("best peer", "best peer in Python")
    return f"{in_python} {in_matlab}".strip()


def winners(view: View) -> list[str]:
    """For each problem, the fastest solver to each number of digits, and the lead over peers."""
    rows, speed_ups = [], _speed_ups(view)
    with_peers = any(each.cell != MISSING for each in speed_ups.values())
    for (case, variant), lead in speed_ups.items():
        row = [f"{case_link(case, '#workprecision')}, {escape(variant)}"]
        for digits in _LISTED:
            best = _fastest(_ranked(view, case=case, variant=variant, subject=digits))
            row.append(f"{escape(best.solver)} {_time(view, best)}" if best else MISSING)
        rows.append(row + [lead.cell] * with_peers)
    if not rows:
        return []
    headers = ["Problem", *(f"{digits} digits" for digits in _LISTED)]
    headers += ["Speed-up over the best peer"] * with_peers
    return [
        "## The fastest solver on each problem",
        table(rows, headers),
        *[speed_up.explanation(view, list(speed_ups.values()))] * with_peers,
        *_footnotes(str(rows)),
    ]


def _fastest(records: list[Record]) -> Record | None:
    reached = [record for record in records if record.status is Status.OK]
    return min(reached, key=lambda record: record.value, default=None)


def _time(view: View, record: Record) -> str:
    own = view.value(
        "ladder_end",
        case=record.case,
        variant=record.variant,
        solver=record.solver,
        subject=record.solver,
    )
    return duration(record.value) + "†" * (not math.isnan(own)) + "‡" * record.reused


def _footnotes(text: str) -> list[str]:
    notes = {
        "†": "Judged against its own solution at a tighter tolerance, since the problem has no "
        "closed form or certified values.",
        "‡": "Timing reused from an earlier run.",
    }
    return [f"{mark} {note}" for mark, note in notes.items() if mark in text]


def _league(view: View, case: str, variant: str) -> list[str]:
    where = {"case": case, "variant": variant}
    ranked, rows = _ranked(view, case=case, variant=variant), []
    for solver in distinct(view.all("time_to_digits", **where), "solver"):
        own = view.all("time_to_digits", solver=solver, **where)
        by_digits = {record.subject: record for record in own}
        cells, times = [], []
        for digits in _LISTED:
            record = by_digits.get(digits)
            reached = record is not None and record.status is Status.OK
            times.append(record.value if record and reached and record in ranked else math.inf)
            if record is None or not reached:
                cells.append(MISSING)
            elif record is _fastest([r for r in ranked if r.subject == digits]):
                cells.append(f"**{_time(view, record)}**")
            else:
                cells.append(_time(view, record))
        why = next((r.note for r in own if r.status is not Status.OK and r.subject != "10"), "")
        best = view.value("ladder_end", solver=solver, **where)
        if why and 0 < best < 1:
            why += f", at {correct_digits(best)} digits"
        if solver in view.failed:
            why = f"not ranked: it failed a check. {why}"
        elif own[0] not in ranked:
            why = f"not ranked: timed on {own[0].machine}. {why}"
        rows.append((times[::-1], [escape(solver), *cells, escape(why)]))
    headers = ["Solver", *(f"{digits} digits" for digits in _LISTED), "Why it stopped"]
    judge = view.one("ladder_end", **where)
    text = table([cells for _, cells in sorted(rows)], headers)
    against = f", against the {escape(judge.subject)}" if judge else ""
    if judge and judge.subject in view.solvers:
        against = f", against {escape(judge.subject)} at its tightest setting"
    return [f"**{escape(variant)}**{against}:", text, *_footnotes(text)]


def _method(view: View) -> str:
    longer = view.run.info["profile"].get("peer_budget", 0)
    return (
        "The error is the largest at a few fixed times, relative to each state's peak. An error "
        "of 1e-6 counts as 6 digits. Each time is that of a solve that reached those digits, "
        "measured after a warm-up. A solve is not started if it is predicted to take longer than "
        f"the budget of {duration(view.run.info['profile']['budget'])}."
    ) + f" A peer that is close to two digits may take {duration(longer)}." * bool(longer)


def _prominent(view: View, case: str, variants: list[str]) -> set[str]:
    """The featured solvers, the most frequent winner at few and at many digits, and a peer."""
    drawn = distinct(view.all("ladder_error", case=case), "solver")
    if len(drawn) <= _MOST_IN_COLOUR:
        return set(drawn)
    times = [_ranked(view, case=case, variant=variant) for variant in variants]
    contests = [[_fastest([r for r in own if r.subject == d]) for own in times] for d in _ADVISED]
    contests.append([speed_up.best_peer(view, own) for own in times])
    wins = [Counter(record.solver for record in best if record) for best in contests]
    winners = {name for count in wins for name, _ in count.most_common(1)}
    return winners | set(filter(view.is_featured, drawn))


def _diagram(view: View, case: str, variants: list[str]) -> str:
    from fracbench.report.style import background_style, drawing, log_axes, short, solver_style

    prominent = _prominent(view, case, variants)
    with drawing(len(variants), height=3.8) as figure:
        for panel, variant in zip(figure.panels, variants, strict=True):
            timed = _ranked(view, failed_too=True, case=case, variant=variant)
            for solver in sorted(distinct(timed, "solver"), key=lambda s: s not in prominent):
                runs = speed_up.ladder(view, case=case, variant=variant, solver=solver)
                style = solver_style if solver in prominent else background_style
                if points := [(seconds, max(error, 1e-16)) for seconds, error in runs]:
                    panel.plot(*zip(*points, strict=True), **style(view, solver))
            log_axes(panel)
            panel.set(title=short(variant), xlabel="time of one solve (s)")
        figure.panels[0].set(ylabel="largest error / peak")
    return view.image(case, "precision", figure.png, "Error against time, for each solver")


def case_section(view: View, case: str) -> tuple[list[str], list[str]]:
    """The section of a case's page, and that case's part of the league table."""
    variants = distinct(view.all("time_to_digits", case=case), "variant")
    if not variants:
        return [], []
    body = [_diagram(view, case, variants)] if view.all("ladder_error", case=case) else []
    body += [part for variant in variants for part in _league(view, case, variant)]
    return ["## Work–precision", _method(view), *body], [f"## {case_link(case)}", *body]


def page(view: View, parts: list[str]) -> list[str]:
    problems = len({(r.case, r.variant) for r in view.all("time_to_digits")})
    opening = f"This page gives the time that each solver needs, on {counted(problems, 'problem')}."
    return ["# League table", "[Summary](README.md)", opening, _method(view), *parts]
