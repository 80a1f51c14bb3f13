"""Solvers from .m files: an author's own, and the user's copies of the published codes."""

import os
from dataclasses import replace
from pathlib import Path

from fracbench.core.errors import InputError
from fracbench.core.registry import Registry
from fracbench.core.solver import Solver
from fracbench.octave.code_file import SIGNATURE, Code, read_code
from fracbench.octave.conventions import FixedStep, code_of
from fracbench.octave.declarations import declarations
from fracbench.octave.published import PUBLISHED

FOLDER_VARIABLE = "FRACBENCH_MATLAB"


def solver_from(path: Path) -> Solver:
    """Named by the file's stem. A copy of a published code is called as that code is."""
    code = read_code(path)
    if published := _as_published(code):
        return published
    declared, inputs = declarations(code), code.inputs
    is_third = len(inputs) > 6 and inputs[2].lower().startswith(("j", "df"))
    takes_jacobian = declared.pop("jacobian", is_third)
    if len(inputs) < 6 + takes_jacobian and "varargin" not in inputs:
        wanted = SIGNATURE.format(code.stem).replace("f, t0", "f, J, t0", takes_jacobian)
        raise InputError(f"{path}: its function has {len(inputs)} input(s). It must be `{wanted}`")
    declared.setdefault("summary", f"{code.file}, run by Octave")
    solve = FixedStep(code, declared.get("mixed_orders", False), takes_jacobian)
    return Solver(name=code.stem, solve=solve, **declared)


def add_file(registry: Registry, path: Path) -> str:
    """Returns its name, which keeps the `.m` if another solver has the stem."""
    solver = solver_from(path)
    for name in (solver.name, path.name):
        if name not in registry.solvers:
            registry.add_solver(replace(solver, name=name), path.name)
            return name
        if (other := code_of(registry.solvers[name])) and not registry.solvers[name].peer:
            if other.files == read_code(path).files:
                return name
            break
    raise InputError(f"{path}: another file of that name was given; rename one")


def add_published(registry: Registry, folder: str | Path | None) -> list[str]:
    """Those in the folder, by default that of FRACBENCH_MATLAB. Returns their names."""
    option = FOLDER_VARIABLE if folder is None else "--matlab"
    if folder is None and not (folder := os.environ.get(FOLDER_VARIABLE)):
        return []
    if not Path(folder).is_dir():
        raise InputError(f"{option} {folder}: there is no such folder")
    # Each is published as an archive, which unpacks into a folder of its own.
    files = [*sorted(Path(folder).glob("*.[mM]")), *sorted(Path(folder).glob("*/*.[mM]"))]
    paths = {path.stem.lower(): path for path in reversed(files)}
    if not (found := [name for name in PUBLISHED if name in paths]):
        raise InputError(f"{option} {folder}: it holds none of {'.m, '.join(PUBLISHED)}.m")
    added = []
    for name in found:
        solver = _as_published(read_code(paths[name]))
        if solver is None:
            registry.faults.append(f"{paths[name].name} is left out: it lacks the usual inputs.")
        elif name in registry.solvers:
            registry.faults.append(f"{paths[name].name} is left out: a plugin has its name.")
        else:
            registry.add_solver(replace(solver, name=name, peer=True), paths[name].name)
            added.append(name)
    return added


def _as_published(code: Code) -> Solver | None:
    known = PUBLISHED.get(code.stem.lower())
    if known is None or len(code.inputs) < known.inputs:
        return None
    solve = known.convention(code)
    return Solver(name=code.stem, solve=solve, max_order=2, **known.fields)
