"""From a system on which a solver fails to the simplest one on which it still does."""

from collections.abc import Callable, Iterator
from dataclasses import MISSING, fields, replace
from typing import TypeVar

from fracbench.conformance.solver.random_systems.system import LinearSystem, State

_Part = TypeVar("_Part", LinearSystem, State)


def shrink(
    system: LinearSystem, fails: Callable[[LinearSystem], bool], usual_order: float
) -> LinearSystem:
    """Take any simplification that still fails, until none does."""
    tried = {system}
    while True:
        for candidate in _simpler(system, usual_order):
            if candidate not in tried:
                tried.add(candidate)
                if fails(candidate):
                    system = candidate
                    break
        else:
            return system


def _simpler(system: LinearSystem, usual_order: float) -> Iterator[LinearSystem]:
    """The boldest first."""
    states = system.states
    for kept in _shorter(tuple(range(len(states)))):
        if kept:
            yield _with_states(system, kept)
    yield from _with_less(system)
    yield replace(system, states=tuple(replace(state, order=usual_order) for state in states))
    for field in fields(State):
        if field.default is not MISSING:
            plain = tuple(replace(state, **{field.name: field.default}) for state in states)
            yield replace(system, states=plain)
    for i, state in enumerate(states):
        for other in (*_with_less(state), replace(state, order=usual_order)):
            yield replace(system, states=(*states[:i], other, *states[i + 1 :]))


def _with_less(part: _Part) -> Iterator[_Part]:
    """Each field at its default, and each list with fewer entries."""
    for field in fields(part):
        value: object = getattr(part, field.name)
        if field.default is not MISSING and value != field.default:
            for less in (field.default, *(_shorter(value) if isinstance(value, tuple) else ())):
                yield replace(part, **{field.name: less})


def _shorter(items: tuple) -> Iterator[tuple]:
    """Without each half, then without each quarter, and so on down to single items."""
    length = len(items)
    while length > 1:
        length = (length + 1) // 2
        for first in range(0, len(items), length):
            yield items[:first] + items[first + length :]


def _with_states(system: LinearSystem, kept: tuple[int, ...]) -> LinearSystem:
    place = {old: new for new, old in enumerate(kept)}
    states = [
        replace(
            state,
            rates=tuple((place[j], rate) for j, rate in state.rates if j in place),
            delayed=tuple((place[j], b, delay) for j, b, delay in state.delayed if j in place),
        )
        for state in (system.states[i] for i in kept)
    ]
    return replace(system, states=tuple(states))
