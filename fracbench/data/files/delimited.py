"""Rows from CSV and its relatives."""

import csv
import io
import re
from collections.abc import Iterator
from itertools import islice

from fracbench.core.errors import InputError
from fracbench.data.cells.cell import Row, clean
from fracbench.data.cells.dates import is_date
from fracbench.data.cells.lazy_fields import Fields, split
from fracbench.data.cells.numerals import is_number
from fracbench.data.cells.periods import is_period, is_value
from fracbench.data.files.sheet import Sheet, is_compact, sheet_from_rows

# The comma comes last and so loses ties: it also occurs inside numbers.
_SEPARATORS = "\t;|,"
_SAMPLE_ROWS = 200
_LARGE = 500_000  # characters
_QUOTED_WORDS = re.compile(r'"[^"\n]*"( +"[^"\n]*")+ *[\r\n]')
_QUOTED_ROW_NAME = re.compile(r'".*\n"\d+"[,;]')


def delimited_sheet(content: str) -> Sheet:
    content = content.lstrip("\ufeff")
    scores = {candidate: _readable_cells(content, candidate) for candidate in _SEPARATORS}
    separator = max(scores, key=scores.__getitem__)
    if _QUOTED_WORDS.match(content) or (not scores[separator] and _is_spaced(content)):
        return sheet_from_rows(_spaced_rows(content), "line")
    sheet = _large_sheet(content, separator) if len(content) > _LARGE else None
    if sheet:
        return sheet
    rows = _rows(content, separator)
    # Elsewhere a field too many is likelier a number such as 1,200.
    if separator == "\t" or _QUOTED_ROW_NAME.match(content):
        rows = _with_row_names(rows)
    return sheet_from_rows(rows, "line")


def _is_spaced(content: str) -> bool:
    """A bare list of dates such as "1 March 2020" is not."""
    lines = map(clean, content[: csv.field_size_limit()].splitlines()[:_SAMPLE_ROWS])
    return _readable_cells(content, " ") > sum(3 * is_date(x) or 2 * is_period(x) for x in lines)


def _spaced_rows(content: str) -> list[Row]:
    """Spaces show no empty cell, so each row must have as many fields as the header."""
    stripped = "\n".join(line.strip() for line in io.StringIO(content, newline=None))
    rows = _with_row_names([row for row in _rows(stripped, " ") if row[1]])
    data = [k for k, (_, cells) in enumerate(rows) if is_number(cells[-1]) or is_date(cells[0])]
    table = [rows[k] for k in data if not str(rows[k][1][0]).startswith("#")]
    for number, cells in [*rows[data[0] - 1 : data[0]], *table] if table else ():
        if len(cells) != len(table[0][1]):
            raise InputError(
                f"line {number} has {len(cells)} fields between spaces, and line {table[0][0]} has"
                f" {len(table[0][1])}. Put quotation marks around text with spaces, and write NA"
                " in empty cells."
            )
    return rows


def _with_row_names(rows: list[Row]) -> list[Row]:
    """R's `write.table` starts each row with a name, for which the header has no field."""
    body = [cells for _, cells in rows[1:] if cells]
    longer = body and all(len(cells) == len(rows[0][1]) + 1 > 1 for cells in body)
    if longer and all(cells[-1] for cells in body) and len({c[0] for c in body}) == len(body):
        return [(rows[0][0], ["", *rows[0][1]]), *rows[1:]]
    return rows


def _rows(content: str, separator: str) -> list[Row]:
    def comment(line: re.Match[str]) -> str:
        try:
            list(_reader(line[0], separator, strict=True))
        except csv.Error:  # its quotation marks enclose no fields
            return line[0].replace('"', "'")
        return line[0]

    reader = _reader(re.sub(r"(?m)^#[^\r\n]*", comment, content), separator, strict=True)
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
    return sum(map(is_value, cells))
