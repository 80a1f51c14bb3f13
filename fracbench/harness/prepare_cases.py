"""Turns case files into problems, data and certified values, and refuses any that do not fit."""

from collections.abc import Sequence
from dataclasses import replace
from functools import cache
from pathlib import Path
from typing import TYPE_CHECKING, Any

from fracbench.core.case import Case, Variant
from fracbench.core.errors import InputError, require, unknown_name
from fracbench.core.file_names import is_toml_file
from fracbench.core.inputs import inputs
from fracbench.core.model import Model
from fracbench.core.registry import Registry
from fracbench.core.solver import REFERENCE_SOLVER
from fracbench.fitting.setup.case_tables import FitVariant
from fracbench.fitting.setup.observations import load_observed
from fracbench.fitting.setup.option_names import as_keys, with_keys
from fracbench.harness.case_file import (
    CaseSource,
    path_of,
    read_case,
    read_lone_model,
    registered_cases,
)
from fracbench.harness.model_table import table_of
from fracbench.measure.catalogue import MEASUREMENTS
from fracbench.numerics.restarts import restarts
from fracbench.variants.certified import certified_path, load_certified
from fracbench.variants.measurement import PreparedCase, PreparedVariant
from fracbench.variants.posed import PosedVariant, pose_variant, series_names

if TYPE_CHECKING:
    from fracbench.data.read import DataFile


def case_path(name: str | Path, registry: Registry) -> Path:
    """A registered case, or a file."""
    if isinstance(name, Path) or is_toml_file(name) or Path(name).name != name:
        return Path(name)
    return registry.case(name)


def prepare_cases(
    names: Sequence[CaseSource | str],
    tags: Sequence[str],
    registry: Registry,
    data_dir: Path | None,
) -> list[PreparedCase]:
    """The named cases and those with any of the tags; with neither, all of them."""
    sources = [case_path(name, registry) if isinstance(name, str) else name for name in names]
    cases = {path_of(source): read_case(source) for source in sources}
    if len(cases) < len({source if isinstance(source, Path) else id(source) for source in sources}):
        raise InputError("two of the cases have the same name; give each dict a `name`")
    if tags or not names:
        registered = dict(registered_cases(registry))
        known = sorted({tag for case in registered.values() for tag in case.tags})
        for tag in tags:
            if tag not in known:
                raise unknown_name("tag", tag, known)
        cases |= {p: case for p, case in registered.items() if not tags or {*tags} & {*case.tags}}
    stems = [case.name for case in cases.values()]
    if len(set(stems)) < len(stems):
        raise InputError(f"two case files are named {max(stems, key=stems.count)!r}; rename one")
    return [prepare_case(path, case, registry, data_dir) for path, case in cases.items()]


def prepare_case(path: Path, case: Case, registry: Registry, data_dir: Path | None) -> PreparedCase:
    stored = load_certified(certified_path(path)) if certified_path(path).exists() else {}
    variants, registry = [], registry.for_case(path)
    opened = cache(_data_file)  # variants that share a file share its parsing
    for variant, posed in zip(case.variants, pose_variants(path, case, registry), strict=True):
        file = variant.data and variant.data.file
        source = opened(path.parent / file) if file else None
        try:
            prepared = prepare_variant(case, variant, posed, registry, data_dir, source)
        except InputError as error:
            raise _located(InputError(as_keys(str(error))), path, case, variant) from None
        certified = stored.get(variant.name) if variant.certify else None
        observed = prepared.observed and with_keys(prepared.observed)
        variants.append(replace(prepared, certified=certified, observed=observed))
    return PreparedCase(case, variants, registry)


def _data_file(path: Path) -> "DataFile":
    from fracbench.data.read import DataFile  # pandas is slow to import

    return DataFile(path)


def prepare_variant(
    case: Case,
    variant: FitVariant,
    posed: PosedVariant,
    registry: Registry,
    data_dir: Path | None,
    source: "DataFile | None",
) -> PreparedVariant:
    _check_names(variant, posed)
    observed = None
    if variant.data:
        posed, observed = load_observed(variant.data, posed, data_dir, source, variant.format)
    shown = posed.problem.model.states[:4] if variant.show is None else variant.show
    prepared = PreparedVariant(variant, posed, shown, observed)
    for measurement in MEASUREMENTS:
        measurement.check(case, prepared, registry)
    return prepared


def pose_variants(path: Path, case: Case, registry: Registry) -> list[PosedVariant]:
    try:
        model = case.typed or registry.for_case(path).model(case.model)
    except InputError as error:
        raise InputError(f"{path}: model: {error}") from None
    posed = []
    for variant in case.variants:
        try:
            posed.append(pose_variant(variant, model, registry.solver(REFERENCE_SOLVER)))
        except InputError as error:
            raise _located(error, path, case, variant) from None
    return posed


def find_model(name: str | Path, registry: Registry) -> Model:
    """A registered model, or that of a case file, with the values of its first variant."""
    if not (isinstance(name, Path) or is_toml_file(name)):
        return registry.model(name)
    path = Path(name)
    if model := read_lone_model(path):
        return model
    case = read_case(path)
    if case.typed is None:
        raise InputError(f"{path}: has no [model] table; give its model by name, {case.model}")
    problem = pose_variants(path, case, registry)[0].problem
    table = {**(table_of(case.typed) or {}), "params": problem.segments[0].params}
    return Model.from_equations(**table | {"y0": problem.y0.tolist()})


def past_in(name: str | Path | Model) -> Any:
    """That of the first variant, where a model is taken from a case file."""
    is_case = is_toml_file(name) and not read_lone_model(Path(str(name)))
    return read_case(Path(str(name))).variants[0].past if is_case else None


def _located(error: InputError, path: Path, case: Case, variant: Variant) -> InputError:
    where = f"variant {variant.name!r}: " if len(case.variants) > 1 else ""
    return InputError(f"{path}: {where}{error}")


def _check_names(variant: Variant, posed: PosedVariant) -> None:
    for name in variant.show or ():
        require("show", "state or output", name, series_names(posed.problem))
    for name in variant.rounded:
        require("rounded", "input", name, inputs(posed.problem))
    if variant.certify and posed.problem.jump:
        raise InputError("certify: takes no jump, which is computed in double precision")
    if variant.certify and restarts(posed.problem):
        raise InputError("certify: needs continuous memory; a restart rounds to double precision")
    if variant.certify and posed.problem.delays:
        raise InputError("certify: a problem with delays has no form in arbitrary precision")
    for k, name in enumerate(variant.measure, 1):
        require(f"measure[{k}]", "measurement", name, [m.name for m in MEASUREMENTS if m.name])
