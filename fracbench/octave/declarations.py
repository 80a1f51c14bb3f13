"""What the comments at the top of a .m file declare, such as `% fracbench: max_order = 2`."""

import math
import re
from dataclasses import dataclass
from functools import cached_property
from typing import Any

from fracbench.core.errors import InputError, unknown_name
from fracbench.equations.typed.graph import Graph
from fracbench.equations.typed.linking import Linker
from fracbench.octave.code_file import Code

_DECLARATION = re.compile(r"[%#]+\s*fracbench\s*:(.*)", re.IGNORECASE)
_FORMULAS = ("expected_order", "smooth_order", "stability_limit")
_ORDERS = ("min_order", "max_order")
_SWITCHES = ("mixed_orders", "jacobian")
_TRUTH = {"true": True, "yes": True, "1": True, "false": False, "no": False, "0": False}


@dataclass(frozen=True)
class Formula:
    """A function of alpha, written as a typed equation is. It is never run as code."""

    text: str

    @cached_property
    def _linked(self) -> tuple[Graph, int]:
        linker = Linker((), ["alpha", "inf", "Inf"], {}, ())
        return linker.graph, linker.link("formula", self.text.replace("gamma(", "Gamma("), None)

    def __call__(self, alpha: float) -> float:
        graph, node = self._linked
        return float(graph.evaluate(graph.needed([node]), [alpha, math.inf, math.inf], ())[node])


def declarations(code: Code) -> dict[str, Any]:
    """By the names of the fields of Solver, and "jacobian"."""
    declared: dict[str, Any] = {}
    heading = dict(code.heading)
    for number, line in enumerate(code.text.split("\n"), 1):
        if not (found := _DECLARATION.match(line.strip())):
            continue
        key, sign, text = (part.strip() for part in found[1].partition("="))
        try:
            if number not in heading:
                raise InputError("a declaration must come before the first statement")
            if not sign or key in declared:
                raise InputError("write `% fracbench: KEY = VALUE`, once for each key")
            declared[key] = _value(key, text)
        except InputError as error:
            raise InputError(f"{code.file}, line {number}: {error}") from None
    if declared.get("min_order", 0) > declared.get("max_order", 1):
        raise InputError(f"{code.file}: min_order is above max_order, which is 1 by default")
    return declared


def _value(key: str, text: str) -> Any:
    if key == "summary":
        return text
    text = text.partition("%")[0].strip().removesuffix(";")
    if key in _SWITCHES:
        if text.lower() not in _TRUTH:
            raise InputError(f"{key} must be true or false, not {text!r}")
        return _TRUTH[text.lower()]
    if key in _ORDERS:
        if not re.fullmatch(r"\d+\.?\d*|\.\d+", text) or float(text) > 2:
            raise InputError(f"{key} must be a number from 0 to 2, not {text!r}")
        return float(text)
    if key not in _FORMULAS:
        raise unknown_name("key", key, [*_FORMULAS, *_ORDERS, *_SWITCHES, "summary"])
    try:
        is_positive = any(Formula(text)(alpha) > 0 for alpha in (0.5, 1.0, 1.5))
    except (IndexError, TypeError):  # it names the time, or `order`
        is_positive = False
    if not is_positive:
        raise InputError(f"{key} must be a positive formula in alpha, not {text!r}")
    return Formula(text)
