"""The published series: loading them, and reading their upstream files as a user's own."""

import pandas as pd
import pytest

from fracbench.core.errors import InputError
from fracbench.data.published.sources import SOURCES, load_series
from fracbench.data.read import read_observations
from fracbench.data.read_options import ReadOptions

MEASURES = ("confirmed", "recovered", "deaths")
SERIES = [(name, region) for name, source in SOURCES.items() for region in source.regions or [None]]
# (source, region, file, region in the file, {column in the file: tidy column})
RAW = [
    (
        "brazil",
        None,
        "cases-brazil-states.csv",
        "TOTAL",
        {
            "totalCases": "cases",
            "newDeaths": "deaths",
            "deaths": "deaths",
            "recovered": "recovered",
        },
    ),
    *(
        ("rmba", None, "Covid19arData - historico.csv", district, {"nue_fallecidos_diff": column})
        for district, column in [("CABA", "caba"), ("Buenos Aires", "buenos_aires_province")]
    ),
    *(
        ("china", region, f"time_series_covid19_{measure}_global.csv", region, {measure: measure})
        for region in SOURCES["china"].regions
        for measure in MEASURES
    ),
    *(
        (
            "italy",
            region,
            "dpc-covid19-ita-regioni.csv",
            region,
            {"totale_casi": "confirmed", "dimessi_guariti": "recovered", "deceduti": "deaths"},
        )
        for region in SOURCES["italy"].regions
    ),
    *(
        ("france", None, f"france_coronavirus_time_series-{m}.csv", "nouvelle aquitaine", {m: m})
        for m in MEASURES
    ),
]


@pytest.mark.parametrize(("name", "region"), SERIES)
def test_load_series_equals_the_tidy_file(data_dir, name, region):
    source = SOURCES[name]
    tidy = pd.read_csv(data_dir / source.file_name, index_col="date", parse_dates=True)
    if region:
        tidy = tidy[tidy.pop("region") == region]
    expected = tidy.loc[: str(source.end)].astype(float)
    loaded = load_series(name, data_dir, region)
    pd.testing.assert_frame_equal(loaded, expected, check_index_type=False)


@pytest.mark.parametrize(("name", "region", "file", "label", "columns"), RAW)
def test_upstream_file_reads_as_the_tidy_values(data_dir, name, region, file, label, columns):
    tidy = load_series(name, data_dir, region)
    source = SOURCES[name]
    options = ReadOptions(columns=tuple(columns), region=label, start=source.start, end=source.end)
    frame = read_observations(data_dir / "raw" / file, options).totals
    assert len(frame) >= len(tidy) - 3  # Argentina's districts lack a few early days
    for column, tidy_column in columns.items():
        expected = tidy.loc[frame.index, tidy_column]
        pd.testing.assert_series_equal(frame[column], expected, check_names=False)


def test_every_upstream_file_is_covered(data_dir):
    assert {path.name for path in data_dir.glob("raw/*.*")} == {row[2] for row in RAW}


@pytest.mark.parametrize(("name", "region"), SERIES)
def test_differences_are_summed_back_or_refused(data_dir, name, region):
    totals = load_series(name, data_dir, region).dropna()
    daily = totals.diff().fillna(totals.iloc[0])
    for column in totals:
        try:
            frame = read_observations(daily, ReadOptions(columns=(column,))).totals
        except InputError as error:
            assert "--counts" in str(error)
        else:
            pd.testing.assert_series_equal(frame[column], totals[column])


@pytest.mark.parametrize(
    ("file", "region", "warning"),
    [
        ("rmba_deaths.csv", None, "'deaths' jumps by 3200 on 2020-10-01"),
        ("china.csv", "Hubei", "'confirmed' jumps by 14840 on 2020-02-13"),
        ("china.csv", "Hubei", "'recovered' falls by 948 on 2020-04-17"),
    ],
)
def test_known_revisions_are_warned_of(data_dir, file, region, warning):
    warnings = read_observations(data_dir / file, ReadOptions(region=region)).warnings
    assert any(warning in message for message in warnings)


def test_where_series_are_sought(data_dir, tmp_path, monkeypatch):
    monkeypatch.setenv("FRACBENCH_DATA", str(data_dir))
    assert load_series("brazil", None) is not None
    assert load_series("brazil", tmp_path) is None
    monkeypatch.delenv("FRACBENCH_DATA")
    assert load_series("brazil", None) is None


@pytest.mark.parametrize(
    ("name", "folder", "region", "cause"),
    [
        ("brasil", "", None, "Did you mean 'brazil'"),
        ("china", "", "Hubey", "Did you mean 'Hubei'"),
        ("brazil", "absent", None, "does not exist"),
    ],
)
def test_bad_request(tmp_path, name, folder, region, cause):
    with pytest.raises(InputError, match=cause):
        load_series(name, tmp_path / folder, region)


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        ("", "empty"),
        ("date,cases\n2020-03-15,1\n", "unknown column 'deaths'"),
        ("date,cases,deaths,recovered\n2020-03-15,1,1,1\n", "no row for 2020-03-16"),
    ],
)
def test_damaged_file(tmp_path, content, cause):
    (tmp_path / "brazil.csv").write_text(content, "utf-8")
    with pytest.raises(InputError, match=f"brazil.csv.*{cause}.*data fetch"):
        load_series("brazil", tmp_path)
