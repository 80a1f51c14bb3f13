"""Telling a line list, which has a row for each person, from a table of counts."""

import re

from fracbench.data import names
from fracbench.data.cells.cell import Cell, is_missing, text
from fracbench.data.cells.dates import is_date
from fracbench.data.cells.numerals import mostly_numbers
from fracbench.data.files.table import Table
from fracbench.data.names import has_word, meaning, vocabulary
from fracbench.data.read_options import ReadOptions
from fracbench.data.time.units import unit_named

_DESCRIPTIONS = vocabulary(
    "case patient record row number no nr index unnamed 0 lat latitude long lon longitude zip"
    " postcode weight height bmi household"
)
_COUNT_WORDS = vocabulary("n value values count counts") | names.TOTAL_WORDS


def is_line_list(table: Table, position: int, options: ReadOptions) -> bool:
    """Whether no column holds counts, and the rows tell of people or share their dates."""
    about_people = any(has_word(name, names.PERSON_WORDS) for name in table.names)
    if options.repeated and not about_people:
        return False
    for i, name in enumerate(table.names):
        cells = table.column(i).sample
        flag = about_people and not options.repeated and set(map(text, cells)) == {"0", "1"}
        if i != position and not flag and not _describes(name) and _may_count(name, cells):
            return False
    dates = table.column(position)
    return about_people or len(dates.distinct) < len(dates)


def _describes(name: str) -> bool:
    words = set(names.words(name))
    if words & names.CODE_WORDS or words <= _DESCRIPTIONS or all(map(unit_named, words)):
        return True
    summary = meaning(name) or words & {"per", "rate", "mean", "median"}
    return bool(words & names.PERSON_WORDS and not summary)


def _may_count(name: str, cells: list[Cell]) -> bool:
    """A column of counts is one even if it is empty, or has cells such as "<5"."""
    if mostly_numbers(cells):
        return True
    filled = [text(cell) for cell in cells if not is_missing(cell)]
    figures = any(re.search(r"\d", cell) and not is_date(cell) for cell in filled)
    named = (meaning(name) or has_word(name, _COUNT_WORDS)) and not has_word(name, names.DATE_WORDS)
    return bool(named and (figures or not filled))
