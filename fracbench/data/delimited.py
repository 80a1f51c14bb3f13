"""Rows from CSV and its relatives."""

import csv
import io
from collections.abc import Iterator
from functools import cache
from itertools import islice

from fracbench.core.errors import InputError
from fracbench.data.cells import Row, clean
from fracbench.data.dates import is_date
from fracbench.data.numerals import is_number

# The comma comes last and so loses ties: it also occurs inside numbers.
_SEPARATORS = "\t;|,"
_SAMPLE_ROWS = 200


def delimited_rows(content: str) -> list[Row]:
    content = content.lstrip("\ufeff")
    separator = max(_SEPARATORS, key=lambda candidate: _readable_cells(content, candidate))
    reader = _reader(content, separator, strict=True)
    clean_once = cache(clean)  # also lets the repeated cells of a large file share their memory
    rows: list[Row] = []
    line = 1
    try:
        for fields in reader:
            rows.append((line, list(map(clean_once, fields))))
            line = reader.line_num + 1  # type: ignore[attr-defined]
    except csv.Error as error:
        raise InputError(f"line {line}: {error}. Is a quotation mark unmatched?") from None
    return rows


def _reader(content: str, separator: str, strict: bool) -> Iterator[list[str]]:
    lines = io.StringIO(content, newline=None)
    return csv.reader(lines, delimiter=separator, skipinitialspace=True, strict=strict)


def _readable_cells(content: str, separator: str) -> int:
    """How well a separator does. csv.Sniffer is misled by title rows and decimal commas."""
    sample = content[: csv.field_size_limit()]
    rows = islice(_reader(sample, separator, strict=False), _SAMPLE_ROWS)
    cells = [clean(field) for row in rows if len(row) > 1 for field in row]
    return sum(is_number(cell) or is_date(cell) for cell in cells)
