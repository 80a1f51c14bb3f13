"""Which .m files ran, and in which Octave."""

from collections.abc import Iterable, Sequence

from fracbench.report.markdown import MISSING, counted, duration, escape, listing, table
from fracbench.report.race import OCTAVE_IS_SLOWER, raced_problems
from fracbench.report.view import View


def summary(view: View) -> list[str]:
    codes = {name: solver["matlab"] for name, solver in view.solvers.items() if "matlab" in solver}
    if not codes:
        return []
    rows = [
        [
            escape(name),
            escape(code["file"]) + _with_helpers(code.get("helpers", ())),
            escape(code["version"]) or MISSING,
            code["sha256"][:12],
        ]
        for name, code in codes.items()
    ]
    first = next(iter(codes.values()))
    return [
        "## MATLAB solvers",
        table(rows, ["Solver", "File", "Version", "SHA-256"]),
        escape(f"They ran in GNU Octave {first['octave']}, with {first['blas']}.")
        + " Their times are taken inside Octave, after a warm-up."
        + f" {OCTAVE_IS_SLOWER}" * (not raced_problems(view)),
        *_over_budget(view, codes),
    ]


def _with_helpers(helpers: Sequence[str]) -> str:
    return f" and {counted(len(helpers), 'helper')}" if helpers else ""


def _over_budget(view: View, solvers: Iterable[str]) -> list[str]:
    profile = view.run.info["profile"]
    late = [name for name in solvers if view.all("time_to_digits", solver=name, note="over budget")]
    if not late or profile["name"] == "full":
        return []
    return [
        f"The budget of {duration(profile['budget'])} a solve was too short for "
        f"{escape(listing(late))} to reach some of the digits. `--profile full` allows more."
    ]
