"""Stored reference values, each certified by two resolutions of an arbitrary-precision solver."""

import hashlib
import json
import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from decimal import Context, Decimal, InvalidOperation
from pathlib import Path
from typing import Any

import mpmath
import numpy as np

from fracbench.core.errors import InputError, describe
from fracbench.core.problem import Problem
from fracbench.core.records import Record, Row, Status
from fracbench.core.solution import Solution
from fracbench.core.solver import Solver
from fracbench.core.validation import vector
from fracbench.equations.mpmath_form import precise_form
from fracbench.numerics.capabilities import needs
from fracbench.numerics.driver import solve_problem
from fracbench.variants.reference import Reference

FORMAT = 1
CERTIFIED = "certified values"
CERTIFIED_DIGITS = 20
REQUIRED_DIGITS = 10  # of a solver that serves as the everyday reference

# A tolerance is relative to a state's peak, so values far below it take the later ones.
_TOLERANCES = (1e-20, 1e-24, 1e-28, 1e-34, 1e-42)
_PROBES = 12  # in each segment
_PROBE_DIGITS = 25
_WORKING_DIGITS = 60

Entry = dict[str, Any]


class NotCertified(RuntimeError):
    """The solver failed, or no two of its resolutions agreed to enough digits."""


def certify(problem: Problem, solver: Solver, times: Sequence[float]) -> Entry:
    """The states at `times` to 20 digits, once two resolutions agree that far in every value."""
    t = vector("times", times)
    start, end = problem.t_span
    if len(t) == 0 or t[0] < start or t[-1] > end or (np.diff(t) <= 0).any():
        raise InputError(f"times must be ascending, between {start:g} and {end:g}")
    problem = replace(problem, t_eval=t)
    coarse, digits = None, 0.0
    for rtol in _TOLERANCES:
        solution = solve_problem(problem, solver, rtol)
        if not solution.success:
            raise NotCertified(f"{solver.name} failed at rtol = {rtol:g}: {solution.message}")
        fine = solution.y_precise
        if fine is None:
            raise NotCertified(f"{solver.name} gives no values beyond double precision")
        digits = 0.0 if coarse is None else _shared_digits(coarse, fine)
        if digits >= CERTIFIED_DIGITS:
            return {
                "digest": problem_digest(problem),
                "solver": solver.name,
                "rtol": rtol,
                "agreement_digits": math.floor(10 * digits) / 10,
                "times": t.tolist(),
                "values": {
                    state: [_printed(value, CERTIFIED_DIGITS) for value in values]
                    for state, values in zip(problem.model.states, fine, strict=True)
                },
            }
        coarse = fine
    raise NotCertified(
        f"the finest two resolutions of {solver.name} agree to {digits:.1f} digits "
        f"in some value, not {CERTIFIED_DIGITS}"
    )


def _shared_digits(coarse: np.ndarray, fine: np.ndarray) -> float:
    with mpmath.workdps(_WORKING_DIGITS):
        pairs = zip(coarse.flat, fine.flat, strict=True)
        differences = [abs(a - b) / max(abs(a), abs(b)) for a, b in pairs if a != b]
        return float(-mpmath.log10(max([mpmath.eps, *differences])))


def _printed(value: Any, digits: int) -> str:
    """Through Decimal, so that the text does not hang on mpmath's way of printing."""
    rounded = Context(prec=digits).create_decimal(mpmath.nstr(value, _WORKING_DIGITS))
    return f"{rounded:.{digits - 1}e}" if rounded else "0"


def problem_digest(problem: Problem) -> str:
    """A fingerprint of the problem's numbers and equations, but not of its output times.

    The equations enter by their values at fixed points, worked out in mpmath. Those depend
    neither on how the source is written nor on the machine or the version of Python.
    """
    description = {
        "t_span": problem.t_span,
        "y0": problem.y0.tolist(),
        "order": problem.order.tolist(),
        "dy0": problem.dy0.tolist(),
        "params": dict(problem.params),
        "breakpoints": problem.breakpoints,
        "f": _probes(problem),
        **needs(problem),
    }
    return hashlib.sha256(json.dumps(description, sort_keys=True).encode()).hexdigest()


def _probes(problem: Problem) -> list[str]:
    slopes = []
    with mpmath.workdps(_WORKING_DIGITS):
        form = precise_form(problem)
        edges = (form.t_span[0], *form.breakpoints, form.t_span[1])
        largest = max(abs(form.y0)) or 1
        for f, start, end in zip(form.f, edges, edges[1:], strict=False):
            for k in range(_PROBES):
                t = start + (end - start) * (k + mpmath.sqrt(0.5)) / _PROBES
                # Irrational shares make no term vanish. They are taken of the state's own size
                # and of the largest, which any state may reach, and at times are negative.
                sizes = [largest if k % 2 else abs(y) or 1 for y in form.y0]
                shares = [2 * mpmath.sin(1 + k + _PROBES * i) for i in range(len(sizes))]
                y = np.multiply(sizes, shares)
                slopes += f(t, abs(y) if k % 3 else y)
        return [_printed(slope, _PROBE_DIGITS) for slope in slopes]


def save_certified(path: str | Path, entries: Mapping[str, Entry]) -> None:
    text = json.dumps({"format": FORMAT, "variants": dict(entries)}, indent=2, ensure_ascii=False)
    Path(path).write_text(text + "\n", encoding="utf-8")


def load_certified(path: str | Path) -> dict[str, Entry]:
    """The entries of a file, by variant."""
    remedy = "make it again with `fracbench certify`"
    try:
        stored = json.loads(Path(path).read_text(encoding="utf-8"))
    except (OSError, ValueError) as error:
        raise InputError(f"{path}: cannot be read ({describe(error)}); {remedy}") from None
    version = stored.get("format") if isinstance(stored, dict) else None
    if isinstance(version, int) and version > FORMAT:
        raise InputError(f"{path}: format {version} needs a newer fracbench")
    if version != FORMAT or not isinstance(stored.get("variants"), dict):
        raise InputError(f"{path}: not a file of certified values; {remedy}")
    for variant, entry in stored["variants"].items():
        if not _is_sound(entry):
            raise InputError(f"{path}: the entry for {variant!r} is damaged; {remedy}")
    return stored["variants"]


def _is_sound(entry: Any) -> bool:
    try:
        times, rows = vector("times", entry["times"]), list(entry["values"].values())
        return (
            isinstance(entry["digest"], str)
            and entry["agreement_digits"] >= CERTIFIED_DIGITS
            and len(times) > 0
            and bool((np.diff(times) > 0).all())
            and len(rows) > 0
            and all(isinstance(row, list) and len(row) == len(times) for row in rows)
            and all(isinstance(x, str) and Decimal(x).is_finite() for row in rows for x in row)
        )
    except (AttributeError, InputError, InvalidOperation, KeyError, TypeError):
        return False


def certified_path(case_file: Path) -> Path:
    return case_file.with_suffix(".certified.json")


def as_reference(problem: Problem, entry: Entry) -> Reference | None:
    """The entry in double precision, or None if it belongs to another problem."""
    if entry["digest"] != problem_digest(problem):
        return None
    y = np.array(list(entry["values"].values()), dtype=float)
    return Reference(np.array(entry["times"]), y, np.abs(y).max(axis=1), 2e-16, CERTIFIED)


def agreement(
    row: Row, problem: Problem, solver: Solver, rtol: float, entry: Entry
) -> Iterator[Record]:
    """To how many digits the solver matches the certified values."""
    digits, status = math.nan, Status.FAIL
    same_states = list(entry["values"]) == list(problem.model.states)
    if entry["digest"] != problem_digest(problem) or not same_states:
        note = f"the problem has changed since it was certified: run `fracbench certify {row.case}`"
    else:
        at_times = replace(problem, t_eval=vector("times", entry["times"]))
        solution = solve_problem(at_times, solver, rtol)
        note = "" if solution.success else solution.message
        if solution.success:
            digits = _correct_digits(solution, entry)
            status = Status.PASS if digits >= REQUIRED_DIGITS else Status.FAIL
    yield row.record(
        "reference_digits",
        digits,
        status,
        setting=rtol,
        expected=REQUIRED_DIGITS,
        unit="digits",
        note=note,
    )


def _correct_digits(solution: Solution, entry: Entry) -> float:
    """−log10 of the largest error, each relative to its state's largest certified value."""
    computed = solution.y if solution.y_precise is None else solution.y_precise
    with mpmath.workdps(_WORKING_DIGITS):
        certified = np.array([[mpmath.mpf(x) for x in row] for row in entry["values"].values()])
        sizes = [max(abs(row)) or 1 for row in certified]
        error = max(abs(certified - computed).max(axis=1) / sizes)
        return min(float(CERTIFIED_DIGITS), float(-mpmath.log10(error)))
