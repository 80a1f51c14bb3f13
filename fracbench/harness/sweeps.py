"""Turns a variant with a `sweep` into one variant for each of its values."""

import math
from itertools import product
from typing import Any

from pydantic import TypeAdapter, ValidationError

from fracbench.core.case import sweep_label
from fracbench.core.errors import InputError
from fracbench.core.schema import Numbers

MAX_SWEEP = 200
UNNAMED = "default"


def swept(table: dict[str, Any]) -> list[dict[str, Any]]:
    """Each keeps its own values under `sweep`. A list in `printed` has an entry for each."""
    if "sweep" not in table:
        return [table]
    axes = _axes(table["sweep"])
    points = [dict(zip(axes, values, strict=True)) for values in product(*axes.values())]
    variants = []
    for k, point in enumerate(points):
        own = table | {"sweep": point}
        if isinstance(name := table.get("name"), str):
            own["name"] = f"{name}, " * (name != UNNAMED) + sweep_label(point)
        if "order" in point:
            own["order"] = point["order"]
        if isinstance(params := table.get("params", {}), dict):
            own["params"] = params | {key: x for key, x in point.items() if key != "order"}
        if isinstance(claims := table.get("claims"), list):
            own["claims"] = [_share(claim, n, k, len(points)) for n, claim in enumerate(claims, 1)]
        variants.append(own)
    return variants


def _axes(sweep: Any) -> dict[str, tuple[float, ...]]:
    if not isinstance(sweep, dict) or not sweep:
        raise InputError("sweep: must be a table such as { order = [1, 0.9, 0.8] }")
    axes = {}
    for key, values in sweep.items():
        try:
            axes[key] = TypeAdapter(Numbers).validate_python(values)
        except ValidationError:
            raise InputError(
                f"sweep.{key}: must be a list of numbers, not {values!r:.80}"
            ) from None
        if not all(map(math.isfinite, axes[key])) or not 0 < len(axes[key]) == len({*axes[key]}):
            raise InputError(f"sweep.{key}: must list finite numbers, each once")
    if (count := math.prod(map(len, axes.values()))) > MAX_SWEEP:
        raise InputError(f"sweep: gives {count:,} variants, and the limit is {MAX_SWEEP}")
    return axes


def _share(claim: Any, number: int, k: int, count: int) -> Any:
    printed = claim.get("printed") if isinstance(claim, dict) else None
    if not isinstance(printed, list):
        return claim
    if len(printed) != count:
        raise InputError(
            f"claims[{number}].printed: lists {len(printed)} values, but the sweep has {count}; "
            'write "-" where the paper prints none'
        )
    return claim | {"printed": printed[k]}
