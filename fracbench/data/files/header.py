"""Finding the header among the titles, notes and units that surround it."""

from fracbench.core.errors import InputError
from fracbench.data.cells.cell import Cell, Row, is_missing, text
from fracbench.data.cells.dates import is_date
from fracbench.data.cells.numerals import is_number
from fracbench.data.cells.periods import is_period, names_period, years_across
from fracbench.data.names import DATE_WORDS, DAY_WORDS, fold

SEARCHED_ROWS = 200


def find_header(rows: list[Row]) -> int:
    """The position of the header in `rows`, none of which is empty."""
    top = [cells for _, cells in rows[:SEARCHED_ROWS]]
    dates = [sum(map(is_date, cells)) for cells in top]
    numbers = [sum(map(is_number, cells)) for cells in top]
    if sum(dates) < 2:  # one may be the date of issue
        periods = [sum(map(is_period, cells)) for cells in top]
        dates = periods if sum(periods) > 1 else dates
    first = next((i for i in range(len(top)) if numbers[i] > 1), 0)
    if years_across(top[first]) and any(numbers[first + 1 :]):
        return first

    most = dates.index(max(dates))
    if dates[most] > max(1, sum(dates) - dates[most]) and any(numbers[most + 1 :]):
        return most  # the dates run across

    records = [i for i in range(len(top)) if dates[i] and numbers[i]]
    records = records or [i for i in range(len(top)) if numbers[i] > 1 or dates[i]]
    records = records or [i for i in range(len(top)) if numbers[i] and len(top[i]) > 1]
    if not records:
        raise InputError(
            "found no data rows. They need a date and a count, separated by a comma, a semicolon,"
            " a tab or spaces."
        )
    candidates: list[int] = []
    for i, cells in enumerate(top):
        if candidates and i in records:
            break
        worded = sum(not is_missing(cell) for cell in cells) > 1 and not numbers[i]
        # A bare list of dates, perhaps after R's numbers of the rows
        alone = len(top[records[-1]]) == 1 + (cells[0] == "") and not numbers[i]
        # Such as "week,2022"
        numbered = i <= records[0] and numbers[i] and any(map(names_period, cells))
        numbered = numbered and not candidates and not any(map(names_period, top[records[-1]]))
        if not dates[i] and (worded or alone or numbered or names_time(cells)):
            candidates.append(i)
    if not candidates or candidates[0] > records[-1]:
        raise InputError(
            f"found no header above line {rows[records[0]][0]}, and that line holds dates or"
            " numbers. Name each column in words, in one row above the data."
            + " If times run across it, write them as dates."
            * (numbers[first] > len(top))
        )
    width = max(len(top[i]) for i in records)

    def likeness(i: int) -> tuple[bool, bool, int, bool, int]:
        # Titles have another width; rows of units or groups repeat themselves and leave gaps.
        tags = all(text(cell).startswith("#") for cell in top[i] if cell)
        return len(top[i]) == width, not tags, len(set(top[i]) - {""}), names_time(top[i]), i

    return max(candidates, key=likeness)


def names_time(cells: list[Cell]) -> bool:
    return any(fold(text(cell)) in DATE_WORDS | DAY_WORDS for cell in cells)
