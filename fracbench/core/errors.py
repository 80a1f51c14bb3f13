"""The error that bad input raises, and the wording shared by its messages."""

from collections.abc import Collection, Iterable
from difflib import get_close_matches


class InputError(ValueError):
    """Bad usage or input. The command line prints its message and exits with status 2."""


class SolverFault(RuntimeError):
    """Its message says all, so it is shown without the name of a Python class."""


def unknown_name(kind: str, name: object, known: Iterable[str]) -> InputError:
    """An error for a name that is not among `known`, with the nearest one suggested."""
    names = list(known)
    by_folded = {candidate.casefold(): candidate for candidate in names}
    typed = str(name).casefold()
    # Swapped letters are the likeliest slip: "sier" is seir, though sir is nearer.
    swapped = [candidate for candidate in by_folded if sorted(candidate) == sorted(typed)]
    nearest = get_close_matches(typed, swapped, 1, 0.5)
    nearest = nearest or get_close_matches(typed, by_folded, 1, 0.5)
    hint = f" Did you mean {by_folded[nearest[0]]!r}?" if nearest else ""
    listed = ", ".join(names[:30]) + (", …" if len(names) > 30 else "")
    return InputError(f"unknown {kind} {name!r}.{hint} Known: {listed or 'none'}.")


def describe(error: BaseException) -> str:
    """An exception on one line, for a table row."""
    text = " ".join(str(error).split())[:300]
    if isinstance(error, SolverFault):
        return text
    return f"{type(error).__name__}: {text}" if text else type(error).__name__


def require(field: str, kind: str, name: str | None, known: Collection[str]) -> None:
    if name not in known:
        raise InputError(f"{field}: {unknown_name(kind, name, known)}")
