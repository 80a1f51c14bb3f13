"""A column of cells, in which each distinct cell is looked at once, and only when it is needed."""

from collections.abc import Callable
from contextlib import suppress
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from fracbench.data.cells.cell import Cell, is_plain, to_cell
from fracbench.data.cells.lazy_fields import Fields

_SAMPLED_ROWS = 1000
_SAMPLED_CELLS = 200


class Column:
    def __init__(
        self, values: Any, place: Callable[[int], str], rows: np.ndarray | None = None
    ) -> None:
        """The `rows` of an array of raw values. `place` says where the i-th is, for messages."""
        self._values = values
        self._rows = np.arange(len(values)) if rows is None else rows
        self.place = place

    def __len__(self) -> int:
        return len(self._rows)

    def __getitem__(self, position: int) -> Cell:
        return to_cell(self._values[self._rows[position]])

    @property
    def distinct(self) -> list[Cell]:
        """In the order in which they first appear."""
        return self._factorised[1]

    @property
    def codes(self) -> np.ndarray:
        """The position of each cell in `distinct`."""
        return self._factorised[0]

    @cached_property
    def sample(self) -> list[Cell]:
        """Some of the cells that are not empty, from all over the column."""
        few = self
        if len(self) > _SAMPLED_ROWS:
            drawn = np.random.default_rng(0).integers(len(self), size=_SAMPLED_ROWS)
            few = self.take(np.sort(drawn))
        for column in (few, self):
            filled = column.codes[column.test(lambda cell: cell != "")]
            if len(filled):
                return [column.distinct[k] for k in filled[:: len(filled) // _SAMPLED_CELLS + 1]]
        return []

    def test(self, holds: Callable[[Cell], Any]) -> np.ndarray:
        return np.array(list(map(holds, self.distinct)), dtype=bool)[self.codes]

    def take(self, positions: np.ndarray) -> "Column":
        if len(positions) == len(self) and (positions == np.arange(len(self))).all():
            return self
        return Column(self._values, lambda i: self.place(positions[i]), self._rows[positions])

    def respelled(self, spell: Callable[[Cell], Cell]) -> "Column":
        return _from_codes(self.codes, list(map(spell, self.distinct)), self.place)

    def place_of(self, cell: Cell) -> str:
        return self.place(int(np.argmax(self.codes == self.distinct.index(cell))))

    @cached_property
    def _factorised(self) -> tuple[np.ndarray, list[Cell]]:
        raw: list[Any]
        if isinstance(self._values, Fields):
            codes, raw = self._values.factorised(self._rows)
        else:
            codes, raw = _factorise(self._values[self._rows])
        raw = list(raw) + [""] * bool((codes < 0).any())  # pandas gives what is missing code -1
        with suppress(TypeError):  # text that is clean as a whole is so cell by cell
            if is_plain("".join(raw)) and len(set(raw)) == len(raw) and codes.min(initial=0) == 0:
                return codes, raw
        return _merged(codes, list(map(to_cell, raw)))


def joined(columns: list[Column], spell: Callable[..., Cell]) -> Column:
    """One cell from each row's cells, placed where the last column's are."""
    if len(columns) == 1:
        return columns[0].respelled(spell)
    codes = np.zeros(len(columns[0]), dtype=int)
    for column in columns:
        codes = pd.factorize(codes * len(column.distinct) + column.codes)[0]
    examples = np.empty(codes.max() + 1, dtype=int)
    examples[codes] = np.arange(len(codes))
    cells = [spell(*(c.distinct[c.codes[row]] for c in columns)) for row in examples]
    return _from_codes(codes, cells, columns[-1].place)


def _factorise(values: Any) -> tuple[np.ndarray, Any]:
    if isinstance(values, pd.arrays.NumpyExtensionArray):  # pandas 2.2 warns of its own wrapper
        values = np.asarray(values)
    try:
        return pd.factorize(values)
    except TypeError:  # a DataFrame may hold lists
        return pd.factorize(np.array(list(map(str, values)), dtype=object))


def _from_codes(codes: np.ndarray, cells: list[Cell], place: Callable[[int], str]) -> Column:
    column = Column(np.array(cells, dtype=object), place, codes)
    column._factorised = _merged(codes, cells)
    return column


def _merged(codes: np.ndarray, cells: list[Cell]) -> tuple[np.ndarray, list[Cell]]:
    same, distinct = pd.factorize(np.array(cells, dtype=object))
    return same[codes], list(distinct)
