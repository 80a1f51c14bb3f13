"""A contributor's whole way, outside the checkout and against the built wheel."""

import re

import pandas as pd
import pytest

from tests.installed import CHECKOUT, new_environment

pytestmark = pytest.mark.end_to_end


@pytest.fixture(scope="module")
def user(tmp_path_factory):
    return new_environment(tmp_path_factory)


def test_the_environment_sees_the_wheel_and_not_the_checkout(user, tmp_path):
    code = (
        "import sys, fracbench, fracbench_cases as c; print(fracbench, c, *sys.path, sep=chr(10))"
    )
    package, cases, *search_path = user.run(f"python -c '{code}'", tmp_path).stdout.splitlines()
    assert str(user.site_packages) in package
    assert str(user.site_packages) in cases
    assert not {str(CHECKOUT / folder) for folder in ("", "plugins", "cases")} & {*search_path}


def test_new_plugins_install_pass_their_tests_and_are_ranked(user, tmp_path):
    plugins = {"my-rule": "solver", "my-sir": "model", "my-outbreak": "case"}
    for name, kind in plugins.items():
        advice = user.run(f"fracbench new {kind} {name}", tmp_path).stdout
        assert f"pip install -e ./{name}\n" in advice
        assert "1 passed" in user.run(f"pytest {name}", tmp_path).stdout
    user.run("pip install -e ./my-rule ./my-sir ./my-outbreak", tmp_path)

    # Only the first is editable: the others must have taken their case files along.
    user.run("rm -r my-sir my-outbreak", tmp_path)
    listing = user.run("fracbench list", tmp_path)
    assert listing.stderr == ""
    for name in plugins:
        assert re.search(rf"^ *{name} .* fracbench-{name} *$", listing.stdout, re.MULTILINE)
        assert " 0 failed" in user.run(f"fracbench check {name}", tmp_path).stdout

    solvers = "--solver my-rule --solver rectangle"
    user.run(f"fracbench run relaxation my-sir {solvers} --jobs 1 --out report", tmp_path)
    results = pd.read_csv(tmp_path / "report" / "results.csv")
    errors = results.query("metric == 'max_error'").pivot_table(
        "value", ["case", "variant"], "solver"
    )
    assert len(errors) == 3
    # The new solver is the rectangle rule until its author changes it.
    assert errors["my-rule"].tolist() == pytest.approx(errors["rectangle"].tolist(), rel=1e-6)
    league = (tmp_path / "report" / "league-table.md").read_text("utf-8")
    assert len(re.findall(r"^\| my-rule ", league, re.MULTILINE)) == 3
