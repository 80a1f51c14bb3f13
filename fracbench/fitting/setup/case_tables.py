"""The `data`, `fit` and `replays` tables of a case file."""

from contextlib import suppress
from datetime import date
from typing import Annotated, Any, Self

from pydantic import AfterValidator, Field, PlainValidator, model_validator

from fracbench.core.case import Variant
from fracbench.core.schema import Name, Number, Positive, Table
from fracbench.fitting.options import FitOptions, Likelihood, Optimiser

SYNTHETIC = "synthetic"  # the source whose observations the reference solver makes
ASKS_SINCE = 3  # earlier formats assume of their data what this one is asked


def _time(value: Any) -> date | float:
    if isinstance(value, str):
        with suppress(ValueError):
            return date.fromisoformat(value)
    if isinstance(value, date):
        return date(value.year, value.month, value.day)
    if isinstance(value, int | float) and not isinstance(value, bool) and abs(value) < 1e15:
        return float(value)
    raise ValueError(f"{value!r} is not a date such as 2020-04-01, or a number")


def _ascending(bounds: tuple[float, float]) -> tuple[float, float]:
    if not bounds[0] < bounds[1]:
        raise ValueError(f"the lower bound, {bounds[0]:g}, must be below the upper, {bounds[1]:g}")
    return bounds


Time = Annotated[Any, PlainValidator(_time)]
Bounds = Annotated[tuple[Number, Number], AfterValidator(_ascending)]


class DataSpec(Table):
    source: Name | None = None  # a published series, or SYNTHETIC
    file: str | None = None  # or the user's own, relative to the case file
    region: Name | None = None
    start: Time | None = None  # the date at the start of the span
    end: Time | None = None
    # State or output -> a column, or a sum of columns such as "confirmed - deaths"
    observe: dict[str, str] = Field(min_length=1)
    initial: dict[str, str] = Field(default_factory=dict)  # the same, for the values at `start`
    scale: Positive = 1.0
    noise: Annotated[Number, Field(ge=0)] = 0.0  # of synthetic values, relative
    # For a file: the options of the reader
    date_column: Name | None = None
    region_column: Name | None = None
    counts: Name | None = None
    date_order: Name | None = None
    decimal: Name | None = None
    encoding: Name | None = None
    sheet: Name | None = None
    repeated: Name | None = None
    time_unit: Name | None = None
    gaps: Name | None = None
    weeks: Name | None = None
    epoch: Name | None = None
    date_marks: Name | None = None

    @model_validator(mode="after")
    def _has_one_origin(self) -> Self:
        if (self.source is None) == (self.file is None):
            raise ValueError("give either `source` or `file`")
        if self.noise and self.source != SYNTHETIC:
            raise ValueError(f'`noise` needs source = "{SYNTHETIC}"')
        return self


class Paper(Table):
    """What a paper reports of the same fit, to be shown beside it."""

    mse: Positive | None = None
    rmse: Positive | None = None
    remse: Positive | None = None
    classical_rmse: Positive | None = None
    classical_remse: Positive | None = None
    profile: tuple[Positive, ...] = ()  # an MSE for each of the fit's `orders`
    variant: Name | None = None  # or the variant that holds its parameters


class Departures(Table):
    """How a study's epidemics differ from the SEIR model. By default they do not."""

    stages: int = Field(1, ge=1, le=20, strict=True)  # in each of E and I
    groups: tuple[tuple[Positive, Positive], ...] = Field(((1, 1),), min_length=1, max_length=20)
    fading: tuple[Positive, Positive] = (1, 1)  # the factor that beta tends to, and the time scale
    fear: Positive = 1e300  # the deaths in a unit of time that halve beta
    wandering: Annotated[Number, Field(ge=0, le=1)] = 0.0  # of log beta, in a unit of time
    waning: Annotated[Number, Field(ge=0)] = 0.0
    imports: Annotated[Number, Field(ge=0)] = 0.0
    delay: tuple[Positive, Positive] | None = None  # of the reports: its mean and deviation
    reporting: tuple[Positive, Positive, Positive] = (1, 1, 1)  # first, last, and the time scale
    weekdays: tuple[Positive, ...] = Field((1,), min_length=1)
    chance: bool = False  # whole people move at random, and all are counted

    @model_validator(mode="after")
    def _chance_stands_alone(self) -> Self:
        if self.chance and self != Departures.model_construct(chance=True):
            raise ValueError("`chance` cannot be combined with other departures")
        return self


class Study(Table):
    """Many synthetic data sets in place of one, to measure the verdict itself."""

    sets: int = Field(ge=1, le=100_000, strict=True)
    dispersion: Positive  # k, of the negative-binomial counts
    power: Annotated[Number, Field(ge=0, le=1)] = 0.0  # the least share of detections aimed at
    rejections: Annotated[Number, Field(ge=0, le=1)] = 0.0  # the same, of p ≤ 0.05 alone
    coverage: bool = True  # of the intervals; it is never measured with departures
    departures: Departures | None = None


class FitSpec(Table):
    free: dict[str, Bounds] = Field(default_factory=dict, max_length=100)  # by the names of inputs
    start: dict[str, Number] = Field(default_factory=dict)  # inputs that differ from the variant's
    likelihood: Likelihood | None = None  # by default the one that suits the data
    weekly: bool = False
    bootstrap: int = Field(FitOptions.bootstrap, ge=0, le=100_000, strict=True)
    changes: tuple[Name, ...] | None = None  # by default the first free parameters
    vary: Name | None = None  # by default the contact rate
    solver: Name = FitOptions.solver
    optimiser: Optimiser = FitOptions.optimiser
    starts: int = Field(4, ge=1, le=1000, strict=True)
    seed: int = Field(FitOptions.seed, ge=0, strict=True)
    orders: tuple[Positive, ...] = Field((), max_length=100)  # of the profile
    holdout: Positive | None = None
    slow: bool = False  # for the full profile only
    paper: Paper = Paper()
    study: Study | None = None

    @model_validator(mode="after")
    def _profiles_match(self) -> Self:
        if self.paper.profile and len(self.paper.profile) != len(self.orders):
            raise ValueError("`paper.profile` needs one MSE for each of `orders`")
        return self


class Replay(Table):
    """A solver and step at which to score the variant's own parameters."""

    name: Name
    solver: Name
    dt: Positive
    options: dict[str, bool | int | float | str] = Field(default_factory=dict)  # the solver's


class FitVariant(Variant):
    data: DataSpec | None = None
    replays: tuple[Replay, ...] = ()
    fit: FitSpec | None = None
