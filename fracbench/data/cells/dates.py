"""Dates in the usual spellings.

A whole column is read in one order of day, month and year. General date parsers decide cell by
cell and fill in what is absent, which turns 01/02 and 13/02 into January and February.
"""

import re
from collections.abc import Callable
from contextlib import suppress
from datetime import date
from functools import lru_cache

import pandas as pd

from fracbench.core.errors import InputError
from fracbench.data.cells.cell import Cell, text
from fracbench.data.cells.column import Column
from fracbench.data.names import words
from fracbench.data.read_options import CHOICES

_MONTHS = [
    "january enero janeiro janvier gennaio januar",
    "february febrero fevereiro fevrier febbraio februar",
    "march marzo marco mars marz mrz",
    "april abril avril aprile",
    "may mayo maio mai maggio",
    "june junio junho juin giugno juni",
    "july julio julho juillet luglio juli",
    "august agosto aout",
    "september septiembre setiembre setembro septembre settembre",
    "october octubre outubro octobre ottobre oktober",
    "november noviembre novembro novembre",
    "december diciembre dezembro decembre dicembre dezember",
]
_FILLER = re.compile(
    r"st|nd|rd|th|er|de|del|of|(mon|tues?|wed(nes)?|thu(rs)?|fri|sat(ur)?|sun)(day)?"
)
_TIME_OF_DAY = re.compile(
    r"(?:T|,? |(?<=\d{4}):|(?<=[a-z]{3}\d\d):)\d\d?:\d\d(?::\d\d(?:[.,]\d+)?)? ?(?:[ap]m)?"
    r" ?(?:Z|UTC|[A-Z]{1,3}T)?(?:[+-]\d\d:?(?:\d\d)?)?(?=$| \d{4}$)",
    re.IGNORECASE,
)
_WEEKDAY = (
    r"(?:(?:mon|tues?|wed(?:nes)?|thu(?:rs)?|fri|sat(?:ur)?|sun)(?:day)?"
    r"|(?:lun|mar|mercre|jeu|vendre|same)di|dimanche|lunes|martes|mi[eé]rcoles|jueves|viernes"
    r"|s[aá]ba[dt]o|domingo|(?:segunda|ter[cç]a|quarta|quinta|sexta)(?:-feira)?|domenica"
    r"|(?:lune|marte|mercole|giove|vener)d[iì]|(?:mon|diens|donners|frei|sams|sonn)tag|mittwoch)"
)
# A day's name, and the ="..." that keeps a spreadsheet from converting the cell
_AROUND = re.compile(rf'^{_WEEKDAY}\.?,? |,? \(?{_WEEKDAY}\.?\)?$|^="|"$', re.IGNORECASE)
_DIGITS_ONLY = re.compile(r"X?(\d{1,4}) ?([-/.]) ?(\d\d?) ?\2 ?(\d{4}|\d\d?)\.?")  # X: R's headers
_WEEK_DATE = re.compile(r"(\d{4})-?W(\d\d)-?([1-7])")  # ISO 8601's 2020-W45-1
_RANGE = re.compile(
    r"(.+?)(?: (?:-|to|al?|au|bis) | ?[–—~] ?|(?<=-\d\d)/|(?<=^\d\d)-|(?<=^\d)-"
    r"|(?<=^\d{4}-\d\d-\d\d)[-_]|(?<=[/.]\d{4})-)(.+)"
)
_STRAY = re.compile(r"^[\W_]+|(?!\.$)[\W_]+$|[^\w .,/'’–—~°-]")

# Three fields, and their order if the spelling shows it.
Fields = tuple[tuple[str, ...], str | None]


def is_date(cell: Cell) -> bool:
    if not isinstance(cell, str) or cell.replace(".", "", 1).isdecimal():
        return False
    return 6 <= len(cell) <= 60 and _split(cell) is not None


def date_among_words(name: str) -> tuple[str, str] | None:
    """The date in "w/c 05/10/2020", and the words around it."""
    end = len(re.sub(r"\D+$", "", name))
    for gap in reversed([*re.finditer(r"^|[ _:(]|[^\W\d](?=\d)", name[:80])]):
        if is_date(day := name[gap.end() : end]):
            return day, name.replace(day, "").strip(" _:()")
    return None


def lacks_year(cell: Cell) -> bool:
    """Such as "11 Mar" and "11/03"."""
    tokens = [word for word in words(text(cell)) if not _FILLER.fullmatch(word)]
    fields = [word for word in tokens if month_number(word) or re.fullmatch(r"\d\d?", word)]
    return len(tokens) == len(fields) == 2 and not re.fullmatch(r"[\d.,:]+", text(cell))


def has_short_year(cell: Cell) -> bool:
    split = _split(text(cell))
    return split is not None and max(map(len, split[0])) <= 2


def full_year(short: int, latest: int) -> int:
    return latest - (latest - short) % 100


def parse_dates(column: Column, order: str | None, latest: int = 2068) -> pd.DatetimeIndex:
    spellings = [text(cell) for cell in column.distinct]
    days = _parse_dates(spellings, lambda k: column.place_of(column.distinct[k]), order, latest)
    return as_index(days).take(column.codes)


def compact_dates(numbers: Column) -> pd.DatetimeIndex:
    """Such as 20200315."""
    spelt = numbers.respelled(lambda n: re.sub(r"^(\d{4})(\d\d)(\d\d)$", r"\1-\2-\3", text(n)))
    return parse_dates(spelt, None)


def as_index(dates: list[date] | pd.DatetimeIndex) -> pd.DatetimeIndex:
    return pd.DatetimeIndex(dates, name="date").as_unit("ns")


@lru_cache(maxsize=20_000)
def _split(spelling: str) -> Fields | None:
    spelling = _TIME_OF_DAY.sub("", _AROUND.sub("", spelling))
    if match := _WEEK_DATE.fullmatch(spelling):
        with suppress(ValueError):
            spelling = date.fromisocalendar(*map(int, match.groups())).isoformat()
    if match := _DIGITS_ONLY.fullmatch(spelling):
        return match.group(1, 3, 4), "ymd" if len(match[1]) == 4 else None
    if end := end_of_range(spelling):  # a period is dated by its last day
        return end
    spelling, east_asian = re.subn("[年月日년월일]", " ", spelling)
    tokens = [word for word in words(spelling) if not _FILLER.fullmatch(word)]
    named = [i for i, token in enumerate(tokens) if not token.isdecimal()]
    if len(tokens) != 3 or len(named) > 1:
        return None
    if not named:
        return (tuple(tokens), "ymd") if east_asian else None
    month = month_number(tokens[named[0]])
    if month is None or named == [2]:
        return None
    tokens[named[0]] = str(month)
    return tuple(tokens), "mdy" if named == [0] else "ymd" if len(tokens[0]) == 4 else "dmy"


def end_of_range(spelling: str) -> Fields | None:
    if (match := _RANGE.fullmatch(spelling)) and (end := _split(match[2])):
        first = match[1]
        if is_date(first) or lacks_year(first) or (first.isdecimal() and end[1] == "dmy"):
            return end
    return None


def stray_marks(cell: Cell) -> str:
    """What a date or a period has beyond its fields and their separators, as in "Sep 2022*"."""
    bare = _TIME_OF_DAY.sub("", _AROUND.sub("", text(cell)))
    return "".join(_STRAY.findall(bare)).strip()


def time_of_day(cell: Cell) -> str:
    """As typed; empty for midnight, which programs add to a bare date."""
    match = _TIME_OF_DAY.search(text(cell))
    return match[0].lstrip("T,: ") if match and re.search("[1-9]", match[0]) else ""


def start_of_range(cell: Cell) -> Cell:
    match = _RANGE.fullmatch(text(cell))
    return match[1] if match else ""


def hides_order(cell: Cell) -> bool:
    """Such as 01/03/2021, which does not show by itself which field is the month."""
    fields, shown = _split(text(cell)) or ((), "none")
    return shown is None and int(fields[0]) != int(fields[1])


def month_number(word: str) -> int | None:
    found = [n for n, names in enumerate(_MONTHS, 1) if f" {word}" in f" {names}"]
    return found[0] if len(word) >= 3 and len(found) == 1 else None


def _to_date(spelling: str, order: str, latest: int) -> date | None:
    if (split := _split(spelling)) is None:
        return None
    values, shown = split
    either_end = shown == "dmy" and order == "ymd" and len(values[2]) == 2  # 20-Mar-15
    fields = dict(zip(order if either_end else shown or order, values, strict=True))
    year = int(fields["y"])
    if len(fields["y"]) == 2:
        year = full_year(year, latest)
    try:
        day = date(year, int(fields["m"]), int(fields["d"]))
    except (ValueError, OverflowError):
        return None
    return day if pd.Timestamp.min.year < year < pd.Timestamp.max.year else None


def _parse_dates(
    spellings: list[str], place: Callable[[int], str], order: str | None, latest: int
) -> list[date]:
    distinct = list(dict.fromkeys(spellings))
    readings = {
        candidate: {s: day for s in distinct if (day := _to_date(s, candidate, latest))}
        for candidate in ([order] if order else CHOICES["date_order"])
    }
    best = max(readings, key=lambda candidate: len(readings[candidate]))
    for k, spelling in enumerate(spellings):
        if spelling not in readings[best]:
            fitting = [one for one in CHOICES["date_order"] if _to_date(spelling, one, latest)]
            cause = f" in the order {best} (see --date-order {fitting[0]})" if fitting else ""
            raise InputError(
                f"{place(k)}: {spelling[:60]!r} is not a date{cause}.{era_hint(spelling)}"
                + " Write dates as in 2020-03-15." * (_split(spelling) is None)
            )

    # 15/03/20 could be 2015-03-20, but the year is the field that changes least.
    years = {
        candidate: len({day.year for day in reading.values()})
        for candidate, reading in readings.items()
        if len(reading) == len(distinct)
    }
    first, *rivals = (candidate for candidate in years if years[candidate] == min(years.values()))
    for rival in rivals:
        for k, spelling in enumerate(spellings):
            one, other = readings[first][spelling], readings[rival][spelling]
            if one != other:
                raise InputError(
                    f"{place(k)}: {spelling!r} may be {one} or {other}, and no other date tells."
                    f" Say which with --date-order {first} or --date-order {rival}."
                )
    _refuse_half_converted(readings[first])
    return [readings[first][spelling] for spelling in spellings]


def _refuse_half_converted(reading: dict[str, date]) -> None:
    """A spreadsheet set to the other order converts days 1 to 12, wrongly, and leaves the rest."""
    converted = {day for spelling, day in reading.items() if spelling == day.isoformat()}
    left = set(reading.values()) - converted
    if not converted or not left or any(day.day > 12 for day in converted):
        return
    as_read = left | converted
    swapped = left | {date(day.year, day.day, day.month) for day in converted}
    if max(swapped) - min(swapped) < max(as_read) - min(as_read):
        raise InputError(
            "some dates are text, and a spreadsheet seems to have swapped day and month in the"
            f" others (they run from {min(converted)} to {max(converted)})."
            " Import the original file again, with its dates as text."
        )


def era_hint(spelling: str) -> str:
    """For a year that is too late to be Gregorian."""
    for year in re.findall(r"(?<!\d)2[4-6]\d\d(?!\d)", spelling):
        return f" If {year} is a year of the Buddhist era, subtract 543: write {int(year) - 543}."
    return ""
