"""Reads one typed expression into a tree. The text is only ever matched, never evaluated."""

import math
import re
from collections.abc import Callable, Iterator
from typing import NamedTuple

from fracbench.core.errors import InputError, unknown_name

MAX_LENGTH = 4_000  # characters in one expression
MAX_NESTING = 40
TIME = "t"
# Each takes one argument, except that min and max take two or more.
FUNCTIONS = (
    *("exp", "log", "ln", "log10", "sqrt", "sin", "cos", "tan", "sinh", "cosh", "tanh"),
    *("abs", "min", "max", "floor", "Gamma"),
)
COMPARISONS = ("<", "<=", ">", ">=", "==", "!=")
NAME = re.compile(r"[^\W\d_]\w*['′]*")

_TOKEN = re.compile(
    r"(?P<number>(?:[0-9]+\.?[0-9]*|\.[0-9]+)(?:[eE][-+]?[0-9]+)?)"
    rf"|(?P<name>{NAME.pattern})"
    r"|(?P<sign>\*\*|[<>=!]=|[-+*/^(),<>−–×·⋅≤≥≠])"
    r"|(?P<other>\S)"
)
# As they come when copied from a paper
_SPELLINGS = {"**": "^", "≤": "<=", "≥": ">=", "≠": "!="}
_SPELLINGS |= dict.fromkeys("−–", "-") | dict.fromkeys("×·⋅", "*")
_HINTS = {
    "=": "give the right-hand side only",
    **dict.fromkeys("[]{}", "group with round brackets"),
}


class Tree(NamedTuple):
    """An expression as it was typed, brackets included.

    `kind` is "number", "name", "call" or "at", as in I(t − 1), which have a `text`; "brackets",
    "negative" or "power"; or "sum", "product" or "comparison", which have one of `signs` between
    each two `parts`.
    """

    kind: str
    position: int
    text: str = ""
    parts: tuple["Tree", ...] = ()
    signs: tuple[str, ...] = ()

    def walk(self) -> Iterator["Tree"]:
        yield self
        for part in self.parts:
            yield from part.walk()


class Typo(InputError):
    """A fault at a position in an expression."""

    def __init__(self, cause: str, position: int = 0) -> None:
        super().__init__(cause)
        self.position = position

    def located(self, field: str, text: str) -> InputError:
        start, end = max(0, self.position - 30), self.position + 30
        excerpt = "…" * (start > 0) + text[start:end] + "…" * (end < len(text))
        return InputError(f"{field}: at character {self.position + 1} of {excerpt!r}: {self}")


def no_function(name: str, position: int) -> Typo:
    unknown = unknown_name("function", name, FUNCTIONS)
    hint = f"To multiply, write {name}*(…); a state may take (t) or (t - delay)."
    return Typo(f"{unknown} {hint}", position)


class _Token(NamedTuple):
    kind: str
    text: str
    position: int


def parse(text: str) -> Tree:
    """Raises Typo. Powers bind first and from the right: -a^b^c is -(a^(b^c))."""
    if len(text) > MAX_LENGTH:
        raise Typo(f"longer than the limit of {MAX_LENGTH:,} characters", MAX_LENGTH)
    parser = _Parser([*_tokens(text), _Token("end", "", len(text))])
    tree = parser.comparison()
    parser.expect("")
    return tree


def _tokens(text: str) -> Iterator[_Token]:
    for match in _TOKEN.finditer(text):
        kind, token = str(match.lastgroup), match.group()
        if kind == "other":
            hint = f"; {_HINTS[token]}" if token in _HINTS else ""
            raise Typo(f"{token!r} has no meaning in an equation{hint}", match.start())
        if kind == "number" and not math.isfinite(float(token)):
            raise Typo("the number is too large for double precision", match.start())
        yield _Token(kind, _SPELLINGS.get(token, token), match.start())


class _Parser:
    def __init__(self, tokens: list[_Token]) -> None:
        self._tokens = tokens[::-1]
        self._depth = 0

    @property
    def _next(self) -> _Token:
        return self._tokens[-1]

    def _takes(self, sign: str) -> bool:
        return self._next.text == sign and bool(self._tokens.pop())

    def expect(self, closing: str) -> None:
        token = self._next
        if self._takes(closing):
            return
        if token.kind == "end":
            raise Typo("a closing bracket is missing", token.position)
        if token.text == ")":
            raise Typo("this bracket closes none", token.position)
        if token.text == ",":
            raise Typo("a comma only parts arguments; decimals take a point", token.position)
        raise Typo(f"an operator, such as *, is missing before {token.text!r}", token.position)

    def comparison(self) -> Tree:
        return self._chain("comparison", COMPARISONS, self._sum)

    def _sum(self) -> Tree:
        return self._chain("sum", ("+", "-"), self._product)

    def _product(self) -> Tree:
        return self._chain("product", ("*", "/"), self._signed)

    def _chain(self, kind: str, allowed: tuple[str, ...], operand: Callable[[], Tree]) -> Tree:
        parts, signs = [operand()], []
        while self._next.text in allowed:
            signs.append(self._tokens.pop().text)
            parts.append(operand())
        return Tree(kind, parts[0].position, "", tuple(parts), tuple(signs)) if signs else parts[0]

    def _signed(self) -> Tree:
        position = self._next.position
        self._depth += 1  # every recursion passes through here
        if self._depth > MAX_NESTING:
            raise Typo(f"nested deeper than the limit of {MAX_NESTING}", position)
        if self._takes("-"):
            tree = Tree("negative", position, parts=(self._signed(),))
        elif self._takes("+"):
            tree = self._signed()
        else:
            tree = self._atom()
            if self._takes("^"):
                tree = Tree("power", position, parts=(tree, self._signed()))
        self._depth -= 1
        return tree

    def _atom(self) -> Tree:
        kind, text, position = self._tokens.pop()
        if text == "(":
            inner = self.comparison()
            self.expect(")")
            return Tree("brackets", position, parts=(inner,))
        if kind == "name" and self._takes("("):
            return self._call(text, position)
        if kind in ("name", "number"):
            return Tree(kind, position, text)
        where = "at the end" if kind == "end" else f"before {text!r}"
        raise Typo(f"a number, a name or a bracket is missing {where}", position)

    def _call(self, name: str, position: int) -> Tree:
        arguments = [self.comparison()]
        while self._takes(","):
            arguments.append(self.comparison())
        self.expect(")")
        if name not in FUNCTIONS:
            if len(arguments) > 1 or all(part.text != TIME for part in arguments[0].walk()):
                raise no_function(name, position)
            return Tree("at", position, name, tuple(arguments))
        several = name in ("min", "max")
        if several != (len(arguments) > 1):
            wanted = "two or more arguments" if several else "one argument"
            raise Typo(f"{name} takes {wanted}", position)
        return Tree("call", position, name, tuple(arguments))
