"""Reads the time in I(t − tau), and says what is wrong with one that is no constant delay."""

from collections.abc import Callable, Iterator
from typing import NamedTuple

from fracbench.equations.typed.syntax import TIME, Tree, Typo

MAX_DELAYS = 20


class Delay(NamedTuple):
    node: int
    field: str  # where it first stands, for errors
    text: str
    position: int


class Lag(NamedTuple):
    """A state at an earlier time. In a graph, lag m is the state after the n present ones and m
    other lags."""

    state: int
    delay: int  # an index into the delays


def delay_terms(time: Tree, varies_with: Callable[[Tree], str]) -> list[tuple[str, Tree]]:
    """The signed terms that add up to the delay; none for I(t). Raises Typo.

    `varies_with` names what keeps a term from being constant, if anything does.
    """
    terms = list(_terms(time, "-"))
    now = next(((s, x) for s, x in terms if (s, x.kind, x.text) == ("-", "name", TIME)), None)
    if now is None:
        cause = "the time must be t, or t less a constant delay, as in I(t - tau)"
        raise Typo(f"{cause}; to multiply, put * before the bracket", time.position)
    terms.remove(now)
    for _, term in terms:
        if cause := varies_with(term):
            raise Typo(f"a delay must be constant, and this depends on {cause}", term.position)
    if terms and all(sign == "-" for sign, _ in terms):
        raise Typo("this time lies in the future; a delay is subtracted from t", time.position)
    return terms


def _terms(tree: Tree, sign: str) -> Iterator[tuple[str, Tree]]:
    opposite = "+" if sign == "-" else "-"
    if tree.kind in ("brackets", "negative"):
        yield from _terms(tree.parts[0], sign if tree.kind == "brackets" else opposite)
    elif tree.kind == "sum":
        for own, part in zip(("+", *tree.signs), tree.parts, strict=True):
            yield from _terms(part, sign if own == "+" else opposite)
    else:
        yield sign, tree
