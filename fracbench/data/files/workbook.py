"""Rows from a workbook: xlsx, xls or ods."""

import io
import warnings
import zipfile

import openpyxl
from python_calamine import CalamineWorkbook, SheetVisibleEnum

from fracbench.core.errors import InputError, describe
from fracbench.core.limits import MAX_DATA_FILE_BYTES
from fracbench.data.cells.cell import Row, to_cell
from fracbench.data.cells.periods import is_value
from fracbench.data.names import choices, find_name

_MAX_CELLS = MAX_DATA_FILE_BYTES // 4  # about what the largest CSV file holds


def workbook_rows(raw: bytes, sheet: str | None) -> list[Row]:
    """The rows of the named sheet, or else of the only one that holds a table."""
    try:
        with warnings.catch_warnings(action="ignore"):  # about styles, which do not matter here
            sheets = _read_sheets(raw, sheet)
    except (InputError, KeyboardInterrupt, SystemExit):
        raise
    except BaseException as error:  # whatever the parsers raise; a panic in Rust is no Exception
        kind = "xlsx or ods" if raw.startswith(b"PK") else "xls"
        raise InputError(
            f"not a readable {kind} workbook ({describe(error)}). Save it again, without a"
            " password, or as CSV."
        ) from None
    tables = [name for name, rows in sheets.items() if _holds_table(rows)]
    if len(tables) > 1:
        raise InputError(f"several sheets hold data. Choose one: {choices('--sheet', tables)}.")
    return sheets[tables[0]] if tables else next(iter(sheets.values()), [])


def _read_sheets(raw: bytes, wanted: str | None) -> dict[str, list[Row]]:
    if not raw.startswith(b"PK"):
        return _calamine_sheets(raw, wanted)
    with zipfile.ZipFile(io.BytesIO(raw)) as archive:
        if sum(member.file_size for member in archive.infolist()) > MAX_DATA_FILE_BYTES:
            raise InputError(f"unpacks to more than the limit of {MAX_DATA_FILE_BYTES:,} bytes.")
        if {"content.xml", "xl/workbook.bin"} & set(archive.namelist()):
            return _calamine_sheets(raw, wanted)
    # Calamine reads xlsx too, but only openpyxl tells a cell with an error from an empty one.
    sheets = openpyxl.load_workbook(io.BytesIO(raw), read_only=True, data_only=True).worksheets
    if wanted is not None:
        return _rows_by_title([sheets[find_name("sheet", wanted, [s.title for s in sheets])]])
    return _rows_by_title([sheet for sheet in sheets if sheet.sheet_state == "visible"])


def _calamine_sheets(raw: bytes, wanted: str | None) -> dict[str, list[Row]]:
    book = CalamineWorkbook.from_filelike(io.BytesIO(raw))
    titles = [s.name for s in book.sheets_metadata if s.visible == SheetVisibleEnum.Visible]
    if wanted is not None:
        titles = [book.sheet_names[find_name("sheet", wanted, book.sheet_names)]]
    found = {}
    for title in titles:
        sheet = book.get_sheet_by_name(title)
        _check_size(title, (sheet.total_height + 1) * (sheet.total_width + 1))
        rows = enumerate(sheet.to_python(skip_empty_area=False), 1)
        found[title] = [(number, [to_cell(value) for value in row]) for number, row in rows]
    return found


def _check_size(title: str, cells: int) -> None:
    if cells > _MAX_CELLS:
        raise InputError(f"sheet {title!r} is over the limit of {_MAX_CELLS:,} cells.")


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
            _check_size(sheet.title, width * len(rows))
        found[sheet.title] = [(n, cells + [""] * (width - len(cells))) for n, cells in rows]
    return found


def _holds_table(rows: list[Row]) -> bool:
    return sum(sum(map(is_value, cells)) > 1 for _, cells in rows[:200]) > 1
