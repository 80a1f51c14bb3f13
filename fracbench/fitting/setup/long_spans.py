"""Columns whose name or label states a span of time that is longer than a row."""

import re
from dataclasses import dataclass

from fracbench.data.names import AVERAGE_WORDS, ROLLING_WORDS, has_word, vocabulary, words
from fracbench.data.observations import Observations
from fracbench.data.read_options import INTERVAL
from fracbench.data.time.units import DAYS_IN

_UNITS = {
    "day": "d|days?|dias|tage|jours",
    "week": "wks?|weeks?|semanas|wochen|semaines",
    "month": "months?|meses|monate|mois",
}
_NUMBERS = {"one": 1, "two": 2, "three": 3, "four": 4, "six": 6, "seven": 7, "fourteen": 14}
_YEAR = re.compile(r"\b(annual(i[sz]ed)?|yearly|annum|(per|person|patient) (years?|yrs?))\b")
_AGE = re.compile(r"\b(aged?|under|[1-9]?\d( to)?) $")
_LOOKS_BACK = ROLLING_WORDS | vocabulary("last past previous annualised annualized")


@dataclass(frozen=True)
class LongSpan:
    text: str
    days: float
    row_days: float

    @property
    def rows(self) -> float:
        return self.days / self.row_days

    @property
    def looks_back(self) -> bool:
        """Otherwise it may be a definition, as in "deaths within 28 days"."""
        return has_word(self.text, _LOOKS_BACK)

    def __str__(self) -> str:
        return f"a span of {self.days:.5g} days, where a row covers {self.row_days:.4g}"


def days_stated(text: str) -> float:
    """The 28 of "4-week total", or 0. A number of years is an age."""
    said = re.sub(r"\bcovid 19\b", "covid", " ".join(words(text)))
    for unit, spellings in _UNITS.items():
        for found in re.finditer(rf"\b([1-9]\d{{0,2}}|{'|'.join(_NUMBERS)}) ({spellings})\b", said):
            if not _AGE.search(said[: found.start()]) and not has_word(text, AVERAGE_WORDS):
                return (_NUMBERS.get(found[1]) or int(found[1])) * DAYS_IN[unit]
    return DAYS_IN["year"] if _YEAR.search(said) else 0


def long_span(column: str, read: Observations) -> LongSpan | None:
    if read.tallied or read.kinds[column] != INTERVAL or not (row := read.days_covered(column)):
        return None
    texts = read.names_of(column)
    spans = (LongSpan(text, days_stated(text), row) for text in texts)
    return next((span for span in spans if span.rows > 1.1), None)  # 30 days are a month
