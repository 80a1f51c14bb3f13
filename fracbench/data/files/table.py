"""A file or a DataFrame as named columns of cells, not yet interpreted."""

import re
from dataclasses import dataclass, field, replace
from functools import partial
from itertools import islice
from operator import eq
from pathlib import Path
from typing import Any, Self

import numpy as np
import pandas as pd

from fracbench.core.errors import InputError
from fracbench.core.limits import MAX_DATA_FILE_BYTES
from fracbench.data.cells.cell import Cell, Row, text, to_cell
from fracbench.data.cells.column import Column
from fracbench.data.cells.dates import is_date
from fracbench.data.cells.periods import is_period, is_value
from fracbench.data.files.decoding import decode
from fracbench.data.files.delimited import delimited_sheet
from fracbench.data.files.header import SEARCHED_ROWS, find_header, names_time
from fracbench.data.files.sheet import Sheet, sheet_from_rows
from fracbench.data.names import fold, has_word, listing, vocabulary
from fracbench.data.read_options import ReadOptions

_FLAGGED = re.compile(r"[<>≤~*(]* ?\d[\d,. ]*[^\d]{0,4}")  # "5 p", "<5"
_PAGE_WORDS = vocabulary("page pagina seite continued cont source note notes")
_WORKBOOKS = (b"PK\x03\x04", b"\xd0\xcf\x11\xe0")
_OTHER_FORMATS = {
    b"\x1f\x8b": "a gzip archive",
    b"%PDF": "a PDF document",
    b"PAR1": "a Parquet file",
    b"<": "a web page or XML",
    b"{": "JSON",
    b"[{": "JSON",
}


@dataclass(frozen=True, eq=False)
class Table:
    names: list[str]
    sheet: Sheet
    rows: np.ndarray  # those of the sheet that belong to the table
    warnings: tuple[str, ...] = ()
    notes: tuple[int, ...] = ()  # the sheet's rows among or below those that hold only text
    titles: tuple[list[Cell], ...] = ()  # the rows above the header
    _columns: dict[int, Column] = field(default_factory=dict, init=False)

    def __len__(self) -> int:
        return len(self.rows)

    def column(self, position: int) -> Column:
        if position not in self._columns:
            name = repr(self.names[position]) if self.names[position] else position + 1
            sheet, rows = self.sheet, self.rows
            self._columns[position] = Column(
                sheet.columns[position], lambda i: f"{sheet.place(rows[i])}, column {name}", rows
            )
        return self._columns[position]

    def captions(self, position: int) -> list[str]:
        """The text above and below a column, and the titles and notes of the whole table."""
        found = []
        for row in [*self.titles, *map(self.sheet.cells, self.notes[:SEARCHED_ROWS])]:
            cells = list(map(text, row))
            # A comma splits a title, such as one with "per 100,000", into cells.
            split = len(cells) != len(self.names) or any(x.startswith("000") for x in cells)
            if any(cells[:1]) and (split or not any(cells[1:])):
                found.append(",".join(cells).rstrip(","))
            else:
                found += filter(None, cells[position : position + 1])
        return found

    def named_rows(self, rows: np.ndarray) -> str:
        """Such as "lines 4, 9", for rows of the sheet."""
        numbers = listing(map(str, self.sheet.numbers[rows]), 8)
        return f"{self.sheet.row_word}{'s' * (len(rows) > 1)} {numbers}"

    def take(self, positions: np.ndarray) -> Self:
        """Some of the rows, by ascending positions."""
        return self if len(positions) == len(self) else replace(self, rows=self.rows[positions])


def table_from_frame(frame: pd.DataFrame) -> Table:
    if frame.empty:
        raise InputError("it is empty.")
    if any(frame.index.names) or not pd.api.types.is_integer_dtype(frame.index):
        unnamed = ["date" if frame.index.nlevels == 1 else ""] * frame.index.nlevels
        names = [name or other for name, other in zip(frame.index.names, unnamed, strict=True)]
        if not any(name in frame.columns for name in names):
            frame = frame.rename_axis(names).reset_index(allow_duplicates=True)
    columns: list[Any] = [values.array for _, values in frame.items()]
    rows = np.arange(len(frame))
    sheet = Sheet(columns, rows, np.full(len(frame), len(columns)), "row")
    return Table([text(to_cell(name)) for name in frame.columns], sheet, rows)


def table_from_file(path: Path, options: ReadOptions) -> Table:
    raw = _read_bytes(path)
    warnings = []
    if raw.startswith(_WORKBOOKS):
        from fracbench.data.files.workbook import workbook_rows  # openpyxl is slow to import

        sheet = sheet_from_rows(workbook_rows(raw, options.sheet), "row")
    else:
        content, guessed = decode(raw, options)
        sheet = delimited_sheet(content)
        if guessed:
            warnings.append(
                f"The file is not UTF-8 and was read as {guessed}."
                " If names look wrong, name another, as in --encoding cp1250."
            )
    top = list(islice(sheet.filled_rows(), SEARCHED_ROWS + 1))
    if not top:
        raise InputError("the file is empty.")
    try:
        start = find_header(top)
    except InputError:
        for signature, kind in _OTHER_FORMATS.items():
            if raw.lstrip().startswith(signature):
                raise InputError(f"this is {kind}. Save the table as CSV or xlsx.") from None
        raise
    number, header = top[start]
    _refuse_second_header(header, top[start + 1 : start + 2], sheet.row_word)
    names = [text(cell).removeprefix("# ") for cell in header]
    unnamed = [""] * (len(sheet.columns) - len(names))
    below = Table(names + unnamed, sheet, np.flatnonzero(sheet.numbers > number))
    body = below.take(_records(below, header)) if len(below) else below
    if not len(body):
        raise InputError(f"there are no data below the header on {sheet.row_word} {number}.")
    warnings += _check_widths(len(header), body)
    rest = below.take(np.flatnonzero(~np.isin(below.rows, body.rows, kind="table")))
    filled = np.any([rest.column(i).test(bool) for i in range(len(rest.names))], axis=0)
    table = replace(body, names=names, warnings=tuple(warnings), notes=tuple(rest.rows[filled]))
    table = replace(table, titles=tuple(cells for _, cells in top[:start]))
    if question := _another_block(table):
        warning = options.ask(question, "that row for a note")
        table = replace(table, warnings=(*table.warnings, warning))
    table._columns.update(body._columns)
    return table


def _read_bytes(path: Path) -> bytes:
    try:
        too_large = path.stat().st_size > MAX_DATA_FILE_BYTES
        with path.open("rb") as file:  # a pipe has no size, so the read is bounded too
            raw = b"" if too_large else file.read(MAX_DATA_FILE_BYTES + 1)
    except OSError as error:
        raise InputError(f"cannot be read: {error.strerror}.") from None
    if too_large or len(raw) > MAX_DATA_FILE_BYTES:
        raise InputError(
            f"larger than the limit of {MAX_DATA_FILE_BYTES:,} bytes. Cut it to the rows you need."
        )
    return raw


def _is_comment(cell: Cell) -> bool:
    return isinstance(cell, str) and cell.startswith("#") and not cell.isupper()  # #REF! is data


def _records(table: Table, header: list[Cell]) -> np.ndarray:
    """The rows that are not units, footnotes, comments, or the header again."""
    middle = table.sheet.cells(table.rows[len(table) // 2])
    # A column of dates settles nearly every row, and has few distinct cells.
    dated = [i for i, cell in enumerate(middle) if is_date(cell) or is_period(cell)]
    doubtful = np.arange(len(table))
    for i in dict.fromkeys([*dated, *range(len(table.names))]):
        doubtful = doubtful[~table.column(i).take(doubtful).test(is_value)]
    for i in (i for i, name in enumerate(header) if is_value(name) and len(doubtful)):
        flagged = table.column(i).take(doubtful).test(lambda cell: _FLAGGED.fullmatch(text(cell)))
        doubtful = doubtful[~flagged]
    kept = ~table.column(0).test(_is_comment)
    kept[doubtful] = False
    if any(map(is_value, header)):
        again = np.flatnonzero(kept)
        for i, name in enumerate(header):
            again = again[table.column(i).take(again).test(partial(eq, name))]
        kept[again] = False
    return np.flatnonzero(kept)


def _refuse_second_header(header: list[Cell], below: list[Row], row_word: str) -> None:
    for number, cells in below:
        names_more = any(cell and not name for name, cell in zip(header, cells, strict=False))
        if names_more and (_is_comment(cells[0]) or not any(map(is_value, cells))):
            raise InputError(
                f"the header goes on in {row_word} {number}. Give each column one name, in one row."
            )


def _another_block(table: Table) -> str | None:
    """Among the data, the header may only come again as it was, and without a new title."""
    header = [fold(name) for name in table.names if name]
    titles = {text(cell) for row in table.titles for cell in row}
    title, last = "", -1
    for row in (row for row in table.notes if table.rows[0] < row < table.rows[-1]):
        cells = [text(cell) for cell in table.sheet.cells(row) if cell != ""]
        if np.searchsorted(table.rows, row) != np.searchsorted(table.rows, last):
            title = ""
        folded, last, found = list(map(fold, cells)), row, ""
        if folded == header:
            found = f"repeats the header under another title, {title[:60]!r}" * bool(title)
        elif _is_comment(cells[0]):
            continue
        elif len(cells) > 1 and ({*folded} & {*header} or names_time([*cells])):
            found = f"is another header ({listing(cells, 6)})"
        elif cells[0] not in titles and not has_word(cells[0], _PAGE_WORDS):
            title = cells[0]
        if found:
            return (
                f"{table.named_rows(np.array([row]))} {found}. Keep one header, with the columns in"
                " one order. If the blocks hold different groups, add a column that names them."
            )
    return None


def _check_widths(width: int, body: Table) -> list[str]:
    """A separator too many or too few moves counts into their neighbours' columns."""
    widths, lines = body.sheet.widths[body.rows], body.sheet.numbers[body.rows]
    uniform = widths.min() == widths.max()
    long = widths > width
    if uniform and long.any():  # separators that only trail are harmless
        long = np.any([body.column(i).test(bool) for i in range(width, widths[0])], axis=0)
    if long.any():
        raise InputError(
            f"line {lines[long][0]} has {widths[long][0]} fields and the header has {width}."
            " Put quotation marks around values that contain the separator."
        )
    short = [str(line) for line in lines[widths < width]]
    if not short or uniform:
        return []
    return [f"Fewer fields than the header, read as empty at the end: line {listing(short, 5)}."]
