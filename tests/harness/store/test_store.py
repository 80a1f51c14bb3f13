import csv
import getpass
import json
import math
import platform
import sys
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import pytest

from fracbench.core.errors import InputError
from fracbench.core.records import OBSERVED, Record, Row, Run, Status
from fracbench.harness.machine import environment
from fracbench.harness.store.run_files import check_out, load_run, save_run, to_frame

ROW = Row("case", "variant", "solver")
RUN = Run(
    [ROW.record("msre", 0.25, Status.PASS, setting=0.01, reused=True)],
    [
        ROW.curve("trajectory", "I", [0, 1, 2], [math.nan, -math.inf, 1.234567e-9]),
        ROW.curve(OBSERVED, "deaths", [0, 1], [123456789.0, math.nan]),
        ROW.curve(OBSERVED, "cases", [0], [3]),
    ],
    {"profile": "quick"},
)


def contents(folder):
    files = (path for path in folder.rglob("*") if path.is_file())
    return {path.relative_to(folder).as_posix(): path.read_bytes() for path in files}


def test_a_run_comes_back_and_nothing_else_is_left(tmp_path):
    out = tmp_path / "new" / "run"
    check_out(out)
    assert not out.parent.exists()
    save_run(RUN, out, {"README.md": "ν", "figures/a.png": b"\x89PNG"})
    loaded = load_run(out)
    assert repr((loaded.records, loaded.curves)) == repr((RUN.records, RUN.curves))
    assert loaded.info == {"format": 1, "profile": "quick"}
    files = contents(out)
    assert set(files) - {"run.json"} == set(json.loads(files["run.json"])["files"])
    assert len(files) == 6 and b"deaths" not in files["curves.json"]
    assert files["results.csv"].startswith(b"case,variant,solver,metric,value,status,subject,")
    (out / "observations.csv").unlink()
    assert len(load_run(out).curves) == 1


def test_awkward_text_and_numbers_survive_and_are_no_formulas(tmp_path):
    texts = ["1", "NA", "nan", "", "=1+1", " @x", "-a", "+a", "'=a", "'", 'a,"b"\nc', "a\rb", "\tν"]
    values = [0.1 + 0.2, 5e-324, -0.0, math.inf, -math.inf, math.nan]
    records = [Record(t, t, t, t, v, note=t) for t in texts for v in values]
    records.append(ROW.record("long", note="x" * 200_000))
    save_run(Run(records), tmp_path, {})
    assert repr(load_run(tmp_path).records) == repr(records)
    with (tmp_path / "results.csv").open(newline="", encoding="utf-8") as file:
        rows = list(csv.DictReader(file))
    assert not any(row["case"].lstrip().startswith(tuple("=+-@")) for row in rows)
    assert rows[5]["value"] == ""


def test_only_stale_files_that_are_still_ours_are_removed(tmp_path):
    save_run(RUN, tmp_path, dict.fromkeys(("stale.md", "edited.md", "kept.md"), "old\n"))
    (tmp_path / "edited.md").write_text("mine now", "utf-8")
    (tmp_path / "notes.md").write_text("mine", "utf-8")
    (tmp_path / "kept.md").write_bytes(b"old\r\n")  # as git checks it out on Windows
    save_run(Run(RUN.records), tmp_path, {"kept.md": "new"})
    pages = {name: text for name, text in contents(tmp_path).items() if name.endswith(".md")}
    assert pages == {"edited.md": b"mine now", "notes.md": b"mine", "kept.md": b"new"}
    assert not (tmp_path / "observations.csv").exists()


@pytest.mark.parametrize("name", ["README.md", "results.csv", "run.json", "page.md", "figures"])
def test_a_users_file_is_never_overwritten(tmp_path, name):
    (tmp_path / name).write_text("{}", "utf-8")
    with pytest.raises(InputError, match=name):
        save_run(RUN, tmp_path, dict.fromkeys(("README.md", "page.md", "figures/a.png"), ""))
    assert contents(tmp_path) == {name: b"{}"}


def test_check_out_refuses_early(tmp_path):
    save_run(RUN, tmp_path, {"README.md": "ours"})
    check_out(tmp_path)
    (tmp_path / "README.md").write_text("edited", "utf-8")
    with pytest.raises(InputError, match=r"README\.md is in the way"):
        check_out(tmp_path)
    with pytest.raises(InputError, match="is not a folder"):
        check_out(tmp_path / "README.md" / "below")


@pytest.mark.parametrize(
    "name", ["../a.md", "a/../../b", "..\\a", "C:a", "", "a\0", "run.json", "Results.csv"]
)
def test_a_page_with_a_bad_path_is_refused(tmp_path, name):
    with pytest.raises(InputError):
        save_run(RUN, tmp_path / "out", {name: "text"})
    assert contents(tmp_path) == {}


@pytest.mark.skipif(sys.platform == "win32", reason="links need privileges")
def test_no_link_absolute_path_or_manifest_leads_out_of_the_folder(tmp_path):
    out, outside = tmp_path / "out", tmp_path / "outside"
    save_run(RUN, outside, {"a.md": "text"})
    before = contents(outside)
    save_run(RUN, out, {"a.md": "text"})
    (out / "link").symlink_to(outside)
    for name in ("link/b.md", str(outside / "b.md")):
        with pytest.raises(InputError, match="inside"):
            save_run(RUN, out, {name: "text"})
    manifest = out / "run.json"
    manifest.write_text(manifest.read_text("utf-8").replace('"a.md"', '"../outside/a.md"'), "utf-8")
    save_run(RUN, out, {})
    assert contents(outside) == before


@pytest.mark.parametrize("survived", range(6))
def test_a_stop_at_any_write_leaves_the_folder_usable(tmp_path, monkeypatch, survived):
    out, clean = tmp_path / "out", tmp_path / "clean"
    save_run(RUN, out, {"README.md": "first", "first.md": ""})
    replace, allowed = Path.replace, iter(range(survived))

    def replace_or_stop(draft, path):
        if next(allowed, None) is None:
            raise KeyboardInterrupt
        return replace(draft, path)

    with monkeypatch.context() as patch, pytest.raises(KeyboardInterrupt):
        patch.setattr(Path, "replace", replace_or_stop)
        save_run(Run([]), out, {"README.md": "second", "second.md": ""})
    if survived:
        with pytest.raises(InputError, match="stopped while writing"):
            load_run(out)
    check_out(out)
    for folder in (out, clean):
        save_run(RUN, folder, {"README.md": "third"})
    assert contents(out) == contents(clean)


def test_runs_that_save_at_once_do_not_mix(tmp_path):
    def save(k):
        save_run(Run([ROW.record("k", k)]), tmp_path, {f"{k}.md": "", "README.md": str(k)})

    with ThreadPoolExecutor(4) as threads:
        list(threads.map(save, range(8)))
    winner = int(load_run(tmp_path).records[0].value)
    assert (tmp_path / "README.md").read_text("utf-8") == str(winner)
    assert [path.name for path in tmp_path.glob("?.md")] == [f"{winner}.md"]


@pytest.mark.parametrize(
    ("name", "old", "new", "message"),
    [
        ("run.json", '"format": 1', '"format": 2', "format: 2 is newer"),
        ("run.json", '"format"', "format", "not valid JSON"),
        ("run.json", '"profile"', '"solvers"', "solvers: it must describe each solver"),
        ("run.json", '"profile"', '"solvers": {"abm": {}}, "profile"', "'abm': control"),
        ("results.csv", "0.25", "much", "line 2: value: 'much' is not a number"),
        ("results.csv", "pass", "fine", "status: 'fine' is not one of ok, pass"),
        ("results.csv", "metric,", "", "columns are missing: metric"),
        ("results.csv", ",true", "", "12 cells, not 13"),
        ("curves.json", "null", '"a"', "curve 1: y: it must be a list of numbers"),
        ("curves.json", '"I"', "1", "curve 1: subject"),
    ],
)
def test_a_damaged_file_is_named_with_field_and_cause(tmp_path, name, old, new, message):
    save_run(RUN, tmp_path, {})
    path = tmp_path / name
    path.write_text(path.read_text("utf-8").replace(old, new), "utf-8")
    with pytest.raises(InputError, match=f"{name}.*{message}"):
        load_run(tmp_path)


def test_a_frame_has_plain_values_and_keeps_its_columns_when_empty():
    frame = to_frame(RUN.records)
    assert (frame.value[0], frame.status[0], type(frame.status[0])) == (0.25, "pass", str)
    assert to_frame([]).dtypes.equals(frame.dtypes)


def test_the_environment_names_no_user_host_or_path():
    described = environment()
    assert described["packages"]["numpy"] and described["machine"].startswith(described["cpu"])
    words = json.dumps(described).replace('"', " ").split()
    assert not {getpass.getuser(), platform.node(), sys.prefix} & set(words)
