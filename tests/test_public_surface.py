"""Pins what is public. A released line of public_surface.txt may gain, and never lose."""

import inspect
from pathlib import Path
from pkgutil import iter_modules

import typer.main

import fracbench
from fracbench import numerics
from fracbench.api.fit import FitResult
from fracbench.cli.main import app
from fracbench.core import hookspecs
from fracbench.core.problem import Segment
from fracbench.core.registry import installed
from fracbench.equations.mpmath_form import PreciseForm
from fracbench.numerics.grid import Grid


def signature(function, skip=0):
    parameters = list(inspect.signature(function).parameters.values())[skip:]
    return str(inspect.Signature([p.replace(annotation=p.empty) for p in parameters]))


def members(kind):
    names = {*vars(kind), *getattr(kind, "__annotations__", ())}
    return " ".join(sorted(name for name in names if not name.startswith("_")))


def library():
    for module in (fracbench, numerics):
        for name in module.__all__:
            value = getattr(module, name)
            yield f"{module.__name__}.{name}{'' if name == 'hookimpl' else signature(value)}"
            if inspect.isclass(value):
                yield f"{name} has: {members(value)}"
    for returned in (FitResult, Grid, Segment, PreciseForm):
        yield f"{returned.__name__} has: {members(returned)}"
    for name, hook in vars(hookspecs).items():
        if hasattr(hook, "fracbench_spec"):
            yield f"hook {name}{signature(hook)}"


def commands(command, path):
    flags = [flag for parameter in command.params for flag in parameter.opts]
    yield " ".join(["$", path, *flags])
    for name, child in getattr(command, "commands", {}).items():
        yield from commands(child, f"{path} {name}")


def built_ins():
    registry = installed()
    for (kind, name), origin in sorted(registry.origins.items()):
        if not origin.startswith("fracbench ("):
            continue
        if kind == "solver":
            solve = registry.solver(name).solve
            yield f"solver {name}{signature(solve, skip=2)}"
        elif kind == "model":
            model = registry.model(name)
            yield f"model {name}({', '.join(model.params)}): {' '.join(model.states[:8])}"
        else:
            yield f"case {name}"


def surface():
    return [*library(), *commands(typer.main.get_command(app), "fracbench"), *built_ins()]


def test_the_public_surface_is_the_pinned_one():
    pinned = Path(__file__).with_name("public_surface.txt").read_text("utf-8")
    assert surface() == pinned.splitlines()


def test_no_module_hides_a_public_name():
    modules = {module.name for module in iter_modules(fracbench.__path__)}
    assert not modules & set(fracbench.__all__)
