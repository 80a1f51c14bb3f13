"""The parameters, initial values and settings of a case, as they were read."""

from itertools import zip_longest

from fracbench.core.records import Record
from fracbench.report.markdown import MISSING, details, escape, table
from fracbench.report.view import View, grouped

_MOST_ROWS_UNFOLDED = 24
_MOST_COLUMNS = 7
_PARAMETER, _INITIAL, _SETTING = "Parameter", "Initial value", "Setting"


def case_section(view: View, case: str) -> list[str]:
    """Those that all variants share, then a row of the others for each."""
    if not (own := _by_variant(view, case)):
        return []
    names = list(dict.fromkeys(name for values in own.values() for name in values))
    varying = [name for name in names if len({values.get(name) for values in own.values()}) > 1]
    first = next(iter(own.values()))
    shared = {name: first[name] for name in names if name not in varying}
    parts = ["## Values as they were read", *_shared(shared), *_varying(own, varying)]
    if any(record.note for record in view.all("input", case=case)):
        parts.append("A value marked † is given already raised to the order.")
    return parts


def _by_variant(view: View, case: str) -> dict[str, dict[str, str]]:
    specs = view.cases[case]["variants"]
    own: dict[str, dict[str, str]] = {}
    for record in view.all("input", case=case):
        own.setdefault(record.variant, {})[escape(record.subject)] = _value(record)
    for name, values in own.items():
        values["time"] = "{:g} to {:g}".format(*specs[name]["t_span"])
        values["derivative"] = escape(_derivative(specs[name].get("derivative", "caputo")))
        if "breakpoint 1" in values or "switches" in specs[name]:
            values["memory"] = specs[name]["memory"]
    return own


def _kind(name: str) -> str:
    if name.startswith(("order", "breakpoint ")) or name in ("time", "derivative", "memory"):
        return _SETTING
    return _INITIAL if name.endswith("(0)") else _PARAMETER


def _shared(values: dict[str, str]) -> list[str]:
    """One table, with a pair of columns for each kind."""
    by_kind = grouped((_kind(name), (name, value)) for name, value in values.items())
    kinds = [kind for kind in (_PARAMETER, _INITIAL, _SETTING) if kind in by_kind]
    lines = zip_longest(*(by_kind[kind] for kind in kinds), fillvalue=("", ""))
    rows = [[cell for pair in line for cell in pair] for line in lines]
    return [table(rows, [header for kind in kinds for header in (kind, "Value")])] if rows else []


def _varying(own: dict[str, dict[str, str]], names: list[str]) -> list[str]:
    tables = []
    for k in range(0, len(names), _MOST_COLUMNS):
        chunk = names[k : k + _MOST_COLUMNS]
        rows = [[escape(v), *(own[v].get(name, MISSING) for name in chunk)] for v in own]
        tables.append(table(rows, ["Variant", *chunk]))
    if len(tables) * len(own) > _MOST_ROWS_UNFOLDED:
        return [details("The values that differ between variants", "\n\n".join(tables))]
    return tables


def _derivative(given: object) -> str:
    if isinstance(given, dict):  # its numbers are among the inputs
        words = [f"{key} = {value}" for key, value in given.items() if isinstance(value, str)]
        return ", ".join(words).removeprefix("name = ")
    return str(given).title().replace("-", "–")


def _value(record: Record) -> str:
    return f"{record.value:,.10g}" + " †" * bool(record.note)
