"""A typed model's equations, to hold against the paper, and the warnings about them."""

from fracbench.core.errors import InputError
from fracbench.core.records import Record
from fracbench.equations.typed.syntax import NAME
from fracbench.report.latex import Typesetter
from fracbench.report.markdown import escape
from fracbench.report.view import View, case_link, distinct, grouped

_ORDER_SYMBOLS = {r"\nu": {"nu", "ν"}, r"\alpha": {"alpha", "α"}, "q": {"q"}}


def warnings(view: View, case: str) -> list[str]:
    """Plain sentences, each once; they name the variants unless they hold for all."""
    lines = []
    for note, own in grouped((r.note, r) for r in view.all("model_warning", case=case)).items():
        variants = distinct(own, "variant")
        some = len(variants) < len(view.cases[case]["variants"])
        label = "Variants" if len(variants) > 1 else "Variant"
        lines.append(note + f" {label}: {'; '.join(variants)}." * some)
    return lines


def summary(view: View) -> list[str]:
    items = [
        f"- {case_link(case, '#equations')}: {escape(text)}"
        for case in view.cases
        for text in warnings(view, case)
    ]
    return ["## Warnings about the models", "\n".join(items)] if items else []


def typed(view: View, case: str) -> list[str]:
    return ["## Equations", *_typeset(view, case)] if view.one("equation", case=case) else []


def typesetter(view: View, case: str) -> Typesetter:
    records = (
        r for m in ("equation", "equation_term", "equation_output") for r in view.all(m, case=case)
    )
    used = set(NAME.findall(" ".join(f"{r.subject} {r.note}" for r in records)))
    order = next((s for s, names in _ORDER_SYMBOLS.items() if not names & used), r"\mathit{order}")
    return Typesetter(order, {r.subject for r in view.all("equation_raised", case=case)})


def _typeset(view: View, case: str) -> list[str]:
    slopes, terms, outputs = (
        view.all(metric, case=case) for metric in ("equation", "equation_term", "equation_output")
    )
    outputs = [r for r in outputs if r.note != r.subject]
    text = " ".join(f"{r.subject} {r.note}" for r in (*slopes, *terms, *outputs))
    typeset = typesetter(view, case)

    def block(records: list[Record], prefix: str = "") -> str:
        lines = [f"{prefix}{typeset(r.subject)} &= {typeset(r.note)}" for r in records]
        return "```math\n\\begin{aligned}\n" + " \\\\\n".join(lines) + "\n\\end{aligned}\n```"

    try:
        parts = [block(slopes, f"D^{{{typeset('order')}}} ")]
        parts += ["where", block(terms)] if terms else []
        parts += ["The outputs are", block(outputs)] if outputs else []
    except InputError:
        return ["The stored equations are damaged, and cannot be shown."]
    if {"<", ">", "=", "≤", "≥", "≠"} & set(text):
        parts.append("A comparison is 1 where it is true, and 0 elsewhere.")
    return parts
