"""The sections that make a case's page a referee's report."""

from collections.abc import Sequence

from fracbench.core.records import Record
from fracbench.report import claims, equations
from fracbench.report.checked_claims import checked
from fracbench.report.markdown import MISSING, details, escape, file_stem, table
from fracbench.report.paper import bifurcation
from fracbench.report.paper.findings import Finding, findings, limits, tally, unchecked
from fracbench.report.view import View, case_link, distinct

_MOST_IN_A_SUMMARY = 8
_MOST_ROWS_UNFOLDED = 24
_MOST_COLUMNS = 7


def papers(view: View) -> list[str]:
    """The cases that have claims."""
    return distinct((r for r in view.run.records if r.metric == "claim"), "case")


def is_one_paper(view: View) -> bool:
    """Then its page is the whole report."""
    return len(view.cases) == 1 and bool(papers(view)) and not _compares_solvers(view)


def leading(view: View) -> list[str]:
    """The papers whose findings open the summary: none, in a survey of solvers on many cases."""
    own = papers(view)
    return own if len(own) == len(view.cases) or not _compares_solvers(view) else []


def _compares_solvers(view: View) -> bool:
    return any(v.get("measure") for c in view.cases.values() for v in c["variants"].values())


def html_name(case: str) -> str:
    return f"{file_stem(case)}.html"


def summary(view: View) -> list[str]:
    parts = []
    for case in leading(view):
        found = findings(view, case)
        more = len(found) - _MOST_IN_A_SUMMARY
        parts += [
            f"## Findings on {escape(view.cases[case]['title'] or case)}",
            f"**{tally(checked(view, case))}**",
            _items(found[:_MOST_IN_A_SUMMARY], "1."),
            _items(unchecked(view, case)[:_MOST_IN_A_SUMMARY], "-"),
            f"{case_link(case)} has {'further findings and ' * (more > 0)}the details. "
            f"[{html_name(case)}]({html_name(case)}) is the same page as one file to send.",
        ]
    return parts


def opening(view: View, case: str) -> list[str]:
    if not (own := checked(view, case)):
        return []
    return [
        "## Findings",
        f"**{tally(own)}**",
        _items(findings(view, case), "1."),
        "## Not checked",
        "\n".join(
            [
                *filter(None, [_items(unchecked(view, case), "-")]),
                *(f"- {x}" for x in limits(view, case)),
            ]
        ),
        *equations.typed(view, case),
        *_values(view, case),
    ]


def body(view: View, case: str) -> list[str]:
    """Without claims, the page has had no opening."""
    parts = claims.case_section(view, case)
    if not parts and (parts := equations.typed(view, case)):
        parts += [f"**Warning.** {escape(text)}" for text in equations.warnings(view, case)]
        parts += _values(view, case)
    return [*parts, *equations.derived(view, case), *bifurcation.case_section(view, case)]


def _items(found: Sequence[Finding], marker: str) -> str:
    return "\n".join(
        f"{marker} **{escape(x.headline)}** {escape(x.detail)}".rstrip() for x in found
    )


def _values(view: View, case: str) -> list[str]:
    """Those that all variants share, then a row of the others for each."""
    specs = view.cases[case]["variants"]
    own: dict[str, dict[str, str]] = {}
    for record in view.all("input", case=case):
        own.setdefault(record.variant, {})[escape(record.subject)] = _value(record)
    if not own:
        return []
    for name, values in own.items():
        values["time"] = "{:g} to {:g}".format(*specs[name]["t_span"])
        values["derivative"] = escape(_derivative(specs[name].get("derivative", "caputo")))
        if "breakpoint 1" in values or "switches" in specs[name]:
            values["memory"] = specs[name]["memory"]
    names = list(dict.fromkeys(name for values in own.values() for name in values))
    shared = [name for name in names if len({values.get(name) for values in own.values()}) == 1]
    first, parts = next(iter(own.values())), ["## Values as they were read"]
    columns: list[list[list[str]]] = [[], [], []]
    for name in shared:
        setting = name.startswith(("order", "breakpoint ")) or name in (
            "time",
            "derivative",
            "memory",
        )
        columns[2 if setting else int(name.endswith("(0)"))].append([name, first[name]])
    headers = [["Parameter", "Value"], ["Initial value", "Value"], ["Setting", "Value"]]
    rows = [
        [
            cell
            for column in columns
            if column
            for cell in (column[k] if k < len(column) else ["", ""])
        ]
        for k in range(max(map(len, columns)))
    ]
    parts += [
        table(rows, [x for h, c in zip(headers, columns, strict=True) if c for x in h])
    ] * bool(rows)
    varying = [name for name in names if name not in shared]
    tables = [
        table(
            [
                [escape(v), *(values.get(name, MISSING) for name in chunk)]
                for v, values in own.items()
            ],
            ["Variant", *chunk],
        )
        for chunk in (varying[k : k + _MOST_COLUMNS] for k in range(0, len(varying), _MOST_COLUMNS))
    ]
    if len(tables) * len(own) > _MOST_ROWS_UNFOLDED:
        tables = [details("The values that differ between variants", "\n\n".join(tables))]
    if any(record.note for record in view.all("input", case=case)):
        tables.append("A value marked † is given already raised to the order.")
    return parts + tables


def _derivative(given: object) -> str:
    if isinstance(given, dict):  # its numbers are among the inputs
        words = [f"{key} = {value}" for key, value in given.items() if isinstance(value, str)]
        return ", ".join(words).removeprefix("name = ")
    return str(given).title().replace("-", "–")


def _value(record: Record) -> str:
    return f"{record.value:,.10g}" + " †" * bool(record.note)
