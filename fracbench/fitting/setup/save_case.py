"""`--save`: writes a fit as a case file."""

import os
import re
from pathlib import Path
from typing import Any

import pandas as pd
import tomli_w

from fracbench.core.case import FORMAT, Case
from fracbench.core.errors import InputError
from fracbench.core.file_names import is_toml_file

_SAVED = "# Written by `fracbench fit`. Run it with `fracbench run`.\n"


def save_case(
    case: Case, source: Path | pd.DataFrame, path: Path, model: dict[str, Any] | None
) -> None:
    """`model` is the [model] table, for typed equations that no plugin offers."""
    if isinstance(source, pd.DataFrame):
        raise InputError("save: a case file points to a data file; write the DataFrame to one")
    if not is_toml_file(path):
        raise InputError(f"--save {path}: the name of a case file ends in .toml")
    header: dict[str, Any] = {"format": FORMAT, "title": case.title, "model": model or case.model}
    document = header | case.variants[0].model_dump(exclude={"name", "format"}, exclude_unset=True)
    try:
        document["data"]["file"] = Path(
            os.path.relpath(source.resolve(), path.resolve().parent)
        ).as_posix()
    except ValueError:  # on another drive
        document["data"]["file"] = str(source.resolve())
    # tomli_w gives each number of a list a line of its own.
    text = _SAVED + re.sub(r",?\n\]", "]", tomli_w.dumps(document, indent=1)).replace(
        "[\n ", "["
    ).replace(",\n ", ", ")
    try:
        if path.exists() and not path.read_bytes().startswith(_SAVED.strip().encode()):
            raise InputError(f"--save {path}: it exists, and `fracbench fit` did not write it")
        path.parent.mkdir(parents=True, exist_ok=True)
        path.write_text(text, encoding="utf-8")
    except OSError as error:
        raise InputError(f"--save {path}: cannot be written: {error.strerror}") from None
