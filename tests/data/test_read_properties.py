"""Seeded property tests: the reader is right or refuses, and never fails in another way."""

import csv
import io
from contextlib import suppress
from datetime import date, timedelta
from itertools import accumulate

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from fracbench.core.errors import InputError
from fracbench.data.read import read_observations
from fracbench.data.read_options import ReadOptions

seeded = settings(derandomize=True, database=None, deadline=None, max_examples=150)

DATE_FORMATS = {
    "%Y-%m-%d": "ymd",
    "%y/%m/%d": "ymd",
    "%d/%m/%Y": "dmy",
    "%d.%m.%y": "dmy",
    "%d %b %Y": "dmy",
    "%m/%d/%y": "mdy",
    "%B %d, %Y": "mdy",
}
SAMPLES = [
    b"date,region,cases\n2021-03-11,A,1\n2021-03-12,A,20\n2021-03-13,A,300\n2021-03-13,B,4\n",
    b"Province,Country,3/11/21,3/12/21,3/13/21\nA,X,1,2,3\n,X,4,5,6\n",
    b"Title\nday;A;deaths\n0;1,5;0\n1;2,5;1\n2;1.000,5;1\n",
]


@pytest.fixture(scope="module")
def path(tmp_path_factory):
    return tmp_path_factory.mktemp("properties") / "counts.csv"


@seeded
@given(
    first=st.dates(date(1960, 1, 1), date(2025, 1, 1)),  # two digits never mean the future
    steps=st.lists(st.integers(0, 5000), min_size=2, max_size=40),
    date_format=st.sampled_from(list(DATE_FORMATS)),
    marks=st.sampled_from([("", "."), (",", "."), (".", ","), ("\xa0", ","), ("'", ".")]),
    places=st.sampled_from([0, 1, 2]),
    separator=st.sampled_from(",;\t|"),
    encoding=st.sampled_from(["utf-8", "utf-8-sig", "utf-16", "cp1252"]),
    line_end=st.sampled_from(["\n", "\r\n"]),
    titled=st.booleans(),
    wide=st.booleans(),
    shuffle=st.randoms(use_true_random=False),
)
def test_any_spelling_is_read_rightly_or_settled_by_an_option(
    path,
    first,
    steps,
    date_format,
    marks,
    places,
    separator,
    encoding,
    line_end,
    titled,
    wide,
    shuffle,
):
    expected = {first + timedelta(i): total for i, total in enumerate(accumulate(steps))}
    group, decimal = marks
    respell = str.maketrans({",": group, ".": decimal})
    rows = [
        (day.strftime(date_format), f"{total:,.{places}f}".translate(respell))
        for day, total in expected.items()
    ]
    shuffle.shuffle(rows)
    rows = [("Date", "Décès"), *rows]
    writer = csv.writer(text := io.StringIO(), delimiter=separator, lineterminator=line_end)
    writer.writerows([["Weekly report"], []] if titled else [])
    writer.writerows(zip(*rows, strict=True) if wide else rows)
    path.write_bytes(text.getvalue().encode(encoding))

    try:
        frame = read_observations(path).frame
    except InputError as error:
        assert "--date-order" in str(error) or "--decimal" in str(error)
        options = ReadOptions(date_order=DATE_FORMATS[date_format], decimal=decimal)
        frame = read_observations(path, options).frame
    assert dict(zip(frame.index.date, frame.iloc[:, 0], strict=True)) == expected
    assert frame.index.is_monotonic_increasing


@seeded
@given(
    sample=st.sampled_from(SAMPLES),
    edits=st.lists(
        st.tuples(
            st.integers(0, 90),
            st.integers(0, 6),
            st.binary(max_size=4) | st.text('0189,;"\n-/.e#', max_size=6).map(str.encode),
        ),
        max_size=4,
    ),
    region=st.sampled_from([None, "A"]),
    repeated=st.sampled_from([None, "sum", "last"]),
)
def test_damage_gives_sound_observations_or_an_input_error(path, sample, edits, region, repeated):
    for position, removed, inserted in edits:
        sample = sample[:position] + inserted + sample[position + removed :]
    path.write_bytes(sample)
    with suppress(InputError):
        frame = read_observations(path, ReadOptions(region=region, repeated=repeated)).frame
        assert frame.index.is_unique and frame.index.is_monotonic_increasing
        assert np.isfinite(frame.fillna(0)).all(axis=None)


@seeded
@given(
    seed=st.integers(0, 2**32 - 1),
    days=st.integers(30, 200),
    size=st.sampled_from([30, 1000, 1_000_000]),
    noise=st.sampled_from([0, 0.02, 0.05]),
    daily=st.booleans(),
)
def test_an_epidemic_is_never_taken_for_the_other_kind_of_count(seed, days, size, noise, daily):
    rng = np.random.default_rng(seed)
    incidence = rng.poisson(np.diff(size / (1 + np.exp(np.linspace(6, -6, days + 1)))))
    totals = incidence.cumsum() * (1 if daily else rng.normal(1, noise, days))
    cases = pd.DataFrame({"day": range(days), "cases": incidence if daily else totals})
    try:
        frame = read_observations(cases).totals
    except InputError as error:
        assert "--counts" in str(error)
    else:
        np.testing.assert_array_equal(frame["cases"], totals)
