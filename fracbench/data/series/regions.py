"""Choosing the rows of one region."""

import numpy as np
import pandas as pd

from fracbench.core.errors import InputError, unknown_name
from fracbench.data.cells.cell import text
from fracbench.data.cells.column import Column
from fracbench.data.files.table import Table
from fracbench.data.names import PLACE_WORDS, TOTAL_WORDS, flag, fold, has_word, listing


class Regions:
    """The label columns of a table. One region has at most one row for each key (its date).

    A line list has no keys.
    """

    def __init__(self, table: Table, labels: list[int], keys: np.ndarray | None) -> None:
        self.table, self.names, self.labels, self.keys = table, table.names, labels, keys
        self.places = [i for i in labels if has_word(self.names[i], PLACE_WORDS)]
        self._folded_columns: dict[int, Column] = {}
        self.left_out: list[str] = []  # names the rows that `find` might have taken too

    def find(self, region: str, column: int | None, otherwise: list[str]) -> np.ndarray:
        """The rows of a region. "Georgia/US" names two labels, and "North + South" two regions."""
        columns = self.labels if column is None else [column]
        name = region.removesuffix("/*")
        found: dict[tuple[int, ...], np.ndarray]
        found = {(i,): rows for i in columns if len(rows := self._labelled(i, name))}
        if not found and " + " in region:
            each = [self.find(part, column, otherwise) for part in region.split(" + ")]
            return np.unique(np.concatenate(each))
        if not found and "/" in name:
            found = self._readings(name, self.labels)
        if not found:
            raise self._unknown(name, columns, otherwise)
        own = found if name != region else {k: self._own(rows) for k, rows in found.items()}
        single = {k: rows for k, rows in own.items() if not self.repeats(rows)}
        best = max(single.values(), key=len) if single else min(own.values(), key=len)
        if any(not np.isin(rows, best).all() for rows in single.values()):
            ways = [
                flag("--region", self._spelt(k, rows[0]))
                if k[1:]
                else flag("--region-column", self.names[k[0]])
                for k, rows in single.items()
            ]
            raise InputError(f"{region!r} is in several columns. Choose one: {listing(ways)}.")
        widest = max(found, key=lambda k: len(found[k]))
        if len(others := np.setdiff1d(found[widest], best)) and not has_word(name, TOTAL_WORDS):
            whole = name if len(found) == 1 else self._spelt(widest, others[0])
            self._name_rows(others, region, f"{flag('--region', whole + '/*')} --repeated sum")
        if self.keys is None:
            self._name_other_spellings(widest[0], name, best)
        return best

    def _unknown(self, region: str, columns: list[int], otherwise: list[str]) -> InputError:
        places = [i for i in columns if i in self.places] or columns
        known = dict.fromkeys(text(c) for i in places for c in self.table.column(i).distinct)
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

    def folded(self, column: int) -> Column:
        if column not in self._folded_columns:
            folded = self.table.column(column).respelled(lambda cell: fold(text(cell)))
            self._folded_columns[column] = folded
        return self._folded_columns[column]

    def _labelled(self, column: int, label: str) -> np.ndarray:
        """Other spellings of the label count too, unless they may be another group."""
        label = label.removeprefix(f"{self.names[column]}=")
        wanted = fold(label)
        rows = np.flatnonzero(self.folded(column).test(lambda other: other == wanted))
        typed = self.table.column(column).take(rows)
        if len(typed.distinct) < 2:
            return rows
        if self.keys is None:
            exact = typed.test(lambda cell: text(cell).casefold() == label.casefold())
        else:
            exact = typed.test(lambda cell: text(cell) == label)
            if len(np.intersect1d(self.keys[rows[exact]], self.keys[rows[~exact]])) == 0:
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
        return "/".join(f"{self.names[i]}={text(self.table.column(i)[row])}" for i in columns)

    def _name_rows(self, rows: np.ndarray, region: str, advice: str) -> None:
        places = [self.table.column(i).take(rows).distinct for i in self.places]
        labels = [text(x) for cells in places for x in cells if fold(text(x)) != fold(region)]
        which = f" ({listing(filter(None, labels), 6)})" * any(labels)
        self.left_out.append(
            f"{region!r} leaves out {self.table.named_rows(self.table.rows[rows])}{which}, with"
            f" a like label. To add them, give {advice}."
        )

    def _name_other_spellings(self, column: int, label: str, taken: np.ndarray) -> None:
        alike = np.flatnonzero(self.folded(column).test(lambda other: other == fold(label)))
        if len(others := np.setdiff1d(alike, taken)):
            spellings = map(text, self.table.column(column).take(alike).distinct)
            self._name_rows(others, label, flag("--region", " + ".join(spellings)))

    def repeats(self, rows: np.ndarray, *by: int) -> int:
        """How many of the rows share their key, and their labels in these columns, with another."""
        if self.keys is None:
            return 0
        keys = self.keys[rows]
        for labels in map(self.folded, by):
            keys = keys * len(labels.distinct) + labels.codes[rows]
            keys = pd.factorize(keys)[0] if keys.max() > 4 * len(keys) else keys
        return len(rows) - int(np.count_nonzero(np.bincount(keys)))

    def _own(self, rows: np.ndarray) -> np.ndarray:
        """A country's own rows leave the province empty, as France's do beside Réunion's."""
        if self.repeats(rows):
            for column in self.places:
                own = rows[~self.folded(column).test(bool)[rows]]
                if len(own) and not self.repeats(own):
                    return own
        return rows
