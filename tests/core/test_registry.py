import importlib
import sys
from types import SimpleNamespace

import pluggy
import pytest

import fracbench
from fracbench.core.errors import InputError
from fracbench.core.registry import installed, load_registry
from fracbench.harness.case_file import registered_cases


def plugin(*, name="mine", mark="@fracbench.hookimpl", hook="fracbench_solvers()", answer=None):
    answer = answer or f"return [fracbench.Solver(name={name!r}, solve=print)]"
    return f"import fracbench\n{mark}\ndef {hook}:\n    {answer}\n"


BROKEN = {
    "import": ("\nimport no_such_package", "No module named 'no_such_package' (bad.py, line 2)"),
    "syntax": ("def f(:", "SyntaxError"),
    "exit": ("raise SystemExit(3)", "SystemExit: 3"),
    "argument": (plugin(hook="fracbench_solvers(config)"), "must take no arguments, not (config)"),
    "default": (plugin(hook="fracbench_solvers(fast=True)"), "no arguments, not (fast=True)"),
    "misspelt hook": (plugin(hook="fracbench_solver()"), "Did you mean 'fracbench_solvers'?"),
    "no hook": ("x = 1", "implements none of the hooks"),
    "no decorator": (plugin(mark=""), "fracbench_solvers lacks the decorator @fracbench.hookimpl"),
    "one of two undecorated": (
        plugin() + plugin(mark="", hook="fracbench_models()"),
        "fracbench_models lacks the decorator",
    ),
    "raises": (plugin(answer="1 / 0"), "ZeroDivisionError: division by zero (bad.py, line 4)"),
    "no return": (plugin(answer="[]"), "returned None"),
    "no list": (plugin(answer="return fracbench.Solver(name='mine', solve=print)"), "a list"),
    "wrong type": (plugin(answer="return [print]"), "not a Solver"),
    "no name": (plugin(name=None), "the name of a solver must be text, not None"),
    "half right": (
        plugin() + plugin(hook="fracbench_cases()", answer="return ['a.toml']"),
        "returned a str, not a Path",
    ),
}


@pytest.fixture
def write(tmp_path):
    def write(name, source):
        (tmp_path / name).write_text(source, "utf-8")
        return tmp_path / name

    return write


@pytest.fixture
def install(tmp_path, write, monkeypatch):
    """Lays out a module and its metadata as pip does."""
    monkeypatch.syspath_prepend(tmp_path)
    modules = []

    def install(module, source):
        modules.append(module)
        (tmp_path / f"{module}-1.0.dist-info").mkdir()
        write(f"{module}-1.0.dist-info/METADATA", f"Name: {module}-package\nVersion: 1.0\n")
        write(f"{module}-1.0.dist-info/entry_points.txt", f"[fracbench]\nplugin = {module}\n")
        importlib.invalidate_caches()
        return write(f"{module}.py", source)

    installed()  # it is cached, and must not come to hold these
    yield install
    for module in modules:
        sys.modules.pop(module, None)


def test_the_built_in_plugins_come_through_entry_points_without_a_fault():
    registry = load_registry()
    assert registry.faults == []
    assert registry.origins["solver", "abm"] == "fracbench (fracbench_solvers)"
    assert registry.origins["model", "seir"] == "fracbench (fracbench_models)"
    assert registry.origins["case", "chowell"] == "fracbench (fracbench_cases)"


@pytest.mark.parametrize("fault", BROKEN)
@pytest.mark.parametrize("way", ["file", "entry point"])
def test_a_broken_plugin_is_named_with_its_cause_and_the_others_load(fault, way, write, install):
    source, cause = BROKEN[fault]
    # The broken one comes first, which is where pluggy's own loader would stop.
    sources = {"bad": source, "good": plugin(name="good")}
    if way == "file":
        registry = load_registry([write(f"{name}.py", text) for name, text in sources.items()])
    else:
        for name, text in sources.items():
            install(name, text)
        registry = load_registry()
    (message,) = registry.faults
    assert message.startswith("Plugin bad.py " if way == "file" else "Plugin bad-package (bad) ")
    assert cause in message
    assert registry.solvers.keys() == installed().solvers.keys() | {"good"}


def test_an_entry_point_whose_module_is_gone_is_named(install):
    install("gone", "").unlink()
    assert load_registry().faults == [
        "Plugin gone-package (gone) was not loaded: ModuleNotFoundError: No module named 'gone'"
    ]


def test_a_repeated_name_is_reported_and_never_replaces_a_built_in(install):
    solvers = "return [fracbench.Solver(name=name, solve=print) for name in ('abm', 'fresh')]"
    install("aaa", plugin(answer=solvers))
    registry = load_registry()
    assert registry.faults == [
        "Plugin aaa-package (aaa) repeats the solver name 'abm'; "
        "the one from fracbench (fracbench_solvers) is kept."
    ]
    assert registry.solver("abm") is installed().solver("abm")
    assert "fresh" in registry.solvers


def test_two_packages_may_give_their_entry_points_the_same_name(install):
    install("first", plugin(name="one"))
    install("second", plugin(name="two"))
    registry = load_registry()
    assert registry.faults == []
    assert {"one", "two"} <= registry.solvers.keys()


def test_plain_pluggy_does_stop_at_a_broken_entry_point_and_skip_a_repeated_name(install):
    """The reasons why the registry does not use pluggy's loader."""
    first = install("first", plugin(name="one"))
    install("second", plugin(name="two"))
    assert pluggy.PluginManager("fracbench").load_setuptools_entrypoints("fracbench", "plugin") == 1
    for module in ("first", "second"):
        sys.modules.pop(module, None)
        first.with_stem(module).write_text("raise RuntimeError('broken')", "utf-8")
    with pytest.raises(RuntimeError, match="broken"):
        pluggy.PluginManager("fracbench").load_setuptools_entrypoints("fracbench", "plugin")


def test_a_hook_of_a_later_version_may_be_marked_optional(write):
    later = plugin(mark="@fracbench.hookimpl(optionalhook=True)", hook="fracbench_later(x)")
    registry = load_registry([write("early.py", plugin() + later)])
    assert registry.faults == []
    assert "mine" in registry.solvers


def test_a_file_that_is_given_twice_or_also_installed_loads_once(install, write):
    both, twice = install("both", plugin(name="one")), write("twice.py", plugin(name="two"))
    registry = load_registry([both, twice, twice.parent / ".." / twice.parent.name / twice.name])
    assert registry.faults == []
    assert registry.origins["solver", "one"] == "both-package (both)"


def test_an_edit_to_a_file_shows_at_once(write):
    for name in ("aaa", "bbb"):
        assert name in load_registry([write("edited.py", plugin(name=name))]).solvers


def test_asking_for_what_a_broken_plugin_held_gives_the_cause(write):
    registry = load_registry([write("bad.py", BROKEN["import"][0])])
    with pytest.raises(InputError, match=r"unknown solver 'mine'.*no_such_package"):
        registry.solver("mine")


def test_a_broken_case_costs_only_itself(write):
    case = write("typo.toml", "format = 1\nmodle = 'seir'")
    answer = f"import pathlib; return [pathlib.Path({str(case)!r})]"
    registry = load_registry([write("cases.py", plugin(hook="fracbench_cases()", answer=answer))])
    assert {case.name for _, case in registered_cases(registry)} == installed().cases.keys()
    assert registry.faults[0].startswith("Plugin cases.py: typo.toml: ")


def test_a_path_that_is_no_plugin_file_is_refused(write, tmp_path):
    with pytest.raises(InputError, match="no such plugin file"):
        load_registry([tmp_path])
    with pytest.raises(InputError, match=r"ends in \.py"):
        load_registry([write("case.toml", "format = 1")])


def offering(model):
    return lambda: SimpleNamespace(fracbench_models=fracbench.hookimpl(lambda: [model]))


def test_a_later_built_in_gives_way_to_a_plugin_but_still_serves_its_own_case(tmp_path):
    ours, theirs = (fracbench.Model(name="newcomer", states=["y"], rhs=print) for _ in range(2))
    registry = load_registry()
    registry.add_plugin("fracbench (fracbench_models)", offering(ours))
    registry.add_plugin("mine.py", offering(theirs))
    assert not registry.faults
    assert registry.model("newcomer") is theirs
    assert registry.for_case(registry.case("kink")).model("newcomer") is ours
    assert registry.for_case(tmp_path / "kink.toml").model("newcomer") is theirs
