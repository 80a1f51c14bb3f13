"""Bytes to text, for files that rarely say how they are encoded."""

import codecs
import re
from contextlib import suppress

from charset_normalizer import from_bytes

from fracbench.core.errors import InputError
from fracbench.data.names import fold
from fracbench.data.read_options import ReadOptions

# UTF-32 comes first: its little-endian mark begins with that of UTF-16.
_MARKS = {
    "utf-32": (codecs.BOM_UTF32_LE, codecs.BOM_UTF32_BE),
    "utf-16": (codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE),
}
_CODE_PAGES = ["cp1252", "cp1250", "cp1251", "gb18030", "cp932", "cp949", "big5", "mac_roman"]
_SAMPLE_BYTES = 1_000_000
_STRAY_BYTE = re.compile("[\udc80-\udcff]")


def decode(raw: bytes, options: ReadOptions) -> tuple[str, str | None]:
    """The text, and the code page if that had to be guessed."""
    if encoding := options.encoding or _evident_encoding(raw):
        return _decode_as(raw, encoding), None
    with suppress(UnicodeError):
        return raw.decode("utf-8"), None
    escaped = raw.decode("utf-8", "surrogateescape")
    strays = len(_STRAY_BYTE.findall(escaped))
    non_ascii = len(escaped) - len(escaped.encode("ascii", "ignore"))
    if non_ascii >= 4 * strays:  # UTF-8 with a few letters typed into it on Windows
        return _STRAY_BYTE.sub(_as_windows_letter, escaped), "UTF-8 mixed with cp1252"
    code_page = _guess_code_page(raw[:_SAMPLE_BYTES], options)
    return raw.decode(code_page, "replace"), code_page


def _evident_encoding(raw: bytes) -> str | None:
    for encoding, marks in _MARKS.items():
        if raw.startswith(marks):
            return encoding
    head = raw[:1000]
    for encoding, high_bytes in (("utf-16-le", head[1::2]), ("utf-16-be", head[::2])):
        if high_bytes.count(0) > len(high_bytes) / 2:
            return encoding
    return None


def _decode_as(raw: bytes, encoding: str) -> str:
    try:
        return raw.decode(encoding)
    except LookupError:
        raise InputError(f"unknown --encoding {encoding!r}. Try utf-8 or cp1252.") from None
    except UnicodeError as error:
        line = raw.count(b"\n", 0, getattr(error, "start", 0)) + 1
        raise InputError(
            f"line {line} is not {encoding} text. Name its encoding, as in --encoding cp1252."
        ) from None


def _as_windows_letter(stray: re.Match[str]) -> str:
    return stray[0].encode("utf-8", "surrogateescape").decode("cp1252", "replace")


def _guess_code_page(sample: bytes, options: ReadOptions) -> str:
    """A wrong guess garbles names only: digits and separators are the same in all of these."""
    asked = (options.region, options.region_column, options.date_column, *options.columns)
    telling = [fold(name) for name in asked if name and not name.isascii()]
    for code_page in _CODE_PAGES if telling else ():
        folded = fold(sample.decode(code_page, "replace"))
        if all(name in folded for name in telling):
            return code_page
    # Lone accents among ASCII letters are too little for statistics, and nearly always Western.
    if not re.search(rb"[\x80-\xff]{3}", sample):
        return "cp1252"
    best = from_bytes(sample, cp_isolation=_CODE_PAGES).best()
    return best.encoding if best else "cp1252"
