"""Choosing the rows of one region."""

from contextlib import suppress

import numpy as np
import pandas as pd

from fracbench.core.errors import InputError, unknown_name
from fracbench.data.cells.cell import Cell, text
from fracbench.data.cells.column import Column, joined
from fracbench.data.cells.dates import is_date, parse_dates
from fracbench.data.cells.periods import is_season
from fracbench.data.files.table import Table
from fracbench.data.names import PLACE_WORDS, TOTAL_WORDS, flag, fold, has_word, listing, vocabulary
from fracbench.data.read_options import ReadOptions
from fracbench.data.series.region_sums import adding, doubt_of_sum, named_totals, narrowed

_KINDS = vocabulary("type kind level status class category tipo typ")  # "area_type" holds no places


def by_code(region: str | None, keys: np.ndarray | pd.Index, columns: dict[str, Column]) -> str:
    """Advice for rows that share their keys, if one of these columns tells them apart."""
    if (codes := code_labels(keys, columns)) is None:
        return ""
    each = (narrowed(region, text(code)) for code in codes.distinct)
    return f" If they are regions or groups, choose one: {listing(each)}."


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


class Regions:
    """The label columns of a table. One region has at most one row for each key (its date).

    A line list has no keys.
    """

    def __init__(self, table: Table, labels: list[int], keys: np.ndarray | None) -> None:
        self._table, self._names, self._labels, self._keys = table, table.names, labels, keys
        self._places = [i for i in labels if has_word(self._names[i], PLACE_WORDS)]
        self._folded_columns: dict[int, Column] = {}
        self.left_out: list[str] = []  # names the rows that `find` might have taken too

    def find(self, region: str, column: int | None, otherwise: list[str]) -> np.ndarray:
        """The rows of a region. "Georgia/US" names two labels, and "North + South" two regions."""
        columns = self._labels if column is None else [column]
        name = region.removesuffix("/*")
        found: dict[tuple[int, ...], np.ndarray]
        found = {(i,): rows for i in columns if len(rows := self._labelled(i, name))}
        if not found and " + " in region:
            each = [self.find(part, column, otherwise) for part in region.split(" + ")]
            return np.unique(np.concatenate(each))
        if not found and "/" in name:
            found = self._readings(name, self._labels)
        if not found:
            raise self._unknown(name, columns, otherwise)
        own = found if name != region else {k: self._own(rows) for k, rows in found.items()}
        single = {k: rows for k, rows in own.items() if not self._repeats(rows)}
        best = max(single.values(), key=len) if single else min(own.values(), key=len)
        if any(not np.isin(rows, best).all() for rows in single.values()):
            ways = [
                flag("--region", self._spelt(k, rows[0]))
                if k[1:]
                else flag("--region-column", self._names[k[0]])
                for k, rows in single.items()
            ]
            raise InputError(f"{region!r} is in several columns. Choose one: {listing(ways)}.")
        widest = max(found, key=lambda k: len(found[k]))
        if len(others := np.setdiff1d(found[widest], best)) and not has_word(name, TOTAL_WORDS):
            whole = name if len(found) == 1 else self._spelt(widest, others[0])
            self._name_rows(others, region, f"{flag('--region', whole + '/*')} --repeated sum")
        if self._keys is None:
            self._name_other_spellings(widest[0], name, best)
        return best

    def refuse_several(self, rows: np.ndarray, options: ReadOptions) -> None:
        """Raise if `rows` hold several regions that are not to be summed."""
        columns = self._telling_apart(rows, chosen=bool(options.region))
        if not columns:
            for i in self._labels if self._repeats(rows) else []:  # a few times may be revised
                self._are_versions(rows, i, options)
            return
        shown = [self._table.column(i).take(rows) for i in columns]
        self._refuse_seasons(rows, columns[0], options)
        if self._are_versions(rows, columns[0], options):
            return
        totals = [name for labels in shown for name in named_totals(map(text, labels.distinct))]
        if options.repeated == "sum" and not totals:
            return
        if all(map(is_date, shown[0].distinct)):  # a flag says better what the rows are
            others = {x: self._table.column(i).take(rows) for i, x in enumerate(self._names)}
            flags = {x: cells for x, cells in others.items() if len(cells.distinct) == 2}
            if advice := by_code(options.region, np.asarray(self._keys)[rows], flags):
                raise InputError(f"a time has several rows.{advice}")
        regions = joined(shown, lambda *labels: next(filter(None, map(text, labels)), "")).distinct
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
        elif self._repeats(rows, *columns) or not any(i in self._places for i in columns):
            advice += " If each row is one case, give --counts rows."
        what = "regions" if self._holds_places(columns[0]) else "groups of rows"
        raise InputError(
            f"{holder} holds several {what} (column {self._names[columns[0]]!r}):"
            f" {listing(filter(None, map(text, regions)))}. {advice}"
        )

    def parts(self, rows: np.ndarray, chosen: bool) -> Column | None:
        """The region of each row, to sum them. None where the labels do not tell."""
        repeats = self._repeats(rows)
        used = [] if repeats else self._telling_apart(rows, chosen)
        codes = {i: self._folded(i).codes[rows] for i in self._labels}
        sizes = {i: np.count_nonzero(np.bincount(codes[i])) for i in codes}
        for i in sorted(self._labels, key=lambda i: (i not in self._places, sizes[i])):
            # A remark or a serial number tells rows apart too, but is seldom repeated.
            telling = i in self._places or (2 * sizes[i] <= len(rows) and 10 * repeats > len(rows))
            if repeats and sizes[i] > 1 and telling:
                left = self._repeats(rows, *used, i)
                used, repeats = ([*used, i], left) if left < repeats else (used, repeats)
        if not used or (10 * repeats > len(rows) and used[0] not in self._places):
            return None
        spellings: dict[str, str] = {}

        def name(*labels: Cell) -> str:
            spelled = "/".join(filter(None, map(text, labels)))
            return spellings.setdefault(fold(spelled), spelled)

        return joined([self._table.column(i).take(rows) for i in used], name)

    def doubts_of_sum(self, rows: np.ndarray, region: str | None) -> list[str]:
        """Name the labels that a sum adds, other than those of places."""
        places = list(filter(self._holds_places, self._labels))
        left = self._repeats(rows, *places)
        added = {
            self._names[i]: list(map(text, self._table.column(i).take(rows).distinct))
            for i in self._labels
            if left and self._repeats(rows, *places, i) < left
        }
        if not added:
            return []
        groups = (f"{name!r} ({listing(x or 'empty' for x in added[name])})" for name in added)
        name = min(added, key=lambda name: len(added[name]))
        label = next(filter(None, added[name]))
        return [
            doubt_of_sum(listing(groups), narrowed(region, f"{name}={label}" if name else label))
        ]

    def _holds_places(self, column: int) -> bool:
        return column in self._places and not has_word(self._names[column], _KINDS)

    def _refuse_seasons(self, rows: np.ndarray, column: int, options: ReadOptions) -> None:
        name, cells = self._names[column], self._table.column(column).take(rows).distinct
        one = narrowed(options.region, f"{name}={text(cells[-1])}")
        if all(map(is_season, cells)) and options.asks:
            raise InputError(
                f"{name!r} holds seasons or fiscal years, so that times repeat. Add a column"
                f" named 'year' with the calendar's year of each row; or choose one, as in {one}."
            )

    def _are_versions(self, rows: np.ndarray, column: int, options: ReadOptions) -> bool:
        """Whether the labels are dates of issue that `--repeated` settles."""
        name, cells = self._names[column], self._table.column(column).take(rows)
        dated = all(map(is_date, cells.distinct))
        if options.repeated == "sum" or not dated or self._repeats(rows, column):
            return False
        keys, newest = np.asarray(self._keys)[rows], []
        with suppress(InputError):  # day and month may be in either order
            issued = pd.Series(parse_dates(cells, options.date_order)).groupby(keys)
            newest = [end for end in ("first", "last") if issued.agg(end).equals(issued.max())]
        advice = f"sort the rows by {name!r}, oldest first, and then keep the last of each time."
        if newest:
            advice = f"give --repeated {newest[0]}, since each time's {newest[0]} row is newest."
        if options.repeated is None:
            raise InputError(
                f"a time has rows for several dates in {name!r}. If they are versions of one count,"
                f" {advice} If each holds only the newly reported, give --repeated sum."
            )
        if options.repeated not in newest:
            self.left_out.append(
                f"The {options.repeated} row of a time {'is' if newest else 'may'} not"
                f"{'' if newest else ' be'} its newest version in {name!r}. For that, {advice}"
            )
        return True

    def _unknown(self, region: str, columns: list[int], otherwise: list[str]) -> InputError:
        places = [i for i in columns if i in self._places] or columns
        known = dict.fromkeys(text(c) for i in places for c in self._table.column(i).distinct)
        known.pop("", None)
        if not known and len(set(otherwise)) < len(otherwise):
            return InputError(
                "no column lists regions, and the columns' names repeat. If the header has two"
                f" rows, join them into one, with names such as '{region} {otherwise[0]}'. Then"
                " choose by --column, without --region."
            )
        if not known:
            error = unknown_name("column", region, otherwise)
            return InputError(f"no column lists regions, so --region must name a column: {error}")
        return unknown_name("--region", region, known)

    def _telling_apart(self, rows: np.ndarray, chosen: bool) -> list[int]:
        """The columns that divide `rows` into regions, the most telling first."""
        repeats = self._repeats(rows)
        if not repeats:  # regions may report on different days
            labels = {i: self._folded(i).take(rows).distinct for i in self._places}
            return [] if chosen else [i for i in labels if len(set(labels[i]) - {""}) > 1]
        left = {i: self._repeats(rows, i) for i in self._labels}
        dividing = sorted((i for i in left if left[i] < repeats), key=left.__getitem__)
        # A remark beside one corrected row also tells two rows apart, but is no region.
        places = [i for i in dividing if i in self._places]
        return places or (dividing if 3 * repeats > len(rows) else [])

    def _folded(self, column: int) -> Column:
        if column not in self._folded_columns:
            folded = self._table.column(column).respelled(lambda cell: fold(text(cell)))
            self._folded_columns[column] = folded
        return self._folded_columns[column]

    def _labelled(self, column: int, label: str) -> np.ndarray:
        """Other spellings of the label count too, unless they may be another group."""
        label = label.removeprefix(f"{self._names[column]}=")
        wanted = fold(label)
        rows = np.flatnonzero(self._folded(column).test(lambda other: other == wanted))
        typed = self._table.column(column).take(rows)
        if len(typed.distinct) < 2:
            return rows
        if self._keys is None:
            exact = typed.test(lambda cell: text(cell).casefold() == label.casefold())
        else:
            exact = typed.test(lambda cell: text(cell) == label)
            if len(np.intersect1d(self._keys[rows[exact]], self._keys[rows[~exact]])) == 0:
                return rows
        return rows[exact] if exact.any() else rows

    def _readings(self, region: str, columns: list[int]) -> dict[tuple[int, ...], np.ndarray]:
        """The rows for each way to read "A/B" as labels in different columns."""
        found: dict[tuple[int, ...], np.ndarray] = {}
        for i in columns:
            if len(rows := self._labelled(i, region)):
                found[i,] = rows
            for slash in (k for k, letter in enumerate(region) if letter == "/"):
                if len(rows := self._labelled(i, region[:slash])):
                    rest = self._readings(region[slash + 1 :], [j for j in columns if j != i])
                    found |= {(i, *k): np.intersect1d(rows, more) for k, more in rest.items()}
        return {k: rows for k, rows in found.items() if len(rows)}

    def _spelt(self, columns: tuple[int, ...], row: int) -> str:
        return "/".join(f"{self._names[i]}={text(self._table.column(i)[row])}" for i in columns)

    def _name_rows(self, rows: np.ndarray, region: str, advice: str) -> None:
        places = [self._table.column(i).take(rows).distinct for i in self._places]
        labels = [text(x) for cells in places for x in cells if fold(text(x)) != fold(region)]
        which = f" ({listing(filter(None, labels), 6)})" * any(labels)
        self.left_out.append(
            f"{region!r} leaves out {self._table.named_rows(self._table.rows[rows])}{which}, with"
            f" a like label. To add them, give {advice}."
        )

    def _name_other_spellings(self, column: int, label: str, taken: np.ndarray) -> None:
        alike = np.flatnonzero(self._folded(column).test(lambda other: other == fold(label)))
        if len(others := np.setdiff1d(alike, taken)):
            spellings = map(text, self._table.column(column).take(alike).distinct)
            self._name_rows(others, label, flag("--region", " + ".join(spellings)))

    def _repeats(self, rows: np.ndarray, *by: int) -> int:
        """How many of the rows share their key, and their labels in these columns, with another."""
        if self._keys is None:
            return 0
        keys = self._keys[rows]
        for labels in map(self._folded, by):
            keys = keys * len(labels.distinct) + labels.codes[rows]
            keys = pd.factorize(keys)[0] if keys.max() > 4 * len(keys) else keys
        return len(rows) - int(np.count_nonzero(np.bincount(keys)))

    def _own(self, rows: np.ndarray) -> np.ndarray:
        """A country's own rows leave the province empty, as France's do beside Réunion's."""
        if self._repeats(rows):
            for column in self._places:
                own = rows[~self._folded(column).test(bool)[rows]]
                if len(own) and not self._repeats(own):
                    return own
        return rows
