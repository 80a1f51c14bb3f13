import math
from dataclasses import replace

import pytest
import typer
from typer.testing import CliRunner

from fracbench.cli.compare import compare
from fracbench.core.errors import InputError
from fracbench.core.records import Row, Run, Status
from fracbench.harness.store.run_files import save_run
from fracbench.report.comparison import compare_runs, render_comparison

record = Row("case", "variant", "solver").record
STEADY = record("steady", 1)


def verdicts(old, new, **options):
    comparison = compare_runs(Run([STEADY, *old]), Run([STEADY, *new]), **options)
    return " ".join(change.kind for change in comparison.changes)


def timing(seconds, machine="a"):
    return record("runtime_s", seconds, unit="s", machine=machine)


@pytest.mark.parametrize(
    ("metric", "old", "new", "expected"),
    [
        ("msre", 1e-8, 2e-8, "regression"),
        ("msre", 1e-8, 1.05e-8, ""),
        ("msre", 1e-30, 1e-23, ""),
        ("msre", 1e-30, 1e-18, "regression"),
        ("max_error", 0, 5e-13, ""),
        ("max_error", 1e-3, 1e-4, "improvement"),
        ("max_error", 1e-3, math.inf, "regression"),
        ("max_error", 1e-3, math.nan, "regression"),
        ("order", 1.9, 1.82, ""),
        ("order", 1.9, 1.5, "regression"),
        ("stability_limit", math.inf, math.inf, ""),
        ("stability_limit", math.inf, 100, "regression"),
        ("stability_limit", 2, math.inf, "improvement"),
        ("reference_digits", 14, 13, ""),
        ("reference_digits", 14, 12, "regression"),
        ("claim", 100, 150, "changed"),
        ("claim", math.nan, math.nan, ""),
        ("ladder_end", 1e-4, 1e-2, ""),
    ],
)
def test_values(metric, old, new, expected):
    assert verdicts([record(metric, old)], [record(metric, new)]) == expected


@pytest.mark.parametrize(
    ("old", "new", "expected"),
    [
        (Status.PASS, Status.FAIL, "regression"),
        (Status.OK, Status.ERROR, "regression"),
        (Status.OK, Status.DIVERGED, "regression"),
        (Status.DIVERGED, Status.DIVERGED, ""),
        (Status.FAIL, Status.PASS, "improvement"),
        (Status.REPRODUCED, Status.NOT_REPRODUCED, "changed"),
        (Status.OK, Status.BELOW_REFERENCE, ""),
    ],
)
def test_statuses(old, new, expected):
    assert verdicts([record("msre", 1, old)], [record("msre", 1, new)]) == expected


def test_errors_below_the_reference_on_both_sides_are_noise():
    old, new = ([record("msre", value, Status.BELOW_REFERENCE)] for value in (1e-18, 1e-15))
    assert verdicts(old, new) == ""


@pytest.mark.parametrize(
    ("control", "metric", "error", "regressions"),
    [
        ("rtol", "ladder_error", 3e-8, 0),
        ("rtol", "ladder_error", 3e-5, 1),
        ("rtol", "msre", 3e-8, 1),
        ("dt", "ladder_error", 3e-8, 1),
    ],
)
def test_errors_within_a_solvers_tolerance_are_noise(control, metric, error, regressions):
    info = {"solvers": {"solver": {"control": control}}}
    old, new = (Run([record(metric, value, setting=1e-5)], [], info) for value in (3e-9, error))
    assert len(compare_runs(old, new).regressions) == regressions


def test_times_are_judged_against_their_spread_and_only_on_one_machine():
    old, slow = [timing(1.0)], [timing(1.5)]
    assert verdicts(old, slow) == "regression"
    assert verdicts(old, [timing(1.1)]) == ""
    assert verdicts(old, [*slow, record("runtime_spread", 0.8)]) == ""
    assert verdicts(old, slow, ignore_timings=True) == ""
    elsewhere = compare_runs(Run([STEADY, *old]), Run([STEADY, timing(9, "b")]))
    assert not elsewhere.changes and "old: a; new: b" in elsewhere.warning


def test_ignoring_timings_ignores_what_follows_from_them_but_no_crash():
    digits = record("time_to_digits", 1, unit="s", subject="9")
    old = [digits, record("runtime_exponent", 1, Status.PASS), timing(1)]
    new = [
        replace(digits, value=math.nan, status=Status.NOT_REACHED),
        record("runtime_exponent", 2, Status.FAIL),
    ]
    assert verdicts(old, new) == "regression regression"
    assert verdicts(old, new, ignore_timings=True) == ""
    crashed = replace(timing(math.nan), status=Status.ERROR)
    assert verdicts(old, [crashed], ignore_timings=True) == "regression"


def test_rows_that_one_run_lacks():
    row, rung = record("msre", 1, setting=0.1), record("ladder_error", 1, setting=0.1)
    assert verdicts([row], []) == "regression"
    assert verdicts([], [row]) == "added"
    assert verdicts([rung], []) == verdicts([], [rung]) == ""
    assert verdicts([row], [], common_only=True) == ""
    assert verdicts([row], [record("msre", status=Status.ERROR)], common_only=True) == "regression"
    assert verdicts([replace(row, setting=0.1 + 0.2)], [replace(row, setting=0.3)]) == ""


def test_nothing_in_common_is_refused():
    old, new = Run([timing(1), record("a", 1)]), Run([timing(1), record("b", 1)])
    with pytest.raises(InputError, match="no figure in common"):
        compare_runs(old, new, common_only=True, ignore_timings=True)


def test_names_stay_text_in_the_table():
    old, new = (Run([Row("a|b", "<i>").record("msre", value)]) for value in (1, 2))
    page = render_comparison(compare_runs(old, new))
    assert "1 figure compared: 1 regression" in page
    assert r"a\|b" in page and "<i>" not in page


def test_the_command(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    for name, error, machine in (("old", 1, "a"), ("new", 2, "b")):
        save_run(Run([record("msre", error, machine=machine)]), tmp_path / name, {})
    app = typer.Typer()
    app.command()(compare)

    def call(line):
        return CliRunner().invoke(app, line)

    assert call("new old --out changes.md --common-only --ignore-timings").exit_code == 0
    worse = call("old new --out changes.md")
    assert worse.exit_code == 1 and "machines differ" in worse.stderr
    assert (tmp_path / "changes.md").read_text(encoding="utf-8") == worse.stdout
    assert isinstance(call("old absent").exception, InputError)
    assert "not overwritten" in str(call("old new --out old/results.csv").exception)
