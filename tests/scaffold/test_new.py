import re
from pathlib import Path

import pytest

import fracbench
from tests.command import fracbench_command


@pytest.fixture(autouse=True)
def in_an_empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


@pytest.mark.parametrize("kind", ["solver", "model", "case"])
@pytest.mark.parametrize("name", ["my-idea_2", "class"])
def test_the_check_that_it_suggests_passes_with_nothing_installed(kind, name, capsys):
    status, out, _ = fracbench_command(f"new {kind} {name}", capsys)
    assert status == 0
    written = {path.as_posix() for path in Path().rglob("*") if path.is_file()}
    assert written == {line.strip() for line in out.split("\n\n")[0].splitlines()[1:]}
    (check,) = (line for line in out.splitlines() if line.startswith("  fracbench check"))
    status, out, err = fracbench_command(check.removeprefix("  fracbench "), capsys)
    # With a cold cache, the first check of a model says that it compiles.
    assert (status, re.sub("fracbench: compiling .*\n", "", err)) == (0, "")
    assert f"Checking the {kind} {name}" in out


def test_the_module_of_a_case_works_as_a_plugin_file(capsys):
    fracbench_command("new case mine", capsys)
    assert "loads" in fracbench.check("mine", plugins="mine/fracbench_mine/case.py")


@pytest.mark.parametrize(
    ("arguments", "said"),
    [
        ("solvr mine", "Did you mean 'solver'"),
        ("solver abm", "taken, by a solver from fracbench"),
        ("model chowell", "taken, by a case from fracbench"),
        ("solver models", "the package fracbench_models is installed"),
        *(
            (f"solver {name}", "cannot be a name")
            for name in ("Mine", "2step", "a/b", "../a", "'a b'", "a.py", "a-", "''", "é", "a" * 41)
        ),
    ],
)
def test_a_bad_kind_or_name_is_refused_and_nothing_is_written(arguments, said, capsys):
    status, _, err = fracbench_command(f"new {arguments}", capsys)
    assert status == 2
    assert said in err
    assert not list(Path().iterdir())


@pytest.mark.parametrize("existing", ["mine", "mine/pyproject.toml"])
def test_nothing_is_overwritten(existing, capsys):
    Path(existing).parent.mkdir(exist_ok=True)
    Path(existing).write_text("my work", "utf-8")
    status, _, err = fracbench_command("new solver mine", capsys)
    assert status == 2
    assert "exists here already" in err
    assert [path.read_text("utf-8") for path in Path().rglob("*") if path.is_file()] == ["my work"]
