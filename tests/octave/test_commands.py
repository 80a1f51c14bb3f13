import os
import time
from contextlib import suppress
from pathlib import Path

import psutil
import pytest

import fracbench
from fracbench.core.errors import InputError
from tests.command import fracbench as in_a_process
from tests.command import fracbench_command
from tests.octave.m_files import IMPLICIT, RECTANGLE, write

CASE = {
    **{"format": 1, "model": "linear", "t_span": [0, 1], "dt": 0.05, "measure": ["accuracy"]},
    "variant": [{"name": "v", "order": 0.7}],
}
# It takes fhbvm2's arguments, and is exact on D^ν y = rate·y, but only on a mesh that is graded.
GRADED = """t = linspace(0, T, N + 1).'; alpha = fun(); k = 0:80;
slopes = fun([0; T], [y0; 2 * y0]); assert(slopes, fun(0, y0, 1) * [y0; 2 * y0]);
y = y0 * sum((fun(0, y0, 1) * t .^ alpha) .^ k ./ gamma(alpha * k + 1), 2);
y(2:end) = y(2:end) + 10 ^ -nu * 3;
"""


@pytest.fixture(autouse=True)
def in_an_empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def rows_of(results, metric):
    return results[results.metric == metric].set_index("solver")


def test_without_octave_the_message_says_how_to_install_it(tmp_path):
    write(tmp_path)
    for command in (["check", "mine.m"], ["run", "relaxation", "--solver", "mine.m"]):
        done = in_a_process(*command, cwd=tmp_path, PATH=tmp_path)
        assert done.returncode == 2
        assert "apt install octave" in done.stderr


@pytest.mark.end_to_end
def test_check_fails_a_wrong_weight_and_measures_an_undeclared_order(tmp_path, capsys):
    write(tmp_path, RECTANGLE.replace("gamma(alpha + 1)", "gamma(alpha + 1.0001)"))
    status, out, _ = fracbench_command("check mine.m --time-limit 40", capsys)
    assert status == 1
    assert "fail    limit" in out
    assert "declares no expected_order; measured dt^1.0" in out


def test_check_shows_the_line_of_an_error(tmp_path):
    with pytest.raises(AssertionError, match=r"mine\.m, line 2: 'x' undefined"):
        fracbench.check(write(tmp_path, "t = x;"))


def test_new_writes_a_solver_that_runs_beside_the_one_whose_name_it_has(capsys):
    assert fracbench_command("new solver rectangle.m", capsys)[0] == 0
    assert "exists already" in fracbench_command("new solver rectangle.m", capsys)[2]
    assert "my_solver.m" in fracbench_command("new solver my-rule.m", capsys)[2]
    results = fracbench.run(CASE, solvers=["rectangle.m", "rectangle"], jobs=1)
    errors = rows_of(results, "max_error").value
    assert errors["rectangle.m"] == pytest.approx(errors["rectangle"], rel=1e-10)


def test_an_edit_to_the_file_or_a_helper_is_never_answered_from_the_cache(tmp_path):
    def error():
        row = rows_of(fracbench.run(CASE, solvers="mine.m", jobs=1), "max_error").loc["mine"]
        return row.value, row.reused

    def edit(path, text):
        stamp = path.stat()
        path.write_text(text, "utf-8")
        os.utime(path, ns=(stamp.st_atime_ns, stamp.st_mtime_ns))

    (helper := tmp_path / "private/bias.m").parent.mkdir()
    helper.write_text("function b = bias()\nb = 0;\nend\n", "utf-8")
    main = write(tmp_path, RECTANGLE + "y = y + 1 * bias();")
    first, _ = error()
    assert error() == (first, True)
    edit(helper, "function b = bias()\nb = 1;\nend\n")
    assert error() == (pytest.approx(1, abs=0.05), False)
    edit(main, main.read_text("utf-8").replace("1 * bias", "2 * bias"))
    assert error() == (pytest.approx(2, abs=0.05), False)
    write(tmp_path, RECTANGLE + "getenv('ANYTHING');")
    assert not any(error()[1] for _ in range(2))


def test_a_hang_or_an_exit_fails_its_task_alone_and_leaves_no_process(tmp_path, monkeypatch):
    monkeypatch.setenv("NOTED", str(noted := tmp_path / "pid"))
    note = "file = fopen(getenv('NOTED'), 'w'); fprintf(file, '%d', getpid()); fclose(file);"
    files = [
        write(tmp_path, f"{note} while true, pause(0.2); end", "hangs"),
        write(tmp_path, "builtin('exit');", "exits"),
        write(tmp_path),
    ]
    rows = rows_of(fracbench.run(CASE, solvers=files, jobs=1, time_limit=8), "msre")
    assert dict(rows.status) == {"hangs": "error", "exits": "error", "mine": "ok"}
    assert "time limit" in rows.note["hangs"]
    with suppress(psutil.NoSuchProcess):
        time.sleep(0.1)
        assert psutil.Process(int(noted.read_text("utf-8"))).status() == psutil.STATUS_ZOMBIE


def test_an_f_that_is_called_back_serves_for_accuracy_and_is_never_timed(tmp_path):
    def rhs(t, y, p, dy):
        dy[0] = -y[0]

    exact = fracbench.core.registry.installed().model("linear").exact
    model = fracbench.Model(
        name="own", states=["y"], y0=[1], params={"rate": -1}, rhs=rhs, exact=exact
    )
    case = CASE | {"model": "own", "measure": ["accuracy", "precision", "runtime"]}
    results = fracbench.run(case, solvers=write(tmp_path), plugins=model, jobs=1)
    assert rows_of(results, "max_error").value["mine"] < 0.05
    assert not (results.unit == "s").any()
    for metric in ("time_to_digits", "runtime_s"):
        assert "must call Python" in rows_of(results, metric).note["mine"]


@pytest.mark.end_to_end
def test_the_race_with_stand_ins_for_the_published_codes(tmp_path, capsys):
    (codes := tmp_path / "my codes").mkdir()
    write(codes, stem="FDE_PI1_Ex", heading="%  Version of May, 1 2020\n")
    implicit = "alpha, f, J, t0, T, y0, h, param"
    write(codes, "assert(isempty(param));" + IMPLICIT, "fde_pi1_im", f"{implicit}, tol")
    body = "assert(any(method == 1:3));" + IMPLICIT
    write(codes, body, "flmm2", f"{implicit}, method, tol")
    write(codes, GRADED, "fhbvm2", "fun, y0, T, N, n, nu")
    Path("short.toml").write_text(
        'format = 1\nmodel = "linear"\ntags = ["test-set"]\nt_span = [1, 2]\ndt = 0.1\n'
        'measure = ["accuracy"]\n[[variant]]\nname = "v"\norder = 0.7\n',
        "utf-8",
    )
    command = "run short.toml --solver collocation --matlab 'my codes' --out out --jobs 1"
    status, out, _ = fracbench_command(command, capsys)
    assert status == 0
    assert "Against the best published MATLAB code" in " ".join(out.split())
    summary, page = (Path("out", name).read_text("utf-8") for name in ("README.md", "short.md"))
    for text in ("Version of May, 1 2020", "GNU Octave", "slower than MATLAB", "| fhbvm2 "):
        assert text in summary
    (row,) = (line for line in page.splitlines() if line.startswith("| fhbvm2") and "nu" in line)
    depths = [int(part.partition(")")[0]) for part in row.split("nu = ")[1:]]
    assert depths[0] >= 7
    assert depths[1] >= 11
    assert "runs in the race only" in page
    assert str(tmp_path) not in Path("out/run.json").read_text("utf-8")


def test_a_solver_over_the_quick_budget_is_pointed_to_the_full_profile(tmp_path):
    write(tmp_path, "pause(0.03);", "waits")
    slow = write(tmp_path, "waits();" + RECTANGLE)
    fracbench.run(CASE | {"measure": ["precision"]}, solvers=slow, jobs=1, out="out")
    summary = Path("out/README.md").read_text("utf-8")
    assert "too short for mine to reach some of the digits. `--profile full`" in summary
    assert "mine.m and 1 helper" in summary
    assert "## The race" not in summary


def test_a_folder_without_the_codes_is_refused(tmp_path, monkeypatch):
    with pytest.raises(InputError, match=r"holds none of fde12\.m"):
        fracbench.run(CASE, matlab=tmp_path)
    monkeypatch.setenv("FRACBENCH_MATLAB", "nowhere")
    with pytest.raises(InputError, match="FRACBENCH_MATLAB nowhere: there is no such folder"):
        fracbench.run(CASE)
