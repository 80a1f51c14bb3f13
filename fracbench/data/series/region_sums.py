"""Adding up regions: never a total with its parts, and never an absent row as if it were 0."""

import re
from collections.abc import Iterable, Iterator
from contextlib import suppress
from dataclasses import dataclass

import numpy as np
import pandas as pd

from fracbench.core.errors import InputError
from fracbench.data.cells.cell import text
from fracbench.data.cells.column import Column
from fracbench.data.names import TOTAL_WORDS, flag, fold, has_word, listing, vocabulary, words
from fracbench.data.read_options import ReadOptions
from fracbench.data.series.count_kinds import climbs
from fracbench.data.series.overlaps import equal_sets, is_no_part, overlapping
from fracbench.data.time.time_scale import TimeScale

_WHOLES = vocabulary(
    "world worldwide global overall national nationwide nacional nazionale all both todos todas"
    " ambos tous tutti alle insgesamt subtotal mundo monde welt"
)
_AFTER_ALL = vocabulary("regions countries states areas ages age sexes groups persons total")
_BLOCS = vocabulary(
    "africa asia europe oceania northamerica southamerica americas europeanunion eu eueea"
    " highincome uppermiddleincome lowermiddleincome lowincome"
)
_MOST_CELLS, _NAMED = 50_000_000, 30
_CANDIDATES, _TIMES, _PARTS = 12, 150, 250  # that the search for a subtotal looks at


@dataclass(frozen=True)
class Counts:
    values: pd.Series  # one for each time, in order
    warnings: tuple[str, ...] = ()
    partial: pd.Series | None = None  # where a sum is missing: that of the regions that reported

    def in_intervals(self, gaps: str | None) -> pd.Series:
        """The values, with what was reported at the times without a sum put where `gaps` says."""
        if self.partial is None or gaps not in ("zero", "carried"):
            return self.values
        reported = self.values.fillna(self.partial)
        if gaps == "zero":
            return reported
        next_sum = self.values.notna().shift(fill_value=False).cumsum()
        return reported.groupby(next_sum).cumsum().where(self.values.notna())


def named_totals(labels: Iterable[str]) -> list[str]:
    """The labels that name a total of others: "World", or "Europe" beside a country."""
    labels = [label for label in labels if label]

    def is_whole(label: str) -> bool:
        first, *rest = words(label) or [""]
        return has_word(label, TOTAL_WORDS) or (first in _WHOLES and _AFTER_ALL.issuperset(rest))

    blocs = [label for label in labels if fold(label) in _BLOCS]
    mostly_blocs = len(labels) - len(blocs) <= (len(blocs) > 2)  # the one may be "Other"
    totals = [*filter(is_whole, labels), *([] if mostly_blocs else blocs)]
    return totals if len(labels) > 1 else []


def narrowed(region: str | None, *labels: str) -> str:
    """The option that chooses `labels` among the rows that `region` chooses."""
    within = "" if " + " in (region or "") else (region or "").removesuffix("/*")
    return flag("--region", " + ".join("/".join(filter(None, [within, x])) for x in labels))


def adding(region: str | None, parts: list[str]) -> str:
    """Advice to add these labels alone, unless they are too many to paste."""
    if not 1 < len(parts) <= _NAMED or not all(parts):
        return ""
    choice = narrowed(region, *parts)
    return f" If the parts hold different people, add them alone with {choice} --repeated sum."


def doubt_of_sum(groups: str, choice: str) -> str:
    return (
        f"The sum adds the rows of {groups}. That is right only if they count different people in"
        f" the same way. Otherwise choose one, as in {choice}."
    )


def summed(
    values: pd.Series, parts: Column | None, time_scale: TimeScale, options: ReadOptions
) -> Counts:
    """The sum at each time. `parts` gives the region of each value."""
    at, times = pd.factorize(values.index, sort=True)
    times = times.rename(values.index.name)
    labels = [] if parts is None else list(map(text, parts.distinct))
    if parts is not None:
        codes, regions = parts.codes, [repr(x) if x else "the row without a label" for x in labels]
    elif np.mean((rows := np.bincount(at)) == rows.max()) > 0.5:  # regions without labels
        codes = values.groupby(at).cumcount().to_numpy()
        regions = [f"row {k + 1} of the date" for k in range(rows.max())]
    else:  # records, of which a date may have any number
        codes, regions = np.zeros(len(at), dtype=int), [""]
    shape = len(regions), len(times)
    if shape[0] * shape[1] > _MOST_CELLS:
        raise InputError(f"{shape[0]:,} groups on {shape[1]:,} dates are too many to sum.")
    cells, size = codes * len(times) + at, shape[0] * shape[1]
    table = np.bincount(cells, values.to_numpy(), size).reshape(shape)
    rows = np.bincount(cells, minlength=size).reshape(shape)
    absent = rows == 0
    table[absent] = np.nan
    named_parts = " + " in (options.region or "")
    warnings = [] if named_parts else _check_for_totals(table, regions, labels, options.region)
    if not named_parts and (question := _counted_twice(table, regions, labels, options.region)):
        warnings.append(options.ask(question, "their sum"))
    warnings += [] if named_parts else _copies(table, regions, labels, options.region)
    if parts is not None and 0 < np.count_nonzero(rows > 1) < np.count_nonzero(rows) / 2:
        twice = (f"{regions[k]} on {time_scale.show(times[i])}" for k, i in np.argwhere(rows > 1))
        warnings.append(
            f"The sum adds several rows of {listing(twice, 4)}, where most times have one. If one"
            " repeats or corrects another, delete it."
        )
    if options.gaps == "zero":
        largest = table[np.nansum(table, axis=1).argmax()]
        if options.counts != "daily" and climbs(largest[~np.isnan(largest)]):
            # A running total is 0 before its first row, but not after it.
            table[np.cumsum(~np.isnan(table), axis=1) == 0] = 0
        else:
            table[np.isnan(table)] = 0
    sums = pd.Series(table.sum(axis=0), index=times, name=values.name)
    advice = (
        "" if options.gaps else " If no value means that nothing was counted, give --gaps zero."
    )
    if sums.isna().all():
        cause = "on every date a row lacks it"
        if absent.any(axis=0).all():
            cause = f"no date has a row for each of {listing(regions, 4)}"
        raise InputError(f"{values.name!r} cannot be summed: {cause}.{advice}")
    if sums.isna().any():
        lacking = [regions[k] for k in np.flatnonzero(np.isnan(table).any(axis=1))]
        warnings.append(
            f"The sum of {values.name!r} is missing on"
            f" {listing(map(time_scale.show, times[sums.isna()]), 4)}, for want of a value from"
            f" {listing(filter(None, lacking), 4) or 'a row'}.{advice}"
        )
    some = sums.isna().to_numpy() & ~np.isnan(table).all(axis=0)
    partial = pd.Series(np.nansum(table, axis=0), times)[some] if some.any() else None
    return Counts(sums, tuple(warnings), partial)


def _check_for_totals(
    table: np.ndarray, regions: list[str], labels: list[str], chosen: str | None
) -> list[str]:
    """Raise if the values of one region, of shape (regions, times), are the sum of others'."""
    if len(regions) < 3:
        return []
    filled = np.nan_to_num(table)
    sizes = np.abs(filled).sum(axis=1)
    order = np.argsort(-sizes, kind="stable")[: np.count_nonzero(sizes)]
    whole = order[0] if len(order) > 2 else None
    if whole is not None and _is_varied(filled[whole]):
        reported = ~np.isnan(table[whole])
        complete = ~np.isnan(table).any(axis=0)
        for when in (reported, complete):
            own, others = filled[whole, when], filled[order[1:]][:, when].sum(axis=0)
            # Countries and continents together make the world twice.
            for levels, slack in ((1, 0.01), (2, 1e-9), (3, 1e-9)):
                close = np.abs(others - levels * own).sum() <= slack * np.abs(own).sum()
                if close and _is_varied(own) and sizes[order[1]] < (1 - slack) * sizes[whole]:
                    advice = (
                        f"Give {narrowed(chosen, labels[whole])}, or delete" if labels else "Delete"
                    )
                    raise InputError(
                        f"{regions[whole]} is the total of the other groups, and is not added to"
                        f" them. {advice} its rows."
                    )
    warnings, subtotals = [], dict(_subtotals(filled, order))
    for total, members in subtotals.items():
        found = f"{regions[total]} is the sum of {listing([regions[k] for k in members], 6)}"
        shares = filled[members] / sizes[members, None]
        if not np.allclose(shares, shares[0], rtol=1e-6):
            parts = [label for k, label in enumerate(labels) if k not in subtotals]
            raise InputError(
                f"{found}, and is not added to them. Delete its rows.{adding(chosen, parts)}"
            )
        # Multiples of one curve can add up to another by chance.
        warnings.append(f"{found}. If it is their total, delete its rows.")
    return warnings[:1]


def _counted_twice(
    table: np.ndarray, regions: list[str], labels: list[str], chosen: str | None
) -> str | None:
    """A question, if the groups overlap or divide the same people in two ways."""
    complete = table[:, ~np.isnan(table).any(axis=0)]
    if (sets := equal_sets(complete)) and _is_varied(complete[sets[0]].sum(axis=0)):
        one, other = (listing([regions[k] for k in members], 6) for members in sets)
        found = f"{one} add up to the same as {other}, so the sum would count people twice"
        kept = sets[0].tolist()
    elif pairs := list(overlapping(labels, ~np.isnan(table))):
        found = f"{regions[pairs[0][0]]} overlaps {regions[pairs[0][1]]}, so people count twice"
        kept = sorted(set(range(len(labels))) - {narrower for _, narrower in pairs})
    elif odd := [k for k, label in enumerate(labels) if is_no_part(label)]:
        found = f"{regions[odd[0]]} is named like a subset or a statistic, which is not added"
        kept = [k for k in range(len(labels)) if k not in odd]
        kept = odd[:1] if re.search("mean|median", fold(labels[odd[0]])) else kept
    else:
        return None
    parts = [labels[k] for k in kept if labels]
    example = f" To take {listing(map(repr, parts), 6)} alone, give {narrowed(chosen, *parts)}"
    return f"{found}. Keep groups that hold everyone once." + f"{example} --repeated sum." * (
        0 < len(parts) <= _NAMED and all(parts)
    )


def _copies(
    table: np.ndarray, regions: list[str], labels: list[str], chosen: str | None
) -> list[str]:
    """A warning, if two regions have the same values throughout."""
    seen: dict[bytes, int] = {}
    for k, values in enumerate(np.nan_to_num(table)):
        if (first := seen.setdefault(values.tobytes(), k)) != k and _is_varied(values):
            one = narrowed(chosen, labels[first]) if labels else "--repeated first"
            advice = f"give {one}" if len(regions) == 2 else "delete its rows"
            return [
                f"The sum includes {regions[k]}, which equals {regions[first]} throughout."
                f" If it is a copy, {advice}."
            ]
    return []


def _is_varied(values: np.ndarray) -> bool:
    """A few small counts can match by chance."""
    return len(np.unique(values[values != 0])) >= 3 and np.abs(values).sum() >= 20


def _subtotals(table: np.ndarray, order: np.ndarray) -> Iterator[tuple[int, np.ndarray]]:
    """Large regions that are exactly the sum of two or more smaller ones, and those."""
    from scipy.optimize import nnls

    few = table[:, :: table.shape[1] // _TIMES + 1]
    for rank, total in enumerate(order[:_CANDIDATES]):
        smaller = order[rank + 1 : rank + 1 + 2 * _PARTS]
        smaller = smaller[(few[smaller] <= few[total]).mean(axis=1) > 0.9][:_PARTS]
        if len(smaller) < 2 or not _is_varied(table[total]):
            continue
        left = few[total]
        greedy: list[int] = []
        for k in smaller:
            if (few[k] <= left).all() and (few[k] != few[total]).any():
                left, greedy = left - few[k], [*greedy, k]
        guesses = [np.array(greedy, dtype=int)]
        with suppress(RuntimeError):  # too many iterations
            guesses.append(smaller[nnls(few[smaller].T, few[total])[0] > 0.5])
        for members in guesses:
            if len(members) > 1 and np.allclose(table[members].sum(axis=0), table[total], 1e-9):
                yield int(total), members
                break
