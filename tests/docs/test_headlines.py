"""The README's figures are those of the baseline's records. A failure gives the lines to paste."""

from collections import Counter

import pytest

from fracbench.core.records import Status
from fracbench.harness.store.run_files import load_run
from fracbench.report import league
from fracbench.report.view import View
from tests.installed import CHECKOUT

PAPERS_CASES = "chowell", "rmba", "brazil", "seiqrdp"


def headlines(view):
    """By the bold words with which each line starts."""
    _, solver, reached, fastest, *_ = next(row for row in league.advice_rows(view) if row[0] == "6")
    claims = Counter(r.status for case in PAPERS_CASES for r in view.all("claim", case=case))
    assert not claims[Status.NEEDS_DATA], "the baseline was made without the observations"
    return {
        "Which solver": f"For six digits, use `{solver}`. It reaches them on {reached} problems, "
        f"and is the fastest on {fastest}.",
        "Against other libraries": league.over_peers(view),
        "Published numbers": f"On our reading of [three epidemic papers](docs/papers.md), "
        f"{claims[Status.REPRODUCED]} numbers are reproduced, {claims[Status.CLOSE]} come close "
        f"and {claims[Status.NOT_REPRODUCED]} are not reproduced.",
    }


def test_the_readme_quotes_the_baseline():
    lines = (CHECKOUT / "README.md").read_text("utf-8").splitlines()
    edits = []
    for topic, sentence in headlines(View(load_run(CHECKOUT / "reports/baseline"))).items():
        start = f"- **{topic}.** "
        (number,) = (n for n, line in enumerate(lines, 1) if line.startswith(start))
        if lines[number - 1] != start + sentence:
            edits.append(f"Line {number} of README.md must read:\n{start}{sentence}")
    if edits:
        pytest.fail("\n\n".join(edits), pytrace=False)
