"""Finds the plugins. A broken one is noted with its cause, and the others still load."""

import hashlib
import sys
from collections.abc import Callable, Iterable
from dataclasses import dataclass, field
from functools import cache, partial
from importlib.metadata import entry_points
from pathlib import Path
from types import ModuleType
from typing import Any

import pluggy

from fracbench.core import hookspecs
from fracbench.core.errors import InputError, describe, unknown_name
from fracbench.core.model import Model
from fracbench.core.solver import Solver

# Modules loaded from single files have names that start so; no other process can import them.
FILE_PLUGIN_PREFIX = "fracbench_file_plugin_"
_KINDS: dict[str, type] = {"solver": Solver, "model": Model, "case": Path}


@dataclass
class Registry:
    solvers: dict[str, Solver] = field(default_factory=dict)
    models: dict[str, Model] = field(default_factory=dict)
    cases: dict[str, Path] = field(default_factory=dict)
    origins: dict[tuple[str, str], str] = field(default_factory=dict)  # by (kind, name)
    faults: list[str] = field(default_factory=list)

    def solver(self, name: str) -> Solver:
        return self._find("solver", name)

    def model(self, name: str) -> Model:
        return self._find("model", name)

    def case(self, name: str) -> Path:
        return self._find("case", name)

    def is_installed(self, solver: Solver) -> bool:
        """False for one from a plugin file, which a new process does not know."""
        return not self.origins["solver", solver.name].endswith(".py")

    def _find(self, kind: str, name: str) -> Any:
        table = getattr(self, f"{kind}s")
        if not isinstance(name, str) or name not in table:
            raise InputError(" ".join([str(unknown_name(kind, name, table)), *self.faults]))
        return table[name]

    def add_plugin(self, origin: str, load: Callable[[], object]) -> None:
        try:
            offered = _descriptions(load())
        except (Exception, SystemExit) as error:
            self.faults.append(f"Plugin {origin} was not loaded: {describe(error)}")
            return
        for kind, description in offered:
            name = description.stem if kind == "case" else description.name
            if (kind, name) in self.origins:
                self.faults.append(
                    f"Plugin {origin} repeats the {kind} name {name!r}; "
                    f"the one from {self.origins[kind, name]} is kept."
                )
            else:
                getattr(self, f"{kind}s")[name] = description
                self.origins[kind, name] = origin


def load_registry(plugin_files: Iterable[str | Path] = ()) -> Registry:
    """The installed plugins, fracbench's own first, and then the given files."""
    registry = Registry()
    points = [(p.dist.name if p.dist else p.module, p) for p in entry_points(group="fracbench")]
    for package, point in sorted(points, key=lambda x: (x[0] != "fracbench", x[0], x[1].name)):
        registry.add_plugin(f"{package} ({point.module})", point.load)
    # Our own solvers lead in every table, whatever the names of the entry points.
    registry.solvers = dict(sorted(registry.solvers.items(), key=lambda item: item[1].peer))
    for path in dict.fromkeys(map(Path, plugin_files)):
        if not path.is_file():
            raise InputError(f"{path}: there is no such plugin file")
        registry.add_plugin(path.name, partial(_import_file, path))
    return registry


@cache
def installed() -> Registry:
    return load_registry()


def _descriptions(plugin: object) -> list[tuple[str, Any]]:
    # A manager for each plugin: pluggy's own loader stops at the first broken one.
    manager = pluggy.PluginManager("fracbench")
    manager.add_hookspecs(hookspecs)
    manager.register(plugin, name=getattr(plugin, "__name__", None))
    manager.check_pending()
    if not manager.get_hookcallers(plugin):
        raise TypeError("it implements no hook; is @fracbench.hookimpl missing?")
    offered = []
    for kind, expected in _KINDS.items():
        for answer in getattr(manager.hook, f"fracbench_{kind}s")():
            if isinstance(answer, str) or not isinstance(answer, Iterable):
                raise TypeError(f"fracbench_{kind}s must return a list")
            for item in answer:
                if not isinstance(item, expected):
                    raise TypeError(
                        f"fracbench_{kind}s returned a {type(item).__name__}, "
                        f"not a {expected.__name__}"
                    )
                offered.append((kind, item))
    return offered


def _import_file(path: Path) -> ModuleType:
    path = path.resolve()
    module = ModuleType(FILE_PLUGIN_PREFIX + hashlib.sha256(bytes(path)).hexdigest()[:12])
    module.__file__ = str(path)
    sys.modules[module.__name__] = module
    # Not through importlib, whose bytecode cache misses an edit made within the same second.
    exec(compile(path.read_bytes(), str(path), "exec"), module.__dict__)
    return module
