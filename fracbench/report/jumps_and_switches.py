"""Which reading of a variant's jumps and switching orders was solved, and what ignores them."""

from typing import Any

from fracbench.report.markdown import escape, listing
from fracbench.report.view import View, grouped

_MOST_TIMES = 6
_READINGS = {
    "continuous": "The memory is continuous: y = y0 + the jumps so far + I^ν f.",
    "restart": "The memory restarts at each of these times, where a new problem begins.",
}


def case_section(view: View, case: str) -> list[str]:
    variants = view.cases[case]["variants"]
    by_text = grouped(
        (_reading(spec), name)
        for name, spec in variants.items()
        if "jump" in spec or "switches" in spec
    )
    if not by_text:
        return []
    parts = [
        f"**{escape(listing(names))}:** " * (len(names) < len(variants)) + text
        for text, names in by_text.items()
    ]
    titles = []
    if any("jump" in spec for spec in variants.values()):
        titles.append("jumps")
        parts.append(
            "A value at the time of a jump is the one before it. Any R0, equilibrium, stability, "
            "invariant or proof of signs here is that of the equations alone, and ignores the "
            "jumps."
        )
    if any("switches" in spec for spec in variants.values()):
        titles.append("switching orders")
        parts.append(
            "Any R0, equilibrium or stability here holds at the first order, unless it names a "
            "later time or stretch."
        )
    return [f"## {' and '.join(titles).capitalize()}", *parts]


def _reading(spec: dict[str, Any]) -> str:
    sentences = []
    if "jump" in spec:
        changes = [f"{state} changes by {text}" for state, text in spec["jump"].items()]
        times = [f"{time:g}" for time in spec["jump_times"]]
        when = f"t = {listing(times)}"
        if len(times) > _MOST_TIMES:
            when = f"{len(times):,} times from t = {times[0]} to {times[-1]}"
        sentences.append(f"At {when}, {escape(listing(changes))}.")
    if "switches" in spec:
        stretches = [
            f"{'/'.join(f'{x:g}' for x in order)} from t = {time:g}"
            for time, order in spec["switches"]
        ]
        given = " as given, before any fit," * ("fit" in spec)
        sentences.append(f"The order{given} is {listing(stretches)}.")
    return " ".join([*sentences, _READINGS[spec["memory"]]])
