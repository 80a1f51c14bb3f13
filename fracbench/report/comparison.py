"""What changed between two runs by more than noise, and whether for the worse."""

import math
from collections import Counter
from dataclasses import dataclass, replace
from enum import StrEnum

from fracbench.core.errors import InputError
from fracbench.core.records import FAILURES, Record, Run, Status
from fracbench.measure.catalogue import NOISE
from fracbench.report.markdown import MISSING, counted, escape, number, table
from fracbench.variants.measurement import SINGLE_TIME, Noise

HEADING = "# Comparison of two fracbench runs"


class ChangeKind(StrEnum):  # in the order of the table
    REGRESSION = "regression"
    IMPROVEMENT = "improvement"
    CHANGED = "changed"
    ADDED = "added"


_OTHER = Noise(0, 0.01, 1e-12)
_BAD = FAILURES | {Status.DIVERGED}
_UNMEASURED = frozenset({Status.SKIPPED, Status.NEEDS_DATA})

_Key = tuple[str, str, str, str, str, str]


@dataclass(frozen=True)
class Change:
    kind: ChangeKind
    old: Record | None
    new: Record | None


@dataclass(frozen=True)
class Comparison:
    changes: list[Change]
    compared: int  # the figures that both runs have, less the timings that were not judged
    warning: str = ""

    @property
    def regressions(self) -> list[Change]:
        return [change for change in self.changes if change.kind is ChangeKind.REGRESSION]


def compare_runs(
    old: Run, new: Run, *, ignore_timings: bool = False, common_only: bool = False
) -> Comparison:
    """With `common_only`, a row that one run lacks counts only if it is a new failure."""
    before, after = _by_key(old), _by_key(new)
    adaptive = {name for name, s in new.info.get("solvers", {}).items() if s["control"] == "rtol"}
    changes, compared = [], 0
    for key in after | before:
        a, b = before.get(key), after.get(key)
        kind: ChangeKind | None
        if a is None or b is None:
            kind = _judge_unpaired(a, b, common_only)
        elif _is_timing(b) and (ignore_timings or a.machine != b.machine):
            kind = ChangeKind.REGRESSION if _broke(b) and b.status != a.status else None
        elif common_only and {a.status, b.status} & _UNMEASURED and b.status not in _BAD:
            kind = None
        else:
            compared += b.status not in _UNMEASURED
            kind = _judge(a, b, _rule(key, b, b.solver in adaptive, before, after))
        if kind:
            changes.append(Change(kind, a, b))
    if not compared and not any(change.new and change.new.status in _BAD for change in changes):
        raise InputError("the two runs have no figure in common, so nothing was compared")
    changes.sort(key=lambda change: list(ChangeKind).index(change.kind))
    return Comparison(changes, compared, _machine_warning(before, after))


def render_comparison(comparison: Comparison) -> str:
    counts = Counter(change.kind for change in comparison.changes)
    summary = (
        f"{counted(comparison.compared, 'figure')} compared: "
        f"{counted(counts[ChangeKind.REGRESSION], 'regression')}, "
        f"{counted(counts[ChangeKind.IMPROVEMENT], 'improvement')}, "
        f"{counted(counts[ChangeKind.CHANGED] + counts[ChangeKind.ADDED], 'other change')}."
    )
    warning = comparison.warning and f"**Warning:** {escape(comparison.warning)}"
    headers = "Verdict Case Variant Solver Metric Subject Setting Old New Note"
    rows = [_table_row(change) for change in comparison.changes]
    body = table(rows, headers.split()) if rows else "Nothing changed beyond noise."
    return "\n\n".join(filter(None, [HEADING, summary, warning, body])) + "\n"


def _by_key(run: Run) -> dict[_Key, Record]:
    records: dict[_Key, Record] = {}
    for r in run.records:
        if not _noise(r).compared and r.status not in FAILURES:
            continue
        # As text, NaN equals itself and the last bits of a computed step do not matter.
        key = (r.case, r.variant, r.solver, r.metric, r.subject, f"{r.setting:.12g}")
        if key not in records or r.status in FAILURES:  # a task may fail after yielding that row
            records[key] = r
    return records


def _noise(record: Record) -> Noise:
    return NOISE.get(record.metric, SINGLE_TIME if record.unit == "s" else _OTHER)


def _is_timing(record: Record) -> bool:
    return record.unit == "s" or _noise(record).timing


def _broke(record: Record) -> bool:
    """Whether the record is bad in a way that a slow or busy machine does not explain."""
    return record.status in _BAD and not (_is_timing(record) and record.status is Status.FAIL)


def _rule(key: _Key, record: Record, adaptive: bool, *runs: dict[_Key, Record]) -> Noise:
    rule = _noise(record)
    # Below the tolerance asked for, an error hangs on a mesh that rounding can change.
    if adaptive and rule.tolerance_power and not math.isnan(record.setting):
        return replace(rule, absolute=max(rule.absolute, record.setting**rule.tolerance_power))
    spread_key = (*key[:3], rule.spread, *key[4:])
    spreads = [run[spread_key].value for run in runs if spread_key in run]
    return replace(rule, relative=max(rule.relative, sum(filter(math.isfinite, spreads))))


def _judge_unpaired(old: Record | None, new: Record | None, common_only: bool) -> ChangeKind | None:
    record = new or old
    assert record is not None
    # A crash is booked without subject or setting, so the other run has no row to match it.
    if new and new.status in FAILURES and _broke(new):
        return ChangeKind.REGRESSION
    if common_only:
        return None
    if old and old.status in FAILURES and _broke(old):
        return ChangeKind.CHANGED
    if _is_timing(record) or _noise(record).by_clock:
        return None
    if new:
        return ChangeKind.ADDED
    return ChangeKind.CHANGED if record.status in _UNMEASURED | _BAD else ChangeKind.REGRESSION


def _judge(old: Record, new: Record, rule: Noise) -> ChangeKind | None:
    statuses = {old.status, new.status}
    if new.status in _BAD and new.status != old.status:
        return ChangeKind.REGRESSION
    if old.status in _BAD and new.status not in _BAD:
        return ChangeKind.CHANGED if new.status in _UNMEASURED else ChangeKind.IMPROVEMENT
    if not rule.judged or statuses in ({Status.BELOW_REFERENCE}, {Status.DIVERGED}):
        return None
    if math.isnan(old.value) != math.isnan(new.value):
        if not rule.better or statuses & {Status.NEEDS_DATA, Status.BELOW_REFERENCE}:
            return ChangeKind.CHANGED
        return ChangeKind.REGRESSION if math.isnan(new.value) else ChangeKind.IMPROVEMENT
    allowed = rule.absolute + rule.relative * min(abs(old.value), abs(new.value))
    gap = abs(new.value - old.value)  # NaN if both are NaN, or the same infinity
    if math.isnan(gap) or (math.isfinite(gap) and gap <= allowed):
        equivalent = statuses <= {Status.OK, Status.PASS, Status.BELOW_REFERENCE}
        return None if len(statuses) == 1 or equivalent else ChangeKind.CHANGED
    if not rule.better:
        return ChangeKind.CHANGED
    growth = abs(new.value) - abs(old.value) if rule.signed else new.value - old.value
    return ChangeKind.IMPROVEMENT if rule.better * growth > 0 else ChangeKind.REGRESSION


def _machine_warning(before: dict[_Key, Record], after: dict[_Key, Record]) -> str:
    pairs = [(before[key], after[key]) for key in before.keys() & after.keys()]
    # On a cluster, untimed rows land on any machine; what matters is where the times were taken.
    pairs = [pair for pair in pairs if _is_timing(pair[1])] or pairs
    differing = {(a.machine, b.machine) for a, b in pairs if a.machine != b.machine}
    if not differing:
        return ""
    old, new = (", ".join(sorted(set(side))) or "unknown" for side in zip(*differing, strict=True))
    return f"The machines differ (old: {old}; new: {new}), so times are not judged."


def _table_row(change: Change) -> list[str]:
    record = change.new or change.old
    assert record is not None
    labels = (record.case, record.variant, record.solver, record.metric, record.subject)
    return [
        f"**{change.kind}**" if change.kind is ChangeKind.REGRESSION else change.kind,
        *map(escape, labels),
        "" if math.isnan(record.setting) else number(record.setting),
        _figure(change.old),
        _figure(change.new),
        escape(change.new.note) if change.new else "not in the new run",
    ]


def _figure(record: Record | None) -> str:
    if record is None:
        return MISSING
    if math.isnan(record.value):
        return str(record.status)
    figure = f"{number(record.value, 4)} {escape(record.unit)}".strip()
    return figure if record.status is Status.OK else f"{figure} ({record.status})"
