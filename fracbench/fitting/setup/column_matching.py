"""Which column holds which of a model's series."""

from collections.abc import Callable, Mapping, Sequence
from pathlib import Path

from fracbench.core.errors import InputError, unknown_name
from fracbench.core.model import Model
from fracbench.core.problem import Problem
from fracbench.data.names import (
    CUMULATIVE_WORDS,
    FILLER_WORDS,
    choices,
    flag,
    fold,
    listing,
    meaning,
    names_interval,
    plain_words,
    words,
)
from fracbench.data.observations import Observations
from fracbench.data.read_options import INTERVAL
from fracbench.fitting.options import Columns
from fracbench.fitting.setup.counted import as_events, column_terms, is_balance, terms
from fracbench.variants.posed import series_names

_SYNONYMS = {"cases": "confirmed", "confirmed": "cases"}
_EVENTS = ("cases", "deaths", "recoveries")
_LETTERS = {"recoveries": "R", "deaths": "D", "people who are ill": "I"}

Matcher = Callable[[str, Sequence[str]], str | None]


def bind_columns(
    problem: Problem,
    columns: Columns,
    offered: Sequence[str],
    label: str,
    tallied: bool,
    measures: Mapping[str, Sequence[str]],
) -> tuple[dict[str, str], list[str]]:
    """State or output -> an expression in the file's columns; and warnings."""
    model, known = problem.model, series_names(problem)
    said = {column: _telling(column, labels) for column, labels in measures.items()}
    for name in (*columns, *model.observables):
        if name and name not in known:
            option = "--column" if name in columns else "the model's observables"
            raise InputError(f"{option}: {unknown_name('state or output', name, known)}")
    if columns:
        bound = {
            n or _series_for(model, known, said.get(text, text), offered, label): text
            for n, text in columns.items()
        }
        if len(bound) < len(columns):
            raise InputError(f"--column {columns['']}: its series is given twice")
        guessed = [
            f"{text!r} is taken for {name}. To settle it, give {_example(model, known, [text])}."
            for name, text in bound.items()
            if name not in columns
            and not meaning(said.get(text, text))
            and not _by_name(name, [text])
        ]
        return bound, guessed
    usual = dict(model.observables)
    found = _found(model, known, offered)
    if not found and len(offered) == 1 and not tallied:
        by_label = _found(model, known, [said.get(offered[0], offered[0])])
        found = dict.fromkeys(by_label, offered[0])
    if found:
        unmatched = [name for name in usual if name not in found]
        return found, [f"No column was found for {name}; see --column." for name in unmatched]
    if tallied:
        raise InputError(
            f"{label}: it has a row for each case, and these are tallied by date. Say which of"
            f" {listing(known)} they count, as in {_example(model, known, offered)}."
        )
    advice = f" Say which holds which, as in {_example(model, known, offered)}."
    if len(offered) > 1:
        advice += f" If the columns are regions, choose one, as in {flag('--region', offered[0])}."
    raise InputError(
        f"{label}: no column is named like a series of model {model.name!r} ({listing(known)})."
        f"{advice * bool(offered)} If each row is one case, give --counts rows."
        f" Columns: {listing(map(repr, offered), 30) or 'none'}."
    )


def ask_about_letters(model: Model, observe: Mapping[str, str], read: Observations) -> list[str]:
    """A state's letter is weak evidence: in EpiEstim, I is new cases and R a reproduction number.

    `observe` has the series for which the user named no column.
    """
    fractional = (read.frame.fillna(0) % 1).any()
    for name, column in observe.items():
        falls = name in model.states and len(column) == 1 and read.kinds[column] == INTERVAL
        if falls and fractional[column] and not read.options.counts:
            raise InputError(
                f"{column!r} falls and is not whole, so it may not be the state {name}. Name the"
                f" column to fit with --column, as in --column {name}={column} for this one."
            )
    column = observe.get("I", "")
    if len(read.kinds) > 1 or fold(column) != "i" or read.options.counts or fractional[column]:
        return []
    as_cases = f"give --counts daily and {as_events(model, column, 'cases')}"
    if read.times and fold(read.times.name) == "dates":
        raise InputError(
            f"'dates' and {column!r} are EpiEstim's names, where I is the new cases of each day."
            f" For those, {as_cases}. For the number who are ill, give --counts level."
        )
    return [
        f"{column!r} is taken for the number who are ill at each time, which --counts level"
        f" confirms. If it holds new cases, as in EpiEstim, {as_cases}."
    ]


def _found(model: Model, known: list[str], offered: Sequence[str]) -> dict[str, str]:
    """The model's usual columns, or else those that are named like any of its series."""
    usual, every = dict(model.observables), {name: name for name in known}
    like_usual, named = _matched(usual, offered, _by_meaning), _matched(every, offered, _by_name)
    unusual = [name for name in named if meaning(name) != "cases"]
    if _matched(usual, offered, _by_name) or (like_usual and not unusual):
        return like_usual
    return named or _matched(every, offered, _by_meaning)


def _counts(model: Model, name: str) -> str | None:
    """What a series counts, by its own name or by that of its usual column."""
    usual = terms(model.observables.get(name, name), ())
    return meaning(name) or (meaning(usual[0][1]) if len(usual) == 1 else "people who are ill")


def _series_for(
    model: Model, known: list[str], column: str, offered: Sequence[str], file: str
) -> str:
    """For a column that was given without its series."""
    usual, holds = model.observables, meaning(column)
    for names, matcher in ((known, _by_name), (usual, _by_meaning), (known, _by_meaning)):
        named = [name for name in names if _as_offered(usual.get(name, name), [column], matcher)]
        if len(named) == 1:
            return named[0]
    fitting = [name for name in usual if holds and _counts(model, name) == holds]
    # A name that says nothing will do only where the model counts one kind of event, or the
    # file is named for its usual one.
    events = {_counts(model, name) for name in known}.intersection(_EVENTS)
    filed = meaning(Path(file).name) in {_counts(model, name) for name in usual} - {None}
    in_doubt = len(events) > 1 and not filed and fold(column) in map(fold, offered)
    if len(usual) == 1 and not in_doubt and not (holds and _counts(model, next(iter(usual)))):
        fitting = list(usual)
    if len(fitting) == 1:
        return fitting[0]
    doubt = f"it holds {holds}, for which model {model.name!r} names no one series; " * bool(holds)
    example = _example(model, known, [column])
    raise InputError(
        f"--column {column}: {doubt}say which of {listing(known)} it is, as in {example}"
    )


def _example(model: Model, known: list[str], offered: Sequence[str]) -> str:
    """Options that can be pasted. A column's name contradicts them only if no other is left."""
    ranked = list(dict.fromkeys([*model.observables, *model.cumulative, *known]))
    events = [name for name in ranked if _counts(model, name) in _EVENTS]
    by_kind = {_counts(model, name): name for name in sorted(events, key=len, reverse=True)}
    pairs = []
    for column in sorted(offered, key=lambda column: meaning(column) is None):
        if holds := meaning(column):
            alike = [n for n in ranked if _counts(model, n) == holds or n == _LETTERS.get(holds)]
            names = sorted(alike, key=lambda name: name != holds)[:1]
        else:
            names = [name for name in ranked if name in by_kind.values()] or ranked[1:]
            names += ["I"] * ("I" in known and "I" not in names)
        pairs += [f"{name}={column}" for name in names]
    return choices("--column", pairs or [f"{n}={c}" for c in offered for n in ranked])


def _telling(column: str, labels: Sequence[str]) -> str:
    """The name, or else a label of all its rows that says which events they count."""
    return next((x for x in labels if not meaning(column) and meaning(x) in _EVENTS), column)


def contradictions(model: Model, observe: Mapping[str, str], read: Observations) -> list[str]:
    """Where a column's name, or the label of its rows, tells of another series than its own."""
    warnings = []
    for name, text in observe.items():
        parts, counts = column_terms(text, read), _counts(model, name)
        said = [_telling("" if read.tallied else c, read.measures.get(c, ())) for _, c in parts]
        holds = set(map(meaning, said))
        usual = {meaning(column) for _, column in terms(model.observables.get(name, ""), ())}
        if None in holds or holds == usual or is_balance(name, parts):
            continue
        if counts in _EVENTS and counts not in holds:
            found = f"it is not named like {counts}"
            if "people who are ill" in holds:
                found = "it is named like a level, such as the people who are ill at one time"
            elif any(meaning(word) == counts for word in words(text)):
                found = f"it is also named like {listing(sorted(map(str, holds)))}"
            if read.tallied or said != [column for _, column in parts]:
                found = f"its rows are those of {listing(map(repr, said))} alone"
                found += ". Choose other rows with --region, or another series with --column"
            warnings.append(f"{text!r} is fitted as {name}, although {found}.")
        elif name == "I" and holds <= {*_EVENTS, "admissions"} and "infected" not in words(text):
            warnings.append(f"{text!r} is named like events, but is fitted as the level {name}.")
    return warnings


def _matched(wanted: dict[str, str], offered: Sequence[str], matcher: Matcher) -> dict[str, str]:
    found = {name: _as_offered(text, offered, matcher) for name, text in wanted.items()}
    columns = list(found.values())  # one that suits several series is only its namesake's
    return {
        n: text for n, text in found.items() if text and (columns.count(text) == 1 or n == text)
    }


def _as_offered(expression: str, offered: Sequence[str], matcher: Matcher) -> str:
    """The expression in the file's own column names; empty if one is not there."""
    text = ""
    for sign, name in terms(expression, offered):
        column = matcher(name, offered)
        if column is None:
            return ""
        text += f" {'-' if sign < 0 else '+'} {column}"
    return text[3:]


def _by_name(name: str, offered: Sequence[str]) -> str | None:
    """The column of that name, perhaps marked as a total."""
    by_key = {"".join(w for w in words(n) if w not in CUMULATIVE_WORDS): n for n in offered[::-1]}
    by_key |= {fold(column): column for column in offered}
    if name in offered:
        return name
    return by_key.get(fold(name)) or by_key.get(_SYNONYMS.get(fold(name), fold(name)))


def _by_meaning(name: str, offered: Sequence[str]) -> str | None:
    """For "deaths", a column such as "new_deaths" or "fallecidos", but not "deaths_smoothed"."""

    def core(text: str) -> list[str]:
        return [word for word in plain_words(text) if word not in FILLER_WORDS]

    def says_only(text: str) -> bool:
        return meaning(name) in _EVENTS and all(meaning(w) == meaning(name) for w in core(text))

    if column := _by_name(name, offered):
        return column
    if names_interval(name):  # a rate is matched by its name alone
        return None
    found = [c for c in offered if core(c) and core(c) == core(name)]
    found = found or [c for c in offered if core(c) and says_only(name) and says_only(c)]
    found = [c for c in found if not names_interval(c)] or found  # as where both are offered
    return found[0] if len(found) == 1 else None
