"""`fracbench fit`."""

from pathlib import Path
from typing import Annotated, Any

import typer

from fracbench.cli.options import Fresh, Jobs, Out, Plugins, Scheduler, TimeLimit
from fracbench.core.errors import InputError


def _option(metavar: str, help: str, *names: str) -> Any:
    return typer.Option(*names, metavar=metavar, help=help)


def fit(
    model: Annotated[str, typer.Argument(metavar="MODEL", help="See `fracbench list`.")],
    file: Annotated[Path, typer.Argument(metavar="FILE", help="Counts, as CSV, TSV or xlsx.")],
    column: Annotated[
        list[str] | None,
        _option("[SERIES=]COLUMN", "The column that holds a state or output. Repeatable."),
    ] = None,
    region: Annotated[str | None, _option("NAME", "One of the file's regions.")] = None,
    start: Annotated[str | None, _option("DATE", "The first day to fit, as 2020-04-01.")] = None,
    end: Annotated[str | None, _option("DATE", "The last day to fit.")] = None,
    population: Annotated[float | None, _option("N", "The number of people.")] = None,
    free: Annotated[
        list[str] | None,
        _option(
            "NAME[=LOW:HIGH]",
            "Fit this input, such as beta or E(0), in place of the model's choice. Repeatable.",
        ),
    ] = None,
    values: Annotated[
        list[str] | None,
        _option("NAME=VALUE", "Fix an input, or start a free one here. Repeatable.", "--set"),
    ] = None,
    solver: Annotated[str, _option("NAME", "The solver inside the fit.")] = "abm",
    dt: Annotated[float, _option("DAYS", "Its step.")] = 0.1,
    optimiser: Annotated[
        str, _option("NAME", "levenberg-marquardt, trust-region or bfgs.")
    ] = "levenberg-marquardt",
    starts: Annotated[int, _option("N", "The number of starting points.")] = 6,
    seed: Annotated[int, _option("N", "Of the starting points.")] = 0,
    holdout: Annotated[
        float | None, _option("DAYS", "Test predictions on these final days; by default 15%.")
    ] = None,
    forecast: Annotated[float, _option("DAYS", "Run on beyond the data.")] = 14,
    out: Out = Path("reports/fit"),
    save: Annotated[Path | None, _option("FILE.toml", "Write the fit as a case file.")] = None,
    date_column: Annotated[str | None, _option("NAME", "The column of dates.")] = None,
    region_column: Annotated[str | None, _option("NAME", "The column of regions.")] = None,
    counts: Annotated[str | None, _option("cumulative|daily", "Daily counts are summed.")] = None,
    date_order: Annotated[str | None, _option("dmy|mdy|ymd", "How to read 01/02/20.")] = None,
    decimal: Annotated[str | None, _option(".|,", "The decimal mark.")] = None,
    encoding: Annotated[str | None, _option("NAME", "Of the text, such as cp1252.")] = None,
    sheet: Annotated[str | None, _option("NAME", "Of a workbook.")] = None,
    repeated: Annotated[
        str | None, _option("first|last|sum", "For rows that share a date.")
    ] = None,
    plugin: Plugins = None,
    jobs: Jobs = None,
    time_limit: TimeLimit = 600,
    fresh: Fresh = False,
    scheduler: Scheduler = None,
) -> None:
    """Fit a model to your own counts, and tell whether a fractional order fits them better."""
    from fracbench.api.fit import prepare_fit
    from fracbench.api.run import measure
    from fracbench.cli.outcome import finish_fit
    from fracbench.cli.terminal import progress_bar, show_faults
    from fracbench.core.registry import load_registry

    registry = load_registry(plugin or ())
    reading = {
        "region": region,
        "start": start,
        "end": end,
        "date_column": date_column,
        "region_column": region_column,
        "counts": counts,
        "date_order": date_order,
        "decimal": decimal,
        "encoding": encoding,
        "sheet": sheet,
        "repeated": repeated,
    }
    bounds = _pairs("--free", [item if "=" in item else f"{item}=" for item in free or ()])
    case = prepare_fit(
        model,
        file,
        registry,
        reading,
        columns=_pairs("--column", [item if "=" in item else f"={item}" for item in column or ()]),
        population=population,
        free={name: _bounds(name, text) for name, text in bounds.items()},
        values={
            name: _number(f"--set {name}", text)
            for name, text in _pairs("--set", values or []).items()
        },
        dt=dt,
        forecast=forecast,
        search={
            "solver": solver,
            "optimiser": optimiser,
            "starts": starts,
            "seed": seed,
            "holdout": holdout,
        },
        save=save,
    )
    observed = case.variants[0].observed
    show_faults([*registry.faults, *(observed.warnings if observed else ())])
    with progress_bar() as watcher:
        finished = measure(
            [case],
            registry,
            solvers=[solver],
            out=out,
            jobs=jobs,
            time_limit=time_limit,
            reuse=not fresh,
            scheduler=scheduler,
            watcher=watcher,
        )
    finish_fit(finished, out)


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
