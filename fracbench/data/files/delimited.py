"""Rows from CSV and its relatives."""

import csv
import io
from collections.abc import Iterator
from itertools import islice

from fracbench.core.errors import InputError
from fracbench.data.cells.cell import Row, clean
from fracbench.data.cells.dates import is_date
from fracbench.data.cells.lazy_fields import Fields, split
from fracbench.data.cells.numerals import is_number
from fracbench.data.cells.periods import is_period
from fracbench.data.files.sheet import Sheet, is_compact, sheet_from_rows

# The comma comes last and so loses ties: it also occurs inside numbers.
_SEPARATORS = "\t;|,"
_SAMPLE_ROWS = 200
_LARGE = 500_000  # characters


def delimited_sheet(content: str) -> Sheet:
    content = content.lstrip("\ufeff")
    separator = max(_SEPARATORS, key=lambda candidate: _readable_cells(content, candidate))
    sheet = _large_sheet(content, separator) if len(content) > _LARGE else None
    return sheet or sheet_from_rows(_rows(content, separator), "line")


def _rows(content: str, separator: str) -> list[Row]:
    reader = _reader(content, separator, strict=True)
    rows: list[Row] = []
    line = 1
    try:
        for fields in reader:
            rows.append((line, fields))  # type: ignore[arg-type]
            line = reader.line_num + 1  # type: ignore[attr-defined]
    except csv.Error as error:
        raise InputError(f"line {line}: {error}. Is a quotation mark unmatched?") from None
    return rows


def _large_sheet(content: str, separator: str) -> Sheet | None:
    file = split(content, separator)
    if file is None or not is_compact(file.widths):
        return None
    columns = [Fields(file, position) for position in range(file.widths.max())]
    return Sheet(columns, file.lines, file.widths, "line")


def _reader(content: str, separator: str, strict: bool) -> Iterator[list[str]]:
    lines = io.StringIO(content, newline=None)
    return csv.reader(lines, delimiter=separator, skipinitialspace=True, strict=strict)


def _readable_cells(content: str, separator: str) -> int:
    """How well a separator does. csv.Sniffer is misled by title rows and decimal commas."""
    sample = content[: csv.field_size_limit()]
    rows = islice(_reader(sample, separator, strict=False), _SAMPLE_ROWS)
    cells = [clean(field) for row in rows if len(row) > 1 for field in row]
    return sum(is_number(cell) or is_date(cell) or is_period(cell) for cell in cells)
