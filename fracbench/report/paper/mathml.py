"""The LaTeX that report/latex.py writes, as MathML, which browsers draw without a script."""

import re
import unicodedata
from html import escape

_TOKEN = re.compile(r"\\[A-Za-z]+|\\.|[0-9]*\.?[0-9]+\.?|\S")
_SIGNS = {r"\lt": "<", r"\gt": ">", r"\le": "≤", r"\ge": "≥", r"\ne": "≠", "-": "−", "'": "′"}
_SIGNS |= {r"\times": "×", r"\cdot": "⋅", r"\lfloor": "⌊", r"\rfloor": "⌋"}
_VARIANTS = {"epsilon": "ϵ", "varepsilon": "ε", "vartheta": "ϑ", "varrho": "ϱ", "varphi": "φ"}
_VARIANTS |= {"phi": "ϕ", "lambda": "λ", "Lambda": "Λ"}


def equations(latex: str) -> str:
    """Of the lines of an `aligned` block, or of one formula."""
    lines = re.sub(r"\\(begin|end)\{aligned\}", "", latex).split("\\\\")
    rows = (
        "".join(
            f"<td><math displaystyle='true'>{_row(_tokens(side))}</math></td>"
            for side in line.split("&")
        )
        for line in lines
    )
    return f"<table class='math'>{''.join(f'<tr>{row}</tr>' for row in rows)}</table>\n"


def _tokens(latex: str) -> list[str]:
    return _TOKEN.findall(latex)[::-1]


def _row(tokens: list[str], end: str = "") -> str:
    items: list[str] = []
    while tokens and (token := tokens.pop()) != end:
        if token in ("^", "_"):
            tag = "msup" if token == "^" else "msub"
            items[-1] = f"<{tag}>{items[-1]}{_atom(tokens.pop(), tokens)}</{tag}>"
        else:
            items.append(_atom(token, tokens))
    return f"<mrow>{''.join(items)}</mrow>"


def _atom(token: str, tokens: list[str]) -> str:
    def argument() -> str:
        return _atom(tokens.pop(), tokens)

    match token:
        case "{":
            return _row(tokens, "}")
        case r"\frac":
            return f"<mfrac>{argument()}{argument()}</mfrac>"
        case r"\sqrt":
            return f"<msqrt>{argument()}</msqrt>"
        case r"\left":
            inside = argument() + _row(tokens, r"\right")
            return f"<mrow>{inside}{argument()}</mrow>"
        case r"\mathit" | r"\mathrm":
            word = "".join(iter(tokens.pop, "}"))[1:]
            style = " style='font-style:italic'" * (token == r"\mathit")
            return f"<mi{style}>{escape(word)}</mi>"
        case r"\,":
            return "<mspace width='0.17em'></mspace>"
    if token in _SIGNS or not (token.startswith("\\") or token[-1].isalnum() or token[0].isdigit()):
        return f"<mo>{escape(_SIGNS.get(token, token))}</mo>"
    tag = "mn" if token[0] in "0123456789." else "mi"
    text = _letter(token[1:]) if token.startswith("\\") else token
    return f"<{tag}>{escape(text)}</{tag}>"


def _letter(name: str) -> str:
    """A Greek one; any other name is a function's."""
    size = "CAPITAL" if name[0].isupper() else "SMALL"
    try:
        return _VARIANTS.get(name) or unicodedata.lookup(f"GREEK {size} LETTER {name.upper()}")
    except KeyError:
        return name
