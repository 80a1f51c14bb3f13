"""Messages name what their reader can write: an option of `fracbench fit`, or a case file's key."""

import json
import re
import shlex
from dataclasses import fields, replace

from fracbench.core.errors import InputError
from fracbench.data.read_options import CHOICES, ReadOptions
from fracbench.variants.observed import Observed

_WHERE = " (Such keys go in [data].)"
_NUMBER = r"-?\d(?:[\d.e+-]*\d)?"  # or a date
_QUOTED = r"""'[^']*'(?:"'"'[^']*')*"""  # as for a shell
_NAME = rf"{_QUOTED}|[^\s=']+=(?:{_QUOTED}|\S*[^\s.,;])"
_VALUES = (
    {option.name: _NAME for option in fields(ReadOptions) if option.metadata}
    | {name: "|".join(map(re.escape, values)) for name, values in CHOICES.items()}
    | dict.fromkeys(["start", "end", "scale"], _NUMBER)
    | {"column": _NAME, "encoding": r"[a-z-]+\d+", "time_unit": rf"{_QUOTED}|[a-z]+s|model"}
)
_OPTION = re.compile(
    "|".join(
        rf"--{name.replace('_', '-')}(?![\w-])(?: (?:{value})(?!\w))?"
        for name, value in _VALUES.items()
    )
)


# The start of a message about the drafted case, by the option that the field comes from
_FIELDS = {
    "fit.free.": "--free ",
    "fit.free:": "--free:",
    "fit.start:": "--set:",
    "params:": "--set:",
    "fit.": "--",
    "data.observe:": "--column:",
    "dt:": "--dt:",
    "past.": "--past ",
    "past:": "--past:",
    "derivative:": "--derivative:",
    "population:": "--population:",
}


def as_keys(message: str) -> str:
    """With the reader's options written as in the `data` table of a case file."""
    message, count = _OPTION.subn(_as_key, message.replace("--population", "`population`"))
    return message.replace("` `", "` and `") + _WHERE * bool(count)


def with_keys(observed: Observed) -> Observed:
    readings = tuple(as_keys(line).removesuffix(_WHERE) for line in observed.readings)
    return replace(observed, warnings=tuple(map(as_keys, observed.warnings)), readings=readings)


def _as_key(match: re.Match[str]) -> str:
    option, _, typed = match[0].partition(" ")
    key = "observe" if option == "--column" else option[2:].replace("-", "_")
    if not typed:
        return f"`{key}`"
    if key in ("start", "end", "scale"):
        return f"`{key} = {typed}`"
    value = shlex.split(typed)[0] if typed.endswith("'") else typed
    if key == "observe":
        series, _, column = value.partition("=")
        return f"`observe = {{ {series} = {json.dumps(column, ensure_ascii=False)} }}`"
    return f"`{key} = {json.dumps(value, ensure_ascii=False)}`"


def as_option(message: str, label: str) -> InputError:
    for field, option in {**_FIELDS, "data:": f"{label}:"}.items():
        if message.startswith(field):
            return InputError(option + message.removeprefix(field))
    return InputError(message)
