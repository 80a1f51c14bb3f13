"""A new plugin: a package with one working solver, model or case, and its test."""

import re
from dataclasses import dataclass
from importlib.resources import files
from importlib.util import find_spec
from pathlib import Path
from string import Template

from fracbench.core.errors import InputError, unknown_name
from fracbench.core.portable import is_device
from fracbench.core.registry import Registry

KINDS = ("solver", "model", "case")
_NAME = re.compile(r"[a-z][a-z0-9]*([-_][a-z0-9]+)*")
_LONGEST_NAME = 40


@dataclass(frozen=True)
class Plugin:
    """Its folder has its name, and lies in the working directory."""

    kind: str
    name: str

    @property
    def package(self) -> str:
        """With the prefix, no name hides another package or is a keyword."""
        return f"fracbench_{self.name.replace('-', '_')}"

    @property
    def module(self) -> Path:
        return Path(self.name, self.package, f"{self.kind}.py")

    @property
    def case_file(self) -> Path:
        return self.module.with_name(f"{self.name}.toml")

    @property
    def templates(self) -> dict[Path, str]:
        templates = {
            Path(self.name, "pyproject.toml"): "pyproject.toml",
            self.module.with_name("__init__.py"): "init.py",
            self.module: f"{self.kind}.py",
            self.case_file: f"{self.kind}.toml",
            Path(self.name, f"test_{self.package}.py"): "test.py",
        }
        if self.kind == "solver":
            del templates[self.case_file]
        return templates


def write_plugin(kind: str, name: str, registry: Registry) -> Plugin:
    plugin = Plugin(kind, name)
    _require_usable(plugin, registry)
    values = {
        "kind": kind,
        "name": name,
        "constant": kind.upper(),
        "package": plugin.package,
        "distribution": plugin.package.replace("_", "-"),
    }
    try:
        Path(name).mkdir()
        plugin.module.parent.mkdir()
        for path, template in plugin.templates.items():
            path.write_text(Template(read_template(template)).substitute(values), "utf-8")
    except FileExistsError:
        raise InputError(f"{name} exists here already; choose another name, or move it") from None
    except OSError as error:
        raise InputError(f"{error.filename or name}: cannot be written: {error.strerror}") from None
    return plugin


def read_template(name: str) -> str:
    return (files("fracbench.scaffold") / "templates" / f"{name}.tmpl").read_text("utf-8")


def next_steps(plugin: Plugin) -> str:
    name, module = plugin.name, plugin.module.as_posix()
    if plugin.kind == "case":
        edited = plugin.case_file.as_posix()
        trial = [f"check {edited}", f"run {edited}"]
    else:
        edited = module
        run = name if plugin.kind == "model" else f"relaxation --solver {name} --solver abm"
        trial = [f"{command} --plugin {module}" for command in (f"check {name}", f"run {run}")]
    return "\n".join(
        [
            "Wrote",
            *(f"  {path.as_posix()}" for path in plugin.templates),
            f"\nIt works as it is. Make {edited} your own, and try it:",
            *(f"  fracbench {command}" for command in trial),
            "\nInstall it, and every command knows it by name:",
            f"  pip install -e ./{name}",
            "\nIts test runs the same checks:",
            f"  pytest {name}",
        ]
    )


def _require_usable(plugin: Plugin, registry: Registry) -> None:
    name = plugin.name
    if plugin.kind not in KINDS:
        raise unknown_name("kind of plugin", plugin.kind, KINDS)
    if not _NAME.fullmatch(name) or len(name) > _LONGEST_NAME:
        raise InputError(
            f"{name!r} cannot be a name: use up to {_LONGEST_NAME} lower-case letters and digits, "
            f"starting with a letter, with - or _ between words, as in my-{plugin.kind}"
        )
    if is_device(name):
        raise InputError(f"{name!r} cannot be a name: Windows allows no folder called that")
    for kind in KINDS:
        if (origin := registry.origins.get((kind, name))) and not registry.gives_way(kind, name):
            raise InputError(f"the name {name!r} is taken, by a {kind} from {origin}")
    if find_spec(plugin.package):
        raise InputError(f"the name {name!r} is taken: the package {plugin.package} is installed")
