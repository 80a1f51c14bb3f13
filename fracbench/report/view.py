"""A run's records, indexed for the pages."""

import math
from collections import Counter, defaultdict
from collections.abc import Iterable, Mapping
from typing import Any, TypeVar

from fracbench.core.records import Curve, Record, Run, Status
from fracbench.core.registry import BUILT_IN
from fracbench.report.markdown import escape, file_stem

# The schemes that the published epidemic studies use, and the reference that they are held to
_FEATURED = ("gmmp", "abm", "rk45", "mpmath")
_Key = TypeVar("_Key")
_Item = TypeVar("_Item")


class View:
    """Look-ups take a metric and any fields to match. They leave out the skipped rows."""

    def __init__(self, run: Run) -> None:
        self.run = run
        self.cases: Mapping[str, Mapping[str, Any]] = run.info["cases"]
        self.solvers: Mapping[str, Mapping[str, Any]] = run.info["solvers"]
        self.figures: dict[str, bytes] = {}  # by path in the report; filled as pages are made
        self.skipped = [record for record in run.records if record.status is Status.SKIPPED]
        self.failed = {record.solver for record in run.failures}  # these are never advised
        self._index: dict[tuple[str, str | None], list[Record]] = defaultdict(list)
        for record in run.records:
            if record.status is not Status.SKIPPED:
                self._index[record.metric, None].append(record)
                self._index[record.metric, record.case].append(record)

    def all(self, metric: str, **fields: Any) -> list[Record]:
        return [r for r in self._index[metric, fields.get("case")] if _matches(r, fields)]

    def one(self, metric: str, **fields: Any) -> Record | None:
        return next(iter(self.all(metric, **fields)), None)

    def value(self, metric: str, **fields: Any) -> float:
        record = self.one(metric, **fields)
        return record.value if record else math.nan

    def usual_machine(self, metric: str) -> str:
        """The one that took most of these timings. Those of others cannot be ranked with them."""
        machines = Counter(record.machine for record in self.all(metric))
        return max(machines, key=machines.__getitem__, default="")

    def curves(self, kind: str, **fields: Any) -> list[Curve]:
        return [c for c in self.run.curves if c.kind == kind and _matches(c, fields)]

    def is_featured(self, solver: str) -> bool:
        """Whether it is shown where there is room for few. A user's own solver always is."""
        origin = self.solvers[solver].get("origin", BUILT_IN)
        return solver in _FEATURED or not origin.startswith(BUILT_IN)

    def fetch_command(self, case: str | None = None) -> str:
        """As markdown. Some sources are fetched only if they are named."""
        from fracbench.data.published.sources import ALL_SOURCES, SOURCES  # imports pandas

        cases = [self.cases[case]] if case else self.cases.values()
        used = {v.get("data", {}).get("source") for c in cases for v in c["variants"].values()}
        names = [name for name in ALL_SOURCES if name in used]
        return f"`{' '.join(['fracbench data fetch', *names * bool({*names} - {*SOURCES})])}`"

    def image(self, case: str, name: str, png: bytes, caption: str) -> str:
        """Keep a figure, and return the markdown that shows it."""
        path = f"figures/{file_stem(case)}-{name}.png"
        self.figures[path] = png
        return f"![{escape(caption)}]({path})"


def case_link(case: str, anchor: str = "") -> str:
    return f"[{escape(case)}]({file_stem(case)}.md{anchor})"


def distinct(items: Iterable[Any], field: str) -> list[Any]:
    """The values of a field, in the order in which they first appear."""
    return list(dict.fromkeys(getattr(item, field) for item in items))


def _matches(item: Record | Curve, fields: Mapping[str, Any]) -> bool:
    return all(getattr(item, name) == value for name, value in fields.items())


def quantity(record: Record) -> str:
    """Its subject, with the unit if it has one."""
    return f"{record.subject} ({record.unit})" if record.unit else record.subject


def grouped(pairs: Iterable[tuple[_Key, _Item]]) -> dict[_Key, list[_Item]]:
    """The items under each key, all in the order in which they first appear."""
    groups: dict[_Key, list[_Item]] = {}
    for key, item in pairs:
        groups.setdefault(key, []).append(item)
    return groups
