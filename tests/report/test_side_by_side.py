import math
from pathlib import Path

import pytest

from fracbench.cli.summary import finish
from fracbench.core.profile import OUT_OF_TIME
from fracbench.core.records import Record, Run, Status
from fracbench.harness.store.run_files import load_run
from fracbench.report import checks
from fracbench.report.side_by_side import TITLE, section, side_by_side
from fracbench.report.view import View

FIXTURES = Path(__file__).parents[1] / "fixtures"
ORDERS = {"classical": 1.0, "half": 0.5, "other": 0.7}


def record(solver, metric, value=math.nan, status=Status.OK, case="a", variant="half", **fields):
    return Record(case, variant, solver, metric, value, status, **fields)


def view(*records):
    solvers = {
        r.solver: {
            "control": "rtol" if r.solver in ("rk45", "collocation") else "dt",
            "origin": "mine.py" if r.solver == "mine" else "fracbench (fracbench_solvers)",
        }
        for r in records
        if r.solver
    }
    variants = {name: {"order": [order]} for name, order in ORDERS.items()}
    cases = {r.case: {"time_unit": "days", "variants": variants} for r in records}
    return View(Run(records, info={"cases": cases, "solvers": solvers}))


def test_each_cell_is_its_record():
    headers, rows, notes = side_by_side(
        view(
            record("abm", "msre", 1e-9, subject="S", setting=0.1),
            record("abm", "msre", 3e-8, subject="I", setting=0.1),
            record("abm", "order", 1.02, Status.FAIL, expected=1.5),
            record("abm", "bounded_step", 4.17),
            record("abm", "runtime_s", 0.002, reused=True),
            record("gmmp", "msre", status=Status.DIVERGED),
            record("gmmp", "stability_limit", 2.0, case="linear", variant="classical"),
            record("gmmp", "stability_limit", 1.414, case="linear"),
            record("collocation", "runtime_s", 0.5),
            record("", "reference_error", 1e-13, subject="collocation"),
        )
    )
    assert headers[3:] == ["MSRE", "Order", "Stability limit", "Runtime"]
    assert rows[:3] == [
        ["a", "half", "abm", "3e-8", "1.02 (1.5) ✗", "4.2 days", "2 ms ‡"],
        ["", "", "gmmp", "diverged", "–", "|λ|h^ν = 1.41", "–"],
        ["", "", "collocation", "reference", "adaptive", "adaptive", "500 ms"],
    ]
    assert {"The step is 0.1 in a.", "✗ A check failed."} <= set(notes)


def test_a_large_run_shows_the_fullest_problems_and_the_users_solver():
    names = "gmmp", "abm", "l1", "bdf2", "trapezoid", "mine"
    places = [(case, variant) for case in "abcd" for variant in ORDERS]
    records = [record(name, "msre", 1e-3, case=c, variant=v) for name in names for c, v in places]
    headers, rows, notes = side_by_side(
        view(*records, record("abm", "runtime_s", 1.0, case="d", variant="other"))
    )
    assert headers[3:] == ["MSRE", "Runtime"]
    assert {row[2] for row in rows} == {"gmmp", "abm", "mine"}
    assert [row[:2] for row in rows if row[0]][-2:] == [["d", "classical"], ["d", "other"]]
    assert notes[-1] == "The pages of the cases have 3 more solvers and 6 more problems."


def test_a_run_that_measured_no_solver_has_no_table():
    assert section(view(record("", "claim", 1.0))) == []


@pytest.mark.parametrize("stored", ["format-1", "format-2"])
def test_it_leads_the_terminal_for_the_results_of_a_release(stored, capsys):
    run = load_run(FIXTURES / stored / "result")
    finish(run, Path("out"))
    assert capsys.readouterr().out.startswith(TITLE)
    _, (row, *_), _ = side_by_side(View(run))
    own = [r for r in run.records if (r.variant, r.solver, r.metric) == (*row[1:3], "msre")]
    assert float(row[3]) == pytest.approx(max(r.value for r in own), rel=0.05)


def test_what_was_not_attempted_is_not_unjudged_and_shows_no_convergence():
    run = view(
        record("abm", "order", 0.7),
        record("abm", "order", 1.1, Status.NOT_REACHED, variant="other", expected=1.5),
        record("abm", "refinement", status=Status.PASS),
        record("mine", "refinement", status=Status.SKIPPED, note=OUT_OF_TIME),
        record("mine", "time_to_digits", status=Status.NOT_REACHED),
    )
    assert checks.verdict(run) == (
        "Checks: 1 passed, 0 failed, 1 could not be judged. Nothing here shows that mine converges."
    )
    assert "leave out 1 check" in "".join(checks.summary(run))
