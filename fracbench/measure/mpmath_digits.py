"""An arbitrary-precision solver, run live: against a closed form, or else beside the others."""

from collections.abc import Iterator
from dataclasses import replace

import mpmath
import numpy as np

from fracbench.core.problem import CAPUTO
from fracbench.core.records import Record, Row, Status
from fracbench.core.solver import Solver
from fracbench.equations.mpmath_form import precise_form
from fracbench.measure.accuracy import error_records
from fracbench.variants.measurement import Job, Measurement, Noise, Work
from fracbench.variants.posed import PosedVariant
from fracbench.variants.reference import reference_at
from fracbench.variants.refinement import checkpoints
from fracbench.variants.stopwatch import timed

DIGITS = 25


def high_precision(row: Row, posed: PosedVariant, solver: Solver) -> Iterator[Record]:
    problem, rtol = posed.problem, 10.0**-DIGITS
    times = np.linspace(*problem.t_span, 5)[1:]
    with mpmath.workdps(DIGITS + 15):
        form = precise_form(problem)
        precise = replace(problem, y0=form.y0, dy0=form.dy0, order=form.order)
        t = np.array([form.number(time) for time in times])
        try:
            exact = problem.model.exact(precise, t) if problem.model.exact else None
        except TypeError:  # numpy's functions refuse mpmath numbers
            exact = None
        if exact is None or exact.dtype != object:
            note = "the model has no closed form that works in mpmath numbers"
            yield row.record("exact_digits", status=Status.SKIPPED, note=note)
            return
        solution = posed.solve(solver, rtol, times)
        if not solution.success or solution.y_precise is None:
            yield row.record("exact_digits", status=Status.FAIL, note=solution.message)
            return
        error = (np.abs(solution.y_precise - exact).max(axis=1) / np.abs(exact).max(axis=1)).max()
        digits = float(-mpmath.log10(max(error, mpmath.eps)))
    status = Status.PASS if digits >= DIGITS else Status.FAIL
    yield row.record("exact_digits", digits, status, setting=rtol, expected=DIGITS)


def one_timed_solve(row: Row, posed: PosedVariant, solver: Solver) -> Iterator[Record]:
    """It takes about a second, and each output time adds to that, so it has only a few."""
    rtol, reference = posed.setting(solver), reference_at(posed, checkpoints(posed.problem)[1])
    solution, seconds = timed(lambda: posed.solve(solver, rtol, reference.t))
    if not solution.success:
        yield row.record("msre", status=Status.NOT_REACHED, setting=rtol, note=solution.message)
        return
    yield from error_records(row, posed, solution, reference, rtol)
    error = max(reference.errors(solution.y).max(), reference.accuracy)
    allowed = 10 * max(rtol, reference.accuracy)
    status = Status.PASS if error <= allowed else Status.FAIL
    note = f"differs from {reference.source} by {error:.1e} of a peak" * (status is Status.FAIL)
    yield row.record("agreed_digits", -np.log10(error), status, setting=rtol, note=note)
    note = f"is solved once, at {len(reference.t)} output times"
    yield row.record("runtime_s", seconds, setting=rtol, unit="s", note=note)


def _plan(job: Job) -> Work:
    problem = job.variant.posed.problem
    if problem.model.exact and problem.derivative == CAPUTO:  # a table's numbers are doubles
        return job.for_each_solver("exact_digits", high_precision, mpmath=True)
    precise = replace(job, solvers=[s for s in job.solvers if s.arbitrary_precision])
    return precise.for_each_solver("msre", one_timed_solve, timed=True, mpmath=True)


MEASUREMENT = Measurement("high_precision", _plan, {"agreed_digits": Noise(1, 0, 1.5)})
