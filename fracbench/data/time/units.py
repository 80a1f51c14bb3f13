"""Units of time, and their names."""

from fracbench.data import names

DAYS_IN = {"second": 1 / 86_400, "minute": 1 / 1440, "hour": 1 / 24, "day": 1.0, "week": 7.0}
DAYS_IN |= {"month": 365.25 / 12, "quarter": 365.25 / 4, "year": 365.25}
# The shortest first: "day of year" counts days.
_UNIT_WORDS = {
    "second": {"second", "seconds", "sec"},
    "minute": {"minute", "minutes", "min"},
    "hour": {"hour", "hours", "hr", "hrs", "horas", "heures", "stunden"},
    "day": names.DAY_WORDS - {"t", "time"} | {"doy"},
    "week": names.WEEK_WORDS,
    "month": names.MONTH_WORDS,
    "quarter": {"quarter", "quarters"},
    "year": names.YEAR_WORDS,
}
_SYMBOLS = {"s": "second", "h": "hour", "d": "day", "w": "week", "mo": "month", "y": "year"}


def unit_named(name: str) -> str | None:
    """The unit of time that a column's name gives: "epi_week" and "time (weeks)" give "week"."""
    words = names.words(name)
    if len(words) == 2 and words[0] in ("t", "time") and words[1] in _SYMBOLS:
        return _SYMBOLS[words[1]]
    return next((unit for unit, told in _UNIT_WORDS.items() if not told.isdisjoint(words)), None)


def model_unit(time_unit: str) -> str | None:
    """The unit that a model's `time_unit` is. "10 days" and "generations" are none."""
    words = names.words(time_unit)
    return _SYMBOLS.get(words[0]) or unit_named(words[0]) if len(words) == 1 else None
