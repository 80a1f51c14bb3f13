"""Follows each page against the built wheel, offline, and checks its links."""

import os
import re
import shutil

import pytest

from tests.docs.reader import blocks, first_missing, follow
from tests.installed import CHECKOUT, new_environment
from tests.report.links import dead_links, dollar_formulas

DOCS = sorted(CHECKOUT.glob("docs/**/*.md"))
PAGES = [*DOCS, *CHECKOUT.glob("*.md"), *CHECKOUT.glob("reports/baseline/*.md")]
GUIDES = sorted(CHECKOUT.glob("docs/guides/*.md"))
TUTORIALS = [CHECKOUT / "README.md", *GUIDES]
_LOCAL = shutil.ignore_patterns(".*", "latest", "build", "dist", "venv")


@pytest.mark.end_to_end
@pytest.mark.parametrize(
    "page",
    [page for page in DOCS if {"python", "console"} & dict(blocks(page)).keys()],
    ids=lambda page: page.relative_to(CHECKOUT / "docs").as_posix(),
)
def test_a_page_can_be_followed(page, tmp_path, tmp_path_factory, request):
    if page.name == "matlab.md":
        request.getfixturevalue("octave")
    shutil.copytree(CHECKOUT / "docs/example", tmp_path / "docs/example")
    follow(page, new_environment(tmp_path_factory), tmp_path)
    if page in GUIDES:
        pictures = re.findall(r"\]\((figures/.+?)\)", page.read_text("utf-8"))
        assert pictures
        for picture in pictures:
            drawn = max(tmp_path.rglob(picture), key=os.path.getmtime, default=None)
            assert drawn, f"no command of {page.name} draws {picture}"
            if os.environ.get("REDRAW_PICTURES"):
                shutil.copyfile(drawn, page.parent / picture)


@pytest.mark.end_to_end
def test_the_readme_can_be_followed_in_a_clone(tmp_path, tmp_path_factory):
    for extra in ("pycaputo", "distributed", "gmpy2"):  # make asks for them, and pip is offline
        pytest.importorskip(extra)
    user = new_environment(tmp_path_factory)
    clone = shutil.copytree(CHECKOUT, tmp_path / "clone", ignore=_LOCAL)
    # Offline, make cannot fill an environment of its own; and it must not start this test again.
    # The whole default run is left to .ci/regressions.
    additions = {
        "make report": f"VENV={user.root} ARGS='kink --solver abm'",
        "make test": f"VENV={user.root} ARGS=tests/report/test_league.py",
        "fracbench run": "brusselator --solver collocation",
    }
    page = tmp_path / "README.md"
    text = (CHECKOUT / "README.md").read_text("utf-8")
    for command, addition in additions.items():
        text = text.replace(f"$ {command}\n", f"$ {command} {addition}\n")
    page.write_text(text, "utf-8")
    follow(page, user, clone)
    assert "kink" in (clone / "reports/latest/league-table.md").read_text("utf-8")


@pytest.mark.end_to_end
def test_an_install_from_a_git_url_runs_anywhere(tmp_path, tmp_path_factory):
    clone = shutil.copytree(CHECKOUT, tmp_path / "clone", ignore=_LOCAL)
    shutil.copy(CHECKOUT / ".gitignore", clone)
    user = new_environment(tmp_path_factory, with_fracbench=False)
    commit = "git -c user.name=test -c user.email=test@example.invalid commit -qm copy"
    user.run(f"git init -q && git add -A && {commit}", clone)
    user.install(f"git+{clone.as_uri()}")
    shutil.rmtree(clone)
    user.run("fracbench run relaxation --solver gmmp", tmp_path)
    assert "**gmmp**" in (tmp_path / "reports/latest/README.md").read_text("utf-8")


@pytest.mark.parametrize("page", TUTORIALS, ids=lambda page: page.name)
def test_a_tutorial_has_no_block_that_goes_untested(page):
    assert set(dict(blocks(page))) <= {"python", "console", "toml", "diff"}


def test_a_stale_sample_is_found():
    output = "pass   runs\n30 passed,\n0 failed"
    assert first_missing(["pass runs", "... passed, 0 failed"], output) is None
    assert first_missing(["pass runs", "20 passed"], output) == "20 passed"
    assert first_missing(["0 failed", "pass runs"], output) == "pass runs"


def test_no_link_is_dead():
    assert [link for page in PAGES for link in dead_links(page)] == []


def test_the_index_lists_every_page():
    index = CHECKOUT / "docs/README.md"
    listed = re.findall(r"\]\(([^)#]+)", index.read_text("utf-8"))
    assert set(DOCS) - {index.parent / name for name in listed} == {index}


def test_every_formula_is_in_a_math_fence():
    assert [line for page in PAGES for line in dollar_formulas(page)] == []
