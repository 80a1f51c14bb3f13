"""A case's delays, and what its states were before the start."""

from typing import Any

from fracbench.report.markdown import escape, listing
from fracbench.report.view import View, grouped


def case_section(view: View, case: str) -> list[str]:
    variants = view.cases[case]["variants"]
    texts = grouped((_sentences(spec), name) for name, spec in variants.items() if "delays" in spec)
    if not texts:
        return []
    parts = ["## Delays"]
    for text, own in texts.items():
        parts.append(f"*{escape('; '.join(own))}*: " * (len(own) < len(variants)) + escape(text))
    return [
        *parts,
        "The derivative's memory begins at the start. The past enters only by the delayed terms.",
    ]


def _sentences(spec: dict[str, Any]) -> str:
    delays, past = [f"{delay:.6g}" for delay in spec["delays"]], spec.get("past")
    text = f"The delay is {delays[0]}" if len(delays) == 1 else f"The delays are {listing(delays)}"
    text += " before fitting" * ("fit" in spec)
    if not past:
        return f"{text}. Before the start, each state has its initial value."
    given = listing([f"{state} = {value}" for state, value in past.items() if value is not None])
    others = ", and each other state has its initial value" * (None in past.values())
    return f"{text}. Before the start, {given}{others}."
