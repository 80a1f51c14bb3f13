"""Choosing the rows of one region."""

from collections import Counter
from collections.abc import Hashable, Sequence
from functools import cache

from fracbench.core.errors import InputError, unknown_name
from fracbench.data.cells import text
from fracbench.data.names import PLACE_WORDS, TOTAL_WORDS, fold, has_word, listing
from fracbench.data.options import ReadOptions
from fracbench.data.table import Table


class Regions:
    """The label columns of a table. One region has at most one row for each key (its date)."""

    def __init__(self, table: Table, labels: list[int], keys: Sequence[Hashable]) -> None:
        fold_once = cache(fold)
        self._names = table.names
        self._keys = keys
        self._shown = {i: [text(cell) for cell in table.column(i)] for i in labels}
        self._folded = {i: list(map(fold_once, shown)) for i, shown in self._shown.items()}

    def find(self, region: str, column: int | None) -> list[int]:
        """The rows of a region, none if it is unknown. "Georgia/US" names two labels."""
        columns = list(self._folded) if column is None else [column]
        found = {i: rows for i in columns if (rows := self._labelled(i, region))}
        if not found:
            parts = [self._labelled_anywhere(part) for part in region.split("/")]
            rows = sorted(set.intersection(*parts)) if len(parts) > 1 else []
            return self._without_subregions(rows)
        found = {i: self._without_subregions(rows) for i, rows in found.items()}
        single = {i: rows for i, rows in found.items() if not self._repeats(rows)}
        best = max(single.values(), key=len) if single else min(found.values(), key=len)
        if any(not set(rows) <= set(best) for rows in single.values()):
            raise InputError(
                f"{region!r} is in the columns {listing(repr(self._names[i]) for i in single)}."
                " Choose one with --region-column."
            )
        return best

    def unknown(self, region: str, column: int | None, otherwise: list[str]) -> InputError:
        columns = list(self._shown) if column is None else [column]
        places = [i for i in columns if has_word(self._names[i], PLACE_WORDS)] or columns
        known = dict.fromkeys(name for i in places for name in self._shown[i] if name)
        if not known:
            error = unknown_name("column", region, otherwise)
            return InputError(f"no column lists regions, so --region must name a column: {error}")
        return unknown_name("--region", region, known)

    def refuse_several(self, rows: list[int], options: ReadOptions) -> None:
        """Raise if `rows` hold several regions that are not to be summed."""
        columns = self._telling_apart(rows, chosen=bool(options.region))
        if not columns:
            return
        name = self._names[columns[0]]
        labels = (next((self._shown[i][r] for i in columns if self._shown[i][r]), "") for r in rows)
        regions = list(dict.fromkeys(filter(None, labels)))
        has_total = any(fold(region) in TOTAL_WORDS for region in regions)
        if options.repeated == "sum" and not has_total:
            return
        holder = repr(options.region) if options.region else "the table"
        summing = "" if has_total else ", or add them up with --repeated sum"
        raise InputError(
            f"{holder} holds several regions (column {name!r}): {listing(regions)}."
            f" Choose one with --region{summing}."
        )

    def _telling_apart(self, rows: list[int], chosen: bool) -> list[int]:
        """The columns that divide `rows` into regions, the most telling first."""
        repeats = self._repeats(rows)
        places = [i for i in self._folded if has_word(self._names[i], PLACE_WORDS)]
        if not repeats:  # regions may report on different days
            mixed = [i for i in places if len({self._folded[i][row] for row in rows} - {""}) > 1]
            return [] if chosen else mixed
        left = {i: self._repeats(rows, by=i) for i in self._folded}
        dividing = sorted((i for i in left if left[i] < repeats), key=left.__getitem__)
        # A remark beside one corrected row also tells two rows apart, but is no region.
        return [i for i in dividing if i in places] or (dividing if 3 * repeats > len(rows) else [])

    def _labelled(self, column: int, region: str) -> list[int]:
        wanted = fold(region)
        return [row for row, label in enumerate(self._folded[column]) if label == wanted]

    def _labelled_anywhere(self, region: str) -> set[int]:
        return {row for column in self._folded for row in self._labelled(column, region)}

    def _repeats(self, rows: list[int], by: int | None = None) -> int:
        seen = Counter((self._keys[r], None if by is None else self._folded[by][r]) for r in rows)
        return len(rows) - len(seen)

    def _without_subregions(self, rows: list[int]) -> list[int]:
        """A country's own rows leave the province empty, as France's do beside Réunion's."""
        if self._repeats(rows):
            for column, labels in self._folded.items():
                own = [row for row in rows if not labels[row]]
                if own and has_word(self._names[column], PLACE_WORDS) and not self._repeats(own):
                    return own
        return rows
