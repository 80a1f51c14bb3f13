"""Markdown for GitHub: text that stays text, numbers with sensible digits, and tables."""

import hashlib
import math
import re
from collections.abc import Iterable, Sequence

from tabulate import tabulate

from fracbench.core.portable import is_device

MISSING = "–"
_ENTITIES = {"&": "&amp;", "<": "&lt;", ">": "&gt;"}
# An underscore inside a word starts no emphasis, so names like fit_mse stay readable.
_MARKUP = re.compile(r"[\\`*\[\]|~$#]|(?<![^\W_])_|_(?![^\W_])|^[-+=](?![\d.])")


def escape(text: object) -> str:
    """Text from a user or a plugin, on one line, with nothing in it that renders as markup."""
    line = "".join(_ENTITIES.get(char, char) for char in " ".join(str(text).split()))
    return _MARKUP.sub(r"\\\g<0>", line)


def number(value: float, digits: int = 3) -> str:
    """`digits` significant digits, but whole numbers in full up to the millions."""
    if math.isnan(value):
        return MISSING
    if math.isinf(value):
        return "∞" if value > 0 else "-∞"
    if value == 0:
        return "0"
    if 10 ** min(digits, 3) <= abs(value) + 0.5 < (1e7 if digits < 4 else 1e8):
        return f"{value:,.0f}"
    if 1e-3 <= abs(value) < 1e7:
        return f"{value:.{digits}g}"
    mantissa, exponent = f"{value:.{digits - 1}e}".split("e")
    return f"{mantissa.rstrip('0').rstrip('.') if '.' in mantissa else mantissa}e{int(exponent)}"


def duration(seconds: float) -> str:
    if math.isnan(seconds):
        return MISSING
    for scale, unit in ((1e-6, "µs"), (1e-3, "ms")):
        if seconds < 995 * scale:
            return f"{float(f'{seconds / scale:.2g}'):g} {unit}"
    return f"{float(f'{seconds:.2g}'):g} s"


def table(rows: Iterable[Sequence[object]], headers: Sequence[str]) -> str:
    """A table of cells that are already markdown."""
    return tabulate(list(rows), headers, tablefmt="github", disable_numparse=True)


def details(summary: str, body: str) -> str:
    """A block that stays folded until clicked."""
    return f"<details>\n<summary>{summary}</summary>\n\n{body}\n\n</details>"


def listing(items: Sequence[str]) -> str:
    """As in "a, b and c"."""
    return " and ".join(filter(None, [", ".join(items[:-1]), *items[-1:]]))


def counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}" + ("" if count == 1 else "s")


def file_stem(name: str) -> str:
    """A safe file name. Names that need changing get a digest, so that no two collide."""
    taken = name in ("readme", "league-table") or is_device(name)
    if re.fullmatch(r"[a-z0-9][a-z0-9_-]{0,59}", name) and not taken:
        return name
    readable = re.sub(r"[^a-z0-9]+", "-", name.lower()).strip("-")[:40] or "case"
    return f"{readable}-{hashlib.sha256(name.encode()).hexdigest()[:6]}"


def as_sentence(text: str) -> str:
    first = text.partition(" ")[0]
    is_word = first.isalpha() and (len(first) > 1 or first == "a")  # a name like dy0 keeps its case
    return f"{text[:1].upper()}{text[1:]}." if is_word else f"{text}."


def correct_digits(error: float) -> str:
    """Of a relative error, rounded down, since 5.97 is not yet 6."""
    return f"{math.floor(-10 * math.log10(max(error, 1e-16))) / 10}" if error < 1 else MISSING
