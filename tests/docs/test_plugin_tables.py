import re
from dataclasses import fields

import fracbench
from fracbench import numerics
from fracbench.conformance.model import checks as model_checks
from fracbench.conformance.solver import checks as solver_checks
from tests.installed import CHECKOUT

PAGES = "checks.md", "writing-solvers.md", "models.md", "numerics.md"
TEXT = "\n".join((CHECKOUT / "docs" / name).read_text("utf-8") for name in PAGES)


def first_column(heading):
    """Of the first table after the heading."""
    table = re.search(r"^\|---.*?\n(.*?)\n(\n|\Z)", TEXT.split(heading)[1], re.M | re.S)[1]
    return [row.split("|")[1].strip() for row in table.splitlines()]


def names_under(heading):
    return set(re.findall(r"(?:^|, )`(\w+)", ", ".join(first_column(heading))))


def test_the_manual_lists_the_checks_in_their_order():
    for heading, checks in (
        ("| Solver check", solver_checks.CHECKS),
        ("| Model check", model_checks.CHECKS),
    ):
        assert ", ".join(first_column(heading)) == ", ".join(check.name for check in checks)


def test_the_manual_describes_every_field_and_the_whole_toolkit():
    for kind in (fracbench.Solver, fracbench.Problem, fracbench.Solution, fracbench.Model):
        assert {field.name for field in fields(kind)} <= names_under(f"## `{kind.__name__}`")
    assert {field.name for field in fields(numerics.Rule)} == names_under("| Field of `Rule`")
    assert set(numerics.__all__) == names_under("## Names")
