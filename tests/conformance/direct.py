"""Runs checks in this process, which spares each test the start of a worker."""

from fracbench.conformance.findings import run_checks
from fracbench.conformance.solver.checks import CHECKS
from fracbench.conformance.solver.under_test import SolverUnderTest
from fracbench.conformance.subjects import suite
from fracbench.core.records import Status
from fracbench.core.registry import installed

SHORT_BUDGET = 0.02  # seconds; the checks that refine while they can have tests of their own


def findings(subject):
    """By the name of the check. None may be a failure."""
    found = list(suite(subject, installed(), SHORT_BUDGET)[1])
    failures = [f"fails {f.check!r}: {f.detail}" for f in found if f.status is Status.FAIL]
    assert not failures, "\n".join(failures)
    return {finding.check: finding for finding in found}


def passes(subject):
    """As `fracbench.check`."""
    return {name: f"{f.status_word}: {f.detail}" for name, f in findings(subject).items()}


def one_check(solver, name, **options):
    checks = [check for check in CHECKS if check.name == name]
    (finding,) = run_checks(checks, SolverUnderTest(solver, **options))
    return finding
