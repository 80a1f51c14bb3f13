"""Groups that hold the same people, as their labels or their values show."""

import math
import re
from collections.abc import Iterator
from itertools import combinations

import numpy as np

from fracbench.data.names import fold, vocabulary, words

_SEXES = vocabulary(
    "male female males females men women m f hombres mujeres hommes femmes maschi femmine"
    " masculino femenino feminino mannlich weiblich"
)
_AGES = re.compile(
    r"(?:aged?|a|y)?[ _]?(?:(?P<low>\d\d?)(?: ?[-–_] ?|[ _]to[ _])a?(?P<high>\d{1,3})"
    r"|(?:<|under )=? ?(?P<below>\d\d?)|(?:>=?|≥|over ) ?(?P<above>\d\d?)"
    r"|(?P<least>\d\d?) ?(?:\+|plus|and over|or older))(?: ?(?:years?|yrs?|y|ans|años))?"
)
_SUBSET = re.compile(r"(of which|of whom|thereof|davon|darunter|dont|di cui|de los cuales)\b")
_STATISTICS = vocabulary(
    "rate rates percent percentage proportion per tasa taxa taux mean median average sd bound ci"
)
_OF_STATISTICS = _STATISTICS | vocabulary("lower upper limit crude incidence k cent")
_MOST_GROUPS = 100


def overlapping(labels: list[str], reported: np.ndarray) -> Iterator[tuple[int, int]]:
    """Pairs that share people and a date: "65+" and "85+", or "65+" and "Male". The wider first."""
    families: dict[tuple[str, ...], list[tuple[int, tuple[float, float] | None]]] = {}
    for k, label in enumerate(labels):
        pieces = label.split("/")
        for i, piece in enumerate(pieces):
            if (ages := _ages(piece)) or fold(piece) in _SEXES:
                families.setdefault((*pieces[:i], "", *pieces[i + 1 :]), []).append((k, ages))
    for family in families.values():
        family.sort(key=lambda member: (member[1][0], -member[1][1]) if member[1] else (math.inf,))
        for (j, one), (k, other) in combinations(family[:_MOST_GROUPS], 2):
            # Some write 0-5 and 5-10 for bands that only touch.
            if one and (not other or other[0] < one[1]) and (reported[j] & reported[k]).any():
                yield j, k


def is_no_part(label: str) -> bool:
    """Such as "of which imported", "Rate" and "upper bound", but not "Upper Austria"."""
    for piece in map(words, label.split("/")):
        named = {word for word in piece if not word.isdecimal()}
        if _SUBSET.match(" ".join(piece)) or (named & _STATISTICS and named <= _OF_STATISTICS):
            return True
    return False


def _ages(label: str) -> tuple[float, float] | None:
    if (match := _AGES.fullmatch(label.casefold())) is None:
        return None
    low = float(match["low"] or match["above"] or match["least"] or 0)
    high = float(match["high"] or match["below"] or math.inf)
    return (low, high) if low < high else None


def equal_sets(table: np.ndarray) -> tuple[np.ndarray, np.ndarray] | None:
    """Two sets, of two or more rows each, that have the same sum in every column."""
    rows = np.flatnonzero(table.any(axis=1))[:_MOST_GROUPS]
    if len(rows) < 4:
        return None
    pivots = np.abs(np.diagonal(np.linalg.qr(table[rows].T, mode="r")))
    for k in np.flatnonzero(pivots < 1e-9 * pivots.max())[:1]:  # made of the rows before it
        signs = np.append(np.linalg.lstsq(table[rows[:k]].T, table[rows[k]], rcond=None)[0], -1)
        one, other = (rows[: k + 1][np.isclose(signs, sign)] for sign in (1, -1))
        if min(len(one), len(other)) > 1 and np.allclose(table[one].sum(0), table[other].sum(0)):
            return one, other
    return None
