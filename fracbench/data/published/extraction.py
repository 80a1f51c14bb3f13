"""Extracting each published series from its upstream files.

The files are pinned, so their formats are stated here rather than detected. Each function returns
a `date` column, a `region` column if there are regions, and cumulative counts.
"""

from pathlib import Path

import pandas as pd

_MEASURES = ("confirmed", "recovered", "deaths")


def extract_brazil(states: Path) -> pd.DataFrame:
    rows = pd.read_csv(states, usecols=["date", "state", "totalCases", "deaths", "recovered"])
    rows = rows[rows["state"] == "TOTAL"].rename(columns={"totalCases": "cases"})
    return rows.assign(date=pd.to_datetime(rows["date"], format="%Y-%m-%d"))


def extract_rmba(history: Path) -> pd.DataFrame:
    # The sheet's tot_* columns are national, so a district's total is summed from its daily deaths.
    rows = pd.read_csv(history, dtype=str)
    districts = {"CABA": "caba", "Buenos Aires": "buenos_aires_province"}
    rows = rows[rows["osm_admin_level_4"].isin(districts)]
    # Typing errors in later rows must not matter; one within the extract fails the digest.
    dates = pd.to_datetime(rows["fecha"], format="%d/%m/%Y", errors="coerce").rename("date")
    deaths = pd.to_numeric(rows["nue_fallecidos_diff"], errors="coerce")
    daily = deaths.groupby([dates, rows["osm_admin_level_4"].map(districts)]).sum(min_count=1)
    totals = daily.unstack(fill_value=0).asfreq("D", fill_value=0).cumsum()
    return totals.assign(deaths=totals.sum(axis=1, skipna=False)).reset_index()


def extract_china(*files: Path) -> pd.DataFrame:
    series = {}
    for measure, file in zip(_MEASURES, files, strict=True):
        rows = pd.read_csv(file, index_col="Province/State")
        wide = rows[rows["Country/Region"] == "China"].drop(
            columns=["Country/Region", "Lat", "Long"]
        )
        wide.columns = pd.to_datetime(wide.columns, format="%m/%d/%y")
        series[measure] = wide.unstack().rename_axis(["date", "region"])
    return pd.DataFrame(series).reset_index()


def extract_italy(regions: Path) -> pd.DataFrame:
    names = {
        "denominazione_regione": "region",
        "totale_casi": "confirmed",
        "dimessi_guariti": "recovered",
        "deceduti": "deaths",
    }
    rows = pd.read_csv(regions, usecols=["data", *names], dtype={"data": str}).rename(columns=names)
    return rows.assign(date=pd.to_datetime(rows["data"].str[:10], format="%Y-%m-%d"))


def extract_france(*files: Path) -> pd.DataFrame:
    region = "Nouvelle-Aquitaine"
    series = {
        measure: pd.read_csv(file, index_col="Date")[region]
        for measure, file in zip(_MEASURES, files, strict=True)
    }
    rows = pd.DataFrame(series)
    return rows.assign(date=pd.to_datetime(rows.index, format="%d/%m/%Y"), region=region)


def extract_portugal(confirmed: Path) -> pd.DataFrame:
    """Unlike the others, its counts are daily."""
    row = pd.read_csv(confirmed, index_col="Country/Region").loc["Portugal"]
    totals = row.drop(["Province/State", "Lat", "Long"]).astype(int)
    daily = totals.diff().clip(lower=0)
    cleaned = daily.mask(daily > 1500, daily.shift())
    return pd.DataFrame(
        {"date": pd.to_datetime(totals.index, format="%m/%d/%y"), "new_cases": cleaned}
    )
