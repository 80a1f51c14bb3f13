"""Rows from an xlsx workbook."""

import io
import warnings
import zipfile

import openpyxl

from fracbench.core.errors import InputError, describe
from fracbench.core.limits import MAX_DATA_FILE_BYTES
from fracbench.data.cells import Row, to_cell
from fracbench.data.dates import is_date
from fracbench.data.names import find_name, listing
from fracbench.data.numerals import is_number

_MAX_CELLS = MAX_DATA_FILE_BYTES // 4  # about what the largest CSV file holds


def workbook_rows(raw: bytes, sheet: str | None) -> list[Row]:
    """The rows of the named sheet, or else of the only one that holds a table."""
    try:
        with warnings.catch_warnings(action="ignore"):  # about styles, which do not matter here
            sheets = _read_sheets(raw, sheet)
    except InputError:
        raise
    except Exception as error:  # openpyxl passes on whatever its zip and XML parsers raise
        raise InputError(
            f"not a readable xlsx workbook ({describe(error)}). Save it as xlsx or CSV."
        ) from None
    tables = [name for name, rows in sheets.items() if _holds_table(rows)]
    if len(tables) > 1:
        raise InputError(f"several sheets hold data: {listing(tables)}. Choose one with --sheet.")
    return sheets[tables[0]] if tables else next(iter(sheets.values()), [])


def _read_sheets(raw: bytes, wanted: str | None) -> dict[str, list[Row]]:
    with zipfile.ZipFile(io.BytesIO(raw)) as archive:
        if sum(member.file_size for member in archive.infolist()) > MAX_DATA_FILE_BYTES:
            raise InputError(f"unpacks to more than the limit of {MAX_DATA_FILE_BYTES:,} bytes.")
    sheets = openpyxl.load_workbook(io.BytesIO(raw), read_only=True, data_only=True).worksheets
    if wanted is not None:
        return _rows_by_title([sheets[find_name("sheet", wanted, [s.title for s in sheets])]])
    return _rows_by_title([sheet for sheet in sheets if sheet.sheet_state == "visible"])


def _rows_by_title(sheets: list) -> dict[str, list[Row]]:
    found = {}
    for sheet in sheets:
        sheet.reset_dimensions()  # some programs store a wrong size, which would cut the table
        rows: list[Row] = []
        width = 0
        for number, values in enumerate(sheet.iter_rows(values_only=True), 1):
            if values:
                rows.append((number, [to_cell(value) for value in values]))
            width = max(width, len(values))
            if width * len(rows) > _MAX_CELLS:
                raise InputError(
                    f"sheet {sheet.title!r} is over the limit of {_MAX_CELLS:,} cells."
                )
        found[sheet.title] = [(n, cells + [""] * (width - len(cells))) for n, cells in rows]
    return found


def _holds_table(rows: list[Row]) -> bool:
    readable = (sum(is_number(c) or is_date(c) for c in cells) for _, cells in rows[:200])
    return sum(count > 1 for count in readable) > 1
