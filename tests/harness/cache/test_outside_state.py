"""A model's tasks are reused only if the key covers all that the model can reach."""

import sys
from types import ModuleType

import pytest

import fracbench
from fracbench.harness.cache.code_digest import Sources
from fracbench.harness.cache.key import Keys
from tests.equations.ways import HEAD, REACH
from tests.harness import sample_tasks as sample

NOT_COVERED = {
    *("object with a lock", "globals()", "sys.modules", "import inside", "environment", "file")
}


@pytest.fixture
def module_of(monkeypatch, tmp_path):
    def make(name, source):
        monkeypatch.setitem(sys.modules, name, module := ModuleType(name))
        module.__file__ = str(tmp_path / f"{name}.py")
        exec(source, vars(module))
        return module

    return make


def key(rhs):
    task = sample.task(sample.constant, fracbench.Model(name="m", states=["y"], rhs=rhs))
    return Keys([task], SOURCES).of(task, "")


SOURCES = Sources()


@pytest.mark.parametrize("reach", REACH)
def test_a_changed_value_changes_the_key_or_there_is_none(reach, module_of):
    setup, k, change = (part.replace("OTHER", "wave") for part in REACH[reach])
    module_of("wave", "k = 1.0\ndef rate(): return k")
    module = module_of("keyed", f"{HEAD}{setup}\ndef rhs(t, y, p, dy): dy[0] = {k}")
    before = key(module.rhs)
    assert (before is None) == (reach in NOT_COVERED)
    if before:
        assert key(module.rhs) == before
        exec(f"new = 2.0; {change}", vars(module))
        assert key(module.rhs) not in (before, None)


@pytest.mark.parametrize(
    ("setup", "value"),
    [
        ("import time", "time.time()"),
        ("from time import time as clock", "clock()"),
        ("from os import environ as e", "e['K']"),
        ("from random import uniform", "uniform(0, 1)"),
        ("from datetime import date", "date.today().day"),
        ("import numpy as np", "np.random.normal()"),
        ("import numpy as np; g = np.random.default_rng()", "g.normal()"),
        ("from numpy import loadtxt as get", "get('k.txt')"),
        ("from pandas import read_csv as get", "get('k.csv').k[0]"),
        ("import pathlib; F = pathlib.Path('.')", "len(list(F.iterdir()))"),
        ("get = open", "float(get('k.txt').read())"),
        ("import psutil", "psutil.cpu_count()"),
    ],
)
def test_clocks_files_and_chance_leave_no_key(setup, value, module_of):
    assert key(module_of("keyed", f"{setup}\ndef rhs(t, y, p, dy): dy[0] = {value}").rhs) is None


@pytest.mark.parametrize(
    ("setup", "value"),
    [
        ("import os, time", "1.0"),
        ("from scipy.special import gamma", "gamma(t)"),
        ("from scipy.interpolate import CubicSpline as C; c = C([0, 1], [1, 2])", "c(t)"),
        ("import pandas as pd; s = pd.Series([1.0])", "s[0]"),
        ("import dataclasses\n@dataclasses.dataclass(frozen=True)\nclass C: k: int = 1", "C().k"),
        ("import enum\nclass C(enum.IntEnum): S = 0", "y[C.S]"),
        ("import typing\nclass C(typing.NamedTuple): k: int\nc = C(1)", "c.k"),
        ("import mpmath", "mpmath.sin(t)"),
    ],
)
def test_mere_calculation_has_a_key(setup, value, module_of):
    assert key(module_of("keyed", f"{setup}\ndef rhs(t, y, p, dy): dy[0] = {value}").rhs)
