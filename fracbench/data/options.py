"""What a user can tell the reader. Free of pandas, so that the command line starts quickly."""

from dataclasses import dataclass
from datetime import date

from fracbench.core.errors import unknown_name

CHOICES = {
    "counts": ("cumulative", "daily"),
    "date_order": ("dmy", "mdy", "ymd"),
    "decimal": (".", ","),
    "repeated": ("first", "last", "sum"),
}


@dataclass(frozen=True)
class ReadOptions:
    """Each field is the command-line option of that name; `columns` is `--column`.

    A field left at None is told from the file, which is refused if it does not tell.
    """

    columns: tuple[str, ...] = ()  # empty: every column that looks like a count
    date_column: str | None = None
    region: str | None = None
    region_column: str | None = None
    start: date | float | None = None  # inclusive; a number where the file numbers its days
    end: date | float | None = None
    counts: str | None = None
    date_order: str | None = None
    decimal: str | None = None
    encoding: str | None = None
    sheet: str | None = None
    repeated: str | None = None  # what to make of rows that share a date

    def __post_init__(self) -> None:
        for field, choices in CHOICES.items():
            value = getattr(self, field)
            if value is not None and value not in choices:
                raise unknown_name(f"--{field.replace('_', '-')}", value, choices)
