"""Typed expressions as LaTeX. sympy's printer is not used: it would reorder what was typed."""

import re
from collections.abc import Collection

from fracbench.equations.typed.syntax import Tree, parse

_GREEK = (
    "alpha beta gamma delta epsilon varepsilon zeta eta theta vartheta iota kappa lambda mu nu xi "
    "pi rho varrho sigma tau upsilon phi varphi chi psi omega "
    "Gamma Delta Theta Lambda Xi Pi Sigma Upsilon Phi Psi Omega"
)
_SIGNS = {"<": r"\lt", ">": r"\gt", "<=": r"\le", ">=": r"\ge", "==": "=", "!=": r"\ne"}
_ENCLOSED = {
    "sqrt": r"\sqrt{%s}",
    "abs": r"\left| %s \right|",
    "floor": r"\left\lfloor %s \right\rfloor",
    "log10": r"\log_{10}\left(%s\right)",
}
_NAME = re.compile(r"(.+?)(?:_(.*?)|([0-9]+))?(['′]*)")


def symbol(name: str) -> str:
    """ "rho1" is ρ₁, and "gamma_a" is γ with the subscript a."""
    match = _NAME.fullmatch(name)
    assert match is not None
    stem, words, digits, primes = match.groups()
    lower = ",".join(_word(word, "mathrm") for word in (words or digits or "").split("_") if word)
    return _word(stem, "mathit") + (f"_{{{lower}}}" if lower else "") + "'" * len(primes)


def _word(word: str, font: str) -> str:
    if word in _GREEK.split():
        return "\\" + word
    return word if len(word) == 1 or word.isdecimal() else f"\\{font}{{{word}}}"


class Typesetter:
    """`order` is the symbol of the order, to which the `raised` names are raised."""

    def __init__(self, order: str, raised: Collection[str]) -> None:
        self._order, self._raised = order, raised

    def __call__(self, text: str) -> str:
        """Raises InputError for text that is no expression, so none reaches the page as it is."""
        return self._set(parse(text))

    def _set(self, tree: Tree) -> str:
        match tree.kind:
            case "number":
                digits, _, exponent = tree.text.lower().partition("e")
                if not exponent:
                    return digits
                return ("" if digits == "1" else rf"{digits} \times ") + f"10^{{{int(exponent)}}}"
            case "name" if tree.text in self._raised:
                base = symbol(tree.text)
                return (f"{{{base}}}" if base.endswith("'") else base) + f"^{{{self._order}}}"
            case "name":
                return self._order if tree.text == "order" else symbol(tree.text)
            case "at":  # nothing in a delay is raised to the order
                time = Typesetter(self._order, ())._set(tree.parts[0])
                return symbol(tree.text) + _bracketed(time)
            case "brackets":
                return _bracketed(self._set(tree.parts[0]))
            case "negative":
                return "-" + self._operand(tree.parts[0])
            case "power":
                return self._power(*tree.parts)
            case "product":
                return self._product(tree)
            case "call":
                inside = ", ".join(map(self._set, tree.parts))
                return _ENCLOSED.get(tree.text, rf"\{tree.text}\left(%s\right)") % inside
        text = self._set(tree.parts[0])
        for sign, part in zip(tree.signs, tree.parts[1:], strict=True):
            right = self._operand(part) if tree.kind == "sum" else self._set(part)
            text += f" {_SIGNS.get(sign, sign)} {right}"
        return text

    def _operand(self, tree: Tree) -> str:
        text = self._set(tree)
        return _bracketed(text) if text.startswith("-") else text

    def _bare(self, tree: Tree) -> str:
        """Where the position groups it, as in an exponent or a denominator."""
        inner = tree.parts[0] if tree.kind == "brackets" else tree
        return self._set(tree if inner.kind == "comparison" else inner)

    def _power(self, base: Tree, exponent: Tree) -> str:
        text = self._set(base)
        if base.kind != "brackets" and ("^" in text or base.kind == "call"):
            text = _bracketed(text)
        return f"{{{text}}}^{{{self._bare(exponent)}}}"

    def _product(self, tree: Tree) -> str:
        """A divisor goes under all the factors since the last one."""
        first, *others = tree.parts
        minus = first.kind == "negative"
        factors = [first.parts[0] if minus else first]
        done: list[str] = []
        for sign, part in zip(tree.signs, others, strict=True):
            if sign == "*":
                factors.append(part)
                continue
            above = self._bare(factors[0]) if len(factors) == 1 else self._joined(factors)
            done.append(rf"\frac{{{above or done.pop()}}}{{{self._bare(part)}}}")
            factors = []
        return "-" * minus + _side_by_side([*done, *map(self._operand, factors)])

    def _joined(self, factors: list[Tree]) -> str:
        return _side_by_side(list(map(self._operand, factors)))


def _side_by_side(factors: list[str]) -> str:
    text = "".join(factors[:1])
    for factor in factors[1:]:
        numeric = re.match(r"(\\frac)?\{*[0-9.]", factor)  # 2 3 would read as 23
        text += (r" \cdot " if numeric else r"\,") + factor
    return text


def _bracketed(text: str) -> str:
    return rf"\left({text}\right)"
