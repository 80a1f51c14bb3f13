"""What `check` can be asked about, and the checks on each: a solver, a model or a case."""

from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from contextlib import suppress
from functools import partial
from pathlib import Path

import numpy as np

from fracbench.conformance.findings import Check, Failed, Finding, run_checks
from fracbench.conformance.model import checks as model_checks
from fracbench.conformance.model.sample_points import ModelSample
from fracbench.conformance.model.typed_equations import checks_on_case, checks_on_model
from fracbench.conformance.solver import checks as solver_checks
from fracbench.core.errors import InputError, unknown_name
from fracbench.core.file_names import is_m_file, is_toml_file
from fracbench.core.model import Model
from fracbench.core.registry import Plugin, Registry, load_registry
from fracbench.core.solver import Solver
from fracbench.equations.typed.model import system_of
from fracbench.harness.case_file import CaseSource, path_of, read_case, read_lone_model
from fracbench.harness.prepare_cases import prepare_cases
from fracbench.octave.conventions import code_of
from fracbench.octave.solvers import solver_from

Subject = Solver | Model | CaseSource
_SHARE_IN_OCTAVE = 1 / 2  # of the budget, which a solver there is slow enough to use up


def registry_with(plugins: Iterable[Plugin]) -> Registry:
    """A file that does not load is an error: what it meant to offer would go unchecked."""
    registry = load_registry(plugins := list(plugins))
    for path in (Path(plugin) for plugin in plugins if isinstance(plugin, str | Path)):
        if path.name in registry.unloaded:
            raise InputError(registry.unloaded[path.name])
    return registry


def find_subjects(subject: Subject | str, registry: Registry) -> list[Subject]:
    """All that has the name: a model often shares its name with a case."""
    if isinstance(subject, Solver | Model | Mapping):
        return [subject]
    name = str(subject)
    if is_m_file(name) and name not in registry.solvers:
        return [solver_from(Path(name))]
    if name.lower().endswith(".py"):
        raise InputError(f"{name}: give the name of what to check, and the file with --plugin")
    if isinstance(subject, Path) or is_toml_file(name):
        if not Path(name).is_file():
            raise InputError(f"{name}: there is no such case file")
        with suppress(InputError):  # the case's first check reports it
            if model := read_lone_model(Path(name)):
                return [model]
        return [Path(name)]
    # Checking whichever came first could pass one solver for another.
    if name in registry.contested:
        raise InputError(f"{registry.contested[name]} Rename or uninstall one, to check it.")
    tables = (registry.solvers, registry.models, registry.cases)
    if found := [table[name] for table in tables if name in table]:
        return [*found]
    known = dict.fromkeys(name for _, name in registry.origins)
    raise InputError(
        "\n".join([str(unknown_name("solver, model or case", name, known)), *registry.faults])
    )


def title(subject: Subject) -> str:
    if not isinstance(subject, Solver | Model):
        return f"case {path_of(subject).stem}"
    return f"{'solver' if isinstance(subject, Solver) else 'model'} {subject.name}"


def suite(
    subject: Subject, registry: Registry, budget: float
) -> tuple[Sequence[Check], Iterator[Finding]]:
    """The checks, and their findings. Each check runs when its finding is asked for."""
    if isinstance(subject, Solver):
        budget *= _SHARE_IN_OCTAVE if code_of(subject) else 1
        return solver_checks.CHECKS, solver_checks.check_solver(subject, budget)
    if isinstance(subject, Model) and system_of(subject):
        sample = ModelSample(subject)
        checks = [*model_checks.CHECKS, *checks_on_model(sample)]
        return checks, run_checks(checks, sample)
    if isinstance(subject, Model):
        return model_checks.CHECKS, model_checks.check_model(subject)
    checks = [
        Check("loads", _loads, "A key is misspelt or has a value of the wrong type."),
        Check(
            "poses its problems",
            partial(_poses_its_problems, registry),
            "The case does not fit its model, or the model's plugin is not installed or given.",
        ),
        *_on_typed_model(subject, registry),
    ]
    return checks, run_checks(checks, subject)


def _on_typed_model(path: CaseSource, registry: Registry) -> list[Check]:
    """None for a model written in Python, or for a case that fails the checks before these."""
    try:
        spec = read_case(path)
        if not system_of(spec.typed or registry.for_case(path_of(path)).model(spec.model)):
            return []
        (case,) = prepare_cases([path], (), registry, None)
    except InputError:
        return []
    sample = ModelSample(case.variants[0].posed.problem.model)
    own = [
        check._replace(test=partial(_instead, check.test, sample)) for check in model_checks.CHECKS
    ]
    return [*(own if spec.typed else ()), *checks_on_case(case)]


def _instead(test: Callable[[ModelSample], str], sample: ModelSample, _: Path) -> str:
    return test(sample)


def _loads(path: CaseSource) -> str:
    if isinstance(path, Path):
        read_lone_model(path)  # so that its fault is told, and not that it poses no problem
    case = read_case(path)
    return f"{len(case.variants)} variant(s) of the model {case.model}"


def _poses_its_problems(registry: Registry, path: CaseSource) -> str:
    (case,) = prepare_cases([path], (), registry, None)
    for variant in case.variants:
        problem = variant.posed.problem
        with np.errstate(all="ignore"):
            if not np.isfinite(problem.f(problem.t_span[0], problem.y0.copy())).all():
                raise Failed(f"variant {variant.spec.name!r}: the slopes at y0 are not finite")
    return "parameters, initial states, claims and data fit the model"
