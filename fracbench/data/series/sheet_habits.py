"""Tables that were laid out for the eye: merged cells, and times both down and across."""

from dataclasses import replace

import numpy as np

from fracbench.core.errors import InputError
from fracbench.data.cells.cell import Cell, text
from fracbench.data.cells.dates import month_number
from fracbench.data.files.table import Table
from fracbench.data.names import PLACE_WORDS, fold, has_word
from fracbench.data.read_options import ReadOptions
from fracbench.data.time.time_columns import labelled_unit, named_columns


def unmerged(
    table: Table, labels: list[int], position: int, region: str | None
) -> tuple[Table, tuple[str, ...]]:
    """With each label that heads a block of empty cells copied down; and remarks."""
    columns, remarks = list(table.sheet.columns), []
    for i in labels:
        column = table.column(i)
        if len(table) < 3 or column[0] == "" or column[1] != "":
            continue
        filled, times = column.test(lambda cell: cell != ""), table.column(position).codes
        heads = np.flatnonzero(filled)
        # A country's own row, with no province, follows a province's on the same date.
        if filled[-1] or filled[heads + 1].any() or (times[heads] == times[heads + 1]).any():
            continue
        again = len(heads) > 1 and (times[heads] <= np.maximum.accumulate(times)[heads - 1]).all()
        chosen = any(fold(text(column[k])) in fold(region or "") for k in heads.tolist())
        if again or chosen or has_word(table.names[i], PLACE_WORDS):
            cells = np.array(column.distinct, dtype=object)[column.codes[heads]]
            columns[i] = np.full(len(table.sheet.numbers), "", dtype=object)
            columns[i][table.rows] = cells[np.cumsum(filled) - 1]
            remarks.append(
                f"Each label in {table.names[i]!r} ({table.named_rows(table.rows[heads])}) is taken"
                " to hold for the empty cells below it."
            )
    if remarks:
        table = replace(table, sheet=replace(table.sheet, columns=columns))
    return table, tuple(remarks)


def refuse_cross_table(table: Table, years_across: bool, options: ReadOptions) -> None:
    """Years down and their months or weeks across, or the reverse."""
    if not options.asks or options.region or options.date_column:
        return
    if years_across:
        units = [unit for unit in ("week", "month", "quarter") if named_columns(table, unit)]
    else:
        units = [unit for unit in map(_part_of_year, table.names) if unit]
        units = units if len(units) > 3 and named_columns(table, "year") else []
    if units:
        raise InputError(
            f"the table has years one way and {units[0]}s the other. Reshape it to a row for each"
            f" {units[0]}, with the columns 'year', {units[0]!r} and the count."
        )


def _part_of_year(name: Cell) -> str | None:
    if text(name) in ("Q1", "Q2", "Q3", "Q4"):
        return "quarter"
    return "month" if month_number(fold(text(name))) else labelled_unit(name)
