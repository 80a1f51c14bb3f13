"""The one rule by which a printed number is judged."""

import math
from collections.abc import Sequence
from typing import NamedTuple

from fracbench.core.printed import RELATIONS, read_printed
from fracbench.core.records import Status

IN_DOUBT = "this R0 is in doubt. "  # in a remark, before the reason


class Judged(NamedTuple):
    value: float
    status: Status
    remark: str = ""  # the likely cause of a gap, or under which reading there is none
    imaginary: float = 0.0  # of an eigenvalue

    def with_remarks(self, *remarks: str) -> "Judged":
        """In place of its own. Empty ones are left out."""
        return self._replace(remark="; ".join(filter(None, remarks)))


class Landmarks(NamedTuple):
    """What a gap of under 1% must not pass over."""

    thresholds: Sequence[tuple[float, str]] = ()  # each with its name
    population: float = math.inf
    change: float = math.inf  # the furthest that the series has moved from its initial value


AT_R0_OF_ONE = Landmarks([(1.0, "R0 = 1")])


def verdict(value: float, printed: str, in_days: bool = False) -> Status:
    """Reproduced: within the printed rounding or 1%, a day within 1. Close: 5%, or 7 days."""
    number = read_printed(printed)
    if number.relation:
        holds = RELATIONS[number.relation](value, number.value)
        return Status.REPRODUCED if holds else Status.NOT_REPRODUCED
    gap, size = abs(value - number.value), abs(number.value)
    if gap <= (1 if in_days else max(number.rounding, 0.01 * size)):
        return Status.REPRODUCED
    return Status.CLOSE if gap <= (7 if in_days else 0.05 * size) else Status.NOT_REPRODUCED


def exact(printed: str) -> str:
    """A printed 0 or 1 is exact, as an index or a share, and allows no half either way."""
    number = read_printed(printed)
    whole = number.value in (-1, 0, 1) and "." not in printed and not number.relation
    return f"{number.value:.6f}" if whole else printed


def matches_closely(value: float, printed: str) -> bool:
    """To the last digit or 0.2%. Among many readings, one would meet the 1% rule by chance."""
    number = read_printed(printed)
    gap = abs(value - number.value)
    near = gap <= max(2 * number.rounding, 0.002 * abs(number.value))
    return near and not number.relation and verdict(value, printed) is Status.REPRODUCED


def judged(
    value: float, printed: str, landmarks: Landmarks | None = None, within: float | None = None
) -> Judged:
    """`within` is the reading error of a point in a figure, and takes the place of the rounding."""
    value = float(value)
    number, status = read_printed(printed), verdict(value, printed)
    gap = abs(value - number.value)
    if number.relation or gap <= number.rounding:
        return Judged(value, status)
    if within and gap <= within:
        return Judged(value, Status.REPRODUCED)
    if status is Status.NOT_REPRODUCED:
        status = Status.CLOSE if gap <= 3 * (within or 0) else status
        return Judged(value, status, _slip(value, printed))
    thresholds, population, change = landmarks or Landmarks()
    for threshold, name in thresholds:
        if (value - threshold) * (number.value - threshold) < 0:
            remark = f"the gap is small, but the two lie on opposite sides of {name}"
            return Judged(value, Status.NOT_REPRODUCED, remark)
    if value <= population * (1 + 1e-9) < number.value - number.rounding:
        remark = f"the printed number exceeds the whole population of {population:,.10g}"
        return Judged(value, Status.NOT_REPRODUCED, remark)
    if gap > 2 * number.rounding and gap >= change / 2:  # a last digit may have been cut off
        remark = (
            f"it has moved by only {change:.3g} from its initial value, and the gap is {gap:.3g}"
        )
        return Judged(value, Status.NOT_REPRODUCED if gap > 0.99 * change else Status.CLOSE, remark)
    return Judged(value, status)


def _slip(value: float, printed: str) -> str:
    if matches_closely(-value, printed):
        return "the sign is reversed"
    ratio = read_printed(printed).value / value if value else 0
    if 0 < ratio < math.inf and (power := round(math.log10(ratio))) and abs(power) < 13:
        factor = 10.0**power
        if abs(ratio / factor - 1) < 0.01 and matches_closely(value * factor, printed):
            return f"the digits agree, but for a factor of {factor:g}: a unit or a decimal point"
    return ""
