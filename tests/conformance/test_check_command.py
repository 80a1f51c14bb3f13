import pytest

import fracbench
from fracbench.core.records import Status
from fracbench.core.registry import installed
from tests.command import fracbench_command
from tests.conformance.direct import findings

PLUGIN = """
from dataclasses import replace
import fracbench
from fracbench_solvers.gmmp import GMMP

@fracbench.hookimpl
def fracbench_solvers():
    boastful = replace(GMMP, name="boastful", expected_order=lambda nu: 1.5)
    return [boastful, replace(GMMP, name="abm")]
"""
CASE = 'format = 1\nmodel = "seir"\norder = 0.9\nt_span = [0, 10]\ndt = 0.1\n'


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch, no_worker):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "plugin.py").write_text(PLUGIN, "utf-8")
    (tmp_path / "broken.py").write_text("import no_such_package\n", "utf-8")
    return tmp_path


def test_a_sound_solver_exits_with_0(capsys, shown):
    status, out, _ = fracbench_command("check rk45 --time-limit 0.1", capsys)
    assert status == 0
    assert shown["long memory"][1:3] == (Status.SKIPPED, "supports order 1 only")
    assert " 0 failed" in out


def test_a_failure_exits_with_1_and_gives_its_usual_cause(capsys, shown):
    status, out, _ = fracbench_command("check boastful --plugin plugin.py --time-limit 0.1", capsys)
    assert status == 1
    order = shown["order"]
    assert order.status is Status.FAIL
    assert "dt^1.5" in order.detail
    assert f"{order.detail}\n          Usual cause: {order.usual_cause}" in out


def test_a_name_that_a_model_and_a_case_share_checks_both(capsys):
    _, out, _ = fracbench_command("check brusselator", capsys)
    assert "the model brusselator" in out
    assert "the case brusselator" in out


@pytest.mark.parametrize(
    ("arguments", "said"),
    [
        ("abn", "Did you mean 'abm'"),
        ("absent.toml", "no such case file"),
        ("plugin.py", "--plugin"),
        ("abm --plugin absent.py", "no such plugin file"),
        ("mine --plugin broken.py", "No module named 'no_such_package'"),
        ("abm --plugin plugin.py", "repeats the solver name 'abm'"),
        ("abm --plugin broken.py", "broken.py was not loaded"),
    ],
)
def test_bad_usage_exits_with_2(arguments, said, capsys):
    status, out, err = fracbench_command(f"check {arguments}", capsys)
    assert (status, out) == (2, "")
    assert said in err


def test_the_function_raises_with_no_assert_around_it():
    with pytest.raises(AssertionError, match=r"solver boastful fails 'order'.*\n  Usual cause"):
        fracbench.check("boastful", plugins="plugin.py", time_limit=0.1)
    with pytest.raises(ValueError, match="must be a Solver"):
        fracbench.check(fracbench.solve)


@pytest.mark.parametrize("name", installed().cases)
def test_every_registered_case_passes(name):
    assert findings(installed().case(name))["poses its problems"].status is Status.PASS


@pytest.mark.parametrize(
    ("line", "said"),
    [
        ("tspan = 3", "fails 'loads'.*Did you mean 't_span'"),
        ("params = { bta = 1 }", "fails 'poses its problems'.*Did you mean 'beta'"),
        ("y0 = [0, 0, 0, 0]", "fails 'poses its problems'.*slopes at y0 are not finite"),
    ],
)
def test_a_wrong_case_is_caught(line, said, folder):
    (folder / "mine.toml").write_text(CASE, "utf-8")
    assert findings(folder / "mine.toml")["loads"].status is Status.PASS
    (folder / "mine.toml").write_text(CASE + line, "utf-8")
    with pytest.raises(AssertionError, match=said):
        fracbench.check("mine.toml")
