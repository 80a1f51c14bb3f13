"""The text of a case file, or of a table beside it."""

from pathlib import Path

from fracbench.core.errors import InputError
from fracbench.core.limits import MAX_CASE_FILE_BYTES


def read_case_text(path: Path) -> str:
    """Its errors give the cause, and leave it to the caller to name the file."""
    try:
        if path.stat().st_size > MAX_CASE_FILE_BYTES:
            raise InputError(f"larger than the limit of {MAX_CASE_FILE_BYTES:,} bytes")
        raw = path.read_bytes()
        utf16 = raw[:2] in (b"\xff\xfe", b"\xfe\xff")  # as PowerShell and Notepad may save it
        return raw.decode("utf-16" if utf16 else "utf-8-sig")
    except OSError as error:
        raise InputError(f"cannot be read: {error.strerror}") from None
    except UnicodeDecodeError as error:
        raise InputError(f"byte {error.start} is not UTF-8; save it as UTF-8") from None
