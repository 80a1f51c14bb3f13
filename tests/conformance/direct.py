"""Runs checks in this process, which spares each test the start of a worker."""

from fracbench.conformance.findings import run_checks
from fracbench.conformance.solver.checks import CHECKS
from fracbench.conformance.solver.under_test import SolverUnderTest
from fracbench.conformance.subjects import suite
from fracbench.core.records import Status
from fracbench.core.registry import installed

SHORT_BUDGET = 0.5  # seconds; a slow solver's longest runs are then not judged


def passes(subject, budget=SHORT_BUDGET):
    """As `fracbench.check`."""
    found = list(suite(subject, installed(), budget)[1])
    failures = [f"fails {f.check!r}: {f.detail}" for f in found if f.status is Status.FAIL]
    assert not failures, "\n".join(failures)
    return {f.check: f"{f.status_word}: {f.detail}" for f in found}


def one_check(solver, name, **options):
    (finding,) = run_checks(
        [c for c in CHECKS if c.name == name], SolverUnderTest(solver, **options)
    )
    return finding
