"""A file or a DataFrame as named columns of cells, not yet interpreted."""

from collections.abc import Iterable
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Self

import pandas as pd

from fracbench.core.errors import InputError
from fracbench.core.limits import MAX_DATA_FILE_BYTES
from fracbench.data.cells import Cell, Row, text, to_cell
from fracbench.data.dates import is_date
from fracbench.data.decoding import decode
from fracbench.data.delimited import delimited_rows
from fracbench.data.header import find_header
from fracbench.data.names import listing
from fracbench.data.numerals import is_number
from fracbench.data.options import ReadOptions

_OTHER_FORMATS = {
    b"\xd0\xcf\x11\xe0": "an xls or password-protected workbook",
    b"\x1f\x8b": "a gzip archive",
    b"%PDF": "a PDF document",
    b"PAR1": "a Parquet file",
    b"<": "a web page or XML",
    b"{": "JSON",
    b"[{": "JSON",
}


@dataclass(frozen=True)
class Table:
    names: list[str]
    rows: list[Row]
    row_word: str  # "line" or "row", for messages
    warnings: tuple[str, ...] = ()

    def column(self, position: int) -> list[Cell]:
        return [cells[position] if position < len(cells) else "" for _, cells in self.rows]

    def places(self, position: int) -> list[str]:
        """Where each cell of a column is, for messages."""
        name = repr(self.names[position]) if self.names[position] else position + 1
        return [f"{self.row_word} {number}, column {name}" for number, _ in self.rows]

    def take(self, positions: Iterable[int]) -> Self:
        return replace(self, rows=[self.rows[i] for i in positions])


def table_from_frame(frame: pd.DataFrame) -> Table:
    if frame.empty:
        raise InputError("it is empty.")
    if any(frame.index.names) or not pd.api.types.is_integer_dtype(frame.index):
        unnamed = ["date" if frame.index.nlevels == 1 else ""] * frame.index.nlevels
        names = [name or other for name, other in zip(frame.index.names, unnamed, strict=True)]
        if not any(name in frame.columns for name in names):
            frame = frame.rename_axis(names).reset_index(allow_duplicates=True)
    values = frame.itertuples(index=False, name=None)
    rows = [(number, [to_cell(value) for value in row]) for number, row in enumerate(values)]
    return Table([text(to_cell(name)) for name in frame.columns], rows, "row")


def table_from_file(path: Path, options: ReadOptions) -> Table:
    raw = _read_bytes(path)
    warnings = []
    if raw.startswith(b"PK\x03\x04"):
        from fracbench.data.workbook import workbook_rows  # openpyxl is slow to import

        rows, row_word = workbook_rows(raw, options.sheet), "row"
    else:
        content, guessed = decode(raw, options)
        rows, row_word = delimited_rows(content), "line"
        if guessed:
            warnings.append(
                f"The file is not UTF-8 and was read as {guessed}."
                " If names look wrong, give --encoding."
            )
    rows = [row for row in rows if any(cell != "" for cell in row[1])]
    if not rows:
        raise InputError("the file is empty.")
    try:
        start = find_header(rows)
    except InputError:
        for signature, kind in _OTHER_FORMATS.items():
            if raw.lstrip().startswith(signature):
                raise InputError(f"this is {kind}. Save the table as CSV or xlsx.") from None
        raise
    header = rows[start][1]
    _refuse_second_header(header, rows[start + 1 : start + 2], row_word)
    body = [row for row in rows[start + 1 :] if _is_record(row[1]) and row[1] != header]
    if not body:
        raise InputError(f"there are no data below the header on {row_word} {rows[start][0]}.")
    warnings += _check_widths(len(header), body)
    names = [text(cell).removeprefix("# ") for cell in header]
    return Table(names, body, row_word, tuple(warnings))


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


def _is_record(cells: list[Cell]) -> bool:
    """False for units, footnotes and rows that are commented out."""
    commented = text(cells[0]).startswith("#") and not text(cells[0]).isupper()  # but #REF! is data
    return not commented and any(is_number(cell) or is_date(cell) for cell in cells)


def _refuse_second_header(header: list[Cell], below: list[Row], row_word: str) -> None:
    for number, cells in below:
        names_more = any(cell and not name for name, cell in zip(header, cells, strict=False))
        if names_more and not _is_record(cells):
            raise InputError(
                f"the header goes on in {row_word} {number}. Give each column one name, in one row."
            )


def _check_widths(width: int, body: list[Row]) -> list[str]:
    """A separator too many or too few moves counts into their neighbours' columns."""
    uniform = len({len(cells) for _, cells in body}) == 1
    for line, cells in body:
        if len(cells) > width and (any(cells[width:]) or not uniform):
            raise InputError(
                f"line {line} has {len(cells)} fields and the header has {width}."
                " Put quotation marks around values that contain the separator."
            )
    short = [str(line) for line, cells in body if len(cells) < width]
    if not short or uniform:
        return []
    return [f"Fewer fields than the header, read as empty at the end: line {listing(short, 5)}."]
