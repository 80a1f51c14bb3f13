"""The fields of a large CSV file, found by their separators and decoded only when asked for.

pandas would make a string of every field, which takes several times as long, and names no lines.
"""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

_CHUNK, _BLOCK = 1 << 20, 1 << 15  # bytes and rows that fit the processor's cache
_QUOTE, _NEWLINE = ord('"'), ord("\n")
_MASKS = np.array([(1 << 8 * size) - 1 for size in range(8)] + [-1])


@dataclass(frozen=True, eq=False)
class Split:
    raw: bytes  # UTF-8, with a line break before the first row and eight after the last
    marks: np.ndarray  # where the separators and line breaks are, outside quotation marks
    first: np.ndarray  # for each row, the mark before its first field
    widths: np.ndarray
    lines: np.ndarray


def split(content: str, separator: str) -> Split | None:
    """None if quotation marks stand inside fields, which the module `csv` then has to judge."""
    if "\r" in content:
        content = content.replace("\r\n", "\n").replace("\r", "\n")
    raw = b"".join([b"\n", content.encode("utf-8", "replace"), b"\n" * 9])
    characters = np.frombuffer(raw, np.uint8)
    beside_quote = [ord(separator), _NEWLINE, _QUOTE]
    marks, row_ends, lines, quoted, breaks = [], [], [], False, 0
    for offset in range(0, len(raw) - 8, _CHUNK):
        chunk = characters[offset : min(offset + _CHUNK, len(raw) - 8)]
        found = np.flatnonzero((chunk == ord(separator)) | (chunk == _NEWLINE))
        is_break = chunk[found] == _NEWLINE
        line = breaks + 1 + np.arange(np.count_nonzero(is_break))
        breaks += len(line)
        quotes = np.flatnonzero(chunk == _QUOTE)
        if len(quotes) or quoted:
            opening = (np.arange(len(quotes)) + quoted) % 2 == 0
            outer = characters[offset + quotes + np.where(opening, -1, 1)]
            if not np.isin(outer, beside_quote).all():
                return None
            free = np.logical_xor.accumulate(chunk == _QUOTE)[found] == quoted
            found, line, is_break = found[free], line[free[is_break]], is_break[free]
            quoted ^= len(quotes) % 2 == 1
        marks.append((found + offset).astype(np.int32))
        row_ends.append(is_break)
        lines.append(line)
    if quoted:
        return None
    ends = np.flatnonzero(np.concatenate(row_ends))
    return Split(raw, np.concatenate(marks), ends[:-1], np.diff(ends), np.concatenate(lines)[:-1])


@dataclass(frozen=True, eq=False)
class Fields:
    """One column, indexed like an array of strings."""

    file: Split
    position: int

    def __getitem__(self, rows: Any) -> Any:
        if np.ndim(rows):
            codes, texts = self.factorised(rows)
            return np.array(texts, dtype=object)[codes]
        if self.position >= self.file.widths[rows]:
            return ""
        before = self.file.first[rows] + self.position
        return _unquoted(self.file.raw[self.file.marks[before] + 1 : self.file.marks[before + 1]])

    def factorised(self, rows: np.ndarray) -> tuple[np.ndarray, list[str]]:
        """As `pandas.factorize`: within blocks of rows first, and then among what those hold."""
        codes = np.empty(len(rows), dtype=np.int32)
        examples, count = [rows[:0]], 0
        for k in range(0, len(rows), _BLOCK):
            within, kinds = self._codes(rows[k : k + _BLOCK])
            codes[k : k + _BLOCK] = within + count
            examples.append(kinds)
            count += len(kinds)
        among, kinds = self._codes(np.concatenate(examples))
        raw, spans = (
            self.file.raw,
            zip(*(ends.tolist() for ends in self._spans(kinds)), strict=True),
        )
        return among[codes], [_unquoted(raw[start : start + size]) for start, size in spans]

    def _spans(self, rows: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Where each field starts, and its size."""
        file = self.file
        present = self.position < file.widths[rows]
        before = file.first[rows] + self.position * present
        starts = file.marks[before] + 1
        return starts, (file.marks[1:][before] - starts) * present

    def _codes(self, rows: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """A code for each field, and a row for each code.

        Fields are told apart by their first eight bytes, and then by four more at a time.
        """
        starts, sizes = self._spans(rows)
        eights = np.ndarray(len(self.file.raw) - 7, "<i8", self.file.raw, strides=(1,))
        codes, kinds = pd.factorize(eights[starts] & _MASKS[np.minimum(sizes, 8)])
        longer, used = np.arange(len(rows)), len(kinds)
        for offset in range(8, sizes.max(initial=0), 4):
            longer = longer[sizes[longer] > offset]
            word = eights[starts[longer] + offset] & _MASKS[np.minimum(sizes[longer] - offset, 4)]
            refined, kinds = pd.factorize(codes[longer] << 32 | word)
            codes[longer], used = used + refined, used + len(kinds)
        codes, kinds = pd.factorize(codes)
        examples = np.empty(len(kinds), dtype=int)
        examples[codes] = rows
        return codes, examples


def _unquoted(field: bytes) -> str:
    return (field[1:-1].replace(b'""', b'"') if field[:1] == b'"' else field).decode()
