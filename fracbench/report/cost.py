"""Time and memory at a case's own step."""

import math

from fracbench.core.records import Record, Status
from fracbench.report.markdown import MISSING, details, duration, escape, number, table
from fracbench.report.view import View, distinct

_HEADERS = ["Solver", "Setting", "Minimum", "Median", "Spread", "Peak memory", "Time grows as"]


def case_section(view: View, case: str) -> list[str]:
    records = view.all("runtime_s", case=case)
    if not records:
        return []
    parts = [
        "## Runtime",
        "Each solve is repeated on one thread, while the rest of the run waits. The warm-up is "
        "the extra time that the first call took to compile or load code. It is not part of any "
        "other time.",
    ]
    once = [r for r in records if r.status is Status.OK and r.note]
    parts += dict.fromkeys(escape(f"{r.solver} {r.note}.") for r in once)
    several = len(distinct(records, "machine")) > 1
    for k, variant in enumerate(distinct(records, "variant")):
        own = view.all("runtime_s", case=case, variant=variant)
        rows = [_row(view, record) + [escape(record.machine)] * several for record in own]
        text = table(rows, [*_HEADERS, "Warm-up"] + ["Machine"] * several)
        name = escape(variant)
        parts += [f"**{name}**:", text] if k == 0 else [details(name.replace("\\", ""), text)]
    return parts + ["‡ Timing reused from an earlier run."] * any(r.reused for r in records)


def _row(view: View, record: Record) -> list[str]:
    if record.status is not Status.OK:
        return [
            escape(record.solver),
            MISSING,
            escape(record.note) if record.status is Status.NOT_REACHED else record.status,
            *[MISSING] * 5,
        ]

    def value(metric: str) -> float:
        return view.value(metric, case=record.case, variant=record.variant, solver=record.solver)

    spread, memory = value("runtime_spread"), value("peak_memory")
    exponent = number(round(value("runtime_exponent"), 2))
    return [
        escape(record.solver),
        f"{view.solvers[record.solver]['control']} = {number(record.setting)}",
        duration(record.value) + "‡" * record.reused,
        duration(value("runtime_median_s")),
        MISSING if math.isnan(spread) else f"{spread:.0%}",
        MISSING if math.isnan(memory) else f"{number(memory / 1e6, 2)} MB",
        exponent if exponent == MISSING else f"steps^{exponent}",
        duration(value("compile_s")),
    ]


def cold_starts(view: View) -> list[str]:
    records = [r for r in view.all("compile_s", subject="cold") if r.status is Status.OK]
    times = ", ".join(f"{escape(r.solver)} {duration(r.value)}" for r in records)
    return [f"A first call with nothing compiled or loaded takes: {times}."] if records else []
