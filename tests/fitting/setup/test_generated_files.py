"""Each generated file is read as its truth, at once or after following the advice.

`python -m tests.fitting.setup.test_generated_files 1000` tries that many, and tallies the outcomes.
"""

import re
import sys
from collections import Counter
from datetime import timedelta
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np
import pytest

from fracbench.core.errors import InputError
from tests.fitting.setup.advice import options_in, set_up
from tests.fitting.setup.generated_files import POPULATION, generate

GOOD = ("right", "right after a question", "right after a warning")


def outcome(file, folder):
    """One of GOOD, or what went wrong; and the messages."""
    path, given, said, result = folder / "counts.txt", dict(file.given), "", GOOD[0]
    path.write_text(file.text, encoding="utf-8", newline="")
    while True:
        try:
            variant = set_up(path, file.model, POPULATION, **given)
        except InputError as error:
            message, failure, then = str(error), "a dead end", GOOD[1]
        else:
            message, failure, then = " ".join(variant.observed.warnings), "misread", GOOD[2]
            if is_the_truth(file, variant, message):
                unnamed = [x for x in file.named if not re.search(rf"\b{x}\b", said + message)]
                return "rows left out unnamed" if unnamed else result, said + message
        said += message + "\n"
        advice = {
            option: value
            for option, value in options_in(message)
            if value in file.known.get(option, ()) and given.get(option) != value
        }
        if not advice:
            return failure, said
        given, result = given | advice, max(result, then)


def is_the_truth(file, variant, warnings):
    """Every period but the first is compared with its own count, over its own days."""
    found = variant.observed.by_interval()
    if list(found.starts) != ["cases"]:
        return False
    periods, counts = file.periods[1:], file.counts[1:]
    if "last period is left out" in warnings:
        periods, counts = periods[:-1], counts[:-1]
    origin = file.periods[0][1]
    truth = [[(first - origin).days - 1, (last - origin).days] for first, last in periods]
    intervals = np.column_stack([found.starts["cases"], found.t])[found.known[0]]
    return (
        intervals.tolist() == truth
        and np.allclose(found.values, counts, atol=0.01)
        and (not file.dated or variant.spec.data.end == origin + timedelta(truth[-1][1]))
    )


@pytest.mark.parametrize("seed", [*range(40), 188, 505])  # the last two number uneven periods
def test_a_generated_file(tmp_path, seed):
    file = generate(seed)
    result, said = outcome(file, tmp_path)
    assert result in GOOD, (file.layout, said)


@pytest.mark.parametrize("fault", ["count", "day"])
def test_the_oracle_sees_a_wrong_reading(tmp_path, fault):
    file = next(f for f in map(generate, range(40)) if f.layout[0] == "daily")
    if fault == "count":
        file.counts[9] += 1
    else:
        file.periods = [(a + timedelta(1), b + timedelta(1)) for a, b in file.periods]
    assert outcome(file, tmp_path)[0] == "misread"


if __name__ == "__main__":
    tally = Counter()
    with TemporaryDirectory() as folder:
        for seed in range(int(sys.argv[1])):
            result, said = outcome(file := generate(seed), Path(folder))
            tally[result] += 1
            if result not in GOOD:
                print(seed, result, file.model, file.layout, said[-400:].strip())
    print(dict(tally))
