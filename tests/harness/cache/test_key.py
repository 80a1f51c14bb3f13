import importlib
import os
import subprocess
import sys
import threading
from dataclasses import dataclass
from functools import cached_property, partial

import numpy as np
import pandas as pd
import pytest
from pydantic import BaseModel

from fracbench.core.problem import make_problem
from fracbench.core.registry import installed, load_registry
from fracbench.harness.cache import code_digest as sources
from fracbench.harness.cache.code_digest import Sources
from fracbench.harness.cache.key import Keys
from fracbench.harness.cache.value_digest import Fingerprints
from fracbench.harness.packed_call import Packer
from tests.harness import sample_tasks as sample
from tests.harness.sample_tasks import task


def fingerprint(value):
    return Fingerprints(Sources()).of(value)


def defined(source, name="f"):
    """As in a notebook: with no file behind it."""
    scope = {"__name__": "__main__"}
    exec(source, scope)
    return scope[name]


class Options(BaseModel):
    step: float

    @cached_property
    def half(self):
        return self.step / 2


@dataclass(frozen=True)
class Span:
    end: float

    @cached_property
    def half(self):
        return self.end / 2


def assorted_values():
    dates = pd.date_range("2020-03-01", periods=2)
    return [
        *(None, 1, 1.0, True, "1", b"1", (1,), [1], {1}, (1, 2), ((1,), 2), ("1,2",), 0.0, -0.0),
        *({"a": 1, "b": 2}, {"b": 2, "a": 1}, np.float64(1), np.float64(2), np.sin, np.cos),
        *(np.zeros(4), np.zeros((2, 2)), np.zeros(4, dtype=int), np.array(["a", None])),
        *(np.arange(5000.0), np.where(np.arange(5000) == 2500, 0, np.arange(5000.0))),
        *(pd.DataFrame({name: [1, value]}) for name in "ab" for value in (2, 3, "x")),
        *(pd.Series([1, 2], index=index) for index in (None, dates, dates.shift(1))),
        *(Options(step=1), Options(step=2), Span(1), Span(2), partial(max, 1), partial(max, 2)),
        *(lambda: 1, lambda: 2, *(lambda k=k: k for k in (1, 2))),
        *map(lambda k: lambda: k, (1, 2)),
    ]


def test_different_values_differ_and_equal_ones_agree():
    first, second = (Fingerprints(Sources()).of for _ in range(2))
    prints = list(map(first, assorted_values()))
    assert len(set(prints)) == len(prints)
    assert list(map(second, assorted_values()[::-1])) == prints[::-1]


@pytest.mark.parametrize("make", [lambda: Options(step=1), lambda: Span(1)])
def test_cached_properties_do_not_count(make):
    used = make()
    assert used.half == 0.5
    assert fingerprint(used) == fingerprint(make())


def test_a_path_counts_with_its_contents(tmp_path):
    path = tmp_path / "data.csv"
    path.write_text("1", "utf-8")
    before = fingerprint(path)
    path.write_text("2", "utf-8")
    assert fingerprint(path) != before


@pytest.mark.parametrize(
    "source",
    [
        "K = {}\ndef f(): return [K for _ in 'a']",
        "def g(): return {}\ndef f(): return g() or f()",
        "import numba\nK = {}\n@numba.njit\ndef f(): return K",
        "import numba\n@numba.vectorize\ndef f(x): return x + {}",
        "import functools\n@functools.cache\ndef f(): return {}",
        "class C:\n  @property\n  def k(self): return {}\nf = C()",
        "import dataclasses\n@dataclasses.dataclass\nclass C:\n  k: int = {}\nf = lambda: C()",
    ],
)
def test_code_without_a_file_counts_with_the_globals_that_it_reads(source):
    one = fingerprint(defined(source.format(1)))
    assert one == fingerprint(defined("UNRELATED = 5\n" + source.format(1)))
    assert one != fingerprint(defined(source.format(2)))


def test_a_cycle_gives_the_same_digest_whichever_member_came_first():
    f, g = defined("def f(): return g()\ndef g(): return f()\nboth = f, g", "both")
    fingerprints = Fingerprints(Sources())
    fingerprints.of(f)
    assert fingerprints.of(g) == fingerprint(g)


def test_only_timed_tasks_depend_on_the_machine_and_a_lock_has_no_key():
    tasks = [task(sample.constant, 1), task(sample.constant, 1, timed=True)]
    locked = task(sample.constant, threading.Lock())
    keys = Keys([*tasks, locked], Sources())
    assert [keys.of(t, "here") == keys.of(t, "there") for t in tasks] == [True, False]
    assert keys.of(locked, "here") is None


def test_editing_a_file_plugin_changes_its_digest_only(tmp_path):
    source = (
        "import fracbench\n@fracbench.hookimpl\ndef fracbench_solvers():\n"
        "    return [fracbench.Solver(name={!r}, solve=lambda problem, dt: None)]\n"
    )
    paths = {name: tmp_path / f"{name}.py" for name in ("edited", "kept")}
    for name, path in paths.items():
        path.write_text(source.format(name), "utf-8")

    def prints():
        registry = load_registry(paths.values())
        return [fingerprint(registry.solver(name)) for name in paths]

    before = prints()
    paths["edited"].write_text(source.format("edited") + "import math\n", "utf-8")
    assert [a == b for a, b in zip(before, prints(), strict=True)] == [False, True]


def test_a_package_counts_with_all_its_files_and_what_they_import(tmp_path, monkeypatch):
    package = tmp_path / "keyed_package"
    package.mkdir()
    (package / "__init__.py").write_text(
        "def f():\n    import os, keyed_helper as h, pydantic\n", "utf-8"
    )
    monkeypatch.syspath_prepend(tmp_path)
    function = importlib.import_module("keyed_package").f
    prints = [fingerprint(function)]
    for path in (package / "weights.py", tmp_path / "keyed_helper.py"):
        path.write_text("W = 1\n", "utf-8")
        importlib.invalidate_caches()
        prints.append(fingerprint(function))
    version = sources.installed_version
    upgraded = {"pydantic-core": "99"}  # which pydantic requires
    monkeypatch.setattr(sources, "installed_version", lambda n: upgraded.get(n) or version(n))
    prints.append(fingerprint(function))
    del sys.modules["keyed_package"]
    assert len(set(prints)) == 4


def builtin_descriptions():
    registry = installed()
    seir = registry.model("seir")
    problem = make_problem(seir, (0, 1), seir.y0, 0.9)
    return [problem, *registry.solvers.values(), *registry.models.values(), set("abcdef")]


def test_every_builtin_can_be_sent_and_has_the_same_digest_in_another_process():
    values = builtin_descriptions()
    assert Packer().pack(task(sample.constant, values), [])
    source = f"from {__name__} import *; print(fingerprint(builtin_descriptions()))"
    environment = os.environ | {"PYTHONHASHSEED": "12"}
    output = subprocess.check_output(
        [sys.executable, "-c", source], cwd=sample.ROOT, env=environment, encoding="utf-8"
    )
    assert output.strip() == fingerprint(values)
