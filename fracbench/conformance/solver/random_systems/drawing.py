"""Draws linear systems at random, with a liking for edges."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import replace
from random import Random

from fracbench.conformance.solver.random_systems.system import LinearSystem, State
from fracbench.core.solver import Solver
from fracbench.numerics.capabilities import declared_by

_EDGE_ORDERS = (0.1, 0.5, 0.985, 1.0, 1.0, 1.0, 1.015, 1.5, 1.95, 2.0, 2.0)
_FEW, _MANY = (1, 1, 2, 2, 2, 3, 3, 3, 4, 5, 7), (12, 35, 130)  # numbers of states
_PULSES = [50, 50, 50, 250]  # the span over the width; a uniform grid takes as many steps
_SIZES = ((1.0,), (1.0,), (1e6,), (1.0, 40.0), (1.0, 1e-12), (1.0, 1e12), (1e6, 1e3, 1e-6))
_FLAGS = ("varying_jacobian", "params", "coefficients", "jacobian", "jac_sparsity", "declarations")
_DELAYS = ((0.25,), (0.3,), (1 / math.pi,), (0.25, 0.5), (0.2, 0.6), (0.4, 0.7), (0.0, 0.5, 1.5))
_IMPULSES = ((0.5,), (0.25, 0.75), (0.2, 0.4, 0.6), (1 / math.pi, math.log(2)))
_Jumps = tuple[tuple[float, float], ...]


def draw_systems(solver: Solver, seed: int) -> Iterator[LinearSystem]:
    """Without end, and of the kinds that the solver declares. Its `refuses` may decline some."""
    random, delaying = Random(seed), Random(seed) if "delays" in declared_by(solver) else None
    # Small systems come first, being quick to solve and to shrink. Large ones follow at once,
    # so that even a slow solver meets them.
    counts, pulses = [*random.choices(_FEW, k=24), *_MANY], _PULSES[:1]
    pulsing = Random(seed + 1)
    most = 3 if solver.arbitrary_precision else max(_MANY)
    while True:
        for count in counts:
            system = _system(random, solver, min(count, most), _jumps(random, pulses))
            yield system
            if delaying and delaying.random() < 0.4 and count <= _MANY[0]:
                yield _with_delays(delaying, system)
            # The driver meets these for any solver.
            if pulsing.random() < 0.2 and count <= _MANY[0]:
                yield _with_events(pulsing, system)
        counts, pulses = [*random.choices(_FEW, k=40), *_MANY[:-1]], _PULSES


def _system(random: Random, solver: Solver, count: int, jumps: _Jumps) -> LinearSystem:
    orders = _orders(random, count, solver)
    # An explicit rule needs |a|·h^ν < 1, and at a small order h^ν is near 1 whatever the step.
    strength = 0.5 if min(orders) < 0.35 else 1.0
    states = [
        _state(random, order, size, _rates(random, i, count, strength), bool(jumps))
        for i, (order, size) in enumerate(zip(orders, _sizes(random, count), strict=True))
    ]
    if (kind := random.random()) < 0.15:
        states = _as_compartments(states, strength)
    elif kind < 0.3:  # at rest at first
        states = [replace(state, initial=0.0, force=0.0) for state in states]
    elif kind < 0.45:  # autonomous between jumps
        states = [replace(state, ramp=0.0, curve=0.0) for state in states]
    elif kind < 0.6:  # all start above 0, and may grow a million times
        seed = random.choice((1.0, 1.0, 1e-3, 1e-6))
        states = [replace(state, initial=seed * (abs(state.initial) or 1)) for state in states]
    elif kind < 0.7:
        states, jumps = [*map(_with_inflows_only, states)], ((0.25, 2.0), (0.5, 0.0))
    elif kind < 0.78:  # a season: the forcing ends as it began
        states = [replace(state, curve=-state.ramp) for state in states]
    if count > 1 and kind >= 0.15 and (special := random.random()) < 0.4:
        i = random.randrange(count)
        kept_at_zero = State(orders[i], rates=((i, strength / 2),))
        states[i] = kept_at_zero if special < 0.15 else State(orders[i], initial=2.0)
    span = random.choice((1.0, 1.0, 1.0, 0.3, 2.5, 7.0, 100.0, 730.0, 1e-3, 1e-6, 1e7))
    start = random.choice((0.0, 0.0, 0.0, 5.0, 0.1, -3.0, -span, -span / 2, 2020.0, 2.5e6))
    return LinearSystem(
        tuple(states),
        start if abs(start) < 1e7 * span else 3 * span,
        span,
        jumps,
        _outputs(random, [s for s, _ in jumps]),
        random.choice((0.0, 0.0, 1.0, 0.4)),
        switches=(),
        **{flag: random.random() < 0.6 for flag in _FLAGS},
    )


def _with_delays(random: Random, system: LinearSystem) -> LinearSystem:
    """Some of its rates act on earlier states. A delay may be 0, or longer than the span."""
    delays, past = random.choice(_DELAYS), random.choice(((0, 0), (1, 0), (0, 1), (1, 1)))
    states = []
    for state in system.states:
        moved = [term for term in state.rates if random.random() < 0.7]
        offset, slope = (_number(random, 2) * given for given in past)
        state = replace(state, past_offset=offset, past_slope=slope)
        delayed = tuple((j, rate, random.choice(delays)) for j, rate in moved)
        rates = tuple(term for term in state.rates if term not in moved)
        states.append(replace(state, rates=rates, delayed=delayed))
    return replace(system, states=tuple(states), jumps=system.jumps[:2])


def _with_events(random: Random, system: LinearSystem) -> LinearSystem:
    """Impulses, under either memory, and perhaps an order that switches."""
    times = random.choice(_IMPULSES)
    jumps = tuple((s, _number(random, 2)) for s in times)
    states = tuple(
        replace(
            x, kick=random.choice((0.0, _number(random, 1))), loss=random.choice((0.0, 0.5, 1.0))
        )
        for x in system.states
    )
    system, orders = replace(system, states=states, jumps=jumps), system.each("order")
    if orders.max() > 1 or random.random() < 0.6:
        return system
    if random.random() < 0.4:
        return replace(system, restarts=True)
    switch = random.choice((times[0], 0.875)), round((float(orders.min()) + 1) / 2, 3)
    # With these, the text of f does not depend on the order.
    return replace(system, switches=(switch,), start=0.0, span=1.0, coefficients=False)


def _orders(random: Random, count: int, solver: Solver) -> list[float]:
    lowest, highest = solver.min_order, min(solver.max_order, 2)
    if lowest < 1 and random.random() < 0.5:
        highest = min(highest, 1.0)
    lowest = min(max(lowest, _EDGE_ORDERS[0]), highest)
    edges = [order for order in (*_EDGE_ORDERS, lowest, highest) if lowest <= order <= highest]

    def order() -> float:
        anywhere = min(max(round(random.uniform(lowest, highest), 3), lowest), highest)
        return float(random.choice(edges) if random.random() < 0.4 else anywhere)

    distinct = random.choice((1, 1, 2, 2, 3, count)) if solver.mixed_orders else 1
    return random.choices([order() for _ in range(distinct)], k=count)


def _sizes(random: Random, count: int) -> list[float]:
    """One is at least 1. The check "scale" has states that are all tiny."""
    choices = random.choice(_SIZES)
    sizes = random.choices(choices, k=count)
    sizes[random.randrange(count)] = max(choices)
    return sizes


def _rates(random: Random, i: int, count: int, strength: float) -> tuple[tuple[int, float], ...]:
    others = random.sample(range(count), min(count, random.choice((0, 1, 1, 2, 3))))
    columns = sorted({*others, i} if random.random() < 0.7 else others)
    return tuple((j, _number(random, strength / len(columns))) for j in columns)


def _state(
    random: Random, order: float, size: float, rates: tuple[tuple[int, float], ...], jumps: bool
) -> State:
    def sometimes(chance: float) -> float:
        return _number(random, 2) if random.random() < chance else 0.0

    initial, slope = sometimes(0.75), sometimes(0.75 * (order > 1))
    forcing = sometimes(0.5), sometimes(0.4), sometimes(0.3), sometimes(0.8 * jumps)
    return State(order, size, initial, slope, rates, *forcing)


def _as_compartments(states: Sequence[State], strength: float) -> list[State]:
    """Non-negative states, each of which drains into the next, so that f adds up to 0."""
    count = len(states)
    flows = [strength / (2, 4, 5)[i % 3] for i in range(count - 1)]
    inflows = [(), *(((i, flow),) for i, flow in enumerate(flows))]
    outflows = [*(((i, -flow),) for i, flow in enumerate(flows)), ()]
    return [
        State(state.order, state.size, abs(state.initial), state.slope, (*inflow, *outflow))
        for state, inflow, outflow in zip(states, inflows, outflows, strict=True)
    ]


def _with_inflows_only(state: State) -> State:
    """It starts at 0 or above, and nothing drains it."""
    rates = tuple((j, abs(rate)) for j, rate in state.rates[1:])
    return State(state.order, state.size, abs(state.initial), rates=rates, switched=1.0)


def _jumps(random: Random, pulses: Sequence[int]) -> _Jumps:
    if (kind := random.random()) < 0.5:
        return ()
    if kind < 0.57:  # a short, strong pulse
        parts = random.choice(pulses)
        first = random.randrange(1, parts * 4 // 5)
        return (first / parts, parts / 5), ((first + 1) / parts, 0.0)
    if kind < 0.67:  # no uniform grid meets these
        times = sorted(random.sample([1 / math.pi, 1 / math.sqrt(5), math.log(2)], k=2))
    else:
        parts = random.choice((2, 3, 4, 7, 10, 12))
        count = min(random.choice((1, 1, 2, 3, 11)), parts - 1)
        times = [k / parts for k in sorted(random.sample(range(1, parts), count))]
    # Few levels, so that some breakpoints change nothing and some restore an earlier level.
    levels = [0.0, _number(random, 2), _number(random, 2), _number(random, 2)]
    return tuple((s, random.choice(levels)) for s in times)


def _outputs(random: Random, jumps: list[float]) -> tuple[float, ...]:
    if random.random() < 0.55:
        return ()
    anywhere = [round(random.uniform(0.06, 1), 3) for _ in range(4)]
    choices = [
        [k / 8 for k in range(9)],
        [k / 100 for k in range(101)],
        [1.0],
        anywhere,
        [s / 2 for s in anywhere],  # they stop well short of the end
        [0.0, *anywhere, *anywhere[:2], *jumps, 1.0],
    ]
    return tuple(sorted(random.choice(choices)))


def _number(random: Random, largest: float) -> float:
    """Of either sign, with two decimals, and not so small that its term would hardly matter."""
    return random.choice((-1, 1)) * math.floor(100 * largest * random.uniform(0.3, 1)) / 100
