"""Choosing the rows of one region."""

import numpy as np
import pandas as pd

from fracbench.core.errors import InputError, unknown_name
from fracbench.data.cells.cell import Cell, text
from fracbench.data.cells.column import Column, joined
from fracbench.data.files.table import Table
from fracbench.data.names import PLACE_WORDS, fold, has_word, listing
from fracbench.data.read_options import ReadOptions
from fracbench.data.series.region_sums import named_totals


class Regions:
    """The label columns of a table. One region has at most one row for each key (its date)."""

    def __init__(self, table: Table, labels: list[int], keys: np.ndarray) -> None:
        self._table, self._names, self._labels, self._keys = table, table.names, labels, keys
        self._places = [i for i in labels if has_word(self._names[i], PLACE_WORDS)]
        self._folded_columns: dict[int, Column] = {}

    def find(self, region: str, column: int | None, otherwise: list[str]) -> np.ndarray:
        """The rows of a region. "Georgia/US" names two labels, and "North + South" two regions."""
        columns = self._labels if column is None else [column]
        found = {i: rows for i in columns if len(rows := self._labelled(i, region))}
        if not found and " + " in region:
            each = [self.find(part, column, otherwise) for part in region.split(" + ")]
            return np.unique(np.concatenate(each))
        if not found:
            parts = [self._labelled_anywhere(part) for part in region.split("/")]
            rows = np.flatnonzero(np.all(parts, axis=0))
            if len(parts) == 1 or not len(rows):
                raise self._unknown(region, columns, otherwise)
            return self._without_subregions(rows)
        found = {i: self._without_subregions(rows) for i, rows in found.items()}
        single = {i: rows for i, rows in found.items() if not self._repeats(rows)}
        best = max(single.values(), key=len) if single else min(found.values(), key=len)
        if any(not np.isin(rows, best).all() for rows in single.values()):
            raise InputError(
                f"{region!r} is in the columns {listing(repr(self._names[i]) for i in single)}."
                " Choose one with --region-column."
            )
        return best

    def refuse_several(self, rows: np.ndarray, options: ReadOptions) -> None:
        """Raise if `rows` hold several regions that are not to be summed."""
        columns = self._telling_apart(rows, chosen=bool(options.region))
        if not columns:
            return
        shown = [self._table.column(i).take(rows) for i in columns]
        totals = [name for labels in shown for name in named_totals(map(text, labels.distinct))]
        if options.repeated == "sum" and not totals:
            return
        regions = joined(shown, lambda *labels: next(filter(None, map(text, labels)), "")).distinct
        holder = repr(options.region) if options.region else "the table"
        advice = "Choose one with --region, or add them up with --repeated sum."
        if totals:
            advice = (
                f"{totals[0]!r} is a total, which is not added to its parts. Choose one, as in"
                f" --region {totals[0]!r}, or name the parts: --region 'A + B' --repeated sum."
            )
        elif not any(i in self._places for i in columns):
            advice += " If each row is one case, give --counts rows."
        raise InputError(
            f"{holder} holds several regions (column {self._names[columns[0]]!r}):"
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

    def _unknown(self, region: str, columns: list[int], otherwise: list[str]) -> InputError:
        places = [i for i in columns if i in self._places] or columns
        known = dict.fromkeys(text(c) for i in places for c in self._table.column(i).distinct)
        known.pop("", None)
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

    def _labelled(self, column: int, region: str) -> np.ndarray:
        wanted = fold(region)
        return np.flatnonzero(self._folded(column).test(lambda label: label == wanted))

    def _labelled_anywhere(self, region: str) -> np.ndarray:
        found = np.zeros(len(self._table), dtype=bool)
        for column in self._labels:
            found[self._labelled(column, region)] = True
        return found

    def _repeats(self, rows: np.ndarray, *by: int) -> int:
        """How many of the rows share their key, and their labels in these columns, with another."""
        keys = self._keys[rows]
        for labels in map(self._folded, by):
            keys = keys * len(labels.distinct) + labels.codes[rows]
            keys = pd.factorize(keys)[0] if keys.max() > 4 * len(keys) else keys
        return len(rows) - int(np.count_nonzero(np.bincount(keys)))

    def _without_subregions(self, rows: np.ndarray) -> np.ndarray:
        """A country's own rows leave the province empty, as France's do beside Réunion's."""
        if self._repeats(rows):
            for column in self._places:
                own = rows[~self._folded(column).test(bool)[rows]]
                if len(own) and not self._repeats(own):
                    return own
        return rows
