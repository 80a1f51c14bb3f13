"""Numbers as papers print them. They stay text, since the last digit gives the rounding."""

import operator
import re
from decimal import Decimal, InvalidOperation
from typing import NamedTuple

RELATIONS = {"<=": operator.le, ">=": operator.ge, "<": operator.lt, ">": operator.gt}
_SPELLINGS = str.maketrans({"−": "-", "–": "-", "≤": "<=", "≥": ">="})
_UNSIGNED = r"(?:[0-9]+\.?[0-9]*|\.[0-9]+)(?:[eE][-+]?[0-9]+)?"
_COMPLEX = re.compile(rf"([-+]?{_UNSIGNED}(?=[-+±]|$))?(?:([-+±]?)({_UNSIGNED})?\*?([ij]))?")
_MOST_EIGENVALUES = 200
_LONGEST = 100


class Printed(NamedTuple):
    relation: str  # empty for a plain number
    number: str

    @property
    def value(self) -> float:
        return float(self.number)

    @property
    def rounding(self) -> float:
        """Half the last digit."""
        return 0.5 * 10.0 ** int(Decimal(self.number).as_tuple().exponent)


def read_printed(text: str) -> Printed:
    """A number, or an inequality such as "> 1". Raises ValueError."""
    plain = text.translate(_SPELLINGS).strip()
    relation = next((sign for sign in RELATIONS if plain.startswith(sign)), "")
    try:
        number = Decimal(digits := plain.removeprefix(relation).strip())
        if number.is_finite() and abs(number.adjusted()) < 300:
            return Printed(relation, digits)
    except InvalidOperation:
        pass
    raise ValueError(f'{text!r:.80} is not a number such as "3.18" or "555e3", nor such as "> 1"')


def read_eigenvalues(text: str) -> list[tuple[str, str]]:
    """The real and imaginary part of each in a list such as "-0.1, -0.2 ± 0.3i"; "" for none."""
    items = re.split("[,;]", "".join(text.translate(_SPELLINGS).split()).replace("+-", "±"))
    if len(items) > _MOST_EIGENVALUES:
        raise ValueError(f"lists more than the limit of {_MOST_EIGENVALUES} eigenvalues")
    values = []
    for item in items:
        match = _COMPLEX.fullmatch(item) if 0 < len(item) <= _LONGEST else None
        if match is None:
            raise ValueError(f'{item!r:.80} is not an eigenvalue such as "-0.1" or "-0.2 ± 0.3i"')
        real, sign, size, imaginary = match.groups("")
        for own in ("+", "-") if sign == "±" else (sign,):
            values.append((real, own + (size or "1") if imaginary else ""))
        for part in filter(None, values[-1]):
            read_printed(part)
    return values


def complex_text(real: str, imaginary: str) -> str:
    if not (real and imaginary):
        return real or f"{imaginary}i"
    return f"{real} {'-' if imaginary.startswith('-') else '+'} {imaginary.lstrip('+-')}i"


def agreeing_digits(value: float, printed: Printed) -> tuple[int, int]:
    """To how many of its significant digits the printed number is right, and how many it has."""
    number = Decimal(printed.number)
    count, gap = len(number.as_tuple().digits), abs(value - printed.value)
    units = (10.0 ** (number.adjusted() - k) for k in range(min(count, 17)))
    return sum(gap <= 0.5000001 * unit for unit in units), count
