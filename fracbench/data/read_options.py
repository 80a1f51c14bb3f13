"""What a user can tell the reader. Free of pandas, so that the command line starts quickly."""

from dataclasses import dataclass, field
from datetime import date
from typing import Any

from fracbench.core.errors import unknown_name

# The kinds of count: events in an interval, a running total, and a level such as patients in bed
INTERVAL, TOTAL, LEVEL = "interval", "total", "level"

CHOICES = {
    "counts": ("cumulative", "daily", "level", "rows"),
    "date_order": ("dmy", "mdy", "ymd"),
    "decimal": (".", ","),
    "gaps": ("missing", "zero", "carried"),
    "repeated": ("first", "last", "sum"),
    "time_unit": ("hours", "days", "weeks", "months", "years", "model"),
}


def option(default: Any, metavar: str, meaning: str, flag: str = "") -> Any:
    """A field of a dataclass. Its flag is its name, unless one is given."""
    return field(default=default, metadata={"metavar": metavar, "help": meaning, "flag": flag})


@dataclass(frozen=True)
class ReadOptions:
    """Each field is the command-line option of that name; `columns` is `--column`.

    A field left at None is told from the file, which is refused if it does not tell.
    """

    columns: tuple[str, ...] = ()  # empty: every column that looks like a count
    region: str | None = option(None, "NAME", "One of the file's regions.")
    # Both are inclusive, and numbers where the file numbers its times.
    start: date | float | None = option(None, "DATE", "The first day to fit, as 2020-04-01.")
    end: date | float | None = option(None, "DATE", "The last day to fit.")
    date_column: str | None = option(None, "NAME", "The column of dates or times.")
    region_column: str | None = option(None, "NAME", "The column of regions.")
    counts: str | None = option(
        None, "KIND", "cumulative, daily (or per week, month, ...), level, or rows (a line list)."
    )
    date_order: str | None = option(None, "dmy|mdy|ymd", "How to read 01/02/20.")
    decimal: str | None = option(None, ".|,", "The decimal mark.")
    encoding: str | None = option(None, "NAME", "Of the text, such as cp1252.")
    sheet: str | None = option(None, "NAME", "Of a workbook.")
    repeated: str | None = option(None, "first|last|sum", "For rows that share a date.")
    time_unit: str | None = option(
        None, "UNIT", "Of numbered times: hours, days, weeks, months, years, or model."
    )
    gaps: str | None = option(None, "missing|zero|carried", "For times that have no count.")

    def __post_init__(self) -> None:
        for name, choices in CHOICES.items():
            if (value := getattr(self, name)) not in (None, *choices):
                raise unknown_name(f"--{name.replace('_', '-')}", value, choices)
