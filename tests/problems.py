"""The built-in cases, as the tests use them."""

from functools import cache

from fracbench.core.case_file import read_case
from fracbench.core.registry import installed
from fracbench.core.setup import make_setup

FIXED_STEP = ["gmmp", "abm", "rectangle", "implicit-rectangle", "trapezoid", "bdf2"]


def solver(name):
    return installed().solver(name)


@cache
def variant_setup(case_name, variant_name=None):
    case = read_case(installed().case(case_name))
    variant = next(v for v in case.variants if variant_name in (None, v.name))
    return make_setup(variant, installed().model(case.model), solver("collocation"))
