"""The published series: where each comes from, on what terms, and how to load it."""

import os
from collections.abc import Callable
from dataclasses import dataclass
from datetime import date
from importlib import import_module
from pathlib import Path
from typing import TYPE_CHECKING

from fracbench.core.errors import InputError, unknown_name
from fracbench.core.locations import cache_dir
from fracbench.data.names import find_name
from fracbench.data.read_options import ReadOptions

if TYPE_CHECKING:
    import pandas as pd


@dataclass(frozen=True, kw_only=True)
class Source:
    file_name: str
    credit: str
    licence: str
    caveat: str  # what a reader of a report should know before trusting a fit
    columns: tuple[str, ...]
    regions: tuple[str, ...] = ()
    daily: bool = False  # its counts are each day's own, and not cumulative
    start: date
    end: date
    repository: str  # on GitHub
    commit: str
    paths: tuple[str, ...]
    download_bytes: int = 0  # of the files at `paths`, for a source that a run offers to fetch
    extract: Callable[..., "pd.DataFrame"]  # takes the files at `paths`, in that order
    sha256: str  # of the extract, so that any copy upstream with the same series will do


def _extraction(name: str) -> Callable[..., "pd.DataFrame"]:
    """Imported when called, since every run reads this file and few need pandas."""
    return lambda *files: getattr(import_module(f"{__package__}.extraction"), name)(*files)


_MEASURES = ("confirmed", "recovered", "deaths")

SOURCES = {
    "brazil": Source(
        file_name="brazil.csv",
        credit='W. Cota, "Monitoring the number of COVID-19 cases and deaths in Brazil at municipal'
        ' and federative units level", SciELOPreprints:362 (2020), doi:10.1590/scielopreprints.362;'
        " from Ministério da Saúde, Brasil.IO, @coronavirusbra1 and Giscard.",
        licence="CC BY-SA 4.0",
        caveat="Counts are by report date. Recovered stays at 78 from 1 to 4 April 2020, and jumps"
        " on 2020-04-13 and 2020-07-01.",
        columns=("cases", "deaths", "recovered"),
        start=date(2020, 3, 15),
        end=date(2020, 7, 31),
        repository="gerson23/streamcovid",  # keeps wcota/covid19br's file of 2021-09-30
        commit="fb5e48d7533db1f4cf36692b6616538794848b6b",
        paths=("cases-brazil-states.csv",),
        download_bytes=2_203_347,
        extract=_extraction("extract_brazil"),
        sha256="368e8dedd737b8aea052d2e9efeca3b49c66d557822e6a5fe670fae541bc1b3f",
    ),
    "rmba": Source(
        file_name="rmba_deaths.csv",
        credit="Covid19arData, Sistemas Mapache and contributors, from reports of the Ministerio de"
        " Salud de la Nación, Argentina.",
        licence="CC BY 4.0",
        caveat="The series is a proxy for the metropolitan region, not the paper's own: the city"
        " plus the whole province of Buenos Aires, 4.8% above the region on 2020-09-22. It jumps by"
        " 3200 on 2020-10-01, when earlier deaths were entered late, so counts before then are too"
        " low.",
        columns=("deaths", "caba", "buenos_aires_province"),
        start=date(2020, 3, 9),
        end=date(2021, 1, 31),
        repository="WilsonLombardo/Modelo-SIR-Mejorado-con-Machine-Learning-Gradient-Boosting"
        "-Regressor-COVID-19-Argentina",  # keeps an export of Covid19arData's spreadsheet
        commit="3f48338cadcdd5438e2e1643ac1ae27962a143b4",
        paths=("Covid19arData - historico.csv",),
        extract=_extraction("extract_rmba"),
        sha256="39df817fdbab0a0d8ef6618a28d4cc9ae6d253bbc3c7235e4357fcab40dc08e5",
    ),
    "china": Source(
        file_name="china.csv",
        credit="COVID-19 Data Repository by the Center for Systems Science and Engineering (CSSE)"
        " at Johns Hopkins University, https://github.com/CSSEGISandData/COVID-19; E. Dong, H. Du,"
        " L. Gardner, Lancet Infect. Dis. 20(5):533-534 (2020), doi:10.1016/S1473-3099(20)30120-1.",
        licence="CC BY 4.0",
        caveat="In Hubei, confirmed cases jump by 14840 on 2020-02-13, when clinical diagnoses were"
        " added. On 2020-04-17 Wuhan's revision adds 1290 deaths and removes 948 recovered.",
        columns=_MEASURES,
        regions=("Beijing", "Guangdong", "Henan", "Hubei"),
        start=date(2020, 1, 22),
        end=date(2020, 5, 31),
        repository="nikolajthams/COVID-19",  # a fork of CSSEGISandData/COVID-19
        commit="06e37b437cb069c770c56b0aea1724d85279ba92",
        paths=tuple(
            f"csse_covid_19_data/csse_covid_19_time_series/time_series_covid19_{measure}_global.csv"
            for measure in _MEASURES
        ),
        extract=_extraction("extract_china"),
        sha256="ffe91b86f38db52de03171dec590d7b369d134ecd43f1cde6510cbf8f4614087",
    ),
    "italy": Source(
        file_name="italy.csv",
        credit="Presidenza del Consiglio dei Ministri, Dipartimento della Protezione Civile,"
        ' "Dati COVID-19 Italia".',
        licence="CC BY 4.0",
        caveat="Recovered means discharged or recovered. It jumps in Emilia-Romagna on 2020-04-30"
        " and in Lombardia on 2020-05-06.",
        columns=_MEASURES,
        regions=("Lombardia", "Veneto", "Emilia-Romagna", "Piemonte"),
        start=date(2020, 2, 24),
        end=date(2020, 5, 31),
        repository="pcm-dpc/COVID-19",
        commit="e88d873f917c95139a549dda9375f2076b8d7427",
        paths=("dati-regioni/dpc-covid19-ita-regioni.csv",),
        extract=_extraction("extract_italy"),
        sha256="0ffe3374568eb31227e5dd5681bf080fb8001e7b6b682fec7434a4483ec4796d",
    ),
    "france": Source(
        file_name="france.csv",
        credit="Cédric Guadalupe, FRANCE-COVID-19, and the OpenCOVID19-fr contributors; from Santé"
        " publique France (Géodes) and the Agence régionale de santé Nouvelle-Aquitaine.",
        licence="GPL-3.0",
        caveat="From late March 2020, recovered and deaths are hospital figures while confirmed"
        " counts all positive tests, so their difference overstates active cases. Recovered jumps"
        " from 2 to 115 on 2020-03-25 and falls by 47 on 2020-04-10.",
        columns=_MEASURES,
        regions=("Nouvelle-Aquitaine",),
        start=date(2020, 1, 24),
        end=date(2020, 5, 6),
        repository="cedricguadalupe/FRANCE-COVID-19",
        commit="19e0b767afae8e502a66c0db155cc5d1fd8de4c1",
        paths=tuple(f"france_coronavirus_time_series-{measure}.csv" for measure in _MEASURES),
        extract=_extraction("extract_france"),
        sha256="3bad4d20654ce87a0f13baed95465bd69ac30ad861a680f174b2252a5f5574be",
    ),
}
# No built-in case needs the others, so they are fetched only by name.
ALL_SOURCES = SOURCES | {
    "portugal": Source(
        file_name="portugal.csv",
        credit=SOURCES["china"].credit,
        licence="CC BY 4.0",
        caveat="The daily counts are cleaned as Khalighi, Benedetti and Lahti clean them: a"
        " negative one becomes 0, and one above 1,500 takes the previous day's value.",
        columns=("new_cases",),
        daily=True,
        start=date(2020, 3, 3),
        end=date(2020, 5, 17),
        repository="moeinkh88/Covid_Asymptomatic_SuperSpreader",  # keeps Johns Hopkins' file
        commit="0209a5219dc76327edc767db50432e80911aad9d",
        paths=("Repo/Turing_ODE/time_series_covid19_confirmed_global.csv",),
        extract=_extraction("extract_portugal"),
        sha256="3d1dd71f4757a784c8491485425c76d229aa6a8b44509a8575ea80b889092eea",
    )
}


def find_source(name: str) -> Source:
    if name not in ALL_SOURCES:
        raise unknown_name("data source", name, ALL_SOURCES)
    return ALL_SOURCES[name]


def download_dir() -> Path:
    return cache_dir() / "data"


def series_path(source: Source, data_dir: Path | None) -> Path:
    return Path(data_dir or os.environ.get("FRACBENCH_DATA") or download_dir()) / source.file_name


def load_series(
    name: str, data_dir: Path | None, region: str | None = None
) -> "pd.DataFrame | None":
    """A published series by date, or None if its file is not there.

    The file is sought in `data_dir`, else in $FRACBENCH_DATA, else among the downloads. Only the
    source's own dates are returned, so that a longer file gives the same results as a download.
    """
    source = find_source(name)
    if region is not None:
        region = source.regions[find_name(f"region of {name}", region, list(source.regions))]
    if data_dir is not None and not Path(data_dir).is_dir():
        raise InputError(f"the data folder {data_dir} does not exist.")
    path = series_path(source, data_dir)
    if not path.exists():
        return None
    import pandas as pd

    from fracbench.data.read import read_observations

    options = ReadOptions(
        columns=source.columns,
        region=region,
        start=source.start,
        end=source.end,
        counts="daily" if source.daily else "cumulative",
    )
    remedy = f"`fracbench data fetch {name}` downloads a sound copy."
    try:
        frame = read_observations(path, options).frame
    except InputError as error:
        raise InputError(f"{error} {remedy}") from None
    absent = pd.date_range(source.start, source.end).difference(frame.index)
    if len(absent):
        raise InputError(f"{path}: there is no row for {absent[0]:%Y-%m-%d}. {remedy}")
    return frame
