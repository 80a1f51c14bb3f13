"""Line lists, which have a row for each person: telling one, and who is tallied."""

import re
from collections.abc import Sequence

import numpy as np

from fracbench.data import names
from fracbench.data.cells.cell import Cell, is_missing, text
from fracbench.data.cells.dates import is_date
from fracbench.data.cells.numerals import mostly_numbers
from fracbench.data.files.table import Table
from fracbench.data.names import fold, has_word, listing, meaning, vocabulary
from fracbench.data.read_options import ReadOptions
from fracbench.data.series.label_columns import label_columns, regions_of
from fracbench.data.series.raw_series import RawSeries
from fracbench.data.series.region_sums import narrowed
from fracbench.data.time.conventions import is_plain_time
from fracbench.data.time.other_times import disagreements, doubt_of_week_53
from fracbench.data.time.read_times import read_times
from fracbench.data.time.time_columns import timed_rows, unused_times
from fracbench.data.time.units import unit_named

_DESCRIPTIONS = vocabulary(
    "case patient record row number no nr index unnamed 0 lat latitude long lon longitude zip"
    " postcode weight height bmi household"
)
_NUMBERING = vocabulary("case patient number no nr")
_IDENTIFIER = re.compile(
    r"(unique|id|n[or]?|num(ber|ero)?)?(de)?"
    r"(cas[eo]?|pa[tc]iente?|person|record|subject|participant|fall|u*id)"
    r"(u*id|identifier|code|key|n[or]|num(m?b?er)?|name|ref)?"
)
_FEW_LABELS = 8
_STATUS_NAME = re.compile(
    r"(is|final|case|lab|test|pcr|epi)*"
    r"(status|class?ifica\w+|class|definition|diagnosis|result(ado)?|confirm\w*|positive|case)"
    r"(final)?"
)
_NO_CASE = re.compile(
    r"\b(no[nt]?( a)? ?(case|confirmed|detected)|discard|descart|negati|ruled out|exclu)"
)
_STATUS = re.compile(r"\b(confirm|conferm|probab|suspe[ci]t|sospe|possible|positi[vf])")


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


def _mixed_labels(table: Table, position: int, options: ReadOptions) -> list[str]:
    """Name the groups that are tallied together, and ask if some may be no cases."""
    mixed, remarks = [], []
    for i, name in enumerate(table.names):
        cells = table.column(i).distinct
        if i == position or not 1 < len(cells) <= _FEW_LABELS or any(map(is_date, cells)):
            continue
        labels = {text(cell): " ".join(names.words(text(cell))) for cell in cells if cell != ""}
        if not options.region_labels.isdisjoint(map(fold, labels)):
            continue
        found = f"{name!r} ({listing(text(cell) or 'empty' for cell in cells)})"
        cases = [f"{name}={x}" for x, plain in labels.items() if not _NO_CASE.search(plain)]
        status = _STATUS_NAME.fullmatch(fold(name)) and len(cells) < len(table)
        status = status or len(cases) < len(labels) or any(map(_STATUS.search, labels.values()))
        if status and options.counts != "rows":
            ways = [narrowed(options.region, x) for x in cases]
            ways += [narrowed(options.region, *cases)] * (len(cases) > 1)
            question = (
                f"The column {found} may say who is a case. Choose the rows with --region"
                f"{', as in ' * bool(ways)}{listing(ways)}; or tally them all with --counts rows."
            )
            remarks.append(options.ask(question, "them all"))
        elif status or (len(cells) < len(table) and not mostly_numbers(cells)):
            mixed.append((found, narrowed(options.region, *cases[:1] or [f"{name}={cells[0]}"])))
    if mixed:
        remarks.append(
            f"Each row is tallied, whatever it has in {listing(found for found, _ in mixed)}."
            f" To keep some, give a label, as in {mixed[0][1]}."
        )
    return remarks


def _repeated_people(table: Table, position: int) -> list[str]:
    """Name the identifiers that stand in several rows. Those of places do so far more often."""
    remarks = []
    for i, name in enumerate(table.names):
        own = _IDENTIFIER.fullmatch(fold(name))
        if i == position or not (own or has_word(name, names.CODE_WORDS | {"identifier"})):
            continue
        cells = table.column(i)
        rows = len(cells) - int(cells.test(is_missing).sum())
        people = sum(not is_missing(cell) for cell in cells.distinct)
        if (2 if own else max(_FEW_LABELS, rows / 4)) < people < rows:
            remarks.append(
                f"{name!r} has {people:,} distinct values in {rows:,} rows, and each row is"
                " tallied. If a value stands for one case, keep one row of each in the file."
            )
    return remarks


def _doubt_of_weights(table: Table, position: int) -> list[str]:
    """Under "number" or "case", an identifier has a value for each row, and a count does not."""
    return [
        f"Each row is taken for one case. If {name!r} gives their number instead, give"
        f" {names.flag('--column', f'cases={name}')} --counts daily --repeated sum --gaps zero."
        for i, name in enumerate(table.names)
        if i != position and _NUMBERING.issuperset(names.words(name) or [""])
        if mostly_numbers((cells := table.column(i)).sample) and len(cells.distinct) < len(cells)
    ]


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
    named = (meaning(name) or has_word(name, names.COUNT_WORDS)) and not has_word(
        name, names.DATE_WORDS
    )
    return bool(named and (figures or not filled))


def tallied(table: Table, position: int, file_says: str, options: ReadOptions) -> RawSeries:
    warnings, whole = [], table
    if options.region:
        regions, column = regions_of(table, label_columns(table, but=[position]), None, options)
        table = table.take(regions.find(options.region, column, []))
        warnings += regions.left_out
    dated = timed_rows(table, position, skip_empty=True)
    if len(undated := np.setdiff1d(table.rows, dated.rows, assume_unique=True)):
        warnings.append(
            f"{len(undated)} row(s) have no {table.names[position]!r}, and are left out:"
            f" {table.named_rows(undated)}."
        )
    head = table.names[position]
    told = names.meaning(f"{head} {options.region or ''} {file_says}")
    name = {"deaths": "deaths", "recoveries": "recovered"}.get(told or "", "cases")
    of_name = []
    chosen = names.meaning(options.region or "") == told
    if (
        name != "cases"
        and names.meaning(head) != told
        and (options.region or not is_plain_time(head))
    ):
        of_name.append(
            f"The rows seem to be {told}, and are tallied by {head!r}. They can be fitted as such"
            " only if that is when they happened. If not, choose another column with --date-column;"
            " or, if the file lists all cases, give --column cases=cases"
            f"{f' and take the label of the {told} out of --region' * chosen}."
        )
    times = read_times(dated, position, options)
    remarks = _mixed_labels(dated, position, options) + _repeated_people(dated, position)
    remarks += [] if options.counts else _doubt_of_weights(dated, position)
    warnings += unused_times(dated, times)
    warnings += [*disagreements(dated, times, options), *doubt_of_week_53(dated, times, options)]
    how = _rows_tallied(whole, times.used, options)
    return RawSeries(
        name,
        times,
        None,
        None,
        tuple(warnings),
        tuple(remarks),
        how=how,
        measures=(name,) * (name != "cases"),
        of_name=tuple(of_name),
    )


def label_for(table: Table, wanted: str, region: str | None) -> str:
    """Advice for one who asks for "deaths" where a column's label says "Death", or for a flag."""
    for i, head in enumerate(table.names):
        if fold(head) == fold(wanted) and mostly_numbers(table.column(i).sample):
            return (
                f"The rows are tallied as a line list, so the numbers in {head!r} are not read. To"
                " add those up by date, give --counts daily --repeated sum --gaps zero."
            )
    for i in label_columns(table, but=[]) if meaning(wanted) else ():
        cells = list(map(text, table.column(i).distinct))
        labels = [x for x in cells[:_FEW_LABELS] if meaning(x) == meaning(wanted)]
        if labels and len(cells) <= _FEW_LABELS:
            option = narrowed(region, *(f"{table.names[i]}={x}" for x in labels))
            return f"To tally the rows that {table.names[i]!r} marks so, give {option}."
    return ""


def _rows_tallied(table: Table, dates: Sequence[int], options: ReadOptions) -> tuple[str, ...]:
    """Which rows count, and the columns that had no say in it."""
    named = {fold(x) for x in re.findall(r"(?:^|/| \+ )([^/=+]+)=", options.region or "")}
    bare = {fold(x) for x in re.split(r"/| \+ ", options.region or "") if x and "=" not in x}
    others = [
        repr(head)
        for i, head in enumerate(table.names)
        if head and i not in dates and fold(head) not in named
        if not bare or bare.isdisjoint(fold(text(x)) for x in table.column(i).distinct)
    ]
    chosen = f" of {options.region!r}" * bool(options.region)
    rest = f", whatever it has in {listing(others, 8)}" * bool(others)
    return (f"one for each row{chosen}{rest}",) * bool(chosen or rest)
