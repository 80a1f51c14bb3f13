"""Reads a case from TOML. The file is data: nothing in it is ever executed."""

import re
import tomllib
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any

from pydantic import ValidationError

from fracbench.core.case import FORMAT, KEYS_SINCE, Case, Claim
from fracbench.core.errors import InputError, unknown_name
from fracbench.core.limits import MAX_LISTED, MAX_VARIANTS, count_of
from fracbench.core.model import Model
from fracbench.core.registry import Registry
from fracbench.fitting.setup.case_tables import DataSpec, FitSpec, FitVariant, Paper, Replay
from fracbench.harness.case_text import read_case_text
from fracbench.harness.claim_tables import with_tables_read
from fracbench.harness.model_table import ModelTable, typed_model
from fracbench.harness.sweeps import MAX_SWEEP, UNNAMED, swept

CaseSource = Path | Mapping[str, Any]
_CASE_KEYS = set(Case.model_fields) - {"name", "variants", "typed"}
_OUTSIDE_MODEL = {*FitVariant.model_fields, *_CASE_KEYS} - {*ModelTable.model_fields}
_TABLES = {"claims": Claim, "data": DataSpec, "fit": FitSpec, "paper": Paper, "replays": Replay}


def read_case(source: CaseSource) -> Case:
    """From a file, or from a dict of the same keys, which may have a `name` and a Model too."""
    path = path_of(source)
    document = _parse(path) if isinstance(source, Path) else {"format": FORMAT} | as_in_toml(source)
    model = None
    if not isinstance(source, Path):
        document.pop("name", None)
        if isinstance(document.get("model"), Model):
            model, document["model"] = document["model"], document["model"].name
    try:
        case = parse_case(path.stem, document, path.parent)
    except InputError as error:
        raise InputError(f"{path}: {error}") from None
    return case if model is None else case.model_copy(update={"typed": model})


def path_of(source: CaseSource) -> Path:
    """A dict stands for a file in the working directory, and so do the files that it names."""
    if isinstance(source, Path):
        return source
    if not isinstance(source, Mapping):
        raise InputError(
            f"a case is a name, a file or a dict, not a {type(source).__name__}; for a model, give "
            "{'model': model, 'order': 0.9, 't_span': (0, 100), 'dt': 0.1}"
        )
    model = source.get("model")
    name = source.get("name", getattr(model, "name", model if isinstance(model, str) else "case"))
    return Path(re.sub(r"[/\\]", "-", str(name)) + ".toml")


def as_in_toml(value: Any) -> Any:
    """As TOML would have given it."""
    if isinstance(value, Mapping):
        return {key: as_in_toml(item) for key, item in value.items()}
    if count_of(value) > MAX_LISTED:
        raise InputError(f"a list in the case is longer than the limit of {MAX_LISTED:,}")
    if isinstance(value, list | tuple):
        return list(map(as_in_toml, value))
    if isinstance(value, Path):
        return str(value)
    return value.tolist() if hasattr(value, "tolist") else value


def parse_case(name: str, document: dict[str, Any], folder: Path = Path()) -> Case:
    """Keys at the top of the file are defaults for each [[variant]]; tables merge key by key."""
    document = dict(document)
    if isinstance(table := document.get("model"), dict):
        for key in filter(_OUTSIDE_MODEL.__contains__, table):
            raise InputError(f"model.{key}: this key of the case must stand above [model]")
    version = document.pop("format", None)
    if type(version) is int and version > FORMAT:
        raise InputError(f"format: {version} is newer than this fracbench, which reads {FORMAT}")
    if version not in range(1, FORMAT + 1) or isinstance(version, bool):
        raise InputError(f"format: the file must start with `format = {FORMAT}`")
    own = document.pop("variant", [{"name": UNNAMED}])
    if not isinstance(own, list) or not all(isinstance(table, dict) for table in own):
        raise InputError("variant: write each one under [[variant]], in double brackets")
    if len(own) > MAX_VARIANTS:
        raise InputError(
            f"variant: there are {len(own):,}, and the limit is {MAX_VARIANTS:,}; split the case, "
            "or sweep a parameter with `solve_many`"
        )
    if "name" in document:
        raise InputError("name: a case takes the name of its file; use `title`")
    header = {key: document.pop(key) for key in _CASE_KEYS & set(document)}
    variants = []
    for number, table in enumerate(own, 1):
        try:
            variants += _variants(_migrated(_merged(document, table), version))
            if len(variants) - number > 10 * MAX_SWEEP:
                raise InputError(f"sweep: all together give over {10 * MAX_SWEEP:,} variants")
        except ValidationError as error:
            inherited = error.errors()[0]["loc"][:1] in {(k,) for k in set(document) - set(table)}
            where = "" if inherited or len(own) == 1 else f"variant {table.get('name', number)!r}: "
            raise InputError(f"{where}{_explain(error)}") from None
        except InputError as error:
            where = f"variant {table.get('name', number)!r}: " * (len(own) > 1)
            raise InputError(f"{where}{error}") from None
    if version > 2:
        variants = with_tables_read(variants, folder)
    names = [variant.name for variant in variants]
    if len(set(names)) < len(names):
        raise InputError(f"variant: the name {max(names, key=names.count)!r} is repeated")
    if isinstance(header.get("model"), dict):
        typed = _typed(name, header["model"], version, variants[0] if variants else None)
        header |= {"model": typed.name, "typed": typed}
    try:
        return Case(name=name, variants=tuple(variants), **header)
    except ValidationError as error:
        raise InputError(_explain(error)) from None


def _variants(table: dict[str, Any]) -> list[FitVariant]:
    """Several, where it has a sweep."""
    for key, since in KEYS_SINCE.items():
        own: Any = table
        for part in key.split("."):
            own = own.get(part) if isinstance(own, dict) else None
        if own is not None and table["format"] < since:
            raise InputError(f"{key}: needs `format = {since}`")
    if isinstance(table.get("order"), dict) and table["format"] < 3:
        raise InputError("order: a table of times needs `format = 3`")
    variants = [FitVariant.model_validate(own) for own in swept(table)]
    for number, claim in enumerate(variants[0].claims, 1):
        if "place" in claim.model_fields_set:  # which `with_tables_read` fills in
            raise InputError(f"claims[{number}].place: unknown key; a remark goes in `note`")
        if claim.since > table["format"]:
            raise InputError(
                f"claims[{number}]: a claim of this form needs `format = {claim.since}`"
            )
    return variants


def _typed(name: str, table: dict[str, Any], version: Any, first: FitVariant | None) -> Model:
    if version not in range(2, FORMAT + 1):
        raise InputError(f"format: a [model] table needs `format = 2` or `format = {FORMAT}`")
    try:
        return typed_model(ModelTable.model_validate({"name": name} | table), first)
    except ValidationError as error:
        raise InputError(f"model.{_explain(error, ModelTable)}") from None


def read_lone_model(path: Path) -> Model | None:
    """The model of a file that has a [model] table and poses no problem; None for any other."""
    document = _parse(path)
    if not isinstance(document.get("model"), dict) or document.keys() - {"format", *_CASE_KEYS}:
        return None
    if document["model"].keys() & _OUTSIDE_MODEL:  # a case, with its keys misplaced
        return None
    try:
        return _typed(path.stem, document["model"], document.get("format"), None)
    except InputError as error:
        raise InputError(f"{path}: {error}") from None


def registered_cases(registry: Registry) -> Iterable[tuple[Path, Case]]:
    """One plugin's broken case becomes a fault of the registry, and stops nothing else."""
    for name, path in registry.cases.items():
        try:
            case = read_case(path)
            if not case.typed and case.model not in registry.models:
                raise InputError(
                    f"{path}: model: {unknown_name('model', case.model, registry.models)}"
                )
        except InputError as error:
            cause = str(error).replace(str(path), path.name)
            registry.faults.append(f"Plugin {registry.origins['case', name]}: {cause}")
        else:
            yield path, case


def _parse(path: Path) -> dict[str, Any]:
    try:
        return tomllib.loads(read_case_text(path))
    except InputError as error:
        raise InputError(f"{path}: {error}") from None
    except (tomllib.TOMLDecodeError, RecursionError) as error:
        raise InputError(f"{path}: not valid TOML: {error}") from None


def _merged(defaults: dict[str, Any], own: dict[str, Any]) -> dict[str, Any]:
    merged = defaults | own
    for key in defaults.keys() & own.keys():
        is_whole = key in ("order", "jump")  # a mixture of two is seldom meant
        if isinstance(defaults[key], dict) and isinstance(own[key], dict) and not is_whole:
            merged[key] = _merged(defaults[key], own[key])
    return merged


def _migrated(variant: dict[str, Any], version: int) -> dict[str, Any]:
    """A variant of any format as one of today's: where a default differs, its own is set."""
    if "format" in variant:
        raise InputError("format: it stands once, at the top of the file")
    if version == 1 and isinstance(fit := variant.get("fit"), dict):
        variant = variant | {"fit": {"likelihood": "least-squares", "changes": []} | fit}
    return variant | {"format": version}


def _explain(error: ValidationError, within: Any = None) -> str:
    # A misspelt key also leaves one missing; the misspelling is the more useful to hear of.
    first = min(error.errors(), key=lambda fault: fault["type"] != "extra_forbidden")
    path = first["loc"]
    field = "".join(f"[{part + 1}]" if isinstance(part, int) else f".{part}" for part in path)[1:]
    if first["type"] == "extra_forbidden":
        table: Any = next((_TABLES[str(k)] for k in path[-2::-1] if k in _TABLES), within)
        if table in (None, ModelTable) and str(path[-1]).lower().rstrip("s") in ("delay", "lag"):
            return (
                f"{field}: unknown key. Type a delay in the model's equations, as I(t - tau), "
                "and give tau in `params`. `past` gives the states before the start."
            )
        known = (
            [key for key in table.model_fields if key != "place"]
            if table
            else [*FitVariant.model_fields, *sorted(_CASE_KEYS)]
        )
        return f"{field}: {unknown_name('key', path[-1], known)}"
    if first["type"] == "missing":
        return f"{field}: missing"
    if first["type"] == "value_error":
        return f"{field}: {first['msg'].removeprefix('Value error, ')}"
    return f"{field}: {first['msg']}, not {first['input']!r:.80}"
