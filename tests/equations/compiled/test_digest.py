"""An edit to what a kernel uses changes its digest. An edit to prose or other code does not."""

import os
import subprocess
import sys
from collections import namedtuple
from types import ModuleType

import numba
import pytest

from fracbench.equations.compiled.digest import digest
from fracbench.equations.compiled.disk_cache import _layout

FAR = """
import math, operator
from typing import NamedTuple
import numpy as np
from numba import types
from numba.extending import intrinsic, overload
from fracbench.equations.compiled.jit import lean

def _derive(): return 11
SCALE, TABLE, WIDTH, UNUSED = _derive(), np.array([12.0]), 13, 90

class Pair(NamedTuple):
    left: float
    right: float

@lean
def helper(x, shift=14):
    # a comment
    return math.sin(x) * SCALE + shift + ("#15" == "")

def _width(context): return context.get_constant(types.int64, WIDTH + 16)

@intrinsic
def width(typing):
    return types.int64(), lambda context, *rest: _width(context)

def stub(x): pass
overload(stub)(lambda x: lambda x: x + 17)
overload(operator.matmul)(lambda a, b: (lambda a, b: 18) if a == types.none else None)

def unrelated(): return 92
"""
NEAR = """
import numba
from elsewhere import far
from elsewhere.far import Pair, helper, stub

def in_python(): return 91

@numba.njit
def root(x):
    with numba.objmode():
        in_python()
    return helper(x) + far.TABLE[0] + far.width() + stub(x) + Pair(x, 19).left + LATER

LATER = 20
"""


@pytest.fixture
def digest_after(monkeypatch):
    registry = numba.core.typing.templates.builtin_registry

    def edited(old="", new=""):
        assert old in FAR + NEAR
        with monkeypatch.context() as patch:
            patch.setattr(registry, "functions", list(registry.functions))
            patch.setattr(registry, "globals", list(registry.globals))
            for name, source in (("elsewhere", ""), ("elsewhere.far", FAR), ("near", NEAR)):
                patch.setitem(sys.modules, name, module := ModuleType(name))
                exec(source.replace(old, new), vars(module))
            return digest(module.root)

    return edited


@pytest.mark.parametrize(
    "edit",
    [
        *((str(number), "77") for number in range(11, 21)),
        *(("math.sin", "math.cos"), ("* SCALE", "/ SCALE"), ("= 20", "= 20.0")),
        ("import lean", "import summing as lean"),
        ("left: float\n    right", "right: float\n    left"),
    ],
)
def test_code_and_constants_count_in_any_package(digest_after, edit):
    assert digest_after(*edit) != digest_after()


@pytest.mark.parametrize(
    "edit",
    [
        *((str(number), "77") for number in (90, 91, 92)),
        ("# a comment", '"""A docstring,\n\n    in its place."""'),
        ("def root(x):", 'def root(x: float):\n    "New."'),
        ("(NamedTuple):", '(NamedTuple):\n    """New."""'),
        ("import math,", '"""New."""\n\n\nimport os, math,'),
    ],
)
def test_prose_and_other_code_do_not(digest_after, edit):
    assert digest_after(*edit) == digest_after()


def test_the_fields_of_an_argument_count_in_their_order():
    first, second = (numba.typeof((namedtuple("P", names)(1, 2),)) for names in ("a b", "b a"))
    assert _layout(first) != _layout(second)


EVERY_DIGEST = """
import builtins, importlib, pkgutil, sys, fracbench.numerics as numerics
builtins._ = sys.argv  # as a prompt leaves its last result there
from numba.extending import is_jitted
from fracbench.equations.compiled import machine_code
from fracbench.equations.compiled.digest import digest
names = [m.name for m in pkgutil.walk_packages(numerics.__path__, "fracbench.numerics.")]
found = [digest(machine_code._guarded_rhs, machine_code.faithful_jit)]
for name in names[:: int(sys.argv[1])]:
    found += map(digest, filter(is_jitted, vars(importlib.import_module(name)).values()))
print(*sorted(found))
"""


def test_every_digest_is_the_same_in_another_process_whatever_was_imported_before():
    first, second = (
        subprocess.check_output(
            [sys.executable, "-c", EVERY_DIGEST, step], env=os.environ | {"PYTHONHASHSEED": seed}
        ).split()
        for step, seed in (("1", "1"), ("-1", "2"))
    )
    assert first == second
    assert len(set(first)) > 50
