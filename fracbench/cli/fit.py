"""`fracbench fit`."""

import re
from dataclasses import Field, fields
from inspect import Parameter, Signature, signature
from pathlib import Path
from typing import Annotated, Any

import typer

from fracbench.cli.shared_options import Fresh, Jobs, Out, Plugins, Scheduler, TimeLimit
from fracbench.core.errors import InputError
from fracbench.core.file_names import is_toml_file
from fracbench.data.read_options import ReadOptions
from fracbench.fitting.options import FitOptions

_READING = [option for option in fields(ReadOptions) if option.metadata]


def fit(
    model: Annotated[
        str, typer.Argument(metavar="MODEL", help="A name from `fracbench list`, or FILE.toml.")
    ],
    file: Annotated[
        Path | None,
        typer.Argument(metavar="FILE", help="Counts, as CSV or a workbook; or the case's own."),
    ] = None,
    out: Out = Path("reports/fit"),
    save: Annotated[
        Path | None, typer.Option(metavar="FILE.toml", help="Write it as a case.")
    ] = None,
    plugin: Plugins = None,
    jobs: Jobs = None,
    time_limit: TimeLimit = 600,
    fresh: Fresh = False,
    scheduler: Scheduler = None,
    **given: Any,
) -> None:
    """Fit a model to your own counts, and test whether they call for a fractional order."""
    from fracbench.harness.workers.process import expect_workers

    if scheduler is None:
        expect_workers()
    from fracbench.api.fit import prepare_fit
    from fracbench.api.run import Running, measure
    from fracbench.cli.summary import finish_fit
    from fracbench.cli.terminal import progress_bar, show_faults, show_readings
    from fracbench.core.registry import load_registry

    registry = load_registry(plugin or ())
    running = Running(jobs, time_limit, not fresh, scheduler)
    if file is None:
        return _fit_as_the_case_says(model, registry, out, running, {"save": save, **given})
    reading = {option.name: given.pop(option.name) for option in _READING}
    columns = _pairs("--column", [x if "=" in x else f"={x}" for x in given.pop("columns") or ()])
    free = _pairs("--free", [x if "=" in x else f"{x}=" for x in given.pop("free") or ()])
    values = _pairs("--set", given.pop("values") or [])
    options = FitOptions(
        columns=columns,
        free={name: _bounds(name, text) for name, text in free.items()},
        values={name: _number(f"--set {name}", text) for name, text in values.items()},
        breakpoints=given.pop("breakpoints") or (),
        past=_pairs("--past", given.pop("past") or []) or None,
        jump=_pairs("--jump", given.pop("jump") or []),
        derivative=_derivative(given.pop("derivative")),
        **given,
    )
    case = prepare_fit(model, file, registry, reading, options, save)
    show_faults(registry.faults)
    show_readings([case])
    with progress_bar() as watcher:
        finished = measure([case], registry, [options.solver], out, running, watcher=watcher)
    finish_fit(finished, out)


def _fit_as_the_case_says(
    name: str, registry: Any, out: Path, running: Any, given: dict[str, Any]
) -> None:
    from fracbench.api.run import measure
    from fracbench.cli.summary import finish
    from fracbench.cli.terminal import progress_bar, show_readings
    from fracbench.harness.case_file import read_lone_model
    from fracbench.harness.prepare_cases import prepare_cases

    cases = []
    if is_toml_file(name) and not read_lone_model(Path(name)):
        cases = prepare_cases([name], (), registry, None)
    solvers = [v.spec.fit.solver for case in cases for v in case.variants if v.spec.fit]
    if not solvers:
        raise InputError("FILE is missing: give the counts, or a case file with a [fit] table")
    defaults = signature(fit).parameters
    if any(value not in ([], defaults[option].default) for option, value in given.items()):
        raise InputError(f"without FILE, the fit's options are those in {name}; set them there")
    show_readings(cases)
    with progress_bar() as watcher:
        finished = measure(
            cases, registry, [*dict.fromkeys(solvers)], out, running, watcher=watcher
        )
    finish(finished, out)


def _parameter(option: Field[Any]) -> Parameter:
    about, default = dict(option.metadata), None if option.default == () else option.default
    kind: Any = option.type if option.type in (int, float, float | None, bool) else str | None
    kind = list[str] | None if about["help"].endswith("Repeatable.") else kind
    flag = about.pop("flag") or "--" + option.name.replace("_", "-")
    annotation = Annotated[kind, typer.Option(flag, **about)]
    return Parameter(
        option.name, Parameter.POSITIONAL_OR_KEYWORD, default=default, annotation=annotation
    )


# typer reads the options from the signature. The window comes early in the help, file formats late.
_own, _fitting = [*signature(fit).parameters.values()], [*map(_parameter, fields(FitOptions))]
_reading = [*map(_parameter, _READING)]
_all = _own[:2] + _fitting[:1] + _reading[:3] + _fitting[1:] + _own[2:4] + _reading[3:] + _own[4:-1]
fit.__signature__ = Signature(_all)  # type: ignore[attr-defined]
fit.__annotations__ = {parameter.name: parameter.annotation for parameter in _all}


def _pairs(option: str, items: list[str]) -> dict[str, str]:
    pairs: dict[str, str] = {}
    for item in items:
        name, equals, text = (part.strip() for part in item.partition("="))
        if not equals:
            raise InputError(f"{option} {item}: write it as NAME=VALUE")
        if name in pairs:
            cause = f"{name!r} is given twice" if name else "write each of several as SERIES=COLUMN"
            raise InputError(f"{option}: {cause}")
        pairs[name] = text
    return pairs


def _derivative(text: str) -> dict[str, Any]:
    """From "katugampola,rho=1.2", or from the table as a case file or Python has it."""
    items = re.sub(r"[{}\"'\s]", "", text).replace(":", "=").split(",")
    table = _pairs(
        "--derivative", [items[0] if "=" in items[0] else f"name={items[0]}", *items[1:]]
    )
    return {
        key: value if value[:1].isalpha() else _number(f"--derivative {key}", value)
        for key, value in table.items()
    }


def _bounds(name: str, text: str) -> tuple[float, float] | None:
    if not text:
        return None
    low, colon, high = text.partition(":")
    if not colon:
        raise InputError(f"--free {name}={text}: write the bounds as LOW:HIGH")
    return _number(f"--free {name}", low), _number(f"--free {name}", high)


def _number(option: str, text: str) -> float:
    numerator, slash, denominator = text.partition("/")
    try:
        return float(numerator) / (float(denominator) if slash else 1.0)
    except (ValueError, ArithmeticError):
        raise InputError(f"{option}: {text!r} is not a number such as 0.25, 1e-3 or 1/7") from None
