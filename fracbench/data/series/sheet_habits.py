"""Tables that were laid out for the eye: merged cells, and times both down and across."""

from contextlib import suppress
from dataclasses import replace

import numpy as np

from fracbench.core.errors import InputError
from fracbench.data.cells.cell import Cell, text
from fracbench.data.cells.dates import is_date, month_number
from fracbench.data.cells.periods import is_period
from fracbench.data.files.table import Table
from fracbench.data.names import PLACE_WORDS, fold, has_word
from fracbench.data.read_options import ReadOptions
from fracbench.data.time.time_columns import (
    calendar_columns,
    labelled_unit,
    named_columns,
    time_column,
    worded_years,
)


def unmerged(
    table: Table, labels: list[int], position: int, region: str | None
) -> tuple[Table, tuple[str, ...]]:
    """With each label or time that heads a block of empty cells copied down; and remarks."""
    columns, remarks = list(table.sheet.columns), []
    calendar = {*calendar_columns(table, position), *worded_years(table)}
    for i in sorted({*labels, *calendar}):
        column = table.column(i)
        if len(table) < 3 or column[0] == "" or (column[1] != "" and i not in calendar):
            continue
        filled = column.test(lambda cell: cell != "")
        heads = np.flatnonzero(filled)
        if filled.all():
            continue
        if i == position:  # the rows of a block are its groups
            named = any(table.column(k).test(bool).all() for k in labels)
            merged = named and not filled[-1] and not filled[heads + 1].any()
        elif i in calendar:  # where a year stands in row after row, an empty cell is an omission
            merged = filled.mean() <= 0.5 and not (filled[1:] & (np.diff(column.codes) == 0)).any()
        else:
            merged = _heads_blocks(table, i, filled, position, region)
        if merged:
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


def _heads_blocks(
    table: Table, label: int, filled: np.ndarray, position: int, region: str | None
) -> bool:
    column, times, heads = table.column(label), table.column(position).codes, np.flatnonzero(filled)
    # A country's own row, with no province, follows a province's on the same date.
    if filled[-1] or filled[heads + 1].any() or (times[heads] == times[heads + 1]).any():
        return False
    again = len(heads) > 1 and (times[heads] <= np.maximum.accumulate(times)[heads - 1]).all()
    chosen = any(fold(text(column[k])) in fold(region or "") for k in heads.tolist())
    return bool(again or chosen or has_word(table.names[label], PLACE_WORDS))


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


def refuse_numbers_across(table: Table, options: ReadOptions) -> None:
    """Headers such as "Week 1" or "March", where no other column tells the time."""
    across = {i: unit for i, name in enumerate(table.names) if (unit := _part_of_year(name))}
    if len(across) < 4 or not options.asks:
        return
    renamed = ["count" if i in across else name for i, name in enumerate(table.names)]
    with suppress(InputError):
        time_column(replace(table, names=renamed), options)
        return
    cells = (cell for i in range(len(renamed)) for cell in table.column(i).sample)
    if not any(is_date(cell) or is_period(cell) for cell in cells):  # or there are several
        first, unit = next(iter(across.items()))
        raise InputError(
            f"the {unit}s run across the table, from {table.names[first]!r}. Write each header in"
            f" full, as in 2020-W10, 2020-03 or 2020-03-15; or reshape it to a row for each {unit}."
        )


def _part_of_year(name: Cell) -> str | None:
    if text(name) in ("Q1", "Q2", "Q3", "Q4"):
        return "quarter"
    return "month" if month_number(fold(text(name))) else labelled_unit(name)
