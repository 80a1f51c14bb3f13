"""How far each solver and step biases a fit to synthetic observations."""

from fracbench.core.records import Record, Status
from fracbench.report.markdown import MISSING, escape, number, table
from fracbench.report.style import drawing, log_axes, short, solver_style
from fracbench.report.view import View, distinct

_PREFERRED = ("order", "R0")


def case_section(view: View, case: str) -> list[str]:
    records = view.all("recovery_bias", case=case)
    names = list(filter(None, distinct(records, "subject")))
    names = [name for name in _PREFERRED if name in names] or names[:2]
    if not names:
        return []
    steps = sorted(distinct((r for r in records if r.subject), "setting"), reverse=True)
    worst = {
        (solver, name, step): _worst(
            [
                r
                for r in records
                if (r.solver, r.setting) == (solver, step) and r.subject in (name, "")
            ]
        )
        for solver in distinct(records, "solver")
        for name in names
        for step in steps
    }
    rows = [
        [escape(solver), *(_cell(worst[solver, name, step]) for name in names for step in steps)]
        for solver in distinct(records, "solver")
    ]
    headers = ["Solver", *(f"{escape(name)}, dt {step:g}" for name in names for step in steps)]
    variants = len(distinct(records, "variant"))
    return [
        "## The bias of each solver",
        _lead(
            [r for (_, *key), r in worst.items() if r and r.subject and key == [names[0], steps[0]]]
        ),
        "The error of the recovered value, relative to the true one, on synthetic observations"
        + (f": the larger of {variants} variants." if variants > 1 else "."),
        table(rows, headers),
        view.image(case, "bias", _figure(view, worst, names, steps), "Bias against step"),
    ]


def _worst(records: list[Record]) -> Record | None:
    return max(records, key=lambda r: (r.status is not Status.OK, abs(r.value)), default=None)


def _percent(bias: float) -> str:
    return f"{'+' * (bias > 0)}{number(100 * bias, 2)}%"


def _cell(record: Record | None) -> str:
    if record is None:
        return MISSING
    if record.status is Status.DIVERGED:
        return str(record.status)
    return _percent(record.value) + ", not converged" * (record.status is not Status.OK)


def _lead(records: list[Record]) -> str:
    ranked = sorted(records, key=lambda record: abs(record.value))
    if not ranked:
        return ""
    ends = dict.fromkeys(
        f"{_percent(r.value)} with {escape(r.solver)}" for r in (ranked[-1], ranked[0])
    )
    step, name = ranked[0].setting, escape(ranked[0].subject)
    return f"**At dt = {step:g}, the recovered {name} is off by {' and by '.join(ends)}.**"


def _figure(
    view: View,
    worst: dict[tuple[str, str, float], Record | None],
    names: list[str],
    steps: list[float],
) -> bytes:
    with drawing(len(names)) as figure:
        for panel, name in zip(figure.panels, names, strict=True):
            for solver in dict.fromkeys(key[0] for key in worst):
                own = filter(None, (worst[solver, name, step] for step in steps))
                points = [(r.setting, max(abs(r.value), 1e-16)) for r in own if r.subject]
                if points:
                    panel.plot(*zip(*points, strict=True), **solver_style(view, solver))
            log_axes(panel)
            panel.set_xticks(steps, [f"{step:g}" for step in steps])
            panel.set(title=short(name), xlabel="dt", ylabel="|recovered / true − 1|")
    return figure.png
