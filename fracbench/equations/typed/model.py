"""`Model.from_equations`: checks what was typed, and describes it as any other model."""

import math
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field, fields
from functools import partial
from numbers import Real
from typing import Any, cast

from fracbench.core.errors import InputError, unknown_name
from fracbench.core.model import Model
from fracbench.core.problem import Problem, Segment
from fracbench.core.validation import vector
from fracbench.equations.typed.linking import ORDER
from fracbench.equations.typed.signs import unproven_states
from fracbench.equations.typed.syntax import NAME, TIME
from fracbench.equations.typed.system import POPULATION, System, Unavailable

MAX_STATES = 200
MAX_NAMES = 2_000
MAX_NAME_LENGTH = 60
MAX_TEXT = 100_000  # characters in all expressions together


@dataclass(frozen=True, kw_only=True, eq=False)
class TypedModel(Model):
    system: System = field(repr=False)

    def __reduce__(self) -> tuple[Any, ...]:
        """The generated functions cannot be imported, so the receiver generates them again."""
        values = {entry.name: getattr(self, entry.name) for entry in fields(self)}
        generated = self.system.functions
        own = {k: v for k, v in values.items() if k not in generated or v is not generated[k]}
        return _assemble, (own,)


def _assemble(values: Mapping[str, Any]) -> TypedModel:
    arguments: dict[str, Any] = {**values["system"].functions, **values}
    return TypedModel(**arguments)


def system_of(model: Model) -> System | None:
    """None for a model written in Python, or one whose typed equations were replaced."""
    if isinstance(model, TypedModel) and model.rhs is model.system.functions["rhs"]:
        return model.system
    return None


def derives_r0(model: Model) -> bool:
    """False where `indicators` is the user's own function."""
    return getattr(model.indicators, "func", None) is _indicators


def _indicators(
    system: System, params: Mapping[str, float], orders: Sequence[float], y0: Any = None
) -> dict[str, float]:
    """An R0 that is not defined is left out; the report says why."""
    from fracbench.analysis import network, next_generation  # slow to import

    if len(orders) != len(system.states):
        raise InputError(f"orders must hold one order for each of {len(system.states)} states")
    try:
        flows = network.Network(system, {**system.params, **params}, orders)
        return {"R0": next_generation.reproduction_number(flows, y0)}
    except Unavailable:
        return {}


def _invariants(
    system: System, params: Mapping[str, float], orders: Sequence[float]
) -> dict[str, list[float]]:
    from fracbench.analysis import invariants, network

    try:
        return invariants.invariants(network.Network(system, params, orders))
    except Unavailable:
        return {}


def indicators_of(problem: Problem, segment: Segment) -> Mapping[str, float]:
    """A typed model's R0 is that of the problem's own population, not of the model's default."""
    model, orders = problem.model, problem.order.tolist()
    if (system := system_of(model)) and derives_r0(model):
        return _indicators(system, segment.params, orders, problem.y0)
    return model.indicators(segment.params, orders) if model.indicators else {}


def from_equations(
    equations: Any,
    *,
    params: Any,
    y0: Any,
    terms: Any,
    outputs: Any,
    raised: Any,
    infected: Any,
    new_infections: Any,
    **description: Any,
) -> Model:
    """Raises InputError, whose message starts with the argument at fault."""
    tables = {"equations": equations, "terms": terms, "outputs": outputs}
    texts = {
        k: _texts(k, table) for k, table in {**tables, "new_infections": new_infections}.items()
    }
    numbers = {k: _number(f"params.{k}", v) for k, v in _table("params", params).items()}
    _check_sizes(texts, numbers)
    _check_names(texts, numbers)
    states = list(texts["equations"])
    system = System(
        params=numbers,
        y0=_initial_state(y0, states, numbers),
        raised=_chosen("raised", "parameter", raised, numbers),
        infected=_chosen("infected", "state", infected, states),
        **texts,
    )
    _chosen("new_infections", "infected state", system.new_infections, system.infected)
    graph, slopes, *_ = system.with_delays
    series = [*states, *system.outputs]
    values = {
        "system": system,
        "states": system.states,
        "params": numbers,
        "y0": system.y0,
        "delays": system.delays if system.delays(numbers) else (),
        "outputs": system.series if system.outputs else None,
        "indicators": partial(_indicators, system) if system.infected else None,
        "invariants": partial(_invariants, system),
        "nonnegative": min(system.y0 or [0]) >= 0
        and not unproven_states(graph, slopes, system.values(numbers), [1.0] * len(states)),
        "cumulative": _chosen("cumulative", "state or output", description["cumulative"], series),
        "observables": _table("observables", description["observables"]),
        "bounds": _bounds(description["bounds"], system),
    }
    _chosen("observables", "state or output", values["observables"], series)
    return _assemble(description | values)


def _table(argument: str, table: Any) -> dict[str, Any]:
    if not isinstance(table, Mapping | None):
        raise InputError(f"{argument}: must map names to values, not be {table!r:.80}")
    return dict(table or {})


def _texts(argument: str, table: Any) -> dict[str, str]:
    return {
        name: text if isinstance(text, str) else repr(_number(f"{argument}.{name}", text, "text"))
        for name, text in _table(argument, table).items()
    }


def _number(field: str, value: Any, wanted: str = "a finite number") -> float:
    if (
        isinstance(value, bool)
        or not isinstance(value, Real)
        or not abs(cast(float, value)) < 1e308
    ):
        raise InputError(f"{field}: must be {wanted}, not {value!r:.80}")
    return float(value)


def _check_sizes(texts: Mapping[str, Mapping[str, str]], params: Mapping[str, float]) -> None:
    if not 1 <= len(texts["equations"]) <= MAX_STATES:
        count = len(texts["equations"])
        raise InputError(f"equations: there must be from 1 to {MAX_STATES}, not {count:,}")
    if sum(map(len, [params, *texts.values()])) > MAX_NAMES:
        raise InputError(f"equations: the model has more than the limit of {MAX_NAMES:,} names")
    if sum(len(text) for table in texts.values() for text in table.values()) > MAX_TEXT:
        raise InputError(f"equations: together longer than the limit of {MAX_TEXT:,} characters")


def _check_names(texts: Mapping[str, Mapping[str, str]], params: Mapping[str, float]) -> None:
    taken = {TIME: "the time", ORDER: "the order of the derivative"}
    for argument, names, meaning in (
        ("equations", texts["equations"], "a state"),
        ("params", params, "a parameter"),
        ("outputs", texts["outputs"], ""),  # one may show a term under the term's own name
        ("terms", texts["terms"], "a term"),
    ):
        for name in names:
            if not isinstance(name, str) or not NAME.fullmatch(name) or len(name) > MAX_NAME_LENGTH:
                raise InputError(
                    f"{argument}: {name!r:.80} is not a name: a letter, then letters, digits or "
                    f"underscores, {MAX_NAME_LENGTH} at most"
                )
            if name in taken:
                raise InputError(f"{argument}: {name!r} is already {taken[name]}")
            if meaning:
                taken[name] = meaning


def _chosen(argument: str, kind: str, names: Any, known: Iterable[str]) -> tuple[str, ...]:
    if not isinstance(names, Iterable | None):
        raise InputError(f"{argument}: must be a list of names, not {names!r:.80}")
    chosen, known = [names] if isinstance(names, str) else list(names or ()), list(known)
    for name in chosen:
        if name not in known:
            raise InputError(f"{argument}: {unknown_name(kind, name, known)}")
    return tuple(dict.fromkeys(chosen))


def _initial_state(
    y0: Any, states: Sequence[str], params: Mapping[str, float]
) -> tuple[float, ...] | None:
    """Given by name, states start at 0, but the first makes the others up to a parameter N."""
    if isinstance(y0, Mapping):
        _chosen("y0", "state", y0, states)
        given = {name: _number(f"y0.{name}", value) for name, value in y0.items()}
        if POPULATION in params and states[0] not in given:
            given[states[0]] = params[POPULATION] - math.fsum(given.values())
            if given[states[0]] < 0:
                raise InputError(f"y0: the states add up to more than {POPULATION}")
        return tuple(given.get(state, 0.0) for state in states)
    if y0 is None:
        return None
    values = vector("y0", y0).tolist()
    if len(values) != len(states):
        raise InputError(f"y0: has {len(values)} value(s), but there are {len(states)} equations")
    return tuple(values)


def _bounds(table: Any, system: System) -> dict[str, tuple[float, float]]:
    known = [*system.params, ORDER, *(f"{state}(0)" for state in system.states)]
    known += [f"{ORDER}[{state}]" for state in system.states]
    bounds = {}
    for name in _chosen("bounds", "parameter", _table("bounds", table), known):
        ends = vector(f"bounds.{name}", table[name]).tolist()
        if len(ends) != 2 or not ends[0] < ends[1]:
            raise InputError(f"bounds.{name}: must be (lowest, highest), not {table[name]!r:.80}")
        bounds[name] = ends[0], ends[1]
    return bounds
