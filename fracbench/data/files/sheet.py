"""All that a file holds, titles and footnotes too, stored by column."""

from collections.abc import Iterator
from dataclasses import dataclass
from itertools import zip_longest
from typing import Any

import numpy as np

from fracbench.core.errors import InputError
from fracbench.data.cells.cell import Cell, Row, to_cell


@dataclass(frozen=True, eq=False)
class Sheet:
    columns: list[Any]  # arrays of raw values; a short row is filled up with empty ones
    numbers: np.ndarray  # of the rows, as the user's editor shows them
    widths: np.ndarray  # the number of fields in each row
    row_word: str  # "line" or "row", for messages

    def cells(self, row: int) -> list[Cell]:
        return [to_cell(column[row]) for column in self.columns[: self.widths[row]]]

    def filled_rows(self) -> Iterator[Row]:
        for row, number in enumerate(self.numbers):
            cells = self.cells(row)
            if any(cell != "" for cell in cells):
                yield int(number), cells

    def place(self, row: int) -> str:
        return f"{self.row_word} {self.numbers[row]}"


def is_compact(widths: np.ndarray) -> bool:
    """Whether a sheet of such rows takes memory in proportion to the file."""
    return bool(len(widths) * widths.max(initial=0) <= 10 * widths.sum() + 1_000_000)


def sheet_from_rows(rows: list[Row], row_word: str) -> Sheet:
    rows = [row for row in rows if row[1]]
    numbers = np.array([number for number, _ in rows], dtype=int)
    widths = np.array([len(cells) for _, cells in rows], dtype=int)
    if not is_compact(widths):
        raise InputError(
            f"{row_word} {numbers[widths.argmax()]} has {widths.max():,} fields, far more than the"
            " others. Correct or delete it."
        )
    columns = zip_longest(*(cells for _, cells in rows), fillvalue="")
    return Sheet([np.array(cells, dtype=object) for cells in columns], numbers, widths, row_word)
