"""What a table's titles and notes say against the reading of its times."""

import re
from collections.abc import Iterator

from fracbench.data.files.table import Table
from fracbench.data.names import has_word, vocabulary, words
from fracbench.data.read_options import ReadOptions
from fracbench.data.time.conventions import mark_in_header
from fracbench.data.time.other_times import IN_FULL
from fracbench.data.time.time_scale import Times

_PERIOD = "(week|month|period|quarter|fortnight)s?"
_MARKS = {
    "start": rf"\b({_PERIOD} (commenc|begin|start)|w [bc]\b"
    rf"|(start|beginning|first day|monday) of (the |each )?{_PERIOD})",
    "end": rf"\b({_PERIOD} end|w e\b|(end|last day) of (the |each )?{_PERIOD})",
}
_CALENDARS = {
    "cdc": r"\b(mmwr|cdc (epi\w* )?week|sun(day)? (\w+ )?sat(urday)?\b)",
    "iso": r"\b(iso (8601|week)|mon(day)? (\w+ )?sun(day)?\b)",
}
_FISCAL = vocabulary("fiscal financial fy")


def doubts_of_titles(table: Table, times: Times, options: ReadOptions) -> Iterator[str]:
    scale = times.time_scale
    if not scale.dated:
        return
    for title in table.captions(times.used[0] if times.used else 0):
        if scale.unit == "week" and not options.weeks:
            if (told := _only(_CALENDARS, title)) not in (None, scale.calendar):
                yield (
                    f"The file says {title[:80]!r}, but its weeks are read in the"
                    f" {scale.calendar.upper()} calendar. To follow it, give --weeks {told}."
                )
        elif scale.unit == "day" and not options.date_marks and not times.are_ranges:
            taken = mark_in_header(times.name) or "end"
            if (told := _only(_MARKS, title)) not in (None, taken):
                yield (
                    f"The file says {title[:80]!r}, but each date is taken for the {taken} of its"
                    f" period. If it is the {told}, give --date-marks {told}."
                )
    for said in (times.name, *table.captions(0)) if len(times.used) > 1 else ():
        if has_word(said, _FISCAL):
            yield (
                f"The file says {said[:80]!r}, but {times.name!r} is counted from January. If its"
                f" year starts at another time, {IN_FULL}."
            )


def _only(patterns: dict[str, str], title: str) -> str | None:
    found = [key for key, form in patterns.items() if re.search(form, " ".join(words(title)))]
    return found[0] if len(found) == 1 else None
