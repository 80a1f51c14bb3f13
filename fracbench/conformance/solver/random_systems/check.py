"""The check itself: draw systems until one fails, and report the simplest form of that one."""

import time
from contextlib import suppress
from dataclasses import replace
from itertools import islice

from fracbench.conformance.findings import Failed, NotJudged, Skipped, Warned
from fracbench.conformance.solver.random_systems.drawing import draw_systems
from fracbench.conformance.solver.random_systems.refinement import Fault, find_fault
from fracbench.conformance.solver.random_systems.shrinking import shrink
from fracbench.conformance.solver.random_systems.source import as_call
from fracbench.conformance.solver.random_systems.system import LinearSystem
from fracbench.conformance.solver.under_test import SolverUnderTest

_DRAWS = 300
_FEWEST = 30  # for a pass
_SHARE = 1 / 6  # of the budget, for more draws than those
_TRIES_PER_DRAW = 10  # a solver may refuse most systems
_LEAST_ORDINARY_ORDER = 0.3


def random_systems(tested: SolverUnderTest, seed: int = 0, draws: int = _DRAWS) -> str:
    tested.require_caputo()
    started, late, solved = time.perf_counter(), False, 0
    excused: list[Fault] = []
    for system in islice(draw_systems(tested.solver, seed), draws * _TRIES_PER_DRAW):
        with suppress(Skipped):
            fault = find_fault(tested, system)
            if fault and (milder := _milder(tested, system, fault)) != system:
                first, system, fault = fault, milder, find_fault(tested, milder)
                excused.append(first)
            if fault:
                raise Failed(_report(tested, system, fault))
            solved += 1
        late = time.perf_counter() - started > tested.budget * (1 if solved < _FEWEST else _SHARE)
        if solved == draws or late:
            break
    seen = f"every state's error falls under refinement on {solved} systems"
    if declined := sum(fault.gave_up for fault in excused):
        seen += f", once {declined} extreme ones on which it gives up are made milder"
    if lost := len(excused) - declined:
        raise Warned(
            f"{seen}, but in {lost} of them only after the states were scaled up to at least 1: "
            "it has an absolute tolerance, below which a state is wrong"
        )
    if solved < min(draws, _FEWEST):
        cause = "a longer time limit allows more" if late else "it refuses the others"
        raise NotJudged(f"{seen}, which are too few; {cause}")
    return seen


def _milder(tested: SolverUnderTest, system: LinearSystem, fault: Fault) -> LinearSystem:
    """A solver may have an absolute tolerance, and may give up at an extreme if it says so."""
    if not fault.gave_up:
        smallest = min(float(system.each("size").min()), 1.0)
        scaled = tuple(replace(state, size=state.size / smallest) for state in system.states)
        return replace(system, states=scaled)
    states = tuple(
        replace(s, size=1.0, order=tested.order if s.order < _LEAST_ORDINARY_ORDER else s.order)
        for s in system.states
    )
    if 0.1 < system.span < 1e3 and abs(system.start) < 100 * system.span:
        return replace(system, states=states)
    return replace(system, states=states, start=0.0, span=1.0)


def _report(tested: SolverUnderTest, system: LinearSystem, fault: Fault) -> str:
    deadline = time.perf_counter() + tested.budget / 2
    faults = {system: fault}

    def fails(candidate: LinearSystem) -> bool:
        try:
            found = time.perf_counter() < deadline and find_fault(tested, candidate)
        except Skipped:
            return False
        if found and found.gave_up == fault.gave_up:
            faults[candidate] = found
        return candidate in faults

    simplest = shrink(system, fails, tested.order)
    found = faults[simplest]
    call = as_call(simplest, tested.solver, found.setting)
    remark = found.remark or "print(run.message)"
    return f"{found.description}. The simplest problem found that shows it:\n\n{call}\n{remark}\n"
