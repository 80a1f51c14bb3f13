"""A window's bounds are read in the file's own calendar."""

import pandas as pd
import pytest

from fracbench.data.read import read_observations
from fracbench.data.read_options import ReadOptions


@pytest.mark.parametrize(
    "year", [2014, 2015]
)  # week 53 is the CDC's in one, and ISO's in the other
def test_a_window_of_weeks_holds_both_its_ends(year):
    weeks = [f"{year}-W{k}" for k in range(49, 54)] + [f"{year + 1}-W0{k}" for k in range(1, 6)]
    table = pd.DataFrame({"week": weeks, "new_cases": range(1, 11)})
    read = read_observations(table, ReadOptions(start=weeks[1], end=weeks[-2], counts="daily"))
    assert len(read.frame) == 8
