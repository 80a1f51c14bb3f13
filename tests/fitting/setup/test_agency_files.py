"""Each file in an agency's layout is read as it was meant, at once or by pasting the advice.

`python -m tests.fitting.setup.test_agency_files` tallies the outcomes.
"""

import re
from collections import Counter
from datetime import timedelta
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np
import pytest

from fracbench.core.errors import InputError
from tests.fitting.setup.advice import options_in, set_up
from tests.fitting.setup.agency_files import FILES, POPULATION

GOOD = ("right", "right after a question", "right after a warning")
PLACEHOLDER = re.compile(r"SERIES|COLUMN|\bNAME\b|'A \+ B'")


def outcome(file, folder):
    """One of GOOD, or what went wrong; and the messages."""
    path, given, said, result = folder / "counts.csv", dict(file.given), "", GOOD[0]
    text, model = file.text, "seir" if file.series == "deaths" else "sir"
    while True:
        path.write_text(text, encoding="utf-8")
        try:
            variant = set_up(path, model, POPULATION, **given)
        except InputError as error:
            message, failure, then = str(error), "a dead end", GOOD[1]
        else:
            message = " ".join([*variant.observed.warnings, *variant.observed.readings])
            failure, then = "misread", GOOD[2]
            if is_the_truth(file, variant):
                return result, said + message
        said += message + "\n"
        offered = options_in(message)
        advice = {o: value for o, value in offered if file.known.get(o) == value != given.get(o)}
        cell, corrected = file.known.get("edit", ("", ""))
        if cell and cell.lstrip("-") in message and cell in text:
            text = text.replace(cell, corrected)
        elif not advice:
            return failure, said
        given, result = given | advice, max(result, then)


def is_the_truth(file, variant):
    """Each value is compared with its own series, on its own day, and the first starts the fit."""
    found, first = variant.observed.by_interval(), int(file.series != "I")
    if list(found.series) != [file.series] or bool(found.starts) != bool(first):
        return False
    values, t = file.values[first:], found.t[found.known[0]]
    if first and len(t) == len(file.values):  # a total that starts from 0
        values, first = file.values, 0
    before_the_end = [(day - file.ends[-1]).days for day in file.ends[first:]]
    return (
        (t - t[-1]).tolist() == before_the_end
        and np.allclose(found.values, values, atol=0.6)
        and (not file.dated or variant.spec.data.start == file.ends[-1] - timedelta(t[-1]))
    )


@pytest.mark.parametrize("name", FILES)
def test_a_file_in_an_agencys_layout(tmp_path, name):
    result, said = outcome(FILES[name], tmp_path)
    assert result in GOOD and not PLACEHOLDER.search(said), said


if __name__ == "__main__":
    tally = Counter()
    with TemporaryDirectory() as folder:
        for name, file in FILES.items():
            result, said = outcome(file, Path(folder))
            tally[result] += 1
            if result not in GOOD:
                print(f"{name}: {result}: {said.replace(folder, '')[-520:].strip()}")
    print(dict(tally))
