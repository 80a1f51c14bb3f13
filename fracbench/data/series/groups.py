"""The groups among the chosen rows, which are to be told apart or added up."""

from contextlib import suppress

import numpy as np
import pandas as pd

from fracbench.core.errors import InputError
from fracbench.data.cells.cell import Cell, text
from fracbench.data.cells.column import Column, joined
from fracbench.data.cells.dates import is_date, parse_dates
from fracbench.data.cells.numerals import is_number
from fracbench.data.cells.periods import is_season
from fracbench.data.names import flag, fold, has_word, listing, vocabulary
from fracbench.data.read_options import ReadOptions
from fracbench.data.series.region_sums import adding, doubt_of_sum, named_totals, narrowed
from fracbench.data.series.regions import Regions
from fracbench.data.time.other_times import IN_FULL, other_times
from fracbench.data.time.time_scale import Times
from fracbench.data.time.units import DAYS_IN

_KINDS = vocabulary("type kind level status class category tipo typ")  # "area_type" holds no places


def by_code(region: str | None, keys: np.ndarray | pd.Index, columns: dict[str, Column]) -> str:
    """Advice for rows that share their keys, if one of these columns tells them apart."""
    if (codes := code_labels(keys, columns)) is None:
        return ""
    each = (narrowed(region, text(code)) for code in codes.distinct)
    advice = f" If they are regions or groups, choose one: {listing(each)}."
    name = text(codes[0]).rpartition("=")[0]
    if getattr(keys, "name", None) == "year" and all(
        map(is_number, columns.get(name, codes).sample)
    ):
        return (
            f" If {name!r} numbers the weeks or months of each year, give"
            f" {flag('--date-column', name)} with --time-unit weeks or --time-unit months. If it"
            f" numbers groups, choose one, as in {narrowed(region, text(codes[0]))}."
        )
    return advice


def code_labels(keys: np.ndarray | pd.Index, columns: dict[str, Column]) -> Column | None:
    """Labels such as "age=0", from a column that tells apart the rows that share their keys."""
    times = len(pd.unique(keys))
    for name, cells in sorted(columns.items(), key=lambda item: len(item[1].distinct)):
        few = len(cells) == len(keys) and len(cells.distinct) <= 2 * len(keys) / times
        if name and few and pd.MultiIndex.from_arrays([keys, cells.codes]).is_unique:
            break
    else:
        return None
    return cells.respelled(lambda code: f"{name}={text(code)}")


def times_as_groups(
    regions: Regions, rows: np.ndarray, times: Times, options: ReadOptions
) -> list[str]:
    """Columns of time that the times do not use are no groups, to be chosen or added unsaid."""
    if not options.region and not regions.repeats(rows):
        return []
    table, said = regions.table, []
    units = other_times(table, times)
    groups = [
        i
        for i in regions.labels
        if i not in units and 2 * len(table.column(i).distinct) <= len(table)
    ]
    left = regions.repeats(rows, *groups)
    for i, unit in units.items():
        cells = table.column(i).take(rows).distinct
        found = f"{table.names[i]!r} ({listing(map(text, cells), 3)}) tells the time"
        seasons = all(map(is_season, cells))
        if not left or regions.repeats(rows, *groups, i) == left:
            if not seasons and options.region_labels & {fold(text(cell)) for cell in cells}:
                said.append(f"{found}, and the rows of its other times are left out.")
            continue
        if seasons and _telling_apart(regions, rows, bool(options.region))[:1] == [i]:
            continue  # `_refuse_seasons` has advice for these
        found += f", but is not used, so the times in {table.names[times.used[0]]!r} repeat."
        if not times.time_scale.dated and DAYS_IN[unit] > DAYS_IN[times.time_scale.unit or "day"]:
            question = (
                f"{found} To tell them apart, {IN_FULL}; or number them from the first row on."
            )
            said.append(options.ask(question, "them for groups"))
        elif options.repeated:
            said.append(f"{found} The {options.repeated} of each time's rows is taken.")
        else:
            question = (
                f"{found} If its rows are parts of one period, add them with --repeated sum. To"
                " keep them apart, give each row its own date or number in one column."
            )
            said.append(options.ask(question, "them for groups"))
    return said


def refuse_several(regions: Regions, rows: np.ndarray, options: ReadOptions) -> None:
    """Raise if `rows` hold several regions that are not to be summed."""
    columns = _telling_apart(regions, rows, chosen=bool(options.region))
    if not columns:
        for i in regions.labels if regions.repeats(rows) else []:  # a few times may be revised
            _are_versions(regions, rows, i, options)
        return
    shown = [regions.table.column(i).take(rows) for i in columns]
    _refuse_seasons(regions, rows, columns[0], options)
    if _are_versions(regions, rows, columns[0], options):
        return
    totals = [name for labels in shown for name in named_totals(map(text, labels.distinct))]
    if options.repeated == "sum" and not totals:
        return
    if all(map(is_date, shown[0].distinct)):  # a flag says better what the rows are
        others = {x: regions.table.column(i).take(rows) for i, x in enumerate(regions.names)}
        flags = {x: cells for x, cells in others.items() if len(cells.distinct) == 2}
        if advice := by_code(options.region, np.asarray(regions.keys)[rows], flags):
            raise InputError(f"a time has several rows.{advice}")
    held = joined(shown, lambda *labels: next(filter(None, map(text, labels)), "")).distinct
    holder = repr(options.region) if options.region else "the table"
    labels = list(filter(None, map(text, shown[0].distinct)))
    each = listing((narrowed(options.region, x) for x in dict.fromkeys(totals + labels)), 4)
    advice = (
        f"Choose one, as in {each}; or, only if they hold different people, add them up with"
        " --repeated sum."
    )
    if totals:
        advice = f"{totals[0]!r} is named like a total, which is not added to its parts."
        parts = [x for x in labels if x not in totals] if len(columns) == 1 else []
        advice += f" Choose one, as in {each}.{adding(options.region, parts)}"
    elif regions.repeats(rows, *columns) or not any(i in regions.places for i in columns):
        advice += " If each row is one case, give --counts rows."
    what = "regions" if _holds_places(regions, columns[0]) else "groups of rows"
    raise InputError(
        f"{holder} holds several {what} (column {regions.names[columns[0]]!r}):"
        f" {listing(filter(None, map(text, held)))}. {advice}"
    )


def parts_of_sum(regions: Regions, rows: np.ndarray, chosen: bool) -> Column | None:
    """The region of each row, to sum them. None where the labels do not tell."""
    repeats = regions.repeats(rows)
    used = [] if repeats else _telling_apart(regions, rows, chosen)
    codes = {i: regions.folded(i).codes[rows] for i in regions.labels}
    sizes = {i: np.count_nonzero(np.bincount(codes[i])) for i in codes}
    for i in sorted(regions.labels, key=lambda i: (i not in regions.places, sizes[i])):
        # A remark or a serial number tells rows apart too, but is seldom repeated.
        telling = i in regions.places or (2 * sizes[i] <= len(rows) and 10 * repeats > len(rows))
        if repeats and sizes[i] > 1 and telling:
            left = regions.repeats(rows, *used, i)
            used, repeats = ([*used, i], left) if left < repeats else (used, repeats)
    if not used or (10 * repeats > len(rows) and used[0] not in regions.places):
        return None
    spellings: dict[str, str] = {}

    def name(*labels: Cell) -> str:
        spelled = "/".join(filter(None, map(text, labels)))
        return spellings.setdefault(fold(spelled), spelled)

    return joined([regions.table.column(i).take(rows) for i in used], name)


def doubts_of_sum(regions: Regions, rows: np.ndarray, region: str | None) -> list[str]:
    """Name the labels that a sum adds, other than those of places."""
    places = [i for i in regions.labels if _holds_places(regions, i)]
    left = regions.repeats(rows, *places)
    added = {
        regions.names[i]: list(map(text, regions.table.column(i).take(rows).distinct))
        for i in regions.labels
        if left and regions.repeats(rows, *places, i) < left
    }
    if not added:
        return []
    groups = (f"{name!r} ({listing(x or 'empty' for x in added[name])})" for name in added)
    name = min(added, key=lambda name: len(added[name]))
    label = next(filter(None, added[name]))
    return [doubt_of_sum(listing(groups), narrowed(region, f"{name}={label}" if name else label))]


def _holds_places(regions: Regions, column: int) -> bool:
    return column in regions.places and not has_word(regions.names[column], _KINDS)


def _refuse_seasons(regions: Regions, rows: np.ndarray, column: int, options: ReadOptions) -> None:
    name, cells = regions.names[column], regions.table.column(column).take(rows).distinct
    one = narrowed(options.region, f"{name}={text(cells[-1])}")
    if all(map(is_season, cells)) and options.asks:
        raise InputError(
            f"{name!r} holds seasons or fiscal years, so that times repeat. Add a column"
            f" named 'year' with the calendar's year of each row; or choose one, as in {one}."
        )


def _are_versions(regions: Regions, rows: np.ndarray, column: int, options: ReadOptions) -> bool:
    """Whether the labels are dates of issue that `--repeated` settles."""
    name, cells = regions.names[column], regions.table.column(column).take(rows)
    dated = all(map(is_date, cells.distinct))
    if options.repeated == "sum" or not dated or regions.repeats(rows, column):
        return False
    keys, newest = np.asarray(regions.keys)[rows], []
    with suppress(InputError):  # day and month may be in either order
        issued = pd.Series(parse_dates(cells, options.date_order)).groupby(keys)
        newest = [end for end in ("first", "last") if issued.agg(end).equals(issued.max())]
    advice = f"sort the rows by {name!r}, oldest first, and then keep the last of each time."
    if newest:
        advice = f"give --repeated {newest[0]}, since each time's {newest[0]} row is newest."
    if options.repeated is None:
        raise InputError(
            f"a time has rows for several dates in {name!r}.{_kinds(regions, rows, options)}"
            f" If they are versions of one count, {advice}"
            " If each holds only the newly reported, give --repeated sum."
        )
    if options.repeated not in newest:
        regions.left_out.append(
            f"The {options.repeated} row of a time {'is' if newest else 'may'} not"
            f"{'' if newest else ' be'} its newest version in {name!r}. For that, {advice}"
        )
    return True


def _kinds(regions: Regions, rows: np.ndarray, options: ReadOptions) -> str:
    """Name the labels, other than dates, in which the rows of a time differ."""
    said = ""
    for i in regions.labels:
        name, cells = regions.names[i], regions.table.column(i).take(rows)
        if regions.repeats(rows, i) < regions.repeats(rows) and not any(map(is_date, cells.sample)):
            usual = text(cells.distinct[np.bincount(cells.codes).argmax()])
            said += f" They also differ in {name!r} ({listing(map(text, cells.distinct), 4)})."
            option = narrowed(options.region, f"{name}={usual}")
            said += f" To keep one kind, give {option}." * bool(usual)
    return said


def _telling_apart(regions: Regions, rows: np.ndarray, chosen: bool) -> list[int]:
    """The columns that divide `rows` into regions, the most telling first."""
    repeats = regions.repeats(rows)
    if not repeats:  # regions may report on different days
        labels = {i: regions.folded(i).take(rows).distinct for i in regions.places}
        return [] if chosen else [i for i in labels if len(set(labels[i]) - {""}) > 1]
    left = {i: regions.repeats(rows, i) for i in regions.labels}
    dividing = sorted((i for i in left if left[i] < repeats), key=left.__getitem__)
    # A remark beside one corrected row also tells two rows apart, but is no region.
    places = [i for i in dividing if i in regions.places]
    return places or (dividing if 3 * repeats > len(rows) else [])
