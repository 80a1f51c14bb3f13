"""A change in numba's internals is loud, while code that numba refuses runs in Python."""

import numpy as np
import pytest
from numba import types
from numba.core import caching, compiler_machinery
from numba.extending import overload

import fracbench
from fracbench.core.problem import make_problem
from fracbench.equations.compiled import guards, machine_code, system
from fracbench.equations.compiled.disk_cache import is_on_disk


@pytest.fixture(autouse=True)
def nothing_compiled(monkeypatch):
    monkeypatch.setattr(machine_code, "_COMPILED", {})


def slopes_in_python(rhs):
    problem = make_problem(fracbench.Model(name="m", states=["a", "b"], rhs=rhs), (0, 1), [1, 2], 1)
    made = system.system_for(problem)
    assert not made.compiled
    p = made.coefficients(problem, problem.segments[0])
    return list(made.slopes(0.0, np.array([1.0, 2.0]), p))


def adds_in_place(rate=3.0):
    def rhs(t, y, p, dy):
        dy[:] = rate
        dy += y

    return rhs


@pytest.mark.parametrize(
    ("owner", "name"),
    [(compiler_machinery.PassManager, "add_pass_after"), (guards.analysis, "compute_use_defs")],
)
def test_a_renamed_internal_that_all_code_needs_is_an_error(owner, name, monkeypatch):
    monkeypatch.delattr(owner, name)
    with pytest.raises(RuntimeError, match=f"does not fit numba .*{name}"):
        slopes_in_python(adds_in_place())


def test_one_that_only_some_code_needs_is_a_warning(monkeypatch):
    monkeypatch.setattr(guards, "extents_may_overlap", lambda other_arguments: None)
    with pytest.warns(RuntimeWarning, match="does not fit numba .*guards"):
        assert slopes_in_python(adds_in_place()) == [4, 5]


def test_so_is_one_in_the_cache(monkeypatch):
    monkeypatch.delattr(caching.IndexDataCacheFile, "_load_index")
    with pytest.warns(RuntimeWarning, match="does not fit numba .*_load_index"):
        assert not is_on_disk(system.no_jacobian, (types.float64,))


@overload(np.fromstring)
def _trips(text):
    raise KeyError("as numba's own implementations do, for arguments that they did not foresee")


def trips_numba(t, y, p, dy):
    dy[:] = np.fromstring("4") if t < 0 else y + 3


def imports(t, y, p, dy):
    import math

    dy[:] = y + math.sqrt(9)


def unknown_to_numba(t, y, p, dy):
    dy[:] = y + np.polyval([3.0], t)


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("rhs", [trips_numba, imports, unknown_to_numba])
def test_what_numba_refuses_runs_in_python_whatever_the_error(rhs):
    assert slopes_in_python(rhs) == [4, 5]
