"""Finds the plugins. A broken one is noted with its cause, and the others still load."""

import hashlib
import inspect
import sys
import traceback
from collections.abc import Callable, Iterable
from dataclasses import dataclass, field, replace
from functools import cache, partial
from importlib.metadata import entry_points
from pathlib import Path
from types import ModuleType
from typing import Any

import pluggy

from fracbench.core import hookspecs
from fracbench.core.errors import InputError, describe, unknown_name
from fracbench.core.model import Model
from fracbench.core.solver import REFERENCE_SOLVER, Solver

# Modules loaded from single files have names that start so; no other process can import them.
FILE_PLUGIN_PREFIX = "fracbench_file_plugin_"
_KINDS: dict[str, type] = {"solver": Solver, "model": Model, "case": Path}
BUILT_IN = "fracbench ("  # how the origins of our own plugins start
# No plugin could ever have these names. Any later built-in gives way to a plugin of its name.
_RESERVED = {
    "solver": """abm bahloul bdf2 collocation fodeint gmmp implicit-rectangle mpmath pycaputo-l1
        pycaputo-pece pycaputo-trapezoidal rectangle rk45 trapezoid""",
    "model": "brusselator diethelm-ford-freed diffusion kink linear saird seiqrdp seir stiff-pair",
    "case": """brazil brusselator chowell diethelm-ford-freed diffusion kink oscillator recovery
        relaxation rmba seiqrdp stability stiff-pair""",
}
_GIVEN = "an object in Python"  # as an origin
Plugin = str | Path | Solver | Model
_LOADERS = ("pluggy", "importlib", "importlib_metadata")


@dataclass
class Registry:
    solvers: dict[str, Solver] = field(default_factory=dict)
    models: dict[str, Model] = field(default_factory=dict)
    cases: dict[str, Path] = field(default_factory=dict)
    origins: dict[tuple[str, str], str] = field(default_factory=dict)  # by (kind, name)
    faults: list[str] = field(default_factory=list)
    unloaded: dict[str, str] = field(default_factory=dict)  # a plugin's origin -> its fault
    contested: dict[str, str] = field(default_factory=dict)  # a repeated name -> its fault
    displaced: dict[tuple[str, str], Any] = field(default_factory=dict)  # built-ins that gave way

    def for_case(self, path: Path) -> "Registry":
        """A built-in case means the built-in models and solvers, whatever took their names."""
        ours = self.origins.get(("case", path.stem), "").startswith(BUILT_IN)
        if not ours or self.cases[path.stem].resolve() != path.resolve():
            return self
        solvers, models = (
            {name: item for (of, name), item in self.displaced.items() if of == kind}
            for kind in ("solver", "model")
        )
        return replace(self, solvers=self.solvers | solvers, models=self.models | models)

    def gives_way(self, kind: str, name: str) -> bool:
        """Whether the name is that of a built-in which a plugin may take over."""
        built_in = self.origins.get((kind, name), "").startswith(BUILT_IN)
        return built_in and name not in _RESERVED[kind].split()

    def solver(self, name: str) -> Solver:
        return self._find("solver", name)

    def model(self, name: str) -> Model:
        return self._find("model", name)

    def case(self, name: str) -> Path:
        return self._find("case", name)

    def is_installed(self, solver: Solver) -> bool:
        """False for one from a plugin file or an object, which a new process does not know."""
        return not self.origins["solver", solver.name].endswith((".py", ".m", ".M", _GIVEN))

    def add_solver(self, solver: Solver, file: str) -> None:
        """One from a MATLAB file, under a name that is free."""
        self.solvers[solver.name], self.origins["solver", solver.name] = solver, file

    def adopt(self, given: Solver | Model | str) -> str:
        """The name under which it is found from now on. An object hides a plugin of its name."""
        if not isinstance(given, Solver | Model):
            return given
        kind, name = "solver" if isinstance(given, Solver) else "model", given.name
        table, origin = getattr(self, f"{kind}s"), self.origins.get((kind, name), "")
        if table.get(name) is not given:
            if origin == _GIVEN or (kind, name) == ("solver", REFERENCE_SOLVER):
                other = "another that was given" if origin == _GIVEN else "the reference"
                raise InputError(f"{kind} {name!r} has the name of {other}; give it its own")
            if origin.startswith(BUILT_IN):
                self.displaced[kind, name] = table[name]
            table[name], self.origins[kind, name] = given, _GIVEN
        return name

    def _find(self, kind: str, name: str) -> Any:
        table = getattr(self, f"{kind}s")
        if not isinstance(name, str) or name not in table:
            raise InputError(" ".join([str(unknown_name(kind, name, table)), *self.faults]))
        return table[name]

    def add_plugin(self, origin: str, load: Callable[[], object]) -> None:
        try:
            offered = _descriptions(load())
        except (Exception, SystemExit) as error:
            cause = describe(error) + _line(error)
            self.unloaded[origin] = f"Plugin {origin} was not loaded: {cause}"
            self.faults.append(self.unloaded[origin])
            return
        for kind, description in offered:
            name = description.stem if kind == "case" else description.name
            if self.gives_way(kind, name):
                self.displaced[kind, name] = getattr(self, f"{kind}s").pop(name)
                del self.origins[kind, name]
            if (kind, name) in self.origins:
                self.contested[name] = (
                    f"Plugin {origin} repeats the {kind} name {name!r}; "
                    f"the one from {self.origins[kind, name]} is kept."
                )
                self.faults.append(self.contested[name])
            else:
                getattr(self, f"{kind}s")[name] = description
                self.origins[kind, name] = origin


def load_registry(plugins: Iterable[Plugin] = ()) -> Registry:
    """The installed plugins, fracbench's own first, and then the given files and objects."""
    registry = Registry()
    points = [(p.dist.name if p.dist else p.module, p) for p in entry_points(group="fracbench")]
    for package, point in sorted(points, key=lambda x: (x[0] != "fracbench", x[0], x[1].name)):
        registry.add_plugin(f"{package} ({point.module})", point.load)
    # Our own solvers lead in every table, whatever the names of the entry points.
    registry.solvers = dict(sorted(registry.solvers.items(), key=lambda item: item[1].peer))
    # A file that is also installed, in editable mode, does not repeat its own names.
    modules = [sys.modules.get(point.module) for _, point in points]
    loaded = {Path(file).resolve() for m in modules if (file := getattr(m, "__file__", None))}
    for plugin in plugins:
        if isinstance(plugin, Solver | Model):
            registry.adopt(plugin)
            continue
        path = Path(plugin)
        if not path.is_file():
            raise InputError(f"{path}: there is no such plugin file")
        if path.suffix == ".m":
            raise InputError(f"{path}: give a MATLAB solver to `check`, or to `run --solver`")
        if path.suffix != ".py":
            raise InputError(f"{path}: a plugin file is Python, and its name ends in .py")
        if path.resolve() not in loaded:
            loaded.add(path.resolve())
            registry.add_plugin(path.name, partial(_import_file, path))
    return registry


@cache
def installed() -> Registry:
    return load_registry()


def _descriptions(plugin: object) -> list[tuple[str, Any]]:
    # A manager for each plugin: pluggy's own loader stops at the first broken one.
    manager = pluggy.PluginManager("fracbench")
    manager.register(plugin)
    _check_hooks(manager, plugin)
    manager.add_hookspecs(hookspecs)
    offered = []
    for kind, expected in _KINDS.items():
        hook = getattr(manager.hook, f"fracbench_{kind}s")
        answers = hook()
        if len(answers) < len(hook.get_hookimpls()):  # pluggy drops an answer of None
            raise TypeError(f"fracbench_{kind}s returned None; is `return` missing?")
        for answer in answers:
            if isinstance(answer, str) or not isinstance(answer, Iterable):
                raise TypeError(f"fracbench_{kind}s must return a list")
            for item in answer:
                if not isinstance(item, expected):
                    raise TypeError(
                        f"fracbench_{kind}s returned a {type(item).__name__}, "
                        f"not a {expected.__name__}"
                    )
                if not isinstance(name := getattr(item, "name", ""), str) or not name:
                    raise TypeError(f"the name of a {kind} must be text, not {name!r}")
                offered.append((kind, item))
    return offered


def _check_hooks(manager: pluggy.PluginManager, plugin: object) -> None:
    """pluggy passes over an unmarked hook in silence, and over an argument with a default."""
    known = [f"fracbench_{kind}s" for kind in _KINDS]
    hooks = {hook.name: hook.get_hookimpls() for hook in manager.get_hookcallers(plugin) or ()}
    for name in known:
        if name not in hooks and inspect.isroutine(getattr(plugin, name, None)):
            raise TypeError(f"{name} lacks the decorator @fracbench.hookimpl")
    if not hooks:
        raise TypeError(f"it implements none of the hooks {', '.join(known)}")
    for name, implementations in hooks.items():
        for implementation in implementations:
            signature = inspect.signature(implementation.function)
            if name not in known and not implementation.optionalhook:
                raise TypeError(str(unknown_name("hook", name, known)))
            if name in known and signature.parameters:
                raise TypeError(f"{name} must take no arguments, not {signature}")


def _line(error: BaseException) -> str:
    """Where the plugin's own code raised, if it did."""
    for frame, line in traceback.walk_tb(error.__traceback__):
        module = str(frame.f_globals.get("__name__"))
        if module != __name__ and module.partition(".")[0] not in _LOADERS:
            return f" ({Path(frame.f_code.co_filename).name}, line {line})"
    return ""


def _import_file(path: Path) -> ModuleType:
    path = path.resolve()
    module = ModuleType(FILE_PLUGIN_PREFIX + hashlib.sha256(bytes(path)).hexdigest()[:12])
    module.__file__ = str(path)
    sys.modules[module.__name__] = module
    # Not through importlib, whose bytecode cache misses an edit made within the same second.
    exec(compile(path.read_bytes(), str(path), "exec"), module.__dict__)
    return module
