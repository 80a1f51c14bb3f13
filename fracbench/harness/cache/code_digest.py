"""Digests of the code behind a task: the files of its packages, and what those depend on."""

import hashlib
import platform
import re
import sys
from collections.abc import Iterable, Mapping
from contextlib import suppress
from functools import cached_property
from importlib import metadata
from importlib.util import find_spec
from pathlib import Path

from fracbench.core.libraries import is_library
from fracbench.core.registry import FILE_PLUGIN_PREFIX
from fracbench.harness.machine import NUMERIC_LIBRARIES, installed_version

_CODE_SUFFIXES = (".py", ".so", ".pyd", ".m")
_PRESENTATION = ("report", "cli")  # the parts of fracbench that cannot change a result
# Read from the text, since an adapter imports what it wraps only inside its functions.
_IMPORT = re.compile(
    rb"^[ \t]*(?:from +(\w+)[\w.]* +import\b|import +([\w., ]+))|import_module\(\s*[\"'](\w+)",
    re.MULTILINE,
)


class Sources:
    """Reads each file once, so it serves one run only."""

    def __init__(self) -> None:
        self._contents: dict[str, tuple[str, set[str]]] = {}
        self._digests: dict[str, str] = {}

    @cached_property
    def foundation(self) -> str:
        """What every task rests on: Python, the numeric libraries and fracbench."""
        return repr((platform.python_version(), self.summary([])))

    @property
    def packages(self) -> list[str]:
        """Those that a worker must be able to import, of all that `digest` was asked about."""
        return [name for name in self._digests if not name.startswith(FILE_PLUGIN_PREFIX)]

    def summary(self, packages: Iterable[str]) -> dict[str, str]:
        """What must be the same on two machines for a task to mean the same on both."""
        return {
            "Python": ".".join(platform.python_version_tuple()[:2]),
            **{name: installed_version(name) for name in NUMERIC_LIBRARIES},
            **{name: self._read(name)[0] for name in ("fracbench", *packages)},
        }

    def digest(self, module: str) -> str:
        """Stands for the module's top-level package and its dependencies, beyond the foundation."""
        package = module.partition(".")[0]
        if package == "fracbench" or is_library(package):
            return ""
        if package not in self._digests:
            self._digests[package] = _sha256(repr(self._with_dependencies(package)).encode())
        return self._digests[package]

    def _with_dependencies(self, package: str) -> tuple[list[str], list[tuple[str, str]]]:
        texts = []
        distributions: set[str] = set()
        waiting, seen = [package], {package, "fracbench"}
        while waiting:
            name = waiting.pop()
            text, imports = self._read(name)
            texts.append(text)
            distributions.update(self._plugin_distributions.get(name, ()))
            for imported in sorted(imports - seen):
                seen.add(imported)
                if is_library(imported):
                    continue
                owners = [] if imported in self._plugin_distributions else self._owners(imported)
                distributions.update(owners)
                if not owners:
                    waiting.append(imported)  # code in development: no version follows its edits
        return texts, sorted(_versions_with_requirements(distributions).items())

    def _read(self, package: str) -> tuple[str, set[str]]:
        """A digest of the package's files, and the top-level names that they import."""
        if package not in self._contents:
            digests, imports = [], set()
            for label, path in sorted(_code_files(package)):
                try:
                    text = path.read_bytes()
                except OSError:  # such as the dangling link that an editor leaves as a lock
                    continue
                if path.suffix in (".py", ".m"):  # git may check them out with other line ends
                    text = text.replace(b"\r\n", b"\n")
                digests.append((label, _sha256(text)))
                if package != "fracbench" and path.suffix == ".py":
                    for groups in _IMPORT.findall(text):
                        names = b"".join(groups).decode()
                        imports.update(re.findall(r"(?:^|,) *(\w+)", names))
            self._contents[package] = _sha256(repr(digests).encode()), imports
        return self._contents[package]

    def _owners(self, package: str) -> list[str]:
        """Most packages come in a distribution of their name, which spares a search of all."""
        with suppress(metadata.PackageNotFoundError):
            own = metadata.distribution(package)
            files = f"\n{own.read_text('RECORD')}"
            if f"\n{package}/__init__.py," in files or f"\n{package}.py," in files:
                return [own.name]
        is_absent = package not in sys.modules and find_spec(package) is None
        return [] if is_absent else self._distributions.get(package, [])

    @cached_property
    def _distributions(self) -> Mapping[str, list[str]]:
        return metadata.packages_distributions()

    @cached_property
    def _plugin_distributions(self) -> dict[str, list[str]]:
        """Found through entry points, since `packages_distributions` misses editable installs."""
        points = metadata.entry_points(group="fracbench")
        return {p.module.partition(".")[0]: [p.dist.name] for p in points if p.dist}


def _code_files(package: str) -> list[tuple[str, Path]]:
    """Each with a label that does not depend on where the package lies."""
    if module := sys.modules.get(package):
        file, folders = getattr(module, "__file__", None), getattr(module, "__path__", None)
    elif spec := find_spec(package):
        file, folders = spec.origin, spec.submodule_search_locations
    else:
        return []
    if not folders:
        return [("", Path(file))] if file else []
    return [
        (path.relative_to(folder).as_posix(), path)
        for folder in {Path(folder).resolve() for folder in folders}  # sys.path may repeat one
        for path in folder.rglob("*")
        if path.suffix in _CODE_SUFFIXES
        and not (package == "fracbench" and path.relative_to(folder).parts[0] in _PRESENTATION)
    ]


def _versions_with_requirements(distributions: Iterable[str]) -> dict[str, str]:
    versions: dict[str, str] = {}
    waiting = list(distributions)
    while waiting:
        name = re.sub(r"[-_.]+", "-", waiting.pop()).lower()
        if name in versions or name == "fracbench":
            continue
        versions[name] = installed_version(name)
        for requirement in (metadata.requires(name) or ()) if versions[name] else ():
            if not re.search(r";.*\bextra\b", requirement):
                waiting.append(re.split(r"[^\w.-]", requirement)[0])
    return versions


def _sha256(content: bytes) -> str:
    return hashlib.sha256(content).hexdigest()
